"""Interictal spikes: the envelope detector of Janca et al. (2015), with a test of sharpness.

Those that it misses in runs and beside large slow waves are added from `fast_spikes`.
"""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import SpikeSettings
from bidsapp.signal.fast_spikes import fast_band, fast_peaks, in_company
from bidsapp.signal.filters import in_parts, mirrored, ramp
from bidsapp.signal.peaks import around, peaks_above
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Floats, Integers, Mask

# So many fit the CPU's cache.
_STRETCHES_AT_ONCE, _PIECES_AT_ONCE = 20, 128
# The matched filters pass nothing above this (Hz).
_HIGHEST = 70.0
# All in seconds. The background changes with the stage, so it is learned anew in each stretch.
_STRETCH = 120.0
_SPECTRUM_SEGMENT = 0.5
_NEARBY, _NEARBY_STEP = 15.0, 0.075
# The envelope's background is summed in cells this long.
_CELL = 0.1
# The piece around a candidate that the matched filters run over.
_PIECE = 4.0
# Narrow to wide spikes are back near their baseline this long before and after the peak.
_FLANKS = (0.03, 0.06, 0.09)
# Standard deviations of the Gaussians that stand for them in the matched filters.
_WIDTHS = (0.006, 0.012, 0.024)
_SURROUNDINGS = (0.08, 0.4)
# The envelope of a spindle is still high this long before and after its peak.
_BURST = 0.1
# The waveform's peak lies this close to the envelope's.
_PEAK_SEARCH = 0.03


def detect_spikes(signal: Floats, sfreq: float, usable: Mask, settings: SpikeSettings) -> Floats:
    """Detect spikes in a downsampled channel's usable samples, as peak times in seconds."""
    n_stretches = max(1, round(len(signal) / sfreq / _STRETCH))
    edges, overlap = np.linspace(0, len(signal), n_stretches + 1, dtype=int), round(_NEARBY * sfreq)
    sharp, fast, heights = [], [], []
    for first in range(0, n_stretches, _STRETCHES_AT_ONCE):
        own = edges[first : first + _STRETCHES_AT_ONCE + 1]
        padded = slice(max(0, own[0] - overlap), own[-1] + overlap)
        piece, searched = signal[padded], (sfreq, usable[padded], own - padded.start, settings)
        parts = list(in_parts(piece, sfreq))
        envelope = np.concatenate([np.abs(part.analytic(settings.band)) for part in parts])
        sharp.append(padded.start + _sharp_peaks(piece, envelope, *searched))
        passed = np.concatenate([part.bandpass(fast_band(sfreq)) for part in parts])
        peaks, height = fast_peaks(piece, passed, *searched)
        fast.append(padded.start + _waveform_peaks(piece, sfreq, peaks))
        heights.append(height)

    found, others = np.unique(np.concatenate(sharp)), np.concatenate(fast)
    if not settings.fast_threshold:
        return found / sfreq
    clear = np.concatenate(heights) >= settings.fast_threshold
    found = _joined(found, others[clear & usable[others]], settings.merge * sfreq)
    likely = in_company(others / sfreq, found / sfreq) & usable[others]
    return _joined(found, others[likely], settings.merge * sfreq) / sfreq


def _joined(peaks: Integers, others: Integers, distance: float) -> Integers:
    """Add to sorted peaks those of the others that are not the same spike again."""
    others = np.sort(others)
    first, last = (np.searchsorted(peaks, others + side * distance) for side in (-1, 1))
    others = others[first == last]
    return np.union1d(peaks, others[np.diff(others, prepend=-np.inf) >= distance])


def _sharp_peaks(
    signal: Floats,
    envelope: Floats,
    sfreq: float,
    usable: Mask,
    edges: Integers,
    settings: SpikeSettings,
) -> Integers:
    """Find the peaks of the envelope that are spikes. Normal sleep lifts it too.

    A spike must besides be brief, which a spindle is not, and sharp, which a K-complex is not.
    """
    candidates = _envelope_peaks(envelope, sfreq, usable, settings)
    sides = around(envelope, candidates, round(_BURST * sfreq) * np.array([-1, 1]))
    candidates = candidates[sides.min(axis=1) <= settings.burst_ratio * envelope[candidates]]

    peaks = _waveform_peaks(signal, sfreq, candidates)
    prominence = _prominence(signal, sfreq, usable, peaks)
    prominent, contrast = (prominence >= settings.prominence) & usable[peaks], np.zeros(len(peaks))
    backgrounds = np.full((len(peaks), len(_segment_transform(sfreq)[0])), np.nan)
    for start, stop in pairwise(edges):
        if (own := prominent & (peaks >= start) & (peaks < stop)).any():
            backgrounds[own] = _background_spectrum(signal[start:stop], sfreq, usable[start:stop])
    tested = np.flatnonzero(np.isfinite(backgrounds[:, 0]))
    for first in range(0, len(tested), _PIECES_AT_ONCE):
        own = tested[first : first + _PIECES_AT_ONCE]
        contrast[own] = _contrast(signal, backgrounds[own], sfreq, candidates[own])
    return peaks[(contrast > 0) & (np.sqrt(prominence * contrast) >= settings.sharpness)]


def _envelope_peaks(
    envelope: Floats, sfreq: float, usable: Mask, settings: SpikeSettings
) -> Integers:
    """Find the envelope's peaks above the threshold of a local log-normal background."""
    cell = max(1, round(_CELL * sfreq))
    logs = np.maximum(envelope, np.finfo(np.float32).tiny)
    sums = _cell_sums(np.log(logs, out=logs), usable, cell)
    share, first, second = uniform_filter1d(sums, round(settings.window * sfreq / cell) | 1)
    mean = first / np.maximum(share, 1e-6)
    variance = np.maximum(second / np.maximum(share, 1e-6) - mean**2, 0)
    limits = (settings.threshold * (np.exp(mean - variance) + np.exp(mean))).astype(np.float32)
    distance = round(settings.merge * sfreq)
    peaks = peaks_above(envelope, limits.repeat(cell)[: len(envelope)], distance)
    return peaks[usable[peaks]]


@compiled
def _cell_sums(values: Floats, usable: Mask, cell: int) -> Floats:
    """Count the usable values of each cell, and sum them and their squares: (3, cells)."""
    sums = np.zeros((3, -(-len(values) // cell)))
    for index in range(sums.shape[1]):
        own, kept = values[index * cell :][:cell], usable[index * cell :][:cell]
        count = total = squares = 0.0
        for sample in range(len(own)):
            if kept[sample]:
                count, total, squares = count + 1, total + own[sample], squares + own[sample] ** 2
        sums[0, index], sums[1, index], sums[2, index] = count, total, squares
    return sums


def _waveform_peaks(signal: Floats, sfreq: float, candidates: Integers) -> Integers:
    reach = round(_PEAK_SEARCH * sfreq)
    near = np.arange(-reach, reach + 1)
    before, at, after = (around(signal, candidates, near + lag) for lag in (-reach, 0, reach))
    peaks = candidates + near[np.abs(2 * at - before - after).argmax(axis=1)]
    return peaks.clip(0, len(signal) - 1)


def _prominence(signal: Floats, sfreq: float, usable: Mask, peaks: Integers) -> Floats:
    """Measure the lesser of each peak's rise and fall, in robust SD of nearby changes."""
    step = max(1, round(_NEARBY_STEP * sfreq))
    half, best = round(_NEARBY * sfreq / step), np.zeros(len(peaks))
    for lag in (round(flank * sfreq) for flank in _FLANKS):
        counted = usable[lag::step] & usable[:-lag:step]
        changes = np.full(len(signal) // step + 2 * half + 1, np.inf, dtype=np.float32)
        own = np.abs(signal[lag::step] - signal[:-lag:step])
        np.copyto(changes[half : half + len(own)], own, "same_kind", counted)
        slopes = signal[peaks, None] - around(signal, peaks, np.array([-lag, lag]))
        turns = np.flatnonzero(slopes.prod(axis=1) > 0)
        starts, n_counted = peaks[turns] // step, np.r_[0, np.isfinite(changes).cumsum()]
        (ranked := sliding_window_view(changes, 2 * half + 1)[starts]).sort()
        middles = (n_counted[starts + 2 * half + 1] - n_counted[starts]) // 2
        usual, height = (
            1.4826 * ranked[np.arange(len(turns)), middles],
            np.abs(slopes[turns]).min(axis=1),
        )
        best[turns] = np.maximum(best[turns], height / np.where(usual > 0, usual, np.inf))
    return best


def _contrast(signal: Floats, backgrounds: Floats, sfreq: float, peaks: Integers) -> Floats:
    """Measure the best matched filter's response at each peak, over its local mean.

    The filters discount the frequencies at which the channel is active anyway, such as spindles.
    """
    shapes, interpolation, inverse, half, n_near = _matched_filters(sfreq)
    matched = shapes / backgrounds[:, None]
    matched = (matched / matched.max(axis=-1, keepdims=True)).astype(np.float32)
    gains = (matched.reshape(-1, len(interpolation)) @ interpolation).reshape(
        *matched.shape[:2], -1
    )
    stretch = mirrored(signal, peaks[0] - half, peaks[-1] + half)
    pieces = sliding_window_view(stretch, 2 * half)[peaks - peaks[0]]
    # Level ends make no step where the transform wraps around.
    pieces -= pieces[:, :1]
    pieces -= pieces[:, -1:] * np.linspace(0, 1, 2 * half, dtype=pieces.dtype)
    passed = fft.rfft(pieces)[:, None, : gains.shape[-1]] * gains
    responses = np.abs(passed.view(pieces.dtype).reshape(-1, len(inverse)) @ inverse)
    contrasts = responses[:, :n_near].max(axis=1) / responses[:, n_near:].mean(axis=1)
    return contrasts.reshape(len(peaks), -1).max(axis=1)


@cache
def _matched_filters(sfreq: float) -> tuple[Floats, Floats, Floats, int, int]:
    """Build the matched filters: their gains, their spread over bins, and their way back to time.

    That matrix gives the lags near the peak, and then its surroundings. Half a piece's length and
    the number of near lags follow.
    """
    frequencies = _segment_transform(sfreq)[0]
    passed = ramp(frequencies, 2, 6) * (1 - ramp(frequencies, 50, _HIGHEST))
    shapes = passed * np.exp(-2 * (np.pi * np.outer(_WIDTHS, frequencies)) ** 2)
    half = fft.next_fast_len(round(_PIECE * sfreq / 2), real=True)
    bins = np.linspace(0, sfreq / 2, half + 1)
    bins = bins[bins <= frequencies[-1]]
    spread = [np.interp(bins, frequencies, row, right=0) for row in np.eye(len(frequencies))]
    near = np.arange(-round(_PEAK_SEARCH * sfreq), round(_PEAK_SEARCH * sfreq) + 1)
    after = np.arange(*np.rint(np.multiply(_SURROUNDINGS, sfreq)).astype(int))
    # What the real and the imaginary part of each bin add to each of those lags.
    parts = np.eye(2 * len(bins)).view(complex)
    inverse = fft.irfft(parts, 2 * half)[:, half + np.r_[near, -after, after]]
    return (
        shapes,
        np.array(spread, np.float32),
        np.ascontiguousarray(inverse, np.float32),
        half,
        len(near),
    )


def _background_spectrum(signal: Floats, sfreq: float, usable: Mask) -> Floats | float:
    """Measure median power at the matched filters' frequencies; NaN if none."""
    transform = _segment_transform(sfreq)[1]
    length = transform.shape[1]
    whole = len(signal) // length * length
    segments = signal[:whole].reshape(-1, length)[usable[:whole].reshape(-1, length).all(axis=1)]
    if not len(segments):
        return np.nan
    real, imaginary = np.split((transform @ (segments - segments[:, :1]).T) ** 2, 2)
    power = median(real + imaginary)
    # Without a floor, a band that the amplifier has emptied would get all the weight.
    return np.maximum(power, 1e-6 * power.max()) if power.max() > 0 else np.nan


@cache
def _segment_transform(sfreq: float) -> tuple[Floats, Floats]:
    """Build the frequencies, and the matrix that detrends, tapers and transforms."""
    length = round(_SPECTRUM_SEGMENT * sfreq)
    time = np.linspace(-1, 1, length)
    detrending = np.eye(length) - 1 / length - np.outer(time, time) / (time @ time)
    frequencies = np.linspace(0, sfreq / 2, length + 1)
    kept = frequencies <= _HIGHEST
    rows = fft.rfft(detrending * np.hanning(length), 2 * length).T[kept]
    return frequencies[kept], np.vstack([rows.real, rows.imag]).astype(np.float32)
