"""The summary and the timeline of each night in a patient's report, joined or run by run."""

from collections import defaultdict
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.figures import time_charts
from bidsapp.report.pages import night_statistics
from bidsapp.report.pages.page import Page
from bidsapp.report.pages.results import FROM_EARLIER_RELEASE
from bidsapp.vocabulary import STAGES, natural_order, ordered_stages, reworded

if TYPE_CHECKING:
    from bidsapp.analyses.protocol import Analyses

_EXCLUDED_COLOUR = "#ee3377"
# More runs than this are summed up in a table, and named by their number alone.
_MOST_NAMED = 5


def group_by_night(recordings: list[SavedRecording]) -> dict[str, list[SavedRecording]]:
    """Group the runs that were analysed singly by their night, in order."""
    by_night = defaultdict(list)
    for recording in sorted(recordings, key=lambda recording: natural_order(recording.prefix.name)):
        by_night[recording.record.night or recording.prefix.name].append(recording)
    nights = {}
    for night, runs in by_night.items():
        name = night if len(runs) > 1 else runs[0].prefix.name
        nights[name] = sorted(runs, key=lambda run: run.record.night_onset or 0)
    return nights


def add_summary(page: Page, name: str, runs: list[SavedRecording], analyses: "Analyses") -> None:
    """Say what was analysed of a night, and give each of its warnings once."""
    summaries = [_summary(run, analyses) for run in runs]
    if len(runs) > _MOST_NAMED:
        page.text(f"{name}: {len(runs)} runs were analysed, each alone.")
        page.table(pd.DataFrame({"run": summaries}), "The runs.", folded=True)
    else:
        page.text(*summaries)
    runs_by_note = defaultdict(list)
    for run in runs:
        for note in run.record.typed_notes():
            runs_by_note[note].append(run.record.entities.get("run", ""))
    notes = []
    for note, labels in runs_by_note.items():
        if len(labels) == len(runs):
            notes.append(note)
        else:
            notes.append(reworded(note, f"Run {', '.join(labels)}: {note}"))
    page.notes(notes + night_statistics.range_warnings(name, runs))


def add_timeline(page: Page, name: str, runs: list[SavedRecording], analyses: "Analyses") -> None:
    """Draw a night's stages above the use made of every channel's time."""
    if not runs[0].has(tables.STAGE_TIMES):
        page.reason(f"No hypnogram: {FROM_EARLIER_RELEASE}")
        return
    onsets, duration = night_statistics.place_runs(runs)

    def along_night(spec: TableSpec) -> pd.DataFrame:
        return night_statistics.concatenate_runs([run.table(spec) for run in runs], onsets)

    stages = along_night(tables.STAGE_TIMES)
    epochs = along_night(tables.HYPNOGRAM)
    channels = pd.concat(run.table(tables.CHANNELS) for run in runs)
    figure = time_charts.hypnogram(
        stages=stages,
        guesses=epochs[epochs["guess"] != "unscored"].rename(columns={"guess": "stage"}),
        spectrogram=along_night(tables.SPECTROGRAM),
        uses=_time_uses(runs[0], stages, along_night(tables.CHANNEL_TIMES), analyses),
        names=channels["name"][channels["status"] == "good"].unique().tolist(),
        duration=duration,
    )
    run_starts = onsets[1:] or runs[0].table(tables.RUNS)["onset"].tolist()[1:]
    time_charts.mark_runs(figure, run_starts, duration)
    cycles = along_night(tables.CYCLES)
    time_charts.mark_cycles(figure, cycles, duration)

    if any(run.record.model_staged for run in runs):
        caption = "The model-labelled stages, pale where the model is unsure"
    else:
        caption = "The stages as they were read"
    caption += (
        ", above the spectrogram and the use made of each channel's time. Slow power should rise "
        "in N3, and power at 11-16 Hz in N2. Brief exclusions are drawn wider than they are. "
        "Where two analyses use the same time, only one colour shows."
    )
    if len(cycles):
        caption += " Numbered bars above the stages show the sleep cycles."
    if run_starts:
        caption += " Ticks at the top show where a run starts."
    if len(runs) > 1 and not night_statistics.has_start_times(runs):
        caption += " The runs have no start times, and are drawn end to end."
    page.figure(figure, f"{name}_hypnogram", caption)
    night_statistics.add_statistics(page, runs)


def _time_uses(
    recording: SavedRecording,
    stages: pd.DataFrame,
    channel_times: pd.DataFrame,
    analyses: "Analyses",
) -> list[time_charts.UsedTime]:
    """List the uses of the channels' time in the order of drawing, so the narrowest lies on top."""
    settings = recording.record.settings_used()
    whole_stages, chosen = [], []
    for analysis in analyses:
        use = analysis.report.time_use
        if not (use and recording.record.holds(analysis.name)):
            continue
        if use.is_whole_stages:
            analysed = (
                getattr(settings, analysis.stages_setting) if analysis.stages_setting else STAGES
            )
            stretches = stages[stages["stage"].isin(analysed)]
            whole_stages.append(time_charts.UsedTime(use.label, use.colour, stretches))
        else:
            stretches = channel_times[channel_times["use"] == analysis.name]
            chosen.append(time_charts.UsedTime(use.label, use.colour, stretches))
    excluded = channel_times[channel_times["use"] == "excluded"]
    return [*whole_stages, *chosen, time_charts.UsedTime("excluded", _EXCLUDED_COLOUR, excluded)]


def _summary(recording: SavedRecording, analyses: "Analyses") -> str:
    record, channels = recording.record, recording.table(tables.CHANNELS)
    stages = ", ".join(
        f"{stage} {record.stage_seconds[stage] / 60:.1f}"
        for stage in ordered_stages(record.stage_seconds)
    )
    joined = f", joined from {len(record.runs)} runs" if len(record.runs) > 1 else ""
    minutes = "Confident minutes" if record.model_staged else "Minutes"
    sentences = [
        f"{recording.prefix.name}: {(channels['status'] == 'good').sum()} of {len(channels)} "
        f"channels were analysed, over {record.duration / 60:.1f} min at "
        f"{record.sampling_frequency:g} Hz{joined}.",
        f"{minutes} per stage: {stages}.",
        f"Highest spike rate of a channel: {channels['spike_rate'].max():.1f} a minute.",
        *(analysis.report.recording_sentence(recording) for analysis in analyses),
    ]
    return " ".join(filter(None, sentences))
