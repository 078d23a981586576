"""Choosing the time of a sleep stage in which PAC is measured."""

import numpy as np

from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Intervals

# A shorter gap in a stage is no change of stage (s). Scoring in whole epochs or in rounded seconds
# may stop just before the recording's last sample.
_MIN_STAGE_GAP = 1

# If spikes leave too little of a window, a window this many times as long is tried. Otherwise the
# channels with the most spikes would be missing from their zone.
LONGER_WINDOW_FACTOR = 4


def trim_stage_changes(stage: Intervals, duration: float, margin: float) -> Intervals:
    """Remove a margin from a stage at every change of stage, but not at the recording's ends.

    Args:
        stage: The time of one sleep stage.
        duration: The length of the recording (s).
        margin: The time to remove next to each change (s).
    """
    gaps = intervals.subtract(intervals.union([0, duration]), stage)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] >= _MIN_STAGE_GAP]
    return intervals.subtract(stage, intervals.widen(gaps, margin))


def sleep_cycles(rem: Intervals, settings: PacSettings) -> Intervals:
    """Divide a recording into sleep cycles, each of which ends with a period of REM sleep.

    REM bouts within `cycle_gap` of each other are one period. The time after the last period is a
    cycle without an end.
    """
    half_gap = settings.cycle_gap / 2
    ends = intervals.widen(rem, half_gap)[:, 1] - half_gap
    return np.column_stack([np.r_[0.0, ends], np.r_[ends, np.inf]])


def choose_windows(
    usable: Intervals, cycles: Intervals, *, length: float, whole_night: bool
) -> list[Intervals]:
    """Choose the windows in which the PAC of one channel and stage is measured.

    Args:
        usable: The time of the stage that can be used on this channel.
        cycles: The sleep cycles.
        length: The usable time in one window (s). A window need not be continuous.
        whole_night: Whether to cut all usable time into windows. Otherwise there is one window.
            It comes from the first cycle that has enough time, or else from the whole recording.

    Returns:
        The windows in the order of time. The last one may be shorter than `length`.
    """
    if not len(usable):
        return []
    if whole_night:
        windows = []
        while len(usable):
            windows.append(intervals.first_seconds(usable, length))
            usable = intervals.subtract(usable, windows[-1])
        return windows
    for cycle in cycles:
        usable_in_cycle = intervals.intersect(usable, cycle[None])
        if intervals.total(usable_in_cycle) >= length:
            return [intervals.first_seconds(usable_in_cycle, length)]
    return [intervals.first_seconds(usable, length)]
