"""Sleep cycles, by the rule of Feinberg and Floyd (1979).

A cycle is a period of at least 15 min of NREM sleep, with the period of REM sleep that follows it.
A REM period needs 5 min of REM sleep, except the first one of the night.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.settings.cycles import CycleSettings
from bidsapp.vocabulary import NREM_STAGES, Floats, Intervals

_NREM = ("N1", "N2", "N3", "NREM")


class _Bout(NamedTuple):
    """An unbroken period of one stage (s)."""

    start: float
    stop: float
    stage: str


@dataclass
class _Period:
    """NREM or REM sleep from `start` to `stop`, of which `seconds` are spent in that state."""

    is_rem: bool
    start: float
    stop: float
    seconds: float


def find_cycles(stages: Mapping[str, Intervals], settings: CycleSettings) -> pd.DataFrame:
    """Divide a night into sleep cycles.

    Args:
        stages: The time in each stage (s).
        settings: The least lengths of the periods.

    Returns:
        A row per cycle: its number `cycle` from 1, its `onset` and `duration` (s), and `has_rem`.
        There are none if no REM sleep is scored, as the cycles then cannot be told apart.
    """
    cycles: list[tuple[float, float, bool]] = []
    if len(stages.get("REM", ())):
        for bouts in _sleep_episodes(stages, settings.max_gap):
            cycles += _cycles_of_episode(bouts, settings)
    table = pd.DataFrame(cycles, columns=["onset", "stop", "has_rem"]).astype({"onset": float})
    return table.assign(
        cycle=np.arange(1, len(table) + 1), duration=table.pop("stop") - table["onset"]
    )


def cycle_at(cycles: pd.DataFrame, times: Floats) -> pd.Series:
    """Return the number of the cycle at each time (s), or a missing value outside all cycles."""
    onsets = cycles["onset"].to_numpy(float)
    # The last entry stands for the times before the first cycle.
    stops = np.r_[onsets + cycles["duration"].to_numpy(float), -np.inf]
    indices = np.searchsorted(onsets, times, side="right") - 1
    return pd.Series(indices + 1, dtype="Int64").where(times < stops[indices])


def _sleep_episodes(stages: Mapping[str, Intervals], max_gap: float) -> list[list[_Bout]]:
    """List the bouts of sleep in order, in episodes that long gaps separate."""
    bouts = sorted(
        _Bout(start, stop, stage)
        for stage in (*_NREM, "REM")
        for start, stop in stages.get(stage, ())
    )
    episodes: list[list[_Bout]] = []
    for bout in bouts:
        if not episodes or bout.start - episodes[-1][-1].stop >= max_gap:
            episodes.append([])
        # An episode starts with its first N2 or deeper sleep.
        if episodes[-1] or bout.stage in NREM_STAGES:
            episodes[-1].append(bout)
        else:
            episodes.pop()
    return episodes


def _cycles_of_episode(
    bouts: list[_Bout], settings: CycleSettings
) -> list[tuple[float, float, bool]]:
    """Return the start, the stop and `has_rem` of an episode's cycles."""
    # 1. Join the bouts into alternating periods of NREM and REM sleep. Wake interrupts neither.
    periods: list[_Period] = []
    for bout in bouts:
        _append(
            periods, _Period(bout.stage == "REM", bout.start, bout.stop, bout.stop - bout.start)
        )

    # 2. Brief NREM sleep belongs to the REM period around it. At the start, brief NREM sleep and
    # the REM sleep after it (sleep-onset REM) belong to no cycle.
    while periods and (periods[0].is_rem or periods[0].seconds < settings.min_nrem):
        periods.pop(0)
    joined: list[_Period] = []
    for period in periods:
        if period.is_rem or period.seconds >= settings.min_nrem:
            _append(joined, period)

    # 3. Brief REM sleep belongs to the NREM period around it, except the episode's first.
    periods = []
    for index, period in enumerate(joined):
        is_brief_rem = period.is_rem and period.seconds < settings.min_rem and index > 1
        _append(periods, _Period(False, period.start, period.stop, 0.0) if is_brief_rem else period)

    # 4. A cycle is a NREM period with the REM period after it, if there is one.
    cycles = []
    for index in range(0, len(periods), 2):
        nrem, *rem = periods[index : index + 2]
        cycles.append((nrem.start, rem[0].stop if rem else nrem.stop, bool(rem)))
    return cycles


def _append(periods: list[_Period], period: _Period) -> None:
    """Add a period to the list, as part of the last one if both are of the same state."""
    if periods and periods[-1].is_rem == period.is_rem:
        periods[-1].stop = period.stop
        periods[-1].seconds += period.seconds
    else:
        periods.append(period)
