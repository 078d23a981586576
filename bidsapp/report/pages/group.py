"""The group report, from the group tables alone."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import pandas as pd

from bidsapp.derivatives import group_kc_tables as kc_tables
from bidsapp.derivatives import group_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_pac_tables import PAC_CHANNELS
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.figures import style
from bidsapp.report.maps import channel_values, glass, surface, viewer
from bidsapp.report.pages.brain_sections import VIEWER_HELP, Placement
from bidsapp.report.pages.methods import add_circularity, add_methods
from bidsapp.report.pages.page import Cell, Page, spelled
from bidsapp.report.pages.review import add_precision
from bidsapp.vocabulary import STAGES

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

# The stamp of a page which says that its results are out of date.
OUTDATED = "outdated-results"
_HEADINGS = {
    "participant": "patient", "n_recordings": "recordings", "stage_source": "stages",
    "n_channels": "channels", "n_left_out": "left out", "percent_excluded": "time lost (%)",
    "spike_rate": "spikes (1/min)", "n_kc_confirmed": "with KCs", "sampling_frequency": "rate (Hz)",
    "low_cutoff": "high-pass", "high_cutoff": "low-pass", "n_warnings": "warnings",
}  # fmt: skip
# What the electrodes are coloured by, if it has few enough values.
_BY = ("region", "lobe")


def write_group_report(output: OutputFolder, group: SavedGroup, analyses: "Analyses") -> Path:
    """Write group.html and its figures, and return its path."""
    record, settings = group.record, group.record.methods()
    channels, outcomes = group.table(tables.COHORT_CHANNELS), group.table(PAC_CHANNELS)
    page = Page("ieeg-sleep: group results", record.simulated)
    placement = Placement(page, channels, settings.maps.radius, True)
    slow_pac = channel_values.slow_pac(channels, outcomes, settings.pac)
    page.heading("Summary")
    page.notes(outdated := group.warnings_of_age(output))
    page.text(_cohort(group, channels))
    add_circularity(page, record)
    for analysis in analyses:
        analysis.group_summary(page, group)
    page.notes(record.typed_notes())
    page.heading("Patients")
    _add_patients(page, group)
    add_precision(page, output, list(record.recordings))
    with style.figure_style():
        page.heading("Electrodes")
        _add_electrodes(page, placement, channels, slow_pac)
        for analysis in analyses:
            page.heading(analysis.title)
            add_circularity(page, record)
            analysis.group_section(page, group, placement)
    add_methods(page, analyses, record, with_group=True)
    return page.save(output.group_page, output.group / "figures", OUTDATED * bool(outdated))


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


def _add_patients(page: Page, group: SavedGroup) -> None:
    rows = group.table(tables.COHORT_PARTICIPANTS)
    if rows.empty:
        rows = tables.COHORT_PARTICIPANTS.frame({"participant": list(group.record.recordings)})
    warnings = rows[["participant"]].assign(warnings=rows.pop("warnings")).dropna()
    far = rows.pop("outliers").fillna("").str.split(", ")
    empty = [name for name in rows if name.startswith("minutes") and not rows[name].any()]
    rows = rows.drop(columns=empty).dropna(axis="columns", how="all")
    cells = {
        _heading(name): [
            Cell(spelled(v), "", name in own) for v, own in zip(rows[name], far, strict=True)
        ]
        for name in rows
    }
    cells["patient"] = [Cell(f"sub-{x}", quote(f"sub-{x}.html")) for x in rows["participant"]]
    page.table(
        pd.DataFrame({name: pd.Series(column, dtype=object) for name, column in cells.items()}),
        "What each patient contributes, with a link to the report. Marked values are far from the "
        "other patients'. Minutes of model-labelled stages count only the confident epochs. "
        "Click a heading to sort by it.",
    )
    page.notes(list(group.record.participant_warnings))
    page.table(warnings, "Each patient's own warnings, in full.", folded=True)


def _heading(column: str) -> str:
    stages = {f"minutes_{stage.lower()}": f"{stage} (min)" for stage in STAGES}
    return (_HEADINGS | stages)[column]


def _add_electrodes(
    page: Page, placement: Placement, channels: pd.DataFrame, slow_pac: dict[str, pd.DataFrame]
) -> None:
    located = placement.located
    if located.empty:
        page.reason(
            f"{channel_values.NO_TEMPLATE} Each patient's report shows that patient's own space."
        )
        return
    few = (1 < located[by].nunique(dropna=False) <= len(style.REGION_COLOURS) for by in _BY)
    by = next((name for name, fits in zip(_BY, few, strict=True) if fits), "zone")
    page.figure(
        surface.electrodes_on_surface(located, by),
        "electrodes-surface",
        f"Channels with template coordinates ({len(located)} of {len(channels)}), by {by}, each "
        "drawn over one face of its hemisphere however deep it lies. A colour unlike its "
        "neighbours points to a wrong label or position.",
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
