"""Whether K-complexes fall on several channels at once more often than chance has it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.kcomplex.events import count_by_extent, group_sorted
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.compiled import compiled
from bidsapp.threads import ONE, Threads
from bidsapp.vocabulary import Floats, Integers, Intervals

_SIZES = (2, 3, 4, 5)
# A shuffled peak is sorted as one whole number: its time in microseconds, then its channel.
_TICKS, _CHANNEL_BITS = 1e6, 16


def shuffling_stretches(
    stages: Sequence[Intervals], usable: Intervals, settings: KcSettings
) -> Intervals:
    """The usable time, cut at every change of stage and into equal parts where it is long."""
    rows = np.concatenate([np.empty((0, 2)), *(intervals.intersect(s, usable) for s in stages)])
    parts = [np.empty((0, 2))]
    for start, stop in rows[np.argsort(rows[:, 0])]:
        edges = np.linspace(
            start, stop, int(np.ceil((stop - start) / settings.shuffle_stretch)) + 1
        )
        parts.append(np.column_stack([edges[:-1], edges[1:]]))
    return np.concatenate(parts)


def shuffled_extents(
    peaks: Sequence[Floats],
    stretches: Sequence[Intervals],
    settings: KcSettings,
    rng: np.random.Generator,
    threads: Threads = ONE,
) -> Integers:
    """Per shuffle, the number of events on one channel, on two, and so on.

    Each channel has its sorted peaks, and the stretches that hold them. A stretch is closed into a
    circle, whose intervals are shuffled and which is then turned: a lone KC could else not move.
    """
    gaps, cells = [], []
    for channel, (times, rows) in enumerate(zip(peaks, stretches, strict=True)):
        row = np.searchsorted(rows[:, 0], times, side="right") - 1
        held, first, counts = np.unique(row, return_index=True, return_counts=True)
        lengths = rows[held, 1] - rows[held, 0]
        following = np.roll(times, -1)
        following[first + counts - 1] = times[first] + lengths
        gaps.append(following - times)
        cells.append(np.column_stack([rows[held, 0], lengths, counts, np.full(len(held), channel)]))
    all_gaps, all_cells = np.concatenate(gaps), np.concatenate(cells)

    def shuffle(own: np.random.Generator) -> Integers:
        keys = np.sort(_shuffle(all_gaps.copy(), all_cells, own.random(len(all_gaps))))
        times, channels = (keys >> _CHANNEL_BITS) / _TICKS, keys & (2**_CHANNEL_BITS - 1)
        numbers = group_sorted(times, channels, settings.event_window, False)
        return count_by_extent(numbers, len(peaks))

    return np.array(threads.map(shuffle, rng.spawn(settings.n_shuffles)))


def against_chance(observed: Integers, shuffled: Integers | None, least: int) -> pd.DataFrame:
    """Events on one channel against those on at least 2, 3, 4 and 5, where `least` were seen.

    Without shuffles, the counts alone.
    """
    rows = []
    for size in (size for size in _SIZES if size <= len(observed)):
        single, multiple = observed[0], observed[size - 1 :].sum()
        row = {"min_channels": size, "observed_single": single, "observed_multiple": multiple}
        if shuffled is not None:
            singles, multiples = shuffled[:, 0], shuffled[:, size - 1 :].sum(axis=1)
            row |= {"expected_single": singles.mean(), "expected_multiple": multiples.mean()}
            if multiple < least:
                row["note"] = f"Not tested: fewer than {least} such events."
            else:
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
def _shuffle(gaps: Floats, cells: Floats, uniform: Floats) -> Integers:
    """A cell is the start, length, number of gaps and channel of a stretch. It reorders `gaps`."""
    keys = np.empty(len(gaps), np.int64)
    first = 0
    for cell in range(len(cells)):
        start, length, count = cells[cell, 0], cells[cell, 1], int(cells[cell, 2])
        position = length * uniform[first + count - 1]
        for index in range(first, first + count):
            other = index + int(uniform[index] * (first + count - index))
            gaps[index], gaps[other] = gaps[other], gaps[index]
            position += gaps[index]
            if position >= length:
                position -= length
            keys[index] = (int((start + position) * _TICKS) << _CHANNEL_BITS) + int(cells[cell, 3])
        first += count
    return keys
