"""Opening the runs of a night as one recording with gaps."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bidsapp.dataset.events.scoring import Stages
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.clocks import HOUR
from bidsapp.dataset.nights.joined_channels import join_channels
from bidsapp.dataset.nights.joined_samples import JoinedSamples, PlacedRun
from bidsapp.dataset.nights.joined_scoring import join_scorings
from bidsapp.dataset.nights.run_positions import SampleRange, position_runs
from bidsapp.dataset.opening import Opened, open_file
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import says_yes
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Intervals, reworded

# The slowest filters reach this far, so a usable sample lies at least this far from any sample on
# the other side of a gap (s).
_FILTER_REACH = 5.0


class Run(NamedTuple):
    """A run's place in its night.

    Attributes:
        label: The value of its entity `run`.
        source: The name of its signal file.
        onset: Its start, in seconds from the night's start.
        duration: Its length (s).
    """

    label: str
    source: str
    onset: float
    duration: float


@dataclass(frozen=True)
class Night:
    """Joined runs, and the time that the joins make unusable. Intervals are (n, 2), in seconds.

    Attributes:
        opened: The signals, channels and events of all runs, as those of one file.
        runs: The runs, in order.
        recorded: The time that the runs hold.
        around_gaps: The gaps, with the time beside them that the filters reach from the other side.
        absent: By the name of a channel, the time of the runs in which it is bad or absent.
    """

    opened: Opened
    runs: list[Run]
    recorded: Intervals
    around_gaps: Intervals
    absent: dict[str, Intervals]

    def without_gaps(self, stages: Stages) -> Stages:
        """Cut stages to the time that the runs hold."""
        cut = {stage: intervals.intersect(time, self.recorded) for stage, time in stages.items()}
        return {stage: time for stage, time in cut.items() if len(time)}


def join_runs(files: RecordingFiles, settings: Settings, notes: list[str]) -> Night:
    """Open each run, and put its signals, stages and marks at their place in the night.

    Args:
        files: The night's files, with its runs in order.
        settings: They say how each run is read.
        notes: Gains the warnings of the night and of its runs.

    Raises:
        DataError: The runs cannot be ordered, overlap, or differ in their sampling rate.
    """
    # 1. Open each run alone.
    notes_by_run: list[list[str]] = [[] for _ in files.runs]
    runs = [
        open_file(run_files, settings, run_notes)
        for run_files, run_notes in zip(files.runs, notes_by_run, strict=True)
    ]
    notes += [*files.notes, *_merge_run_notes(files, notes_by_run)]

    # 2. Find each run's place. Without start times, every join counts as a gap.
    ranges = _sample_ranges(files, runs, settings, notes)
    if _has_start_times(files):
        follows_gap = [False, *(after.start > before.stop for before, after in pairwise(ranges))]
    else:
        follows_gap = [index > 0 for index in range(len(runs))]
        if len(runs) > 1:
            notes.append(
                "The runs were put end to end by their numbers (dataset.run_order). Their gaps are "
                f"unknown, so {_FILTER_REACH:g} s on each side of every join were left out."
            )

    # 3. Join the channels and the samples.
    joined = join_channels([run.channels for run in runs], notes)
    placed_runs = [
        PlacedRun(run.samples, joined.run_labels[index], start, stop, follows_gap[index])
        for index, (run, (start, stop)) in enumerate(zip(runs, ranges, strict=True))
    ]
    samples = JoinedSamples(placed_runs)
    limits.check("hours", samples.duration / HOUR, files.signal)
    run_intervals = np.array(ranges) / samples.sfreq

    # 4. Join the stages, the marks and the sidecars.
    run_onsets = run_intervals[:, 0]
    opened = replace(
        runs[0],
        samples=samples,
        channels=joined.channels,
        sidecar=_merge_sidecars(runs),
        contact_tables=[table for run in runs for table in run.contact_tables],
        scored=join_scorings(files, runs, run_intervals, samples, settings, notes),
        joins=[
            time + onset for run, onset in zip(runs, run_onsets, strict=True) for time in run.joins
        ],
        lacks_joins=any(run.lacks_joins for run in runs),
    )
    return Night(
        opened=opened,
        runs=[
            Run(run.entities["run"], run.signal.name, onset=start, duration=stop - start)
            for run, (start, stop) in zip(files.runs, run_intervals.tolist(), strict=True)
        ],
        recorded=intervals.union(run_intervals),
        around_gaps=_around_gaps(run_intervals, follows_gap),
        absent={
            name: intervals.union(run_intervals[run_indices])
            for name, run_indices in joined.absent_in.items()
        },
    )


def _has_start_times(files: RecordingFiles) -> bool:
    return files.runs[0].timing.onset is not None


def _sample_ranges(
    files: RecordingFiles, runs: list[Opened], settings: Settings, notes: list[str]
) -> list[SampleRange]:
    """Position the runs. If that fails for a recording that is not sleep, it is only skipped."""
    onsets = None
    if _has_start_times(files):
        onsets = [run.timing.onset or 0.0 for run in files.runs]
    try:
        if files.timing.problem:
            raise files.timing.problem
        return position_runs(runs, onsets, notes)
    except DataError as error:
        may_have_stages = files.events or files.unclaimed or any(run.scored.stages for run in runs)
        if files.is_sleep_task or may_have_stages or (settings.assume_stage and files.may_be_sleep):
            raise
        raise NoStagesError(error.cause, error.remedy, error.path) from error


def _around_gaps(run_intervals: Intervals, follows_gap: list[bool]) -> Intervals:
    """Return the gaps, each widened by the time that filters reach from its other side."""
    after_gap = np.flatnonzero(follows_gap)
    gap_starts = run_intervals[after_gap - 1, 1]
    gap_stops = run_intervals[after_gap, 0]
    starts = np.minimum(gap_starts, gap_stops - _FILTER_REACH)
    stops = np.maximum(gap_stops, gap_starts + _FILTER_REACH)
    return intervals.union(np.column_stack([starts, stops]))


def _merge_sidecars(runs: list[Opened]) -> dict[str, Any]:
    """Take each entry from the first run that has it. Stimulation in any run counts."""
    merged: dict[str, Any] = {}
    for run in reversed(runs):
        merged |= run.sidecar
    key = "electricalstimulation"
    merged[key] = any(says_yes(str(run.sidecar.get(key))) for run in runs)
    return merged


def _merge_run_notes(files: RecordingFiles, notes_by_run: list[list[str]]) -> list[str]:
    """Give each of the runs' notes once. A note names its runs, unless all runs have it."""
    runs_with: dict[str, list[str]] = defaultdict(list)
    for run, notes in zip(files.runs, notes_by_run, strict=True):
        for note in dict.fromkeys(notes):
            for_any_run = reworded(note, note.replace(run.name, f"{files.name}_run-*"))
            runs_with[for_any_run].append(run.entities["run"])
    merged = []
    for note, labels in runs_with.items():
        if len(labels) == len(files.runs):
            merged.append(note)
        else:
            merged.append(reworded(note, f"Run {', '.join(labels)}: {note}"))
    return merged
