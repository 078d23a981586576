"""The stages and the sources of events of a night: those of its runs, and its shared tables."""

import numpy as np

from bidsapp.dataset.events.scoring import RawScoring, Stages, read_scoring
from bidsapp.dataset.layout import RecordingFiles
from bidsapp.dataset.nights.clocks import HOUR, MINUTE, header_for_night_tables
from bidsapp.dataset.nights.joined_samples import JoinedSamples
from bidsapp.dataset.opening import Opened
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Info, Intervals

# Rounded times can leave a gap in a stage where two runs meet. Twice this much is closed (s).
_ROUNDING_MARGIN = 0.005


def join_scorings(
    files: RecordingFiles,
    runs: list[Opened],
    run_intervals: Intervals,
    samples: JoinedSamples,
    settings: Settings,
    notes: list[str],
) -> RawScoring:
    """Merge the scorings of a night's runs with that of the whole night.

    Within a run, that run's stages count first, then those of the night's table, and then those of
    another run's table that reach into it.

    Args:
        files: The night's files. Its tables are those that name no run.
        runs: The night's runs. Their sources of events get their `origin` in the night.
        run_intervals: The start and stop of each run (n_runs, 2), in seconds.
        samples: The night's samples.
        settings: They say how scorings are read.
        notes: Gains the warnings.
    """
    # 1. Read the night's tables. They count from the start of the first night.
    origin = files.timing.onset or 0
    header = header_for_night_tables(runs[0].header, origin)
    shared = read_scoring(files, header, samples, settings, notes)
    _refuse_clock_times_over_a_change(shared, runs, onsets=run_intervals[:, 0])
    if shared.path:
        notes.append(
            Info(f"{shared.path.name} names no run, so it was taken as the whole night's.")
        )
    for source in shared.sources:
        source.origin = origin
    # A table for several nights runs beyond each of them, which should give no warning.
    end = samples.duration if files.is_one_of_several_nights else np.inf
    night_stages = _cut(_shift(shared.stages, origin), intervals.union([0, end]))

    # 2. Move each run's stages and marks to the night's time.
    run_stages = []
    within_runs = []
    for run, (start, stop) in zip(runs, run_intervals, strict=True):
        run_stages.append(_shift(run.scored.stages, start))
        within_runs.append(_cut(run_stages[-1], np.array([[start, stop]])))
        for source in run.scored.sources:
            source.origin = start

    # 3. Each scoring fills the time that the scorings before it leave free.
    stages: Stages = {}
    for scoring in (*within_runs, night_stages, *run_stages):
        taken = intervals.union(*stages.values())
        for stage, time in scoring.items():
            free = intervals.subtract(time, taken)
            if len(free):
                stages[stage] = intervals.union(stages.get(stage, free), free)

    scorings = [*(run.scored for run in runs), shared]
    return RawScoring(
        stages={stage: _close_tiny_gaps(time) for stage, time in stages.items()},
        path=next((scored.path for scored in scorings if scored.path), None),
        sources=[source for scored in scorings for source in scored.sources],
    )


def _shift(stages: Stages, seconds: float) -> Stages:
    return {stage: time + seconds for stage, time in stages.items()}


def _cut(stages: Stages, kept: Intervals) -> Stages:
    return {stage: intervals.intersect(time, kept) for stage, time in stages.items()}


def _close_tiny_gaps(time: Intervals) -> Intervals:
    return intervals.widen(intervals.widen(time, _ROUNDING_MARGIN), -_ROUNDING_MARGIN).round(9)


def _refuse_clock_times_over_a_change(
    shared: RawScoring, runs: list[Opened], onsets: Floats
) -> None:
    """Refuse a night's table of clock times if the headers' clock changes by an hour in the night.

    Some programs follow the change and others count on, and the table does not say which.
    """
    first_start = runs[0].header.start
    clock_jumps = [
        (run.header.start - first_start).total_seconds() - onset
        for run, onset in zip(runs, onsets, strict=True)
        if first_start and run.header.start and run.header.start != first_start
    ]
    if not any(abs(abs(jump) - HOUR) < MINUTE for jump in clock_jumps):
        return
    for source in shared.sources:
        if source.clock and not source.is_annotation:
            raise DataError(
                "It gives clock times, and a clock change lies within the night, so the later ones "
                "may be wrong by an hour.",
                "Give the times as seconds from the first run's start, in a column `onset`.",
                source.table.path,
            )
