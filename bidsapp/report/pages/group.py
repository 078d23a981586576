"""The group report, from the group tables alone."""

from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

import pandas as pd

from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.figures import style
from bidsapp.report.maps import channel_values, glass, surface, viewer
from bidsapp.report.pages.brain_sections import VIEWER_HELP, Placement
from bidsapp.report.pages.methods import add_circularity, add_methods
from bidsapp.report.pages.page import Cell, Page, format_value
from bidsapp.report.pages.questions import add_answers
from bidsapp.report.pages.review import add_precision
from bidsapp.vocabulary import STAGES

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

# The stamp of a page which says that its results are out of date.
OUTDATED = "outdated-results"
_HEADINGS = {
    "participant": "patient", "n_recordings": "recordings", "stage_source": "stages",
    "n_channels": "channels", "n_left_out": "left out", "percent_excluded": "time lost (%)",
    "spike_rate": "spikes (1/min)", "sampling_frequency": "rate (Hz)",
    "low_cutoff": "high-pass", "high_cutoff": "low-pass", "n_warnings": "warnings",
}  # fmt: skip
# The electrodes are coloured by the first of these that has few enough values, or else by zone.
_COLOURED_BY = ("region", "lobe")


def write_group_report(output: OutputFolder, group: SavedGroup, analyses: "Analyses") -> Path:
    """Write group.html and its figures, and return its path."""
    record = group.record
    channels = group.table(analyses.cohort_channel_table)
    page = Page("ieeg-sleep: group results", record.simulated)
    placement = Placement(page, channels, record.settings_used().maps.radius, is_group=True)

    page.heading("Summary")
    page.notes(age_warnings := group.warnings_of_age(output))
    page.text(_describe_cohort(group, channels, analyses))
    add_circularity(page, record)
    with style.figure_style():
        measures = analyses.cohort_measures(record.settings_used())
        add_answers(page, group, {name: measure.label for name, measure in measures.items()})
    for analysis in analyses:
        analysis.report.group_summary(page, group)
    page.notes(record.typed_notes())

    page.heading("Patients")
    _add_patients(page, group, analyses.cohort_patient_table)
    add_precision(page, output, list(record.recordings), analyses)

    with style.figure_style():
        page.heading("Electrodes")
        in_viewer: dict[str, pd.Series] = {}
        for analysis in analyses:
            in_viewer |= analysis.report.group_overview(group, channels).viewer_measures
        _add_electrodes(page, placement, channels, in_viewer)
        for analysis in analyses:
            page.heading(analysis.title)
            add_circularity(page, record)
            analysis.report.group_section(page, group, placement)
    add_methods(page, analyses, [record], with_group=True)
    return page.save(output.group_page, output.group / "figures", OUTDATED if age_warnings else "")


def _describe_cohort(group: SavedGroup, channels: pd.DataFrame, analyses: "Analyses") -> str:
    recordings = group.record.recordings
    sentences = [
        f"Patients: {len(recordings)}. Recordings: {sum(map(len, recordings.values()))}.",
        f"Channels analysed: {len(channels)}.",
        *(analysis.report.cohort_sentence(group, channels) for analysis in analyses),
        "The tables and maps are in the folder group, and each patient has a report.",
    ]
    return " ".join(filter(None, sentences))


def _add_patients(page: Page, group: SavedGroup, spec: TableSpec) -> None:
    patients = group.table(spec)
    if patients.empty:
        patients = spec.frame({"participant": list(group.record.recordings)})
    warnings = patients[["participant"]].assign(warnings=patients.pop("warnings")).dropna()
    outliers = patients.pop("outliers").fillna("").str.split(", ")
    unused_stages = [
        name for name in patients if name.startswith("minutes") and not patients[name].any()
    ]
    patients = patients.drop(columns=unused_stages).dropna(axis="columns", how="all")

    headings = {column.name: column.heading for column in spec.columns} | _HEADINGS
    headings |= {f"minutes_{stage.lower()}": f"{stage} (min)" for stage in STAGES}
    cells = {
        headings[name] or name: [
            Cell(format_value(value), is_marked=name in outlying_columns)
            for value, outlying_columns in zip(patients[name], outliers, strict=True)
        ]
        for name in patients
    }
    cells["patient"] = [
        Cell(f"sub-{label}", link=quote(f"sub-{label}.html")) for label in patients["participant"]
    ]
    page.table(
        pd.DataFrame({name: pd.Series(column, dtype=object) for name, column in cells.items()}),
        "What each patient contributes, with a link to the report. Marked values are far from the "
        "other patients'. Minutes of model-labelled stages count only the confident epochs. "
        "Click a heading to sort by it.",
    )
    page.notes(list(group.record.participant_warnings))
    page.table(warnings, "The warnings of every patient, in full.", folded=True)


def _add_electrodes(
    page: Page, placement: Placement, channels: pd.DataFrame, measures: dict[str, pd.Series]
) -> None:
    located = placement.located
    if located.empty:
        page.reason(
            f"{channel_values.NO_TEMPLATE} Each patient's report shows that patient's own space."
        )
        return
    by = "zone"
    for column in _COLOURED_BY:
        if 1 < located[column].nunique(dropna=False) <= len(style.REGION_COLOURS):
            by = column
            break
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
    names = "sub-" + located["participant"] + " " + located["channel"]
    page.viewer(viewer.scene_of(located, names, measures), f"All channels. {VIEWER_HELP}")
