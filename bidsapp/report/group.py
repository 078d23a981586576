"""The group report, from the group tables alone."""

from pathlib import Path

import pandas as pd

from bidsapp.derivatives import group_kc_tables as kc_tables
from bidsapp.derivatives import group_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report import brain, glass, maps, style, viewer
from bidsapp.report.findings import add_pac_findings
from bidsapp.report.group_kc import add_kcomplexes
from bidsapp.report.group_pac import add_pac
from bidsapp.report.kc_findings import add_kc_findings
from bidsapp.report.methods import add_methods
from bidsapp.report.page import Page
from bidsapp.report.placing import VIEWER_HELP, Placement

# The tables whose notes say how an analysis was simplified or why it has no result.
_NOTED = (
    tables.PAC_TESTS, tables.PAC_CONTRASTS, tables.PAC_SIMPLE_EFFECTS, tables.PAC_PHASES,
    tables.PAC_AXES, tables.DELTA_TESTS, tables.DELTA_CONTRASTS,
    tables.DELTA_SIMPLE_EFFECTS, tables.DELTA_CORRELATION, kc_tables.KC_AMPLITUDE,
    kc_tables.KC_INTERVAL, kc_tables.KC_PROPAGATION, kc_tables.KC_PROPAGATION_VARIANTS,
    kc_tables.KC_DELAY_CORRELATION, kc_tables.KC_SPREAD_MEANS, kc_tables.KC_STAGE_TESTS,
    kc_tables.KC_STAGE_EVENTS, kc_tables.KC_SPREAD_TESTS, kc_tables.KC_LEADING,
    kc_tables.KC_MATCH_TESTS, tables.DELTA_CORRELATION_MEANS,
)  # fmt: skip
# What the electrodes are coloured by, if it has few enough values.
_BY = ("region", "lobe")


def write_group_report(output: OutputFolder, group: SavedGroup) -> Path:
    """Write group.html and its figures, and return its path."""
    record, settings = group.record, group.record.methods()
    channels, outcomes = group.table(tables.COHORT_CHANNELS), group.table(tables.PAC_CHANNELS)
    page = Page("ieeg-sleep: group results", record.simulated)
    placement = Placement(page, channels, settings.maps.radius, True)
    slow_pac = maps.slowest_pairs(maps.pac_by_channel(channels, outcomes, "outcome"), settings.pac)
    page.heading("Summary")
    page.text(_cohort(group, channels))
    add_pac_findings(page, group, settings)
    add_kc_findings(page, group, settings.group.alpha)
    page.notes(record.notes + _conflicts(channels))
    page.table(
        _simplifications(group),
        "Where an analysis was simplified or has no result. The rows of its table say the same.",
    )
    with style.figure_style():
        page.heading("Electrodes")
        _add_electrodes(page, placement, channels, slow_pac)
        page.heading("Phase-amplitude coupling")
        add_pac(page, group, placement, slow_pac, settings)
        page.heading("K-complexes")
        add_kcomplexes(page, group, placement)
    add_methods(page, record, record.simulated, with_group=True)
    return page.save(output.root / "group.html", output.group / "figures")


def _cohort(group: SavedGroup, channels: pd.DataFrame) -> str:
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
    return f"{text} The tables and maps are in the folder group, and each patient has a report."


def _conflicts(channels: pd.DataFrame) -> list[str]:
    rows = channels[channels["hemisphere_conflict"].fillna(False)]
    names = "; ".join(
        f"sub-{label}: {', '.join(own)}" for label, own in rows.groupby("participant")["channel"]
    )
    note = (
        f"On {len(rows)} channels the stated hemisphere contradicts the sign of x, which was "
        f"followed. {names}."
    )
    return [note] if len(rows) else []


def _simplifications(group: SavedGroup) -> pd.DataFrame:
    where: dict[str, list[str]] = {}
    for spec in _NOTED:
        for note, rows in group.table(spec).groupby("note", sort=False):
            bands = sorted(set(rows.get("amplitude_band", ())))
            only = f" ({bands[0]})" if len(bands) == 1 else ""
            where.setdefault(note, []).append(spec.ending + only)
    return pd.DataFrame({"note": list(where), "tables": list(map(", ".join, where.values()))})


def _add_electrodes(
    page: Page, placement: Placement, channels: pd.DataFrame, slow_pac: dict[str, pd.DataFrame]
) -> None:
    located = placement.located
    if located.empty:
        page.reason(f"{maps.NO_TEMPLATE} Each patient's report shows that patient's own space.")
        return
    few = (1 < located[by].nunique(dropna=False) <= len(style.REGION_COLOURS) for by in _BY)
    by = next((name for name, fits in zip(_BY, few, strict=True) if fits), "zone")
    page.figure(
        brain.electrodes_on_surface(located, by),
        "electrodes-surface",
        f"Channels with template coordinates ({len(located)} of {len(channels)}), by {by}, each "
        "drawn over one face of its hemisphere however deep it lies. A colour far from its fellows "
        "points to a wrong label or position.",
    )
    page.figure(
        glass.electrodes(located).figure,
        "electrodes-glass",
        "The same channels by zone, seen through the brain. Check that none lies outside it.",
    )
    placement.add_coverage("coverage")
    measures = {
        "KC amplitude (µV)": located["kc_amplitude"],
        "KC density (1/min)": located["kc_density"],
    }
    for pair, values in slow_pac.items():
        measures |= {f"{pair} in {stage}": values[stage] for stage in values}
    names = "sub-" + located["participant"] + " " + located["channel"]
    page.viewer(viewer.scene_of(located, names, measures), f"All channels. {VIEWER_HELP}")
