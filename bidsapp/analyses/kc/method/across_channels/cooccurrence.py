"""Whether K-complexes fall on several channels at once more often than by chance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.circular_shifts import CircularShifts
from bidsapp.analyses.kc.method.across_channels.events import count_by_size, group_sorted_peaks
from bidsapp.runtime.compiled import compiled
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import KcSettings
from bidsapp.vocabulary import Floats, Integers

# Events on at least this many channels are tested against events on one channel.
_TESTED_SIZES = (2, 3, 4, 5)
# For a fast sort, a shuffled peak is one integer key: its time in microseconds, then its channel.
_TICKS_PER_SECOND = 1e6
_CHANNEL_BITS = 16


class _ShuffleInput(NamedTuple):
    """The K-complexes of all channels as flat arrays. `CircularShifts` explains positions."""

    # One value per K-complex, by channel and stretch:
    gaps: Floats  # the open time to the next K-complex, around the stretch's end for the last (s)
    # One value per stretch that holds a K-complex:
    starts: Floats  # its position
    lengths: Floats  # its open time (s)
    n_kcs: Integers
    channels: Integers
    first_intervals: Integers  # the index of its first interval of open time
    last_intervals: Integers
    # One value per interval of open time, by channel:
    interval_ends: Floats  # the position at which it ends
    time_offsets: Floats  # added to a position in it, this gives the time in the recording (s)


def shuffled_size_counts(
    peak_times: Sequence[Floats],
    shifts: Sequence[CircularShifts],
    settings: KcSettings,
    rng: np.random.Generator,
    threads: Threads = ONE,
) -> Integers:
    """Shuffle the intervals between each channel's K-complexes, and count the events by size.

    Intervals are shuffled within each stretch. The stretch is also shifted circularly, because a
    lone K-complex could otherwise not move.

    Args:
        peak_times: The sorted peak times (s) of each channel.
        shifts: The stretches of each channel.
        settings: They give the number of shuffles and the window of an event.
        rng: Each shuffle gets a generator spawned from it, so threads do not change the result.
        threads: The threads that share the shuffles.

    Returns:
        Shape (n_shuffles, n_channels): the numbers of events on one channel, on two, and so on.
    """
    flat = _flatten(peak_times, shifts)

    def count_one_shuffle(shuffle_rng: np.random.Generator) -> Integers:
        keys = np.sort(_shuffled_keys(flat, shuffle_rng.random(len(flat.gaps))))
        times = (keys >> _CHANNEL_BITS) / _TICKS_PER_SECOND
        channels = keys & (2**_CHANNEL_BITS - 1)
        event_ids = group_sorted_peaks(times, channels, settings.event_window, crawling=False)
        return count_by_size(event_ids, len(peak_times))

    return np.array(threads.map(count_one_shuffle, rng.spawn(settings.n_shuffles)))


def compare_with_chance(
    observed: Integers, by_chance: Integers, min_events: int | None
) -> pd.DataFrame:
    """Compare events on at least 2, 3, 4 and 5 channels with events on one channel.

    Args:
        observed: Shape (n_channels,): the numbers of events on one channel, on two, and so on.
        by_chance: Shape (n_repeats, n_channels): the same counts in each shuffle or surrogate.
        min_events: The fewest events of a size for a test. With None, nothing is tested.

    Returns:
        One row per size, with the observed and expected counts and any p values.
    """
    n_single = observed[0]
    chance_single = by_chance[:, 0]
    comparisons = []
    for size in _TESTED_SIZES:
        if size > len(observed):
            break
        n_multiple = observed[size - 1 :].sum()
        chance_multiple = by_chance[:, size - 1 :].sum(axis=1)
        comparison = {
            "min_channels": size,
            "observed_single": n_single,
            "observed_multiple": n_multiple,
            "expected_single": chance_single.mean(),
            "expected_multiple": chance_multiple.mean(),
        }
        if min_events and n_multiple < min_events:
            comparison["note"] = f"Not tested: fewer than {min_events} such events."
        elif min_events:
            expected = [round(chance_multiple.mean()), round(chance_single.mean())]
            fisher = stats.fisher_exact([[n_multiple, n_single], expected], alternative="greater")
            comparison["p"] = fisher.pvalue
            # This compares the ratios of multiple to single events, without dividing by zero.
            n_as_high = np.sum(chance_multiple * n_single >= n_multiple * chance_single)
            comparison["p_permutation"] = (1 + n_as_high) / (1 + len(by_chance))
        comparisons.append(comparison)

    tests = pd.DataFrame(comparisons)
    for column in ("p", "p_permutation"):
        if column in tests:
            # The adjustment counts untested sizes too, because the data chose which are tested.
            tests[f"{column}_adjusted"] = np.minimum(tests[column] * len(tests), 1)
    return tests


def _flatten(peak_times: Sequence[Floats], shifts: Sequence[CircularShifts]) -> _ShuffleInput:
    """Lay out all channels' K-complexes and stretches for the compiled loop."""
    per_channel = []
    n_earlier_intervals = 0
    for channel, (times, channel_shifts) in enumerate(zip(peak_times, shifts, strict=True)):
        positions = channel_shifts.positions(times)
        stretches, first_kcs, n_kcs = np.unique(
            channel_shifts.stretch_at(positions), return_index=True, return_counts=True
        )
        starts = channel_shifts.starts[stretches]
        lengths = channel_shifts.lengths[stretches]
        next_positions = np.roll(positions, -1)
        next_positions[first_kcs + n_kcs - 1] = positions[first_kcs] + lengths
        ends = channel_shifts.interval_ends
        per_channel.append(
            _ShuffleInput(
                gaps=next_positions - positions,
                starts=starts,
                lengths=lengths,
                n_kcs=n_kcs,
                channels=np.full(len(stretches), channel),
                first_intervals=np.searchsorted(ends[:-1], starts) + n_earlier_intervals,
                last_intervals=np.searchsorted(ends[:-1], starts + lengths) + n_earlier_intervals,
                interval_ends=ends,
                time_offsets=channel_shifts.open_time[:, 1] - ends,
            )
        )
        n_earlier_intervals += len(ends)
    return _ShuffleInput._make(np.concatenate(arrays) for arrays in zip(*per_channel, strict=True))


@compiled
def _shuffled_keys(flat: _ShuffleInput, uniform: Floats) -> Integers:
    """Return the key of every peak after one shuffle, given a number in [0, 1) per K-complex."""
    gaps = flat.gaps.copy()
    interval_ends = flat.interval_ends
    time_offsets = flat.time_offsets
    keys = np.empty(len(gaps), np.int64)
    first_kc = 0
    for stretch in range(len(flat.starts)):
        start = flat.starts[stretch]
        length = flat.lengths[stretch]
        channel = flat.channels[stretch]
        first_interval = flat.first_intervals[stretch]
        last_interval = flat.last_intervals[stretch]
        stop_kc = first_kc + flat.n_kcs[stretch]

        # The last swap has no choice, so its random number is free to give the circular shift.
        offset = length * uniform[stop_kc - 1]
        interval = first_interval
        for kc in range(first_kc, stop_kc):
            # 1. Draw one of the remaining gaps (Fisher-Yates shuffle).
            drawn = kc + int(uniform[kc] * (stop_kc - kc))
            gaps[kc], gaps[drawn] = gaps[drawn], gaps[kc]
            # 2. Advance by that gap, and wrap around at the end of the stretch.
            offset += gaps[kc]
            if offset >= length:
                offset -= length
                interval = first_interval
            # 3. Convert the position to a time in the recording.
            while interval < last_interval and interval_ends[interval] < start + offset:
                interval += 1
            time = start + offset + time_offsets[interval]
            keys[kc] = (int(time * _TICKS_PER_SECOND) << _CHANNEL_BITS) + channel
        first_kc = stop_kc
    return keys
