"""The group report, from the group tables alone."""

from pathlib import Path

import pandas as pd

from bidsapp.derivatives import group_kc_tables as kc_tables
from bidsapp.derivatives import group_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report import brain, kc_charts, pac_charts, style
from bidsapp.report.maps import NO_TEMPLATE, on_template
from bidsapp.report.methods import add_methods
from bidsapp.report.page import Page
from bidsapp.settings import Settings
from bidsapp.vocabulary import BAND_COLUMNS, ordered_stages

_MAIN = "events == 'primary' and model == 'mixed'"


def write_group_report(output: OutputFolder, group: SavedGroup) -> Path:
    """Write group.html and its figures, and return its path."""
    record, settings = group.record, group.record.methods()
    channels = group.table(tables.COHORT_CHANNELS)
    located = on_template(channels)
    page = Page("ieeg-sleep: group results", record.simulated)
    page.heading("Summary")
    page.text(*_summary(group, channels))
    page.notes(record.notes + _skipped_tests(group))
    with style.figure_style():
        _add_coverage(page, channels, located)
        page.heading("Phase-amplitude coupling")
        if group.has(tables.PAC_TESTS):
            _add_pac(page, group, located, settings)
        else:
            page.reason("This analysis was not run.")
        page.heading("K-complexes")
        if group.has(kc_tables.KC_AMPLITUDE):
            _add_kc_maps(page, located, settings.maps.radius)
            _add_regions(page, group)
            _add_propagation(page, group)
        else:
            page.reason("This analysis was not run.")
    add_methods(page, settings, record.simulated, with_group=True)
    return page.save(output.root / "group.html", output.group / "figures")


def _summary(group: SavedGroup, channels: pd.DataFrame) -> list[str]:
    recordings = group.record.recordings
    text = (
        f"Patients: {len(recordings)}. Recordings: {sum(map(len, recordings.values()))}. "
        f"Channels analysed: {len(channels)}."
    )
    if group.has(kc_tables.KC_AMPLITUDE):
        text += (
            f" With confirmed K-complexes: {channels['kc_confirmed'].sum()}, of which "
            f"{channels['kc_selected'].sum()} are selected for the models."
        )
    return [
        text,
        "The tables are in the folder group, and each patient has a report beside this one.",
    ]


def _skipped_tests(group: SavedGroup) -> list[str]:
    if not group.has(tables.PAC_TESTS):
        return []
    tests = group.table(tables.PAC_TESTS).dropna(subset="note")
    return [
        f"PAC tests of {' and '.join(rows['amplitude_band'].unique())} bands "
        f"({', '.join(rows['term'].unique())}). {note}"
        for note, rows in tests.groupby("note", sort=False)
    ]


def _add_coverage(page: Page, channels: pd.DataFrame, located: pd.DataFrame) -> None:
    page.heading("Electrodes")
    if located.empty:
        page.reason(NO_TEMPLATE)
        return
    few_regions = 1 < located["region"].nunique(dropna=False) <= len(style.REGION_COLOURS)
    by = "region" if few_regions else "zone"
    page.figure(
        brain.electrodes_on_surface(located, by),
        "electrodes-surface",
        f"Channels with template coordinates ({len(located)} of {len(channels)}), by {by}. Each is "
        "drawn once, over the lateral or the medial face of its hemisphere, however deep it lies.",
    )
    page.figure(
        brain.glass_brain(located),
        "electrodes-glass",
        "The same channels by zone, seen through the brain to show their depth. The maps below "
        "speak only for cortex near these points.",
    )


def _add_pac(page: Page, group: SavedGroup, located: pd.DataFrame, settings: Settings) -> None:
    outcomes, label = group.table(tables.PAC_CHANNELS), settings.group.outcome_in_words()
    if outcomes.empty:
        page.reason("No coupling could be measured; the patients' reports say why.")
        return
    page.figure(
        pac_charts.by_stage_and_zone(outcomes, label),
        "pac-stage-zone",
        "Coupling by stage and zone. Small dots are patients' means and lines join the means of "
        "those. A sub-band narrower than twice the phase's frequency is nearly blind to coupling, "
        "so low values there are no evidence against it.",
    )
    tests = group.table(tables.PAC_TESTS).dropna(subset="p")
    if tests.empty:
        page.reason("No model could be fitted; the summary says why.")
    else:
        page.table(tests.drop(columns="model"), f"Mixed-model tests of {label}.")
        contrasts = group.table(tables.PAC_CONTRASTS)
        page.table(
            contrasts[contrasts["within"] == "all"].drop(columns=["model", "within"]),
            "Differences between stages and between zones, with 95% intervals and Tukey-adjusted "
            "p. Where stage and zone interact, pac_contrasts.tsv also has them level by level.",
        )
    positions = located[["participant", "channel", "x", "y", "z"]]
    mapped = outcomes.rename(columns={"outcome": "value"}).merge(positions)
    first_phase = next(iter(settings.pac.phase_bands))
    for pair, rows in mapped[mapped["phase_band"] == first_phase].groupby(BAND_COLUMNS, sort=False):
        stages = {s: rows[rows["stage"] == s] for s in ordered_stages(rows["stage"])}
        page.figure(
            brain.values_on_surface(stages, label, settings.maps.radius),
            f"pac-surface-{'-'.join(pair)}",
            f"{'-'.join(pair).capitalize()} coupling by stage. {_how_mapped(settings.maps.radius)}",
        )


def _add_kc_maps(page: Page, located: pd.DataFrame, radius: float) -> None:
    for measure, unit in (("amplitude", "µV"), ("density", "1/min")):
        rows = located.rename(columns={f"kc_{measure}": "value"}).dropna(subset="value")
        if rows.empty:
            page.reason(f"No map of {measure}: no selected channel has template coordinates.")
            continue
        page.figure(
            brain.values_on_surface({"NREM": rows}, f"KC {measure} ({unit})", radius),
            f"kc-surface-{measure}",
            f"K-complex {measure} on {len(rows)} selected channels. {_how_mapped(radius)}",
        )


def _add_regions(page: Page, group: SavedGroup) -> None:
    measures = {
        "Amplitude (µV)": group.table(kc_tables.KC_AMPLITUDE).query(_MAIN),
        "Interval (s)": group.table(kc_tables.KC_INTERVAL).query(_MAIN),
    }
    if fitted := {
        name.split()[0]: table for name, table in measures.items() if table["p"].notna().any()
    }:
        page.figure(
            kc_charts.region_effects(fitted),
            "kc-regions",
            "K-complex amplitude and the interval between K-complexes against the reference "
            "region, with 95% intervals. A longer interval means fewer K-complexes.",
        )
    for name, table in measures.items():
        if table["region"].isna().all():
            page.reason(f"No model of the {name.split()[0].lower()}. {table['note'][0]}")
        else:
            page.table(table.drop(columns="reference"), f"{name} by region, against the first.")


def _add_propagation(page: Page, group: SavedGroup) -> None:
    pairs, fits = group.table(kc_tables.KC_PAIR_MEANS), group.table(kc_tables.KC_PROPAGATION)
    pairs = pairs[pairs["events"] == "primary"]
    fit = fits.iloc[0]
    if pairs.empty:
        page.reason(f"No regression of delay on distance. {fit['note']}")
        return
    page.figure(
        kc_charts.delay_against_distance(pairs, fit),
        "kc-propagation",
        "Mean delay of each front-to-back pair; larger dots have more events. A rising line means "
        "that K-complexes tend to peak at the front first.",
    )
    page.table(
        fits,
        "Delay on distance (ms/mm), for pair means and for single events. Both models take pairs "
        "that share a channel as independent, so a borderline p is no firm evidence.",
    )


def _how_mapped(radius: float) -> str:
    return f"Patients weigh equally; grey cortex has no channel within {radius:g} mm."
