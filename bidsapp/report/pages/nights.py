"""The summary and the timeline of each night in a patient's report, joined or run by run."""

from collections import defaultdict

import pandas as pd

from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.figures import time_charts
from bidsapp.report.pages import night_statistics
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import OLDER
from bidsapp.vocabulary import ordered_stages, run_order

# More runs than this are summed up in a table, and named by their number alone.
_MOST_NAMED = 5


def group_by_night(recordings: list[SavedRecording]) -> dict[str, list[SavedRecording]]:
    """Group the runs that were analysed singly by their night, in order."""
    nights = defaultdict(list)
    for each in sorted(recordings, key=lambda each: run_order(each.prefix.name)):
        nights[each.record.night or each.prefix.name].append(each)
    return {
        name if len(runs) > 1 else runs[0].prefix.name: sorted(
            runs, key=lambda run: run.record.night_onset or 0
        )
        for name, runs in nights.items()
    }


def add_summary(page: Page, name: str, runs: list[SavedRecording]) -> None:
    """Say what was analysed of a night, and give each of its warnings once."""
    if len(runs) > _MOST_NAMED:
        page.text(f"{name}: {len(runs)} runs were analysed, each alone.")
        page.table(pd.DataFrame({"run": map(_summary, runs)}), "The runs.", folded=True)
    else:
        page.text(*map(_summary, runs))
    labels = defaultdict(list)
    for run in runs:
        for note in run.record.typed_notes():
            labels[note].append(run.record.entities.get("run", ""))
    notes = [
        note if len(own) == len(runs) else type(note)(f"Run {', '.join(own)}: {note}")
        for note, own in labels.items()
    ]
    page.notes(notes + night_statistics.range_warnings(name, runs))


def add_timeline(page: Page, name: str, runs: list[SavedRecording]) -> None:
    """Draw a night's stages above the use made of each channel's time."""
    onsets, duration = night_statistics.place_runs(runs)

    def along_night(spec: TableSpec) -> pd.DataFrame:
        return night_statistics.along_night([run.table(spec) for run in runs], onsets)

    stages = along_night(tables.STAGE_TIMES)
    if not runs[0].has(tables.STAGE_TIMES):
        page.reason(f"No hypnogram: {OLDER}")
        return
    guesses = (
        along_night(tables.HYPNOGRAM)
        .query("guess != 'unscored'")
        .rename(columns={"guess": "stage"})
    )
    channels = pd.concat(run.table(tables.CHANNELS) for run in runs)
    names = channels["name"][channels["status"] == "good"].unique().tolist()
    searched = runs[0].record.methods().kc_stages if runs[0].has(kc_tables.KC_EVENTS) else ()
    figure = time_charts.hypnogram(
        stages,
        guesses,
        along_night(tables.SPECTROGRAM),
        along_night(tables.CHANNEL_TIMES),
        names,
        duration,
        searched,
    )
    starts = onsets[1:] or runs[0].table(tables.RUNS)["onset"].tolist()[1:]
    time_charts.mark_runs(figure, starts, duration)
    is_model = any(run.record.model_staged for run in runs)
    what = (
        "The model-labelled stages, pale where unsure"
        if is_model
        else "The stages as they were read"
    )
    page.figure(
        figure,
        f"{name}_hypnogram",
        f"{what}, above the spectrogram and the use made of each channel's time. Slow power should "
        "rise in N3, and spindles at 11-16 Hz in N2. Brief exclusions are drawn wider than they "
        "are; time taken for PAC is also searched for K-complexes if its stage is."
        + " Ticks at the top show where a run starts." * bool(starts)
        + " The runs have no start times, and are drawn end to end."
        * (len(runs) > 1 and not night_statistics.has_start_times(runs)),
    )
    night_statistics.add_statistics(page, runs)


def _summary(recording: SavedRecording) -> str:
    record, channels = recording.record, recording.table(tables.CHANNELS)
    stages = ", ".join(
        f"{stage} {record.stage_seconds[stage] / 60:.1f}"
        for stage in ordered_stages(record.stage_seconds)
    )
    joined = f", joined from {len(record.runs)} runs" * (len(record.runs) > 1)
    minutes = "Confident minutes" if record.model_staged else "Minutes"
    text = (
        f"{recording.prefix.name}: {(channels['status'] == 'good').sum()} of {len(channels)} "
        f"channels were analysed, over {record.duration / 60:.1f} min at "
        f"{record.sampling_frequency:g} Hz{joined}. {minutes} per stage: {stages}. "
        f"Spikes a minute on the channel with the most: {channels['spike_rate'].max():.1f}."
    )
    if recording.has(kc_tables.KC_SUMMARY):
        text += (
            f" Channels with confirmed K-complexes: {channels['kc_confirmed'].sum()}, with "
            f"{recording.table(kc_tables.KC_SUMMARY)['count'].sum()} K-complexes in all."
        )
    return text
