"""The group level: models over the saved participant results, then the report."""

import logging
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from bidsapp import __version__
from bidsapp.derivatives import group_tables, kc_tables, recording_tables
from bidsapp.derivatives.files import table_files
from bidsapp.derivatives.folder import SIMULATED, OutputFolder
from bidsapp.derivatives.group_record import GroupRecord, SavedGroup, save_group
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.errors import MissingInputError
from bidsapp.report.group import write_group_report
from bidsapp.report.map_files import group_map_files
from bidsapp.settings import Settings
from bidsapp.workflows import cohort, freshness
from bidsapp.workflows.group_kc import kc_tables_of
from bidsapp.workflows.group_pac import pac_tables
from bidsapp.workflows.kc_patient import background_stages
from bidsapp.workflows.provenance import logged_run

log = logging.getLogger("bidsapp")


def run_group_level(dataset: Path, output: OutputFolder, settings: Settings) -> None:
    """Write the group's tables and report, and print the report's path."""
    output.check(dataset)
    if settings.dry_run:
        recordings = cohort.saved_recordings(output, settings)
        for note in freshness.check(dataset, output, recordings):
            log.warning("%s", note)
        for recording in recordings:
            print(f"{recording.prefix.name}: would be pooled")
        return
    if settings.reports_only and not SavedGroup.find(output.group):
        raise MissingInputError(
            "There are no group results here.", "Run once without --reports-only.", output.root
        )
    recordings = [] if settings.reports_only else cohort.saved_recordings(output, settings)
    output.tidy(["group"])
    with output.lock("group"), threadpool_limits(1):
        saved = SavedGroup.find(output.group)
        if saved and settings.reports_only:
            print(write_group_report(output, saved))
        else:
            print(_analyse(dataset, output, recordings, settings, saved))


def _analyse(
    dataset: Path,
    output: OutputFolder,
    recordings: list[SavedRecording],
    settings: Settings,
    saved: SavedGroup | None,
) -> Path:
    notes = cohort.absent_patients(dataset, recordings, settings)
    notes += freshness.check(dataset, output, recordings)
    if n_warned := sum(bool(each.record.notes) for each in recordings):
        notes.append(f"Recordings with warnings in their patient's report: {n_warned}.")
    settings = settings.keeping_analyses_of(saved.record.settings if saved else {})
    settings = cohort.settings_in_force(recordings, output, settings, notes)
    simulated = any(each.record.simulated for each in recordings)
    kc_chance = all(each.record.kc_chance for each in recordings)
    with logged_run(output, "group", settings, simulated, kc_chance):
        if simulated:
            log.info(SIMULATED)
        tables = _tables(recordings, settings, notes)
        outcome = settings.group.outcome_in_words()
        contents: dict[str, bytes] = {}
        for spec, table in tables.items():
            about = {"Outcome": outcome} if spec.ending.startswith("pac") else {}
            contents |= table_files(spec, table, {"Simulated": simulated} | about)
        outcomes = tables.get(group_tables.PAC_CHANNELS, group_tables.PAC_CHANNELS.frame())
        contents |= group_map_files(
            tables[group_tables.COHORT_CHANNELS], outcomes, settings, simulated
        )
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
            kc_chance=kc_chance,
        )
        saved = save_group(output.group, record, contents)
        for note in notes:
            log.warning("%s", note)
        log.info("Drawing the report")
        return write_group_report(output, saved)


def _tables(
    recordings: list[SavedRecording], settings: Settings, notes: list[str]
) -> dict[TableSpec, pd.DataFrame]:
    channels = cohort.cohort_channels(recordings, settings, notes)
    tables: dict[TableSpec, pd.DataFrame] = {}
    if "pac" in settings.analyses and (
        some := _having(recordings, recording_tables.PAC, "PAC", notes)
    ):
        log.info("Fitting the PAC models")
        tables |= pac_tables(some, channels, settings, notes)
    if "kc" in settings.analyses and (
        some := _having(recordings, kc_tables.KC_EVENTS, "K-complex", notes)
    ):
        log.info("Fitting the K-complex models")
        marked = {each.participant for each in some if each.record.kc_marked}
        if marked and not all(each.record.kc_marked for each in some):
            notes.append(
                f"K-complexes marked in {cohort.patients(marked)} are pooled with detected ones."
            )
        if not some[0].record.kc_chance:
            notes.append(
                "These K-complexes come from before version 0.4.0. They have no chance levels, and "
                "follow the share of N3 and nearby spikes. Run the participant level again."
            )
        sources = sorted(set().union(*map(background_stages, some)))
        if len(sources) > 1 and not settings.kc.fixed_threshold:
            notes.append(
                f"K-complex thresholds come from different stages ({', '.join(sources)}), so "
                "amplitudes and densities differ for that reason too. N3 is compared with N2 only "
                "within recordings that have N2. kc.fixed_threshold gives all one threshold."
            )
        channels, models = kc_tables_of(some, channels, settings)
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
