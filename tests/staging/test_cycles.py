"""Sleep cycles follow the rule of Feinberg and Floyd."""

from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.settings.cycles import CycleSettings
from bidsapp.signal import intervals
from bidsapp.staging.cycles import cycle_at, find_cycles


def cycles_of(bouts):
    """The cycles of a hypnogram that is given as (stage, minutes)."""
    spans, time = defaultdict(list), 0
    for stage, minutes in bouts:
        spans[stage].append([60 * time, 60 * (time + minutes)])
        time += minutes
    stages = {stage: intervals.union(times) for stage, times in spans.items()}
    return find_cycles(stages, CycleSettings())


@pytest.mark.parametrize(
    ("hypnogram", "expected"),
    [
        # The first REM period needs no minimum, and the last cycle may lack one.
        (
            "W 10, N1 5, N2 30, N3 30, REM 1, N2 60, REM 20, N2 20",
            [(15, 76), (76, 156), (156, 176)],
        ),
        # Brief NREM sleep and wake do not split a REM period.
        ("N2 60, REM 10, N2 14, W 10, REM 10, N2 60, REM 10", [(0, 104), (104, 174)]),
        # Later REM sleep of under 5 min does not end a cycle, but two such bouts together do.
        ("N2 60, REM 10, N2 30, REM 4, N2 30, REM 3, N1 2, REM 3", [(0, 70), (70, 142)]),
        # REM sleep at sleep onset, and brief NREM sleep at the end, belong to no cycle.
        ("N2 5, REM 10, N2 60, REM 10, N2 10, W 5", [(15, 85)]),
        # A nap is not joined with the night.
        ("N2 30, W 300, N1 10, N2 60, REM 10", [(0, 30), (340, 410)]),
        ("NREM 60, REM 10", [(0, 70)]),
        ("N2 300", []),
        ("N2 10, REM 10", []),
        ("sleep 100, REM 10", []),
    ],
)
def test_known_hypnograms(hypnogram, expected):
    bouts = [(stage, int(minutes)) for stage, minutes in map(str.split, hypnogram.split(", "))]
    cycles = cycles_of(bouts)
    starts, stops = cycles["onset"] / 60, (cycles["onset"] + cycles["duration"]) / 60
    assert list(zip(starts, stops, strict=True)) == expected
    assert list(cycles["cycle"]) == list(range(1, len(expected) + 1))


@given(st.lists(st.tuples(st.sampled_from(["W", "N1", "N2", "N3", "REM"]), st.integers(1, 70))))
def test_cycles_are_in_order_and_hold_enough_nrem(bouts):
    cycles = cycles_of(bouts)
    by_minute = np.array([stage for stage, minutes in bouts for _ in range(minutes)])
    numbers = cycle_at(cycles, 60 * np.arange(len(by_minute)) + 30.0)
    assert numbers.dropna().is_monotonic_increasing
    for cycle in cycles.itertuples():
        stages = by_minute[(numbers == cycle.cycle).fillna(False).to_numpy(bool)]
        assert 60 * len(stages) == cycle.duration
        assert np.isin(stages, ["N1", "N2", "N3"]).sum() >= 15
        assert stages[0] not in ("W", "REM")
        assert stages[-1] == "REM" or not cycle.has_rem
