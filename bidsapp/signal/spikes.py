"""Interictal spikes: the envelope detector of Janca et al. (2015), with tests of the shape.

That detector misses spikes in runs and beside large slow waves, so those of `fast_spikes` are
added. docs/methods.md describes both.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import SpikeSettings
from bidsapp.signal.fast_spikes import fast_band, fast_peaks, is_among_spikes
from bidsapp.signal.filters import in_parts, mirrored, ramp
from bidsapp.signal.peaks import around, offsets_within, peaks_above
from bidsapp.signal.robust import SD_PER_MAD, median
from bidsapp.vocabulary import Floats, Integers, Mask

# The background changes with the sleep stage, so it is measured anew in blocks of this length (s).
_BLOCK = 120.0
# Batches of these sizes fit the CPU's cache.
_BLOCKS_PER_BATCH = 20
_CANDIDATES_PER_BATCH = 128

# Candidates. The envelope's background is summed in bins of this length (s).
_ENVELOPE_BIN = 0.1
# The peak of the waveform lies within this time (s) of the peak of the envelope.
_PEAK_SEARCH = 0.03
# Brevity. This long (s) before and after its peak, the envelope of an oscillation is still high.
_BREVITY_LAG = 0.1

# Prominence. Narrow to wide spikes are near their baseline at these lags (s) from the peak.
_FLANKS = (0.03, 0.06, 0.09)
# The usual change of the signal is measured within this time (s) to either side, at this step (s).
_PROMINENCE_WINDOW = 15.0
_PROMINENCE_STEP = 0.075

# Contrast. The matched filters model narrow to wide spikes as Gaussians with these SDs (s).
_SPIKE_WIDTHS = (0.006, 0.012, 0.024)
# Their gain rises over the first range (Hz), and falls over the second.
_HIGH_PASS = (2, 6)
_LOW_PASS = (50, 70.0)
# They are whitened by the median spectrum of segments of this length (s).
_SPECTRUM_SEGMENT = 0.5
# They run over an excerpt of this length (s) around each candidate.
_EXCERPT = 4.0
# The response at the peak is compared with the mean response at these lags (s) to either side.
_SURROUNDINGS = (0.08, 0.4)


class _MatchedFilters(NamedTuple):
    """The matched filters at one sampling rate, before whitening.

    Attributes:
        gains: Shape (n_widths, n_frequencies), at the frequencies of the background spectrum.
        interpolation: Shape (n_frequencies, n_bins). It interpolates to an excerpt's FFT bins.
        inverse: Shape (2 * n_bins, n_lags). It is the inverse FFT, from the real and imaginary part
            of each bin to only the lags that are needed: those at the peak, then the surroundings.
        half_length: Half the length of an excerpt, in samples.
        n_peak_lags: The number of lags at the peak.
    """

    gains: Floats
    interpolation: Floats
    inverse: Floats
    half_length: int
    n_peak_lags: int


class _SegmentTransform(NamedTuple):
    """The Fourier transform of a short segment, with detrending and tapering, as a matrix.

    Attributes:
        frequencies: Shape (n_frequencies,), in Hz.
        matrix: Shape (2 * n_frequencies, n_samples): the real parts, then the imaginary parts.
    """

    frequencies: Floats
    matrix: Floats


def detect_spikes(signal: Floats, sfreq: float, usable: Mask, settings: SpikeSettings) -> Floats:
    """Detect the interictal spikes of one channel.

    Args:
        signal: Shape (n_samples,), downsampled and without mains. Gain and sign do not matter.
        sfreq: The sampling rate (Hz), usually about 250.
        usable: Shape (n_samples,), true at the samples that are searched and give the background.
        settings: The thresholds.

    Returns:
        The times (s) of the spikes' peaks, in order.
    """
    # 1. Run both detectors, on a batch of blocks at a time.
    n_blocks = max(1, round(len(signal) / sfreq / _BLOCK))
    block_edges = np.linspace(0, len(signal), n_blocks + 1, dtype=int)
    overlap = round(_PROMINENCE_WINDOW * sfreq)
    envelope_spikes, fast_candidates, fast_heights = [], [], []
    for first in range(0, n_blocks, _BLOCKS_PER_BATCH):
        edges = block_edges[first : first + _BLOCKS_PER_BATCH + 1]
        batch = slice(max(0, edges[0] - overlap), edges[-1] + overlap)
        edges = edges - batch.start
        samples = signal[batch]
        spectra = list(in_parts(samples, sfreq))

        envelope = np.concatenate([np.abs(part.analytic(settings.band)) for part in spectra])
        peaks = _envelope_spikes(samples, envelope, sfreq, usable[batch], edges, settings)
        envelope_spikes.append(batch.start + peaks)

        fast = np.concatenate([part.bandpass(fast_band(sfreq)) for part in spectra])
        peaks, heights = fast_peaks(samples, fast, sfreq, usable[batch], edges, settings)
        fast_candidates.append(batch.start + _waveform_peaks(samples, sfreq, peaks))
        fast_heights.append(heights)
    spikes = np.unique(np.concatenate(envelope_spikes))
    if not settings.fast_threshold:
        return spikes / sfreq

    # 2. Add the high peaks of the second detector.
    candidates = np.concatenate(fast_candidates)
    is_high = np.concatenate(fast_heights) >= settings.fast_threshold
    merge_distance = settings.merge * sfreq
    spikes = _add_spikes(spikes, candidates[is_high & usable[candidates]], merge_distance)

    # 3. Add its lower peaks where several spikes are near.
    is_likely = is_among_spikes(candidates / sfreq, spikes / sfreq) & usable[candidates]
    return _add_spikes(spikes, candidates[is_likely], merge_distance) / sfreq


def _add_spikes(spikes: Integers, candidates: Integers, distance: float) -> Integers:
    """Add to the sorted spikes the candidates that have no spike within `distance` samples."""
    candidates = np.sort(candidates)
    first = np.searchsorted(spikes, candidates - distance)
    last = np.searchsorted(spikes, candidates + distance)
    new = candidates[first == last]
    return np.union1d(spikes, new[np.diff(new, prepend=-np.inf) >= distance])


def _envelope_spikes(
    signal: Floats,
    envelope: Floats,
    sfreq: float,
    usable: Mask,
    edges: Integers,
    settings: SpikeSettings,
) -> Integers:
    """Find the peaks of the envelope that have the shape of a spike, in samples.

    Normal sleep lifts the envelope too. A spike differs from a sleep oscillation by being brief,
    and from a slow wave by being sharp. Only peaks between the first and the last of the blocks'
    `edges` are returned.
    """
    # 1. Find the candidates.
    candidates = _envelope_peaks(envelope, sfreq, usable, settings)

    # 2. Brevity: the envelope must be low on at least one side.
    sides = around(envelope, candidates, round(_BREVITY_LAG * sfreq) * np.array([-1, 1]))
    candidates = candidates[sides.min(axis=1) <= settings.burst_ratio * envelope[candidates]]

    # 3. Prominence: the waveform must both rise and fall.
    peaks = _waveform_peaks(signal, sfreq, candidates)
    prominence = _prominence(signal, sfreq, usable, peaks)
    is_prominent = (prominence >= settings.prominence) & usable[peaks]

    # 4. Contrast: measure the prominent peaks against the background spectrum of their block.
    backgrounds = np.full((len(peaks), len(_segment_transform(sfreq).frequencies)), np.nan)
    for start, stop in pairwise(edges):
        in_block = is_prominent & (peaks >= start) & (peaks < stop)
        if in_block.any():
            block = slice(start, stop)
            backgrounds[in_block] = _background_spectrum(signal[block], sfreq, usable[block])
    tested = np.flatnonzero(np.isfinite(backgrounds[:, 0]))
    contrast = np.zeros(len(peaks))
    for first in range(0, len(tested), _CANDIDATES_PER_BATCH):
        batch = tested[first : first + _CANDIDATES_PER_BATCH]
        contrast[batch] = _contrast(signal, backgrounds[batch], sfreq, candidates[batch])

    # 5. Sharpness is the geometric mean of prominence and contrast.
    return peaks[(contrast > 0) & (np.sqrt(prominence * contrast) >= settings.sharpness)]


def _envelope_peaks(
    envelope: Floats, sfreq: float, usable: Mask, settings: SpikeSettings
) -> Integers:
    """Find the envelope's peaks above the threshold of a local log-normal background."""
    # The mean and variance of the log envelope in a moving window, over its usable samples.
    bin_length = max(1, round(_ENVELOPE_BIN * sfreq))
    log_envelope = np.maximum(envelope, np.finfo(np.float32).tiny)
    np.log(log_envelope, out=log_envelope)
    odd_window = round(settings.window * sfreq / bin_length) | 1
    count, total, squares = uniform_filter1d(
        _bin_sums(log_envelope, usable, bin_length), odd_window
    )
    count = np.maximum(count, 1e-6)
    mean = total / count
    variance = np.maximum(squares / count - mean**2, 0)

    mode_plus_median = np.exp(mean - variance) + np.exp(mean)
    thresholds = (settings.threshold * mode_plus_median).astype(np.float32)
    distance = round(settings.merge * sfreq)
    peaks = peaks_above(envelope, thresholds.repeat(bin_length)[: len(envelope)], distance)
    return peaks[usable[peaks]]


@compiled
def _bin_sums(values: Floats, usable: Mask, bin_length: int) -> Floats:
    """Return the count, sum and sum of squares of each bin's usable values, shape (3, n_bins)."""
    sums = np.zeros((3, (len(values) + bin_length - 1) // bin_length))
    for index in range(sums.shape[1]):
        bin_values = values[index * bin_length :][:bin_length]
        is_usable = usable[index * bin_length :][:bin_length]
        count = total = squares = 0.0
        for sample in range(len(bin_values)):
            if is_usable[sample]:
                count += 1
                total += bin_values[sample]
                squares += bin_values[sample] ** 2
        sums[0, index] = count
        sums[1, index] = total
        sums[2, index] = squares
    return sums


def _waveform_peaks(signal: Floats, sfreq: float, candidates: Integers) -> Integers:
    """Move each candidate to the nearby sample at which the signal is most curved."""
    offsets = offsets_within(_PEAK_SEARCH, sfreq)
    lag = offsets[-1]
    before = around(signal, candidates, offsets - lag)
    at = around(signal, candidates, offsets)
    after = around(signal, candidates, offsets + lag)
    peaks = candidates + offsets[np.abs(2 * at - before - after).argmax(axis=1)]
    return peaks.clip(0, len(signal) - 1)


def _prominence(signal: Floats, sfreq: float, usable: Mask, peaks: Integers) -> Floats:
    """Measure the smaller of each peak's rise and fall, at the best of three lags.

    The unit is the robust SD of the signal's changes over the same lag, in the surrounding 30 s.
    """
    step = max(1, round(_PROMINENCE_STEP * sfreq))
    half_window = round(_PROMINENCE_WINDOW * sfreq / step)
    window = 2 * half_window + 1
    prominence = np.zeros(len(peaks))
    for flank in _FLANKS:
        lag = round(flank * sfreq)
        # A peak counts only if the signal turns there: both sides are lower, or both higher.
        flank_heights = signal[peaks, None] - around(signal, peaks, np.array([-lag, lag]))
        turning = np.flatnonzero(flank_heights.prod(axis=1) > 0)
        height = np.abs(flank_heights[turning]).min(axis=1)

        # The absolute change over the lag, at every step. Unusable changes and the padding at both
        # ends are infinite, so that they sort last.
        all_changes = np.abs(signal[lag::step] - signal[:-lag:step])
        changes = np.full(len(signal) // step + window, np.inf, dtype=np.float32)
        np.copyto(
            changes[half_window : half_window + len(all_changes)],
            all_changes,
            casting="same_kind",
            where=usable[lag::step] & usable[:-lag:step],
        )

        # The median of the usable changes in the window around each peak.
        starts = peaks[turning] // step
        ranked = sliding_window_view(changes, window)[starts]
        ranked.sort()
        n_usable_before = np.r_[0, np.isfinite(changes).cumsum()]
        middles = (n_usable_before[starts + window] - n_usable_before[starts]) // 2
        sd = SD_PER_MAD * ranked[np.arange(len(turning)), middles]
        prominence[turning] = np.maximum(prominence[turning], height / np.where(sd > 0, sd, np.inf))
    return prominence


def _contrast(signal: Floats, backgrounds: Floats, sfreq: float, peaks: Integers) -> Floats:
    """Divide the best matched filter's response at each peak by its mean response nearby.

    Args:
        signal: Shape (n_samples,).
        backgrounds: Shape (n_peaks, n_frequencies), the background power at each peak.
        sfreq: The sampling rate (Hz).
        peaks: Shape (n_peaks,), in samples and in order.
    """
    # 1. Whiten the filters, so that the channel's usual rhythms get little weight.
    filters = _matched_filters(sfreq)
    whitened = filters.gains / backgrounds[:, None]
    whitened = (whitened / whitened.max(axis=-1, keepdims=True)).astype(np.float32)
    gains = whitened.reshape(-1, len(filters.interpolation)) @ filters.interpolation
    gains = gains.reshape(len(peaks), len(_SPIKE_WIDTHS), -1)

    # 2. Cut out the excerpts. With both ends at zero, there is no step where the FFT wraps around.
    half = filters.half_length
    span = mirrored(signal, peaks[0] - half, peaks[-1] + half)
    excerpts = sliding_window_view(span, 2 * half)[peaks - peaks[0]]
    excerpts -= excerpts[:, :1]
    excerpts -= excerpts[:, -1:] * np.linspace(0, 1, 2 * half, dtype=excerpts.dtype)

    # 3. Filter. The responses have shape (n_peaks * n_widths, n_lags).
    passed = fft.rfft(excerpts)[:, None, : gains.shape[-1]] * gains
    real_pairs = passed.view(excerpts.dtype).reshape(-1, len(filters.inverse))
    responses = np.abs(real_pairs @ filters.inverse)
    at_peak = responses[:, : filters.n_peak_lags].max(axis=1)
    nearby = responses[:, filters.n_peak_lags :].mean(axis=1)
    return (at_peak / nearby).reshape(len(peaks), -1).max(axis=1)


@cache
def _matched_filters(sfreq: float) -> _MatchedFilters:
    frequencies = _segment_transform(sfreq).frequencies
    bandpass = ramp(frequencies, *_HIGH_PASS) * (1 - ramp(frequencies, *_LOW_PASS))
    gaussian_spectra = np.exp(-2 * (np.pi * np.outer(_SPIKE_WIDTHS, frequencies)) ** 2)

    half_length = fft.next_fast_len(round(_EXCERPT * sfreq / 2), real=True)
    bins = np.linspace(0, sfreq / 2, half_length + 1)
    bins = bins[bins <= frequencies[-1]]
    interpolation = [np.interp(bins, frequencies, row, right=0) for row in np.eye(len(frequencies))]

    peak_lags = offsets_within(_PEAK_SEARCH, sfreq)
    later_lags = np.arange(*np.rint(np.multiply(_SURROUNDINGS, sfreq)).astype(int))
    lags = np.r_[peak_lags, -later_lags, later_lags]
    # Each row is a spectrum with a single 1, in the real or the imaginary part of one bin.
    unit_spectra = np.eye(2 * len(bins)).view(complex)
    inverse = fft.irfft(unit_spectra, 2 * half_length)[:, half_length + lags]
    return _MatchedFilters(
        gains=bandpass * gaussian_spectra,
        interpolation=np.array(interpolation, np.float32),
        inverse=np.ascontiguousarray(inverse, np.float32),
        half_length=half_length,
        n_peak_lags=len(peak_lags),
    )


def _background_spectrum(signal: Floats, sfreq: float, usable: Mask) -> Floats | float:
    """Return the median power of the usable segments, shape (n_frequencies,), or else NaN."""
    transform = _segment_transform(sfreq).matrix
    length = transform.shape[1]
    n_samples = len(signal) // length * length
    is_usable = usable[:n_samples].reshape(-1, length).all(axis=1)
    segments = signal[:n_samples].reshape(-1, length)[is_usable]
    if not len(segments):
        return np.nan
    real_squared, imaginary_squared = np.split((transform @ (segments - segments[:, :1]).T) ** 2, 2)
    power = median(real_squared + imaginary_squared)
    # Without a floor, a band that the amplifier's filters have removed would get all the weight.
    return np.maximum(power, 1e-6 * power.max()) if power.max() > 0 else np.nan


@cache
def _segment_transform(sfreq: float) -> _SegmentTransform:
    length = round(_SPECTRUM_SEGMENT * sfreq)
    time = np.linspace(-1, 1, length)
    detrending = np.eye(length) - 1 / length - np.outer(time, time) / (time @ time)
    frequencies = np.linspace(0, sfreq / 2, length + 1)
    is_passed = frequencies <= max(_LOW_PASS)
    transform = fft.rfft(detrending * np.hanning(length), 2 * length).T[is_passed]
    matrix = np.vstack([transform.real, transform.imag]).astype(np.float32)
    return _SegmentTransform(frequencies[is_passed], matrix)
