"""A recording's sleep cycles, and the events that are counted in each."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bidsapp.dataset.recording import Recording
from bidsapp.signal import intervals
from bidsapp.staging.cycles import find_cycles
from bidsapp.vocabulary import Intervals, ordered_stages


def cycles_of(recording: Recording) -> pd.DataFrame:
    """Return a recording's cycles, as `find_cycles` does.

    One of a night's several runs has none, because it does not show which cycle it belongs to.
    """
    stages = {} if _is_part_of_night(recording) else recording.stages
    return find_cycles(stages, recording.settings.cycles)


def why_no_cycles(recording: Recording) -> str:
    """Say why a recording has no sleep cycles, and what to do about it."""
    if _is_part_of_night(recording):
        return "it is one run of a night; add --join-runs"
    if "REM" not in recording.stages:
        return "no REM sleep is scored"
    return f"it has no period of {recording.settings.cycles.min_nrem / 60:g} min of NREM sleep"


def cycles_and_stages(
    recording: Recording, cycles: pd.DataFrame, stages: tuple[str, ...]
) -> Iterator[tuple[int, str, Intervals]]:
    """Yield every cycle's number with each of these stages, and the time that both share."""
    for cycle in cycles.itertuples():
        span = intervals.union([cycle.onset, cycle.onset + cycle.duration])
        for stage in ordered_stages(recording.stages.keys() & stages):
            if len(time := intervals.intersect(recording.stages[stage], span)):
                yield cycle.cycle, stage, time


def count_by_cycle(
    recording: Recording,
    cycles: pd.DataFrame,
    stages: tuple[str, ...],
    events: pd.DataFrame,
    searched: Intervals,
) -> pd.DataFrame:
    """Count one channel's events in every cycle and stage.

    Args:
        recording: The recording.
        cycles: Its cycles.
        stages: The stages that were searched.
        events: The channel's events, with `peak_time` (s) and perhaps `amplitude` (µV).
        searched: The time in which an event could have been found.

    Returns:
        The columns of desc-cycle_summary, other than `channel` and `kind`.
    """
    peaks = events["peak_time"].to_numpy(float)
    rows = []
    for cycle, stage, time in cycles_and_stages(recording, cycles, stages):
        if not (seconds := intervals.total(intervals.intersect(time, searched))):
            continue
        is_within = intervals.locate(time, peaks) >= 0
        count = int(is_within.sum())
        row = {"cycle": cycle, "stage": stage, "seconds": seconds, "count": count}
        row["density"] = 60 * count / seconds
        if count and "amplitude" in events:
            row["amplitude"] = np.exp(np.log(events["amplitude"].to_numpy(float)[is_within]).mean())
        rows.append(row)
    return pd.DataFrame(rows)


def _is_part_of_night(recording: Recording) -> bool:
    return bool(recording.files.timing.night) and not recording.files.runs
