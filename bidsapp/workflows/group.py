"""The group level: models over the saved participant results, then the report."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp import __version__
from bidsapp.derivatives import group_tables, kc_tables, recording_tables
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.folder import SIMULATED, OutputFolder
from bidsapp.derivatives.group_record import GroupRecord, SavedGroup, save_group
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import MissingInputError
from bidsapp.report.group import write_group_report
from bidsapp.settings import Settings
from bidsapp.stats import pac, propagation, regions
from bidsapp.vocabulary import BAND_COLUMNS, KC_STAGES
from bidsapp.workflows import cohort
from bidsapp.workflows.provenance import logged_run

log = logging.getLogger("bidsapp")
_CHANNEL = ["participant", "channel"]


def run_group_level(dataset: Path, output: OutputFolder, settings: Settings) -> None:
    """Write the group's tables and report, and print the report's path."""
    output.check(dataset)
    saved = SavedGroup.find(output.group)
    if settings.dry_run:
        for recording in cohort.saved_recordings(output, settings):
            print(f"{recording.prefix.name}: would be pooled")
    elif not settings.reports_only:
        print(_analyse(dataset, output, settings, saved))
    elif saved:
        print(write_group_report(output, saved))
    else:
        raise MissingInputError(
            "There are no group results here.", "Run once without --reports-only.", output.root
        )


def _analyse(
    dataset: Path, output: OutputFolder, settings: Settings, saved: SavedGroup | None
) -> Path:
    recordings = cohort.saved_recordings(output, settings)
    notes = cohort.absent_patients(dataset, recordings, settings)
    if n_warned := sum(bool(each.record.notes) for each in recordings):
        notes.append(f"Recordings with warnings in their patient's report: {n_warned}.")
    settings = settings.keeping_analyses_of(saved.record.settings if saved else {})
    settings = cohort.settings_in_force(recordings, output, settings, notes)
    simulated = any(each.record.simulated for each in recordings)
    with logged_run(output, "group", settings, simulated):
        if simulated:
            log.info(SIMULATED)
        tables = _tables(recordings, settings, notes)
        outcome = settings.group.outcome_in_words()
        contents: dict[str, bytes] = {}
        for spec, table in tables.items():
            about = {"Outcome": outcome} if spec.ending.startswith("pac") else {}
            contents |= table_files(spec, table, {"Simulated": simulated} | about)
        names: dict[str, list[str]] = {}
        for each in recordings:
            names.setdefault(each.participant, []).append(each.prefix.name)
        record = GroupRecord(
            version=__version__,
            simulated=simulated,
            settings=settings.model_dump(mode="json"),
            notes=notes,
            endings=list(contents),
            recordings=names,
            kc_marked=any(each.record.kc_marked for each in recordings),
        )
        saved = save_group(output.group, record, contents)
        for note in notes:
            log.warning("%s", note)
        log.info("Drawing the report")
        return write_group_report(output, saved)


def _tables(
    recordings: list[SavedRecording], settings: Settings, notes: list[str]
) -> dict[TableSpec, pd.DataFrame]:
    channels = cohort.cohort_channels(recordings, settings.region_column, notes)
    tables: dict[TableSpec, pd.DataFrame] = {}
    if "pac" in settings.analyses and (
        some := _having(recordings, recording_tables.PAC, "PAC", notes)
    ):
        log.info("Fitting the PAC models")
        tables |= _pac_tables(some, channels, settings, notes)
    if "kc" in settings.analyses and (
        some := _having(recordings, kc_tables.KC_EVENTS, "K-complex", notes)
    ):
        log.info("Fitting the K-complex models")
        marked = {each.participant for each in some if each.record.kc_marked}
        if marked and not all(each.record.kc_marked for each in some):
            notes.append(
                f"K-complexes marked in {cohort.patients(marked)} are pooled with detected ones."
            )
        channels, models = _kc_tables(some, channels, settings)
        tables |= models
    if not tables:
        raise MissingInputError(
            f"The participant results hold no {' or '.join(settings.analyses)} analysis.",
            "Run the participant level with these --analyses first.",
        )
    columns = [column.name for column in group_tables.COHORT_CHANNELS.columns]
    return {group_tables.COHORT_CHANNELS: channels.reindex(columns=columns)} | tables


def _having(
    recordings: list[SavedRecording], spec: TableSpec, analysis: str, notes: list[str]
) -> list[SavedRecording]:
    if lacking := [each.prefix.name for each in recordings if not each.has(spec)]:
        which = "any recording" if len(lacking) == len(recordings) else ", ".join(lacking)
        notes.append(f"The {analysis} analysis was not run for {which}.")
    return [each for each in recordings if each.has(spec)]


def _pac_tables(
    recordings: list[SavedRecording], channels: pd.DataFrame, settings: Settings, notes: list[str]
) -> dict[TableSpec, pd.DataFrame]:
    rows = cohort.pooled(recordings, recording_tables.PAC)
    rows = rows[rows["stage"].isin(settings.pac_stages)]
    outcomes = pac.channel_outcomes(rows, settings.group, notes)
    outcomes = outcomes.merge(channels[[*_CHANNEL, "zone"]], on=_CHANNEL)
    if without := sorted({each.participant for each in recordings} - set(outcomes["participant"])):
        notes.append(f"No PAC could be measured in {cohort.patients(without)}.")
    reasons = (
        rows.dropna(subset="reason").groupby(BAND_COLUMNS)["reason"].agg(lambda r: r.mode()[0])
    )
    band_pairs = {
        (phase, amplitude): reasons.get((phase, amplitude), "no recording has a stage for PAC")
        for amplitude in settings.pac.amplitude_bands
        for phase in settings.pac.phase_bands
    }
    tests, contrasts = pac.pac_models(outcomes, band_pairs, settings.group)
    return {
        group_tables.PAC_CHANNELS: outcomes,
        group_tables.PAC_TESTS: tests,
        group_tables.PAC_CONTRASTS: contrasts,
    }


def _kc_tables(
    recordings: list[SavedRecording], channels: pd.DataFrame, settings: Settings
) -> tuple[pd.DataFrame, dict[TableSpec, pd.DataFrame]]:
    """The channels with their KC amplitude and density, and the KC tables."""

    def in_nrem(spec: TableSpec, *channel_columns: str) -> pd.DataFrame:
        rows = cohort.pooled_on_selected(recordings, spec, channels, *channel_columns)
        return rows[rows["stage"].isin(set(KC_STAGES) & set(settings.kc_stages))]

    kcs = in_nrem(kc_tables.KC_EVENTS, "channel").query("source != 'template'")
    kcs = kcs.merge(channels[[*_CHANNEL, "region"]], on=_CHANNEL)
    delays = in_nrem(kc_tables.KC_PAIRS, "anterior", "posterior").query("not matched")
    totals = in_nrem(kc_tables.KC_SUMMARY, "channel").groupby(_CHANNEL)[["count", "seconds"]].sum()
    logs = kcs.assign(log=np.log(kcs["amplitude"])).groupby(_CHANNEL)["log"].mean()
    measures = pd.DataFrame(
        {"kc_amplitude": np.exp(logs), "kc_density": 60 * totals["count"] / totals["seconds"]}
    )
    return channels.join(measures, on=_CHANNEL), {
        group_tables.KC_AMPLITUDE: regions.amplitude_by_region(kcs, settings.group),
        group_tables.KC_INTERVAL: regions.interval_by_region(kcs, settings.group),
        group_tables.KC_PAIR_MEANS: propagation.pair_means(delays),
        group_tables.KC_PROPAGATION: propagation.delay_on_distance(delays, settings.group),
    }
