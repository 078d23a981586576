"""Zero-phase filters, applied in the frequency domain so that one FFT serves every band.

    spectrum = Spectrum(signal, sfreq, pad=padding_for((1, 4)))
    delta = spectrum.bandpass((1, 4))
    gamma_envelope = np.abs(spectrum.analytic((30, 80)))

A long signal is filtered with `in_parts`. Each part is transformed in overlapping frames that fit
the CPU's cache, which is several times faster than one long transform.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from bidsapp.vocabulary import Band, Floats, Integers

# The mains notch has a gain of zero up to the first distance (Hz) from each harmonic, and a gain of
# one from the second.
_NOTCH_CORE = 0.5
NOTCH_END = 1.5
# The length of a frame (s), and the padding at each of its ends (s), which is dropped again.
_FRAME = 32.0
FRAME_PAD = 3.0
# With several frames in one call to NumPy, threads wait less for each other.
FRAMES_PER_PART = 8
# Whitening divides by the magnitude spectrum, smoothed over this width (Hz).
_WHITENING_WIDTH = 6.0


class Spectrum:
    """The Fourier transform of one channel. Its methods return filtered signals.

    A filtered signal has single precision, the unit of the input, the sampling rate `sfreq / step`
    and the shape (ceil(n_samples / step),).

    Args:
        signal: Shape (n_samples,), without NaN.
        sfreq: The sampling rate (Hz).
        pad: The signal is mirrored for this time (s) at both ends. See `padding_for`.
        step: The filtered signals keep one sample in `step`.
        mains: This frequency (Hz) and its harmonics are removed. None removes nothing.
        part: Start and stop in samples. If given, the filtered signals hold only this part, which
            is transformed in frames. The neighbouring samples then serve as padding.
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
        # 1. Choose the length of a frame, in output samples. Without `part` there is one frame.
        first, last = part or (0, len(signal))
        n_pad = math.ceil(pad * sfreq / step)
        self._n_outputs = math.ceil((last - first) / step)
        min_length = math.ceil(_FRAME * sfreq / step) if part else self._n_outputs + 2 * n_pad
        self._frame_length = fft.next_fast_len(min_length, real=True)
        self._unpadded = slice(n_pad, self._frame_length - n_pad)
        self._step = step
        self._nyquist = sfreq / step / 2
        self._resolution = sfreq / (self._frame_length * step)

        # 2. Cut the signal into frames that overlap by their padding, in input samples.
        margin = n_pad * step
        hop = (self._frame_length - 2 * n_pad) * step
        n_frames = math.ceil((last - first) / hop)
        extended = mirrored(signal, first - margin, first + n_frames * hop + margin)
        frames = sliding_window_view(extended, self._frame_length * step)[::hop]

        # 3. Subtract each frame's offset, which would use up the digits of single precision.
        self._offsets = frames[:, margin, None].astype(np.float32)
        centred = np.empty(frames.shape, dtype=np.float32)
        np.subtract(frames, self._offsets, out=centred, casting="same_kind")

        # 4. Fade both ends to one level, so that there is no step where the transform wraps around.
        level = (centred[:, :1] + centred[:, -1:]) / 2
        n_faded = margin // 6 if part else margin // 2
        fade = _fade_in(n_faded)
        for end in (centred[:, :n_faded], centred[:, ::-1][:, :n_faded]):
            end[:] = level + fade * (end - level)

        # 5. Transform to shape (n_frames, n_bins), and remove the mains.
        self._values = fft.rfft(centred, overwrite_x=True)
        self._n_bins = self._values.shape[1]
        if mains:
            bins, gain = _notch_gain(self._resolution, self._n_bins, mains)
            self._values[:, bins] *= gain

    def analytic(self, band: Band) -> NDArray[np.complex64]:
        """Return a band's analytic signal: its angle is the phase, its modulus the envelope."""
        return self.analytic_rows([band])[0]

    def analytic_rows(self, bands: Sequence[Band], whitened: bool = False) -> NDArray[np.complex64]:
        """Return the analytic signals of several bands, shape (n_bands, n_outputs).

        Args:
            bands: The bands (Hz). A band may lie above the Nyquist frequency of the output.
            whitened: Give all frequencies of a band the same power. The result then has no unit.
        """
        folded = np.zeros((len(bands), len(self._values), self._frame_length), dtype=np.complex64)
        for band_spectrum, band in zip(folded, bands, strict=True):
            # Only the positive frequencies are kept, so they are doubled.
            bins, passed = self._pass_band(band, scale=2 / self._step)
            if whitened:
                passed /= self._smooth_magnitude(bins)
            # Wrapping the bins around a shorter spectrum equals decimating the signal afterwards.
            start = bins.start % self._frame_length
            head, wrapped = np.split(passed, [self._frame_length - start], axis=1)
            band_spectrum[:, start : start + head.shape[1]] = head
            band_spectrum[:, : wrapped.shape[1]] = wrapped
        return self._join_frames(fft.ifft(folded, overwrite_x=True))

    def bandpass(self, band: Band) -> Floats:
        """Filter to a band (Hz) that lies below the Nyquist frequency of the output."""
        bins, passed = self._pass_band(band)
        return self._to_signal(bins, passed)

    def sharp_bandpass(self, band: Band) -> Floats:
        """Filter to a band (Hz) with no transition. This rings, and is for measuring power."""
        bins, _frequencies = _bins_between(self._resolution, self._n_bins, *band)
        return self._to_signal(bins, self._values[:, bins])

    def lowpass(self, start: float, stop: float) -> Floats:
        """Filter with a gain that falls from one at `start` (Hz) to zero at `stop` (Hz)."""
        transition, frequencies = _bins_between(
            self._resolution, self._n_bins, start, min(stop, self._nyquist)
        )
        passed = self._values[:, : min(transition.stop, self._frame_length // 2 + 1)].copy()
        passed[:, transition] *= 1 - ramp(frequencies, start, stop)
        return self._to_signal(slice(0, passed.shape[1]), passed, with_offset=True)

    def highpass(self, start: float, stop: float) -> Floats:
        """Filter with a gain that rises from zero at `start` (Hz) to one at `stop` (Hz)."""
        transition, frequencies = _bins_between(self._resolution, self._n_bins, 0, stop)
        passed = self._values.copy()
        passed[:, transition] *= ramp(frequencies, start, stop)
        return self._to_signal(slice(0, passed.shape[1]), passed)

    def without_mains(self) -> Floats:
        """Return the signal with only the mains removed."""
        return self._to_signal(slice(0, self._n_bins), self._values, with_offset=True)

    def _pass_band(self, band: Band, scale: float = 1.0) -> tuple[slice, NDArray[np.complex64]]:
        """Return the bins that a band's filter passes, and the filtered spectrum in those bins."""
        # Frames have a fixed length, so their gains are used again. A single frame has any length.
        band_gain = _cached_band_gain if len(self._values) > 1 else _band_gain
        bins, gain = band_gain(self._resolution, self._n_bins, band, scale)
        return bins, self._values[:, bins] * gain

    def _smooth_magnitude(self, bins: slice) -> Floats:
        """Return the spectrum's magnitude in these bins, averaged over a few Hz."""
        magnitude = np.abs(self._values[:, bins])
        width = max(1, round(_WHITENING_WIDTH / self._resolution))
        smooth = ndimage.uniform_filter1d(magnitude, width, axis=1, mode="reflect")
        return np.where(smooth > 0, smooth, np.float32(1))

    def _to_signal(
        self, bins: slice, passed: NDArray[np.complex64], *, with_offset: bool = False
    ) -> Floats:
        """Invert a spectrum that is `passed` in `bins`, and zero elsewhere."""
        values = np.zeros((len(passed), self._frame_length // 2 + 1), dtype=np.complex64)
        below_nyquist = passed[:, : max(0, values.shape[1] - bins.start)]
        np.multiply(below_nyquist, np.float32(1 / self._step), out=values[:, bins])
        frames = fft.irfft(values, self._frame_length, overwrite_x=True)
        if with_offset:
            frames += self._offsets
        return self._join_frames(frames)

    def _join_frames(self, frames: NDArray[Any]) -> NDArray[Any]:
        """Drop the padding, and join shape (..., n_frames, frame_length) to (..., n_outputs)."""
        return frames[..., self._unpadded].reshape(*frames.shape[:-2], -1)[..., : self._n_outputs]


def part_length(sfreq: float, step: int) -> int:
    """Return the number of input samples in one part of a long signal."""
    frame_length = fft.next_fast_len(math.ceil(_FRAME * sfreq / step), real=True)
    return FRAMES_PER_PART * (frame_length - 2 * math.ceil(FRAME_PAD * sfreq / step)) * step


def in_parts(signal: Floats, sfreq: float, step: int = 1) -> Iterator[Spectrum]:
    """Yield the spectra of a long signal's consecutive parts, each a few minutes long.

    The filtered parts can be concatenated. Above about 1 Hz, that leaves no seams.
    """
    length = part_length(sfreq, step)
    for first in range(0, len(signal), length):
        last = min(first + length, len(signal))
        yield Spectrum(signal, sfreq, FRAME_PAD, step, part=(first, last))


def flanks(band: Band) -> tuple[float, float]:
    """Return how far (Hz) a band's filter reaches below its lower edge and above its upper edge.

    The gain is a half at the edges. The transitions are wide, which keeps the ringing short.
    """
    low, high = band
    return min((high - low) / 4, low / 2), (high - low) / 4


def padding_for(band: Band) -> float:
    """Return the padding (s) in which a band's filter settles: three cycles, and at least 2 s."""
    low, _high = band
    return max(2.0, 3 / low)


def ramp(values: Floats, start: float, stop: float) -> Floats:
    """Evaluate a raised cosine that is zero up to `start`, and one from `stop`."""
    position = np.clip((values - start) / (stop - start), 0, 1).astype(np.float32)
    return np.sin(np.float32(np.pi / 2) * position) ** 2


def mirrored(signal: Floats, start: int, stop: int) -> Floats:
    """Return the samples from `start` to `stop`, mirrored where they lie beyond an end."""
    if start >= 0 and stop <= len(signal):
        return signal[start:stop]
    period = max(2 * len(signal) - 2, 1)

    def reflect(indices: Integers) -> Floats:
        return signal[np.minimum(indices % period, -indices % period)]

    before = reflect(np.arange(start, 0))
    after = reflect(np.arange(len(signal), stop))
    return np.concatenate([before, signal[max(start, 0) : stop], after])


@lru_cache(16)
def _fade_in(length: int) -> Floats:
    return ramp(np.arange(length, dtype=float), 0, max(length, 1))


def _bins_between(resolution: float, n_bins: int, low: float, high: float) -> tuple[slice, Floats]:
    """Return the bins from `low` to `high` (Hz), and their frequencies."""
    stop = min(math.floor(high / resolution) + 1, n_bins)
    start = min(math.ceil(low / resolution), stop)
    return slice(start, stop), np.arange(start, stop) * resolution


def _band_gain(resolution: float, n_bins: int, band: Band, scale: float) -> tuple[slice, Floats]:
    """Return the bins that a band's filter passes, and its gain in them times `scale`."""
    low, high = band
    below, above = flanks(band)
    bins, frequencies = _bins_between(resolution, n_bins, low - below, high + above)
    gain = ramp(frequencies, low - below, low + below)
    gain *= np.float32(scale) * (1 - ramp(frequencies, high - above, high + above))
    return bins, gain


_cached_band_gain = lru_cache(64)(_band_gain)


@lru_cache(8)
def _notch_gain(resolution: float, n_bins: int, mains: float) -> tuple[Integers, Floats]:
    """Return the bins near the mains and its harmonics, and the notch filter's gain in them."""
    notches = [np.empty(0, int)]
    for harmonic in np.arange(mains, (n_bins - 1) * resolution + NOTCH_END, mains):
        notch, _ = _bins_between(resolution, n_bins, harmonic - NOTCH_END, harmonic + NOTCH_END)
        notches.append(np.arange(notch.start, notch.stop))
    bins = np.concatenate(notches)
    distance_to_harmonic = np.abs((bins * resolution + mains / 2) % mains - mains / 2)
    return bins, ramp(distance_to_harmonic, _NOTCH_CORE, NOTCH_END)
