"""Opening the runs of a night as one recording with gaps."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.events.scoring import Scored, Stages, read_scoring
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.clocks import HOUR, for_night_tables
from bidsapp.dataset.nights.joined_channels import join_channels
from bidsapp.dataset.nights.joined_samples import JoinedSamples, Piece
from bidsapp.dataset.nights.run_times import STATE_THE_ORDER
from bidsapp.dataset.opening import Opened, open_file
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import says_yes
from bidsapp.errors import DataError, NoStagesError
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Info, Intervals

# No usable sample lies nearer than this to one beyond a gap, as the slowest filters reach so far
# (s).
_FILTER_REACH = 5.0
# Headers round their rates.
_RATE_TOLERANCE = 1e-5
# An export pads or repeats less than this at a file's end (s).
_LONGEST_PADDING = 1.0


class Run(NamedTuple):
    """A run's place in its night, in seconds."""

    label: str
    source: str
    onset: float
    duration: float


@dataclass(frozen=True)
class Night:
    """Joined runs, and the time that the joins make unusable."""

    opened: Opened
    runs: list[Run]
    recorded: Intervals
    around_gaps: Intervals
    absent: dict[str, Intervals]  # by channel, the runs that lack it

    def without_gaps(self, stages: Stages) -> Stages:
        """Cut stages to the time that the runs hold."""
        cut = {stage: intervals.intersect(time, self.recorded) for stage, time in stages.items()}
        return {stage: time for stage, time in cut.items() if len(time)}


def join_runs(files: RecordingFiles, settings: Settings, notes: list[str]) -> Night:
    """Open each run, and put its signals, stages and marks at their place in the night."""
    told: list[list[str]] = [[] for _ in files.runs]
    runs = [open_file(run, settings, own) for run, own in zip(files.runs, told, strict=True)]
    notes += [*files.notes, *_once_each(files, told)]
    try:
        spans = _places(files, runs, notes)
    except DataError as error:
        has_stages = files.events or files.unclaimed or any(run.scored.stages for run in runs)
        if files.is_sleep_task or has_stages or (settings.assume_stage and files.may_be_sleep):
            raise
        raise NoStagesError(error.cause, error.remedy, error.path) from error
    channels, labels, lacking = join_channels([run.channels for run in runs], notes)
    by_clock = files.runs[0].timing.onset is not None
    gaps = [False, *(not by_clock or after[0] > before[1] for before, after in pairwise(spans))]
    own = zip(runs, labels, spans, gaps, strict=True)
    samples = JoinedSamples([Piece(r.samples, names, *span, gap) for r, names, span, gap in own])
    limits.check("hours", samples.duration / 3600, files.signal)
    times = np.array(spans) / samples.sfreq
    after_gap = np.flatnonzero(gaps)
    ends, starts = times[after_gap - 1, 1], times[after_gap, 0]
    around = [np.minimum(ends, starts - _FILTER_REACH), np.maximum(starts, ends + _FILTER_REACH)]
    key = "electricalstimulation"
    stimulated = {key: any(says_yes(str(run.sidecar.get(key))) for run in runs)}
    opened = replace(
        runs[0],
        samples=samples,
        channels=channels,
        sidecar={key: value for run in runs[::-1] for key, value in run.sidecar.items()}
        | stimulated,
        contact_tables=[table for run in runs for table in run.contact_tables],
        scored=_joined_scoring(files, runs, times, samples, settings, notes),
        joins=[t + start for run, start in zip(runs, times[:, 0], strict=True) for t in run.joins],
        lacks_joins=any(run.lacks_joins for run in runs),
    )
    return Night(
        opened,
        [
            Run(run.entities["run"], run.signal.name, start, stop - start)
            for run, (start, stop) in zip(files.runs, times.tolist(), strict=True)
        ],
        intervals.union(times),
        intervals.union(np.column_stack(around)),
        {name: intervals.union(times[numbers]) for name, numbers in lacking.items()},
    )


def _once_each(files: RecordingFiles, told: list[list[str]]) -> list[str]:
    """Give each of the runs' notes once, with its runs unless all have it."""
    labels = defaultdict(list)
    for run, notes in zip(files.runs, told, strict=True):
        for note in dict.fromkeys(notes):
            labels[type(note)(note.replace(run.name, files.name + "_run-*"))].append(
                run.entities["run"]
            )
    return [
        note if len(own) == len(told) else type(note)(f"Run {', '.join(own)}: {note}")
        for note, own in labels.items()
    ]


def _places(files: RecordingFiles, runs: list[Opened], notes: list[str]) -> list[tuple[int, int]]:
    """Find each run's first and past-the-last sample in the night."""
    if files.timing.problem:
        raise files.timing.problem
    first = runs[0].samples
    for samples in (run.samples for run in runs):
        if not math.isclose(samples.sfreq, first.sfreq, rel_tol=_RATE_TOLERANCE):
            raise DataError(
                f"Its sampling rate is {samples.sfreq:g} Hz, and that of {first.path.name} is "
                f"{first.sfreq:g} Hz, so they cannot be joined.",
                "Resample them to one rate, give each rate its own acq- label, or leave out "
                "--join-runs.",
                samples.path,
            )
    onsets = [run.timing.onset or 0.0 for run in files.runs]
    exact = max(2 / first.sfreq, 0.002)
    # Within the clock's resolution, a run follows the last without a gap.
    resolution = max(_resolution(onsets, runs) - 1e-6, exact)
    spans, rounded, padded = [(0, first.n_samples)], 0, 0
    for (before, after), step in zip(
        pairwise(r.samples for r in runs), np.diff(onsets), strict=True
    ):
        gap = 0.0 if files.runs[0].timing.onset is None else step - before.duration
        start = spans[-1][1] + round(gap * first.sfreq) * (abs(gap) >= resolution)
        if gap <= -max(resolution, min(_LONGEST_PADDING, before.duration / 2)):
            cause = f"It overlaps {before.path.name}: it starts {-gap:.3f} s before that ends."
            raise DataError(
                cause, f"Cut the repeated samples from one. Or else: {STATE_THE_ORDER}", after.path
            )
        rounded += exact < abs(gap) < resolution
        padded += start < spans[-1][1]
        spans[-1] = (spans[-1][0], min(spans[-1][1], start))
        spans.append((start, start + after.n_samples))
    if rounded:
        notes.append(
            Info(
                f"The start times are rounded to {resolution:.2g} s, so {rounded} runs that start "
                "that near to the end of the last were joined without a gap."
            )
        )
    if padded:
        notes.append(f"{padded} runs overlap the next by under a second, which was cut from them.")
    if len(runs) > 1 and files.runs[0].timing.onset is None:
        notes.append(
            "The runs were put end to end by their numbers (dataset.run_order). Their gaps are "
            f"unknown, so {_FILTER_REACH:g} s on each side of every join were left out."
        )
    return spans


def _resolution(onsets: list[float], runs: list[Opened]) -> float:
    """Find the step to which the start times were rounded, in seconds; 0 if none shows."""
    times = np.array(onsets)
    fractions = np.array([run.header.start.microsecond / 1e6 for run in runs if run.header.start])
    # Starts that all have the same fraction of a second were not rounded to whole seconds.
    if len(fractions) == len(runs) and _are_multiples(times + fractions[0] - fractions, 1):
        times = fractions
    return next((step for step in (1, 0.1, 0.01) if _are_multiples(times, step)), 0)


def _are_multiples(times: Floats, step: float) -> bool:
    return bool((np.abs(times / step - np.rint(times / step)) < 1e-5).all())


def _joined_scoring(
    files: RecordingFiles,
    runs: list[Opened],
    times: Intervals,
    samples: JoinedSamples,
    settings: Settings,
    notes: list[str],
) -> Scored:
    """Merge the scorings. A run's own stages outrank the night's, and those another run's."""
    origin = files.timing.onset or 0
    shared = read_scoring(files, for_night_tables(runs[0].header, origin), samples, settings, notes)
    _refuse_clock_times_over_a_change(shared, runs, times[:, 0])
    if shared.path:
        notes.append(
            Info(f"{shared.path.name} names no run, so it was taken as the whole night's.")
        )
    inside, beyond = [], []
    for run, span in zip(runs, times, strict=True):
        beyond.append({stage: time + span[0] for stage, time in run.scored.stages.items()})
        inside.append({s: intervals.intersect(t, span[None]) for s, t in beyond[-1].items()})
        for source in run.scored.sources:
            source.origin = span[0]
    for source in shared.sources:
        source.origin = origin
    # A table for several nights runs beyond each of them.
    is_alone = files.entities.get("acq") == files.runs[0].entities.get("acq")
    whole = intervals.union([0, np.inf if is_alone else samples.duration])
    of_night = {s: intervals.intersect(time + origin, whole) for s, time in shared.stages.items()}
    stages: Stages = {}
    for scoring in (*inside, of_night, *beyond):
        taken = intervals.union(*stages.values())
        for stage, time in scoring.items():
            if len(new := intervals.subtract(time, taken)):
                stages[stage] = intervals.union(stages.get(stage, new), new)
    everything = [*(run.scored for run in runs), shared]
    return Scored(
        {stage: _closed(time) for stage, time in stages.items()},
        next((each.path for each in everything if each.path), None),
        [source for each in everything for source in each.sources],
    )


def _refuse_clock_times_over_a_change(shared: Scored, runs: list[Opened], onsets: Floats) -> None:
    """Refuse a night's table of clock times if the headers' clock changes by an hour in the night.

    Some programs follow the change and others count on, and the table does not say which.
    """
    first = runs[0].header.start
    steps = [
        (run.header.start - first).total_seconds() - onset
        for run, onset in zip(runs, onsets, strict=True)
        if first and run.header.start and run.header.start != first
    ]
    if not any(abs(abs(step) - HOUR) < 60 for step in steps):
        return
    for source in shared.sources:
        if source.clock and not source.is_annotation:
            raise DataError(
                "It gives clock times, and a clock change lies within the night, so the later ones "
                "may be wrong by an hour.",
                "Give the times as seconds from the first run's start, in a column `onset`.",
                source.table.path,
            )


def _closed(time: Intervals, slack: float = 0.005) -> Intervals:
    """Close the slits that rounded times leave in a stage where runs meet."""
    return intervals.widen(intervals.widen(time, slack), -slack).round(9)
