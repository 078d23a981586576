"""A patient's report, from saved results alone."""

import hashlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bidsapp import __version__
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.inputs import state_of
from bidsapp.derivatives.record import SavedRecording, SetRecord
from bidsapp.derivatives.reviews import verdicts_path
from bidsapp.errors import DataError
from bidsapp.report.figures import style
from bidsapp.report.maps import glass, viewer
from bidsapp.report.pages.brain_sections import VIEWER_HELP
from bidsapp.report.pages.contributions import ChannelOverview
from bidsapp.report.pages.examples import add_examples
from bidsapp.report.pages.methods import add_circularity, add_methods
from bidsapp.report.pages.nights import add_summary, add_timeline, group_by_night
from bidsapp.report.pages.page import Page, has_stamp
from bidsapp.report.pages.results import RecordingResults
from bidsapp.report.pages.review import add_precision
from bidsapp.runtime.threads import Threads
from bidsapp.settings import ReportSettings
from bidsapp.vocabulary import NREM_STAGES

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

_CHANNEL_HEADINGS = {
    "name": "channel",
    "region": "region",
    "zone": "zone",
    "usable_seconds": "usable (s)",
    "spike_rate": "spikes (1/min)",
}


def write_participant_report(
    output: OutputFolder,
    label: str,
    analyses: "Analyses",
    settings: ReportSettings,
    threads: Threads,
) -> None:
    """Write sub-X.html and its figures."""
    recordings = output.recordings(label)
    records: list[SetRecord] = [recording.record for recording in recordings]
    simulated = any(record.simulated for record in records)
    page = Page(f"ieeg-sleep: sub-{label}", simulated, threads)
    nights = group_by_night(recordings)
    report_path, review_path = output.pages(label)

    page.heading("Summary")
    for name, runs in nights.items():
        add_summary(page, name, runs, analyses)
    if any(record.settings != records[0].settings for record in records):
        page.notes(["The recordings differ in their settings; the methods below are those of one."])
    add_precision(page, output, [label], analyses)
    page.link(
        review_path.relative_to(output.root).as_posix(),
        "Check the detectors by eye, on the review page",
    )

    def within(name: str) -> str:
        """Name a night or a run in a heading, if the patient has several."""
        return name.partition("_")[2] if len(recordings) > 1 else ""

    has_viewer = False
    with style.figure_style():
        for number, (name, runs) in enumerate(nights.items(), 1):
            page.heading("Time", within(name))
            add_timeline(page, name, runs, analyses)
            size_limit = 1e6 * settings.page_size * number / len(nights)
            for recording in _while_there_is_room(page, runs, size_limit):
                results = RecordingResults(page, recording, analyses.channel_table)
                _add_recording(
                    results, analyses, within(recording.prefix.name), with_viewer=not has_viewer
                )
                has_viewer |= len(results.placement.located) > 0
    add_methods(page, analyses, records, with_group=False)
    page.save(
        report_path, output.root / f"sub-{label}" / "figures", _stamp(output, label, settings)
    )


def _while_there_is_room(
    page: Page, runs: list[SavedRecording], size_limit: float
) -> Iterator[SavedRecording]:
    """Yield a night's runs, those with the most NREM sleep first, up to a page size in bytes."""

    def nrem_seconds(run: SavedRecording) -> float:
        return sum(run.record.stage_seconds.get(stage, 0) for stage in NREM_STAGES)

    size = page.size() if len(runs) > 1 else 0
    largest_run = 0
    for n_drawn, run in enumerate(sorted(runs, key=nrem_seconds, reverse=True)):
        if n_drawn:
            size_before, size = size, page.size()
            largest_run = max(largest_run, size - size_before)
            if size + largest_run > size_limit:
                page.reason(
                    f"{len(runs) - n_drawn} further runs are not drawn singly, to keep this page "
                    "small (reports.page_size). Their tables are complete. --join-runs gives one "
                    "set of figures for the night."
                )
                return
        yield run


def has_current_report(output: OutputFolder, label: str, settings: ReportSettings) -> bool:
    """Tell whether a patient's page was drawn from the results as they are now."""
    try:
        return has_stamp(output.root / f"sub-{label}.html", _stamp(output, label, settings))
    except DataError:
        return False


def _stamp(output: OutputFolder, label: str, settings: ReportSettings) -> str:
    """Digest all that a patient's page depends on."""
    facts = [
        __version__,
        state_of(verdicts_path(output, label)),
        settings.model_dump_json(),
        *(recording.record.fingerprint for recording in output.recordings(label)),
    ]
    return hashlib.sha256(" ".join(facts).encode()).hexdigest()


def _add_recording(
    results: RecordingResults, analyses: "Analyses", within: str, *, with_viewer: bool
) -> None:
    """Add the sections of one recording. `within` names it in their headings."""
    page = results.page
    overviews = [analysis.report.patient_overview(results) for analysis in analyses]
    page.heading("Channels", within)
    _add_channel_table(results, overviews)
    _add_electrodes(results, overviews, with_viewer=with_viewer)
    for analysis in analyses:
        page.heading(analysis.title, within)
        add_circularity(page, results.saved.record)
        analysis.report.patient_section(results)
    page.heading("Example traces", within)
    add_examples(results, analyses.event_kinds)


def _add_channel_table(results: RecordingResults, overviews: list[ChannelOverview]) -> None:
    channels = results.all_channels
    table = channels[list(_CHANNEL_HEADINGS)].rename(columns=_CHANNEL_HEADINGS)
    remarks = "left out: " + channels["status_description"]
    for overview in overviews:
        table = table.assign(**overview.table_columns)
        if overview.remarks is not None:
            remarks = remarks.fillna(overview.remarks)
    results.page.table(
        table.assign(remark=remarks),
        "Every channel, with the reason if it was left out or not selected. Click a heading to "
        "sort by it.",
    )


def _add_electrodes(
    results: RecordingResults, overviews: list[ChannelOverview], *, with_viewer: bool
) -> None:
    page, located, native = results.page, results.placement.located, results.placement.native
    if located.empty:
        page.reason("The channels are not drawn: none has coordinates.")
        return
    where = f"in their own {native} space, as they are not on a template" if native else "in MNI152"
    results.figure(
        glass.electrodes(located, native).figure,
        "electrodes",
        f"The {len(located)} analysed channels with coordinates, by zone, {where}. Check that the "
        "shafts lie where they were implanted, and on the correct side.",
    )
    if with_viewer:
        measures = {"spikes (1/min)": located["spike_rate"]}
        for overview in overviews:
            measures |= overview.viewer_measures
        scene = viewer.scene_of(located, located["channel"], measures, native)
        page.viewer(scene, f"The same channels in three dimensions. {VIEWER_HELP}")
