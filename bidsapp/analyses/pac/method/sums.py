"""Sums of amplitude per phase bin, for many circular shifts at once. PAC spends its time here.

A stretch in one bin sums to the difference of two running sums, so a shift costs one look-up per
change of bin. The running sums of up to 16 bands fill one cache line, and are added as one vector.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.unsafe.ndarray import to_fixed_tuple

from bidsapp.runtime.compiled import compiled, is_compiling
from bidsapp.vocabulary import Floats, Integers

_LANES = 16
_GROUP = 8  # neighbouring shifts that take each change together
_TILE = 4096  # samples
# Running sums are whole numbers that reach this at the end. They then wrap as the shifts do, and
# are good to about 1e-7 of a bin's sum, which single-precision floats would not be.
_FULL = 2.0**32 - 1


@compiled
def unshifted_sums(bins: Integers, amplitudes: Floats, n_bins: int) -> Floats:
    """Sum the amplitudes per phase bin: (phase bands, amplitude bands, bins)."""
    sums = np.zeros((bins.shape[0], amplitudes.shape[0], n_bins))
    # With the bands innermost, no addition waits for the one before it.
    for sample in range(amplitudes.shape[1]):
        for row in range(bins.shape[0]):
            for band in range(amplitudes.shape[0]):
                sums[row, band, bins[row, sample]] += amplitudes[band, sample]
    return sums


def shifted_sums(bins: Integers, amplitudes: Floats, shifts: Integers, n_bins: int) -> Floats:
    """Sum the amplitudes per phase bin for each shift, each band on a scale of its own.

    A shift pairs the bin of each sample with the amplitude that many samples later.
    """
    if not is_compiling():
        return _plain_shifted_sums(bins, amplitudes, shifts, n_bins)
    # A kind of change is a phase band, the bin that is left and the bin that is entered.
    shape = (len(bins), n_bins, n_bins)
    samples, kinds, codes = _changes(bins, n_bins)
    rows, left, entered = np.unravel_index(codes, shape)
    # Shifts go in groups of neighbours, the last of which is filled up with repeats.
    order = np.argsort(shifts)
    groups = np.pad(shifts[order], (0, -len(shifts) % _GROUP), "edge").reshape(-1, _GROUP)
    wraps = np.searchsorted(samples, (bins.shape[1] - groups[:, 0]).astype(samples.dtype))
    n_rows = bins.shape[1] + np.ptp(groups, axis=1).max(initial=0)
    sums = np.zeros((len(bins), n_bins, groups.size, len(amplitudes)), dtype=np.uint32)
    for first in range(0, len(amplitudes), _LANES):
        some = amplitudes[first : first + _LANES]
        # The length of a tuple is known when compiling, as that of a vector must be.
        lanes = (0,) * (_LANES if len(some) > _LANES // 2 else _LANES // 2)
        running = _aligned_zeros(n_rows, len(lanes))
        totals = _aligned_zeros(len(groups), len(codes), _GROUP, len(lanes))
        whole = some.sum(axis=1, dtype=np.float64)
        _accumulate(some, _FULL / np.where(whole > 0, whole, np.inf), running)
        # A group's later shifts reach beyond the end, into the start.
        running[bins.shape[1] :] = running[: n_rows - bins.shape[1]]
        _total_by_kind(samples, kinds, running, groups, wraps, totals, lanes)
        _share_out(totals, rows, left, entered, first, sums)
    return sums.transpose(2, 0, 3, 1)[np.argsort(order)].astype(np.float64, order="C")


def _plain_shifted_sums(
    bins: Integers, amplitudes: Floats, shifts: Integers, n_bins: int
) -> Floats:
    """Give the same sums by NumPy alone, as the vector addition exists only in compiled code."""
    sums = np.zeros((len(shifts), len(bins), len(amplitudes), n_bins))
    for index, shift in enumerate(shifts):
        shifted = np.roll(amplitudes, -shift, axis=1)
        for row, band in np.ndindex(len(bins), len(amplitudes)):
            sums[index, row, band] = np.bincount(bins[row], shifted[band], n_bins)
    return sums


@compiled
def _share_out(
    totals: Integers, rows: Integers, left: Integers, entered: Integers, first: int, sums: Integers
) -> None:
    """Add each kind's totals to the bin that it leaves, and take them from the one it enters."""
    n_bands = min(_LANES, sums.shape[3] - first)
    for group in range(len(totals)):
        for kind in range(len(rows)):
            leaving, entering = sums[rows[kind], left[kind]], sums[rows[kind], entered[kind]]
            for member in range(_GROUP):
                for band in range(n_bands):
                    total, shift = totals[group, kind, member, band], group * _GROUP + member
                    leaving[shift, first + band] += total
                    entering[shift, first + band] -= total


def _aligned_zeros(*shape: int) -> Integers:
    size = int(np.prod(shape))
    spare = np.zeros(size + _LANES, dtype=np.uint32)
    return spare[-(spare.ctypes.data // 4) % _LANES :][:size].reshape(shape)


@compiled
def _changes(bins: Integers, n_bins: int) -> tuple[Integers, Integers, Integers]:
    """Find the samples at which the phase bin changes, with each change's kind and code."""
    n_rows, n_samples = bins.shape
    samples, kinds = np.empty(bins.size + 1, np.uint32), np.empty(bins.size, np.uint32)
    count = 0
    for sample in range(n_samples):
        for row in range(n_rows):
            left, entered = bins[row, sample - 1], bins[row, sample]
            # Written every time and kept on a change, as a branch here cannot be predicted.
            samples[count], kinds[count] = sample, (row * n_bins + left) * n_bins + entered
            count += left != entered
    numbers = np.zeros(n_rows * n_bins * n_bins, np.int64)
    codes = np.empty(len(numbers), np.int64)
    n_kinds = 0
    for change in range(count):
        code = kinds[change]
        if not numbers[code]:
            codes[n_kinds] = code
            n_kinds += 1
            numbers[code] = n_kinds
        kinds[change] = numbers[code] - 1
    samples[count] = n_samples  # stops the loops over them
    return samples[: count + 1], kinds[:count], codes[:n_kinds]


@compiled
def _accumulate(amplitudes: Floats, scales: Floats, running: Integers) -> None:
    sums = np.zeros(len(amplitudes))
    for sample in range(amplitudes.shape[1]):
        for band in range(len(amplitudes)):
            running[sample, band] = np.int64(sums[band] * scales[band])
            sums[band] += amplitudes[band, sample]


@intrinsic  # type: ignore[untyped-decorator]
def _add_row(
    _typing: Any, target: Any, target_row: Any, source: Any, source_row: Any, lanes: Any
) -> Any:
    """Add a source row to a target row, as the one vector addition that numba would not make."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = ir.VectorType(ir.IntType(32), len(lanes))
        places = []
        for index in (0, 2):
            data = context.make_array(signature.args[index])(context, builder, values[index]).data
            rows = builder.bitcast(data, vector.as_pointer())
            places.append(builder.gep(rows, [values[index + 1]], source_etype=vector))
        loaded = (builder.load(place, align=4, typ=vector) for place in places)
        builder.store(builder.add(*loaded), places[0], align=4)

    return numba.void(target, numba.int64, source, numba.int64, lanes), generate


@compiled
def _total_by_kind(
    samples: Integers,
    kinds: Integers,
    running: Integers,
    groups: Integers,
    wraps: Integers,
    totals: Integers,
    lanes: tuple[int, ...],
) -> None:
    n_samples, n_kinds = np.int64(samples[-1]), totals.shape[1]
    # A group has two laps: the changes that it keeps within the signal, and those that it wraps.
    reached = np.zeros((len(groups), 2), np.uint64)
    for index in range(len(groups)):
        reached[index, 1] = wraps[index]
    # All shifts visit one tile of the running sums before the next, so it stays in the cache.
    for stop in range(_TILE, n_samples + _TILE, _TILE):
        for index in range(len(groups)):
            shifts = to_fixed_tuple(groups[index], _GROUP)
            for lap in range(2):
                back, change = lap * n_samples, reached[index, lap]
                limit = min(min(stop, n_samples) - shifts[0] + back, n_samples)
                while samples[change] < limit:
                    row, sample = (index * n_kinds + kinds[change]) * _GROUP, samples[change] - back
                    for member in range(_GROUP):
                        _add_row(totals, row + member, running, sample + shifts[member], lanes)
                    change += np.uint64(1)
                reached[index, lap] = change
