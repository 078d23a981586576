"""Which time of a stage goes into PAC."""

import numpy as np

from bidsapp.settings import PacSettings
from bidsapp.signal import intervals
from bidsapp.vocabulary import Intervals


def clear_of_changes(stage: Intervals, duration: float, margin: float) -> Intervals:
    """Trim a margin from a stage at each change, but not at the recording's ends."""
    elsewhere = intervals.subtract(intervals.union([0, duration]), stage)
    # Scoring in whole epochs or rounded seconds may stop just short of the last sample.
    elsewhere = elsewhere[elsewhere[:, 1] - elsewhere[:, 0] >= 1]
    return intervals.subtract(stage, intervals.widen(elsewhere, margin))


def sleep_cycles(rem: Intervals, settings: PacSettings) -> Intervals:
    """Divide a recording into sleep cycles, each ending with a REM period."""
    ends = intervals.widen(rem, settings.cycle_gap / 2)[:, 1] - settings.cycle_gap / 2
    return np.column_stack([np.r_[0.0, ends], np.r_[ends, np.inf]])


def choose_windows(usable: Intervals, cycles: Intervals, settings: PacSettings) -> list[Intervals]:
    """Choose the PAC windows of one channel and stage. They may be too short."""
    if settings.whole_night:
        windows = []
        while len(usable):
            windows.append(intervals.first_seconds(usable, settings.window))
            usable = intervals.subtract(usable, windows[-1])
    else:
        by_cycle = (intervals.intersect(usable, cycle[None]) for cycle in cycles)
        enough = next((s for s in by_cycle if intervals.total(s) >= settings.window), usable)
        windows = [intervals.first_seconds(enough, settings.window)]
    return [window for window in windows if len(window)]
