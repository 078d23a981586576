"""Whether K-complexes fall on several channels at once more often than chance has it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.method.across_channels.circular_shifts import Circles
from bidsapp.analyses.kc.method.across_channels.events import count_by_extent, group_sorted
from bidsapp.runtime.compiled import compiled
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.settings import KcSettings
from bidsapp.vocabulary import Floats, Integers

_SIZES = (2, 3, 4, 5)
# A shuffled peak is sorted as one whole number: its time in microseconds, then its channel.
_TICKS, _CHANNEL_BITS = 1e6, 16


def shuffled_extents(
    peaks: Sequence[Floats],
    circles: Sequence[Circles],
    settings: KcSettings,
    rng: np.random.Generator,
    threads: Threads = ONE,
) -> Integers:
    """Count, per shuffle of the K-complexes, the events on one channel, on two and so on.

    Each channel has its sorted peaks, and the circles that hold them. A circle's intervals are
    shuffled, and it is then turned: a lone KC could else not move.
    """
    gaps, cells, n_rows = [], [], 0
    for channel, (times, own) in enumerate(zip(peaks, circles, strict=True)):
        clock = own.clock(times)
        held, first, counts = np.unique(own.holding(clock), return_index=True, return_counts=True)
        starts, lengths = own.starts[held], own.lengths[held]
        following = np.roll(clock, -1)
        following[first + counts - 1] = clock[first] + lengths
        gaps.append(following - clock)
        rows = np.searchsorted(own.passed[:-1], [starts, starts + lengths]) + n_rows
        cells.append(np.column_stack([starts, lengths, counts, np.full(len(held), channel), *rows]))
        n_rows += len(own.passed)
    all_gaps, all_cells = np.concatenate(gaps), np.concatenate(cells)
    passed = np.concatenate([own.passed for own in circles])
    skipped = np.concatenate([own.time[:, 1] for own in circles]) - passed

    def shuffle(own: np.random.Generator) -> Integers:
        uniform = own.random(len(all_gaps))
        keys = np.sort(_shuffle(all_gaps.copy(), all_cells, passed, skipped, uniform))
        times, channels = (keys >> _CHANNEL_BITS) / _TICKS, keys & (2**_CHANNEL_BITS - 1)
        numbers = group_sorted(times, channels, settings.event_window, False)
        return count_by_extent(numbers, len(peaks))

    return np.array(threads.map(shuffle, rng.spawn(settings.n_shuffles)))


def against_chance(observed: Integers, shuffled: Integers, least: int | None) -> pd.DataFrame:
    """Test events on at least 2, 3, 4 and 5 channels against the shuffles.

    Without `least`, the observed and expected counts alone.
    """
    rows = []
    for size in (size for size in _SIZES if size <= len(observed)):
        single, multiple = observed[0], observed[size - 1 :].sum()
        singles, multiples = shuffled[:, 0], shuffled[:, size - 1 :].sum(axis=1)
        row = {"min_channels": size, "observed_single": single, "observed_multiple": multiple}
        row |= {"expected_single": singles.mean(), "expected_multiple": multiples.mean()}
        if least and multiple < least:
            row["note"] = f"Not tested: fewer than {least} such events."
        elif least:
            table = [[multiple, single], [round(multiples.mean()), round(singles.mean())]]
            as_high = np.sum(multiples * single >= multiple * singles)
            row["p"] = stats.fisher_exact(table, alternative="greater").pvalue
            row["p_permutation"] = (1 + as_high) / (1 + len(shuffled))
        rows.append(row)
    tests = pd.DataFrame(rows)
    for name in ("p", "p_permutation"):
        if name in tests:
            # Over all sizes, as those that were not tested had their chance to be.
            tests[f"{name}_adjusted"] = np.minimum(tests[name] * len(tests), 1)
    return tests


@compiled
def _shuffle(
    gaps: Floats, cells: Floats, passed: Floats, skipped: Floats, uniform: Floats
) -> Integers:
    """Shuffle the gaps of each cell: a circle's start, length, gaps, channel and rows.

    A row of open time ends when the clock has `passed`, and lies `skipped` later than the clock
    reads. It reorders `gaps`.
    """
    keys = np.empty(len(gaps), np.int64)
    first = 0
    for cell in range(len(cells)):
        start, length, count = cells[cell, 0], cells[cell, 1], int(cells[cell, 2])
        row = first_row = int(cells[cell, 4])
        last_row = int(cells[cell, 5])
        position = length * uniform[first + count - 1]
        for index in range(first, first + count):
            other = index + int(uniform[index] * (first + count - index))
            gaps[index], gaps[other] = gaps[other], gaps[index]
            position += gaps[index]
            if position >= length:
                position -= length
                row = first_row
            while row < last_row and passed[row] < start + position:
                row += 1
            time = start + position + skipped[row]
            keys[index] = (int(time * _TICKS) << _CHANNEL_BITS) + int(cells[cell, 3])
        first += count
    return keys
