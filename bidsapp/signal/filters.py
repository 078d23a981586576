"""Zero-phase filters, applied in the frequency domain so that one FFT serves every band."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from bidsapp.vocabulary import Band, Floats, Integers

# The notch is complete within the first distance of a harmonic, and over at the second (Hz).
NOTCH = (0.5, 1.5)
# A long signal is filtered in overlapping frames that fit the CPU's cache (s), several times faster
# than by one transform. Parts of many frames keep threads from waiting for each other.
FRAME_PAD, _FRAME, FRAMES_PER_PART = 3.0, 32.0, 8
_WHITENING_WIDTH = 6.0  # Hz


class Spectrum:
    """The Fourier transform of one channel, from which filtered copies are drawn.

    The signal is mirrored for `pad` seconds at both ends, and `mains` and its harmonics are
    removed. Copies hold every `step`-th sample. Given a `part`, they hold only that, and it is
    taken in frames.
    """

    def __init__(
        self,
        signal: Floats,
        sfreq: float,
        pad: float,
        step: int = 1,
        mains: float | None = None,
        part: tuple[int, int] | None = None,
    ) -> None:
        first, last = part or (0, len(signal))
        n_pad, self._n_kept = math.ceil(pad * sfreq / step), math.ceil((last - first) / step)
        needed = math.ceil(_FRAME * sfreq / step) if part else self._n_kept + 2 * n_pad
        self._length = fft.next_fast_len(needed, real=True)
        self._core = slice(n_pad, self._length - n_pad)
        self._step = step
        self._nyquist = sfreq / step / 2
        self._resolution = sfreq / (self._length * step)

        margin, hop = n_pad * step, (self._length - 2 * n_pad) * step
        reach = math.ceil((last - first) / hop) * hop + margin
        extended = mirrored(signal, first - margin, first + reach)
        frames = sliding_window_view(extended, self._length * step)[::hop]
        # Single precision would spend its digits on a large offset.
        self._offsets = frames[:, margin, None].astype(np.float32)
        padded = np.empty(frames.shape, dtype=np.float32)
        np.subtract(frames, self._offsets, out=padded, casting="same_kind")
        # The ends fade to one level, or they would make a step where the transform wraps around.
        level, n_faded = (padded[:, :1] + padded[:, -1:]) / 2, margin // (6 if part else 2)
        fade = _fade(n_faded)
        for end in (padded[:, :n_faded], padded[:, ::-1][:, :n_faded]):
            end[:] = level + fade * (end - level)
        self._values = fft.rfft(padded, overwrite_x=True)
        if mains:
            bins, gain = _notches(self._resolution, self._values.shape[1], mains)
            self._values[:, bins] *= gain

    def analytic(self, band: Band) -> NDArray[np.complex64]:
        """Return a band's analytic signal: its angle is the phase, its modulus the envelope."""
        return self.analytic_rows([band])[0]

    def analytic_rows(self, bands: Sequence[Band], whitened: bool = False) -> NDArray[np.complex64]:
        """Return the analytic signals of several bands, one per row.

        If `whitened`, all frequencies of a band get the same power, and the rows have no unit.
        """
        folded = np.zeros((len(bands), len(self._values), self._length), dtype=np.complex64)
        for row, band in zip(folded, bands, strict=True):
            bins, passed = self._band(band, 2 / self._step)
            if whitened:
                passed /= self._smooth_magnitude(bins)
            # Folding a spectrum is the same as taking every step-th sample afterwards.
            start = bins.start % self._length
            head, tail = np.split(passed, [self._length - start], axis=1)
            row[:, start : start + head.shape[1]], row[:, : tail.shape[1]] = head, tail
        return self._joined(fft.ifft(folded, overwrite_x=True))

    def bandpass(self, band: Band) -> Floats:
        """Filter to a band that lies below the copies' Nyquist frequency."""
        return self._invert(*self._band(band))

    def sharp_bandpass(self, band: Band) -> Floats:
        """Filter to a band without flanks, for measuring power."""
        bins, _ = self._between(*band)
        return self._invert(bins, self._values[:, bins])

    def lowpass(self, start: float, stop: float) -> Floats:
        """Filter with a gain that falls from one at `start` to zero at `stop`."""
        flank, frequencies = self._between(start, min(stop, self._nyquist))
        passed = self._values[:, : min(flank.stop, self._length // 2 + 1)].copy()
        passed[:, flank] *= 1 - ramp(frequencies, start, stop)
        return self._invert(slice(0, passed.shape[1]), passed, with_offset=True)

    def highpass(self, start: float, stop: float) -> Floats:
        """Filter with a gain that rises from zero at `start` to one at `stop`."""
        flank, frequencies = self._between(0, stop)
        passed = self._values.copy()
        passed[:, flank] *= ramp(frequencies, start, stop)
        return self._invert(slice(0, passed.shape[1]), passed)

    def whole(self) -> Floats:
        """Return the signal with only its mains removed."""
        return self._invert(slice(0, self._values.shape[1]), self._values, with_offset=True)

    def _band(self, band: Band, scale: float = 1.0) -> tuple[slice, NDArray[np.complex64]]:
        gain_of = _cached_band_gain if len(self._values) > 1 else _band_gain
        bins, gain = gain_of(self._resolution, self._values.shape[1], band, scale)
        return bins, self._values[:, bins] * gain

    def _smooth_magnitude(self, bins: slice) -> Floats:
        """Return the spectrum's magnitude in these bins, averaged over a few Hz."""
        magnitude = np.abs(self._values[:, bins])
        width = max(1, round(_WHITENING_WIDTH / self._resolution))
        smooth = ndimage.uniform_filter1d(magnitude, width, axis=1, mode="reflect")
        return np.where(smooth > 0, smooth, np.float32(1))

    def _between(self, low: float, high: float) -> tuple[slice, Floats]:
        return _between(self._resolution, self._values.shape[1], low, high)

    def _invert(
        self, bins: slice, passed: NDArray[np.complex64], with_offset: bool = False
    ) -> Floats:
        values = np.zeros((len(passed), self._length // 2 + 1), dtype=np.complex64)
        held = passed[:, : max(0, values.shape[1] - bins.start)]
        np.multiply(held, np.float32(1 / self._step), out=values[:, bins])
        frames = fft.irfft(values, self._length, overwrite_x=True)
        if with_offset:
            frames += self._offsets
        return self._joined(frames)

    def _joined(self, frames: NDArray[Any]) -> NDArray[Any]:
        return frames[..., self._core].reshape(*frames.shape[:-2], -1)[..., : self._n_kept]


def part_length(sfreq: float, step: int) -> int:
    """Return the number of samples in one part of a long signal."""
    frame = fft.next_fast_len(math.ceil(_FRAME * sfreq / step), real=True)
    return FRAMES_PER_PART * (frame - 2 * math.ceil(FRAME_PAD * sfreq / step)) * step


def in_parts(signal: Floats, sfreq: float, step: int = 1) -> Iterator[Spectrum]:
    """Transform a long signal in parts whose filtered copies join up above about 1 Hz."""
    size = part_length(sfreq, step)
    for first in range(0, len(signal), size):
        yield Spectrum(signal, sfreq, FRAME_PAD, step, part=(first, min(first + size, len(signal))))


def flanks(band: Band) -> tuple[float, float]:
    """Return how far a band's filter reaches beyond its edges, where its gain is a half.

    The flanks are as gentle as the band allows, which keeps ringing short.
    """
    low, high = band
    return min((high - low) / 4, low / 2), (high - low) / 4


def padding_for(band: Band) -> float:
    """Return the seconds of neighbouring signal that let a band's filter settle."""
    return max(2.0, 3 / band[0])


def ramp(values: Floats, start: float, stop: float) -> Floats:
    """Step smoothly from zero at `start` to one at `stop`."""
    position = np.clip((values - start) / (stop - start), 0, 1).astype(np.float32)
    return np.sin(np.float32(np.pi / 2) * position) ** 2


def mirrored(signal: Floats, start: int, stop: int) -> Floats:
    """Take the samples from `start` to `stop`, reflected wherever they lie beyond an end."""
    if start >= 0 and stop <= len(signal):
        return signal[start:stop]
    period = max(2 * len(signal) - 2, 1)
    before, after = (
        signal[np.minimum(indices % period, -indices % period)]
        for indices in (np.arange(start, 0), np.arange(len(signal), stop))
    )
    return np.concatenate([before, signal[max(start, 0) : stop], after])


@lru_cache(16)
def _fade(length: int) -> Floats:
    return ramp(np.arange(length, dtype=float), 0, max(length, 1))


def _between(resolution: float, n_bins: int, low: float, high: float) -> tuple[slice, Floats]:
    stop = min(math.floor(high / resolution) + 1, n_bins)
    start = min(math.ceil(low / resolution), stop)
    return slice(start, stop), np.arange(start, stop) * resolution


def _band_gain(resolution: float, n_bins: int, band: Band, scale: float) -> tuple[slice, Floats]:
    (low, high), (below, above) = band, flanks(band)
    bins, frequencies = _between(resolution, n_bins, low - below, high + above)
    gain = ramp(frequencies, low - below, low + below)
    gain *= np.float32(scale) * (1 - ramp(frequencies, high - above, high + above))
    return bins, gain


_cached_band_gain = lru_cache(64)(_band_gain)


@lru_cache(8)
def _notches(resolution: float, n_bins: int, mains: float) -> tuple[Integers, Floats]:
    harmonics = np.arange(mains, (n_bins - 1) * resolution + NOTCH[1], mains)
    near = [_between(resolution, n_bins, each - NOTCH[1], each + NOTCH[1]) for each in harmonics]
    bins = np.concatenate([np.empty(0, int), *(np.r_[own] for own, _ in near)])
    return bins, ramp(np.abs((bins * resolution + mains / 2) % mains - mains / 2), *NOTCH)
