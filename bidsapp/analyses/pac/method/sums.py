"""Sums of the amplitude per phase bin, for many circular shifts at once.

PAC spends most of its time here. `_shifted_sums_by_numpy` shows what is computed. `shifted_sums`
computes the same much faster, by three ideas:

1. The phase stays in one bin for many samples. The sum of the amplitude over such a run is the
   difference of two values of its cumulative sum. So a shift needs only one look-up per
   *transition*, which is a sample at which the phase enters another bin. The value that is looked
   up is added to the bin that the phase leaves, and subtracted from the bin that it enters.
2. The cumulative sums are 32-bit integers, scaled to overflow at the end of the signal. They then
   wrap around just as a circular shift does. They are also exact to about 1e-7 of a bin's sum,
   which 32-bit floats would not be.
3. The cumulative sums of up to 16 amplitude bands lie side by side. They fill one cache line, and
   the CPU adds them as one vector.

Transitions have the same *kind* if they share the phase band, the bin left and the bin entered.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numba.np.unsafe.ndarray import to_fixed_tuple

from bidsapp.runtime.compiled import compiled, is_compiling
from bidsapp.vocabulary import Floats, Integers

# So many 32-bit integers fill one cache line. Each of these lanes holds one amplitude band.
_MAX_LANES = 16
# So many shifts of similar size are handled together, because they look up nearby memory.
_SHIFTS_PER_GROUP = 8
# The cumulative sums of so many samples, a tile, fit the CPU's cache.
_SAMPLES_PER_TILE = 4096
# Every band's cumulative sum is scaled to reach this value at the end of the signal.
_MAX_UINT32 = 2.0**32 - 1


@compiled
def unshifted_sums(bins: Integers, amplitudes: Floats, n_bins: int) -> Floats:
    """Sum the amplitudes per phase bin.

    Args:
        bins: Shape (n_phase_bands, n_samples). The phase bin of every sample.
        amplitudes: Shape (n_amplitude_bands, n_samples). The envelopes.
        n_bins: The number of phase bins.

    Returns:
        Shape (n_phase_bands, n_amplitude_bands, n_bins), in the unit of `amplitudes`.
    """
    sums = np.zeros((bins.shape[0], amplitudes.shape[0], n_bins))
    # With the bands in the innermost loop, no addition has to wait for the one before it.
    for sample in range(amplitudes.shape[1]):
        for phase_band in range(bins.shape[0]):
            for band in range(amplitudes.shape[0]):
                sums[phase_band, band, bins[phase_band, sample]] += amplitudes[band, sample]
    return sums


def shifted_sums(bins: Integers, amplitudes: Floats, shifts: Integers, n_bins: int) -> Floats:
    """Sum the amplitudes per phase bin, for every circular shift.

    Args:
        bins: Shape (n_phase_bands, n_samples). The phase bin of every sample.
        amplitudes: Shape (n_amplitude_bands, n_samples). The envelopes, which are not negative.
        shifts: Shape (n_shifts,), from 0 to n_samples. A shift pairs the phase of every sample
            with the amplitude so many samples later.
        n_bins: The number of phase bins.

    Returns:
        Shape (n_shifts, n_phase_bands, n_amplitude_bands, n_bins). Every amplitude band has an
        arbitrary scale, on which the modulation index does not depend.
    """
    if not is_compiling():
        return _shifted_sums_by_numpy(bins, amplitudes, shifts, n_bins)
    n_phase_bands, n_samples = bins.shape

    # 1. Find the transitions between phase bins. They are the same for every shift.
    transitions, kinds, kind_codes = _find_transitions(bins, n_bins)
    phase_bands, bins_left, bins_entered = np.unravel_index(
        kind_codes, (n_phase_bands, n_bins, n_bins)
    )

    # 2. Sort the shifts into groups. The last group is filled up with repeats.
    order = np.argsort(shifts)
    n_repeats = -len(shifts) % _SHIFTS_PER_GROUP
    groups = np.pad(shifts[order], (0, n_repeats), "edge").reshape(-1, _SHIFTS_PER_GROUP)
    # Per group, the first transition that its smallest shift moves past the end of the signal.
    first_wrapped = np.searchsorted(
        transitions, (n_samples - groups[:, 0]).astype(transitions.dtype)
    )
    # The larger shifts of a group look up to so many samples further than its smallest shift.
    n_extra = np.ptp(groups, axis=1).max(initial=0)

    sums = np.zeros((n_phase_bands, n_bins, groups.size, len(amplitudes)), dtype=np.uint32)
    for first_band in range(0, len(amplitudes), _MAX_LANES):
        batch = amplitudes[first_band : first_band + _MAX_LANES]
        n_lanes = _MAX_LANES if len(batch) > _MAX_LANES // 2 else _MAX_LANES // 2
        # The compiler must know the length of a vector. It knows the length of a tuple, but not
        # the value of an integer, so `n_lanes` is passed as a tuple of that length.
        lanes = (0,) * n_lanes

        # 3. Compute the cumulative sums of these bands, and repeat their start after their end.
        cumulative = _aligned_zeros(n_samples + n_extra, n_lanes)
        band_totals = batch.sum(axis=1, dtype=np.float64)
        scales = _MAX_UINT32 / np.where(band_totals > 0, band_totals, np.inf)
        _fill_cumulative_sums(batch, scales, cumulative)
        cumulative[n_samples:] = cumulative[:n_extra]

        # 4. For every shift, add up the cumulative sums at the transitions of each kind.
        kind_totals = _aligned_zeros(len(groups), len(kind_codes), _SHIFTS_PER_GROUP, n_lanes)
        _add_up_by_kind(transitions, kinds, cumulative, groups, first_wrapped, kind_totals, lanes)

        # 5. Turn the totals of the kinds into the sums of the bins.
        _add_to_bins(kind_totals, phase_bands, bins_left, bins_entered, first_band, sums)

    # 6. Put the shifts first and back in their given order, which also removes the repeats.
    return sums.transpose(2, 0, 3, 1)[np.argsort(order)].astype(np.float64, order="C")


def _shifted_sums_by_numpy(
    bins: Integers, amplitudes: Floats, shifts: Integers, n_bins: int
) -> Floats:
    """Compute `shifted_sums` directly, for when numba is switched off."""
    sums = np.zeros((len(shifts), len(bins), len(amplitudes), n_bins))
    for index, shift in enumerate(shifts):
        shifted = np.roll(amplitudes, -shift, axis=1)
        for phase_band, band in np.ndindex(len(bins), len(amplitudes)):
            sums[index, phase_band, band] = np.bincount(bins[phase_band], shifted[band], n_bins)
    return sums


def _aligned_zeros(*shape: int) -> Integers:
    """Make an array of 32-bit zeros that starts at the start of a cache line."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + _MAX_LANES, dtype=np.uint32)
    start = -(buffer.ctypes.data // buffer.itemsize) % _MAX_LANES
    return buffer[start : start + size].reshape(shape)


@compiled
def _find_transitions(bins: Integers, n_bins: int) -> tuple[Integers, Integers, Integers]:
    """Find the samples at which a phase enters another bin. The first sample follows the last.

    Returns:
        transitions: Shape (n_transitions + 1,). Their samples in ascending order, followed by
            n_samples, which stops the loops over them.
        kinds: Shape (n_transitions,). The kind of every transition, as an index into `kind_codes`.
        kind_codes: Shape (n_kinds,). The kinds that occur, as flat indices into an array of shape
            (phase band, bin left, bin entered).
    """
    n_phase_bands, n_samples = bins.shape
    transitions = np.empty(bins.size + 1, np.uint32)
    kinds = np.empty(bins.size, np.uint32)

    # 1. List the transitions with their codes. Every sample is written, and the next one
    # overwrites it unless it is a transition. An `if` would be slow, as the CPU cannot predict it.
    n_transitions = 0
    for sample in range(n_samples):
        for phase_band in range(n_phase_bands):
            left = bins[phase_band, sample - 1]
            entered = bins[phase_band, sample]
            transitions[n_transitions] = sample
            kinds[n_transitions] = (phase_band * n_bins + left) * n_bins + entered
            n_transitions += left != entered

    # 2. Few of the possible codes occur. Number those, and replace every code by its index.
    # The numbers start at one, so that zero means a code that has not occurred yet.
    number_of_code = np.zeros(n_phase_bands * n_bins * n_bins, np.int64)
    kind_codes = np.empty(len(number_of_code), np.int64)
    n_kinds = 0
    for transition in range(n_transitions):
        code = kinds[transition]
        if not number_of_code[code]:
            kind_codes[n_kinds] = code
            n_kinds += 1
            number_of_code[code] = n_kinds
        kinds[transition] = number_of_code[code] - 1
    transitions[n_transitions] = n_samples
    return transitions[: n_transitions + 1], kinds[:n_transitions], kind_codes[:n_kinds]


@compiled
def _fill_cumulative_sums(amplitudes: Floats, scales: Floats, cumulative: Integers) -> None:
    """Fill `cumulative[sample, band]` with the scaled sum of the amplitudes before that sample."""
    sums = np.zeros(len(amplitudes))
    for sample in range(amplitudes.shape[1]):
        for band in range(len(amplitudes)):
            cumulative[sample, band] = np.int64(sums[band] * scales[band])
            sums[band] += amplitudes[band, sample]


@intrinsic  # type: ignore[untyped-decorator]
def _add_row(
    _typing: Any, target: Any, target_row: Any, source: Any, source_row: Any, lanes: Any
) -> Any:
    """Do `target[target_row] += source[source_row]`, for rows of `len(lanes)` 32-bit integers.

    This is written in LLVM's instructions, because numba would not make it one vector addition.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.IntType(32), len(lanes))
        pointers = []
        # `target` and `source` are the arguments 0 and 2. Each is followed by its row.
        for position in (0, 2):
            array_type = context.make_array(signature.args[position])
            data = array_type(context, builder, arguments[position]).data
            first_row = builder.bitcast(data, vector.as_pointer())
            pointers.append(builder.gep(first_row, [arguments[position + 1]], source_etype=vector))
        target_pointer, source_pointer = pointers
        target_values = builder.load(target_pointer, align=4, typ=vector)
        source_values = builder.load(source_pointer, align=4, typ=vector)
        builder.store(builder.add(target_values, source_values), target_pointer, align=4)

    return numba.void(target, numba.int64, source, numba.int64, lanes), generate


@compiled
def _add_up_by_kind(
    transitions: Integers,
    kinds: Integers,
    cumulative: Integers,
    groups: Integers,
    first_wrapped: Integers,
    kind_totals: Integers,
    lanes: tuple[int, ...],
) -> None:
    """Add the cumulative sums at every shifted transition to the total of the transition's kind.

    Args:
        transitions: The samples of the transitions, from `_find_transitions`.
        kinds: The kinds of the transitions, from `_find_transitions`.
        cumulative: Shape (n_samples + n_extra, n_lanes). The cumulative sums of the amplitudes.
        groups: Shape (n_groups, shifts per group). The shifts in ascending order (samples).
        first_wrapped: Shape (n_groups,). The first transition that a group shifts past the end.
        kind_totals: Shape (n_groups, n_kinds, shifts per group, n_lanes). It gets the result.
        lanes: Any tuple of length n_lanes.
    """
    n_samples = np.int64(transitions[-1])
    n_kinds = kind_totals.shape[1]
    # A group goes through the transitions in two laps. Lap 0 has those that stay within the signal
    # when shifted. Lap 1 has those that wrap around to its start.
    next_transition = np.zeros((len(groups), 2), np.uint64)
    for group in range(len(groups)):
        next_transition[group, 1] = first_wrapped[group]
    # All groups use one tile of the cumulative sums before the next, so that it stays in the cache.
    for tile_stop in range(_SAMPLES_PER_TILE, n_samples + _SAMPLES_PER_TILE, _SAMPLES_PER_TILE):
        for group in range(len(groups)):
            shifts = to_fixed_tuple(groups[group], _SHIFTS_PER_GROUP)
            for lap in range(2):
                wrap = lap * n_samples
                transition = next_transition[group, lap]
                # The transitions before this sample fall into the tile when they are shifted.
                limit = min(min(tile_stop, n_samples) - shifts[0] + wrap, n_samples)
                while transitions[transition] < limit:
                    row = (group * n_kinds + kinds[transition]) * _SHIFTS_PER_GROUP
                    sample = transitions[transition] - wrap
                    for member in range(_SHIFTS_PER_GROUP):
                        shifted_sample = sample + shifts[member]
                        _add_row(kind_totals, row + member, cumulative, shifted_sample, lanes)
                    transition += np.uint64(1)
                next_transition[group, lap] = transition


@compiled
def _add_to_bins(
    kind_totals: Integers,
    phase_bands: Integers,
    bins_left: Integers,
    bins_entered: Integers,
    first_band: int,
    sums: Integers,
) -> None:
    """Add every kind's total to the bin that it leaves, and subtract it from the bin it enters.

    Args:
        kind_totals: Shape (n_groups, n_kinds, shifts per group, n_lanes).
        phase_bands: Shape (n_kinds,). The phase band of every kind.
        bins_left: Shape (n_kinds,). The bin that the phase leaves.
        bins_entered: Shape (n_kinds,). The bin that the phase enters.
        first_band: The amplitude band in the first lane.
        sums: Shape (n_phase_bands, n_bins, n_shifts, n_amplitude_bands). It gets the result.
    """
    n_bands = min(_MAX_LANES, sums.shape[3] - first_band)
    for group in range(len(kind_totals)):
        for kind in range(len(phase_bands)):
            sums_left = sums[phase_bands[kind], bins_left[kind]]
            sums_entered = sums[phase_bands[kind], bins_entered[kind]]
            for member in range(_SHIFTS_PER_GROUP):
                for band in range(n_bands):
                    total = kind_totals[group, kind, member, band]
                    shift = group * _SHIFTS_PER_GROUP + member
                    sums_left[shift, first_band + band] += total
                    sums_entered[shift, first_band + band] -= total
