"""A patient's report, from saved results alone."""

import hashlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp import __version__
from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.folder import OutputFolder
from bidsapp.derivatives.inputs import state_of
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.reviews import verdicts_path
from bidsapp.derivatives.spindle_tables import SPINDLE_EVENTS
from bidsapp.errors import DataError
from bidsapp.report.figures import style, time_charts
from bidsapp.report.maps import glass, viewer
from bidsapp.report.pages.brain_sections import VIEWER_HELP
from bidsapp.report.pages.methods import add_circularity, add_methods
from bidsapp.report.pages.nights import add_summary, add_timeline, group_by_night
from bidsapp.report.pages.page import Page, has_stamp
from bidsapp.report.pages.results import OLDER, Results
from bidsapp.report.pages.review import add_precision
from bidsapp.runtime.threads import Threads
from bidsapp.settings import ReportSettings
from bidsapp.vocabulary import KC_STAGES

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

_CHANNEL_COLUMNS = {
    "name": "channel",
    "region": "region",
    "zone": "zone",
    "usable_seconds": "usable (s)",
    "spike_rate": "spikes (1/min)",
    "kc_polarity": "KC polarity",
    "kc_threshold": "KC threshold (µV)",
    "kc_amplitude": "KC size (µV)",
    "kc_density": "KCs (1/min)",
    "kc_selected": "KC selected",
    "remark": "remark",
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
    simulated = any(each.record.simulated for each in recordings)
    page = Page(f"ieeg-sleep: sub-{label}", simulated, threads)
    nights = group_by_night(recordings)
    page.heading("Summary")
    for name, runs in nights.items():
        add_summary(page, name, runs)
    if any(each.record.settings != recordings[0].record.settings for each in recordings):
        page.notes(["The recordings differ in their settings; the methods below are those of one."])
    add_precision(page, output, [label])
    page.link(
        output.pages(label)[1].relative_to(output.root).as_posix(),
        "Check the detectors by eye, on the review page",
    )
    has_viewer = False
    with style.figure_style():
        for number, (name, runs) in enumerate(nights.items(), 1):
            page.heading("Time", name.partition("_")[2] * (len(recordings) > 1))
            add_timeline(page, name, runs)
            for recording in _while_there_is_room(
                page, runs, 1e6 * settings.page_size * number / len(nights)
            ):
                results = Results(page, recording)
                within = recording.prefix.name.partition("_")[2] * (len(recordings) > 1)
                page.heading("Channels", within)
                _add_channels(results, not has_viewer)
                has_viewer |= len(results.placement.located) > 0
                for analysis in analyses:
                    page.heading(analysis.title, within)
                    add_circularity(page, recording.record)
                    analysis.patient_section(results)
                page.heading("Example traces", within)
                _add_examples(results)
    first = max(recordings, key=lambda each: each.record.kc_marked)
    staged = [name for each in recordings for name in each.record.model_staged]
    add_methods(
        page, analyses, first.record.model_copy(update={"model_staged": staged}), with_group=False
    )
    page.save(
        output.root / f"sub-{label}.html",
        output.root / f"sub-{label}" / "figures",
        _stamp(output, label, settings),
    )


def _while_there_is_room(
    page: Page, runs: list[SavedRecording], limit: float
) -> Iterator[SavedRecording]:
    """Yield a night's runs, those with the most NREM sleep first, until the page is full."""
    largest, size = 0, page.size() if len(runs) > 1 else 0
    ranked = sorted(
        runs, key=lambda run: -sum(run.record.stage_seconds.get(s, 0) for s in KC_STAGES)
    )
    for number, run in enumerate(ranked):
        if number:
            size, before = page.size(), size
            largest = max(largest, size - before)
            if size + largest > limit:
                page.reason(
                    f"{len(runs) - number} further runs are not drawn singly, to keep this page "
                    "small (reports.page_size). Their tables are whole. --join-runs gives one set "
                    "of figures for the night."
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
    recordings, verdicts = output.recordings(label), state_of(verdicts_path(output, label))
    facts = [
        __version__,
        verdicts,
        settings.model_dump_json(),
        *(each.record.fingerprint for each in recordings),
    ]
    return hashlib.sha256(" ".join(facts).encode()).hexdigest()


def _add_channels(results: Results, with_viewer: bool) -> None:
    page, placement, channels = results.page, results.placement, results.table(tables.CHANNELS)
    remarks = channels["status_description"].radd("left out: ").fillna(channels["kc_reason"])
    channels = channels.assign(remark=remarks, **results.channels[["kc_amplitude", "kc_density"]])
    page.table(
        channels[list(_CHANNEL_COLUMNS)].rename(columns=_CHANNEL_COLUMNS),
        "Every channel, with the reason if it was left out or not selected for K-complexes. Click "
        "a heading to sort by it.",
    )
    located, native = placement.located, placement.native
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
        measures = {
            "spikes (1/min)": located["spike_rate"],
            "KC amplitude (µV)": located["kc_amplitude"],
            "KC density (1/min)": located["kc_density"],
        }
        for pair, values in results.slow_pac.items():
            stage = values.columns[-1]
            measures[f"{pair} in {stage} (excess MI x 1000)"] = values[stage]
        scene = viewer.scene_of(located, located["channel"], measures, native)
        page.viewer(scene, f"The same channels in three dimensions. {VIEWER_HELP}")


def _add_examples(results: Results) -> None:
    examples, kcs = results.table(tables.EXAMPLES), results.table(kc_tables.KC_EVENTS)
    labels = kcs["source"].map(lambda s: "template match" if s == "template" else "K-complex")
    others = {"spike": tables.SPIKES, "spindle": SPINDLE_EVENTS}
    marks = pd.concat(
        [kcs.assign(label=labels), *(results.table(s).assign(label=n) for n, s in others.items())]
    )
    kinds = {"kc": "K-complexes", "spike": "spikes"}
    for kind, plural in (
        kinds | {"spindle": "spindles"} if results.saved.has(SPINDLE_EVENTS) else kinds
    ).items():
        parts = list(examples[examples["kind"] == kind].groupby("example"))
        if not parts:
            why = "there are none." if results.saved.has(tables.EXAMPLES) else OLDER
            results.page.reason(f"No examples of {plural}: {why}")
            continue
        results.figure(
            time_charts.excerpts([(f"Example {n}", rows) for n, rows in parts], marks),
            f"examples-{kind}",
            f"Signals around {plural} drawn at random, with detections circled; positive is up. "
            "Judge whether you would have marked the same."
            + " Channels that are not confirmed have no K-complexes."
            * (kind == "kc"),
        )
    contacts = examples[examples["kind"] == "referential"]
    if len(contacts):
        pairs = results.channels.set_index("channel")[["anode", "cathode"]]
        own = pairs.index[pairs.isin(set(contacts["channel"])).all(axis="columns")]
        bipolar = examples.query("kind == 'kc' and example == 1")
        during = bipolar["time"].between(*contacts["time"].agg(["min", "max"]))
        bipolar = bipolar[during & bipolar["channel"].isin(own)]
        results.figure(
            time_charts.excerpts([("As recorded", contacts), ("Bipolar", bipolar)], marks),
            "examples-referential",
            "The first K-complex on the contacts of its shaft and on their pairs. What all "
            "contacts share is a distant field and cancels; the rest is generated nearby.",
        )
