"""Zero-phase filters, applied in the frequency domain so that one FFT serves every band."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bidsapp.vocabulary import Band, Floats, Integers

# The detectors need nothing above high gamma, so they work on a signal reduced to about 250 Hz.
REDUCED_BANDWIDTH = 120.0
_LEAST_REDUCED_RATE = 245.0
# The notch is complete within the first distance of a harmonic, and over at the second (Hz).
NOTCH = (0.5, 1.5)


class Spectrum:
    """The Fourier transform of one channel, from which filtered copies are drawn.

    The signal is mirrored for `pad` seconds at both ends, and `mains` and its harmonics are
    removed. Copies hold every `step`-th sample.
    """

    def __init__(
        self, signal: Floats, sfreq: float, pad: float, step: int = 1, mains: float | None = None
    ) -> None:
        n_pad = math.ceil(pad * sfreq / step)
        n_kept = math.ceil(len(signal) / step)
        self._kept = slice(n_pad, n_pad + n_kept)
        self._length = fft.next_fast_len(n_kept + 2 * n_pad, real=True)
        self._step = step
        self._nyquist = sfreq / step / 2
        self._resolution = sfreq / (self._length * step)

        padded = np.empty(self._length * step, dtype=np.float32)
        start, stop = n_pad * step, n_pad * step + len(signal)
        # Single precision would spend its digits on a large offset.
        offset = float(signal[0])
        np.subtract(signal, offset, out=padded[start:stop], casting="same_kind")
        padded[:start] = padded[start:stop][_mirrored(np.arange(-start, 0), len(signal))]
        beyond = np.arange(len(signal), len(padded) - start)
        padded[stop:] = padded[start:stop][_mirrored(beyond, len(signal))]
        # The ends fade to one level, or they would make a step where the transform wraps around.
        level = (padded[0] + padded[-1]) / 2
        fade = ramp(np.arange(start // 2, dtype=float), 0, max(start // 2, 1))
        for end in (padded[: len(fade)], padded[::-1][: len(fade)]):
            end[:] = level + fade * (end - level)
        self._offset = offset
        self._values = fft.rfft(padded)
        if mains:
            for harmonic in np.arange(mains, sfreq / 2 + NOTCH[1], mains):
                bins, frequencies = self._between(harmonic - NOTCH[1], harmonic + NOTCH[1])
                self._values[bins] *= ramp(np.abs(frequencies - harmonic), *NOTCH)

    def analytic(self, band: Band) -> NDArray[np.complex64]:
        """The analytic signal of a band: its angle is the phase, its modulus the envelope."""
        return self.analytic_rows([band])[0]

    def analytic_rows(self, bands: Sequence[Band]) -> NDArray[np.complex64]:
        """The same for several bands, which the FFT takes side by side."""
        folded = np.zeros((len(bands), self._length), dtype=np.complex64)
        for row, band in zip(folded, bands, strict=True):
            bins, passed = self._band(band)
            # Folding a spectrum is the same as taking every step-th sample afterwards.
            row[np.arange(bins.start, bins.stop) % self._length] = passed * (2 / self._step)
        return fft.ifft(folded, overwrite_x=True)[:, self._kept]

    def bandpass(self, band: Band) -> Floats:
        """The signal within a band that lies below the copies' Nyquist frequency."""
        return self._invert(*self._band(band))

    def sharp_bandpass(self, band: Band) -> Floats:
        """The same without flanks, for measuring power."""
        bins, _ = self._between(*band)
        return self._invert(bins, self._values[bins])

    def lowpass(self, start: float, stop: float) -> Floats:
        """The signal with a gain that falls from one at `start` to zero at `stop`."""
        flank, frequencies = self._between(start, min(stop, self._nyquist))
        passed = self._values[: min(flank.stop, self._length // 2 + 1)].copy()
        passed[flank] *= 1 - ramp(frequencies, start, stop)
        return self._invert(slice(0, len(passed)), passed) + np.float32(self._offset)

    def highpass(self, start: float, stop: float) -> Floats:
        """The signal with a gain that rises from zero at `start` to one at `stop`."""
        flank, frequencies = self._between(0, stop)
        passed = self._values.copy()
        passed[flank] *= ramp(frequencies, start, stop)
        return self._invert(slice(0, len(passed)), passed)

    def whole(self) -> Floats:
        """The signal less only its mains."""
        return self._invert(slice(0, len(self._values)), self._values) + np.float32(self._offset)

    def shaped(self, frequencies: Floats, gains: Floats) -> Floats:
        """The signal with a gain that is interpolated between the given frequencies."""
        bins, own = self._between(0, self._nyquist)
        return self._invert(bins, self._values[bins] * np.interp(own, frequencies, gains))

    def _band(self, band: Band) -> tuple[slice, NDArray[np.complex64]]:
        (low, high), (below, above) = band, flanks(band)
        bins, frequencies = self._between(low - below, high + above)
        gain = ramp(frequencies, low - below, low + below)
        gain *= 1 - ramp(frequencies, high - above, high + above)
        return bins, self._values[bins] * gain

    def _between(self, low: float, high: float) -> tuple[slice, Floats]:
        stop = min(math.floor(high / self._resolution) + 1, len(self._values))
        start = min(math.ceil(low / self._resolution), stop)
        return slice(start, stop), np.arange(start, stop) * self._resolution

    def _invert(self, bins: slice, passed: NDArray[np.complex64]) -> Floats:
        values = np.zeros(self._length // 2 + 1, dtype=np.complex64)
        values[bins] = passed[: max(0, len(values) - bins.start)]
        values /= np.float32(self._step)
        return fft.irfft(values, self._length, overwrite_x=True)[self._kept]


def flanks(band: Band) -> tuple[float, float]:
    """How far a band's filter reaches beyond its lower and upper edge, where its gain is a half.

    The flanks are as gentle as the band allows, which keeps ringing short.
    """
    low, high = band
    return min((high - low) / 4, low / 2), (high - low) / 4


def reduction_step(sfreq: float) -> int:
    """The whole factor that brings a rate to about 250 Hz."""
    return max(1, int(sfreq // _LEAST_REDUCED_RATE))


def reduce_rate(signal: Floats, sfreq: float, mains: float | None) -> Floats:
    """Remove mains and everything above high gamma, and keep every `reduction_step`-th sample."""
    step = reduction_step(sfreq)
    stop = REDUCED_BANDWIDTH + 5 if step == 1 else min(REDUCED_BANDWIDTH + 5, sfreq / step / 2)
    return Spectrum(signal, sfreq, 1.0, step, mains).lowpass(REDUCED_BANDWIDTH, stop)


def padding_for(band: Band) -> float:
    """Seconds of neighbouring signal that let a band's filter settle."""
    return max(2.0, 3 / band[0])


def robust_sd(values: Floats) -> float:
    """The standard deviation that a normal sample with this median deviation would have."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def ramp(values: Floats, start: float, stop: float) -> Floats:
    """A smooth step from zero at `start` to one at `stop`."""
    position = np.clip((values - start) / (stop - start), 0, 1).astype(np.float32)
    return np.sin(np.float32(np.pi / 2) * position) ** 2


def _mirrored(indices: Integers, length: int) -> Integers:
    period = max(2 * length - 2, 1)
    return np.minimum(indices % period, -indices % period)
