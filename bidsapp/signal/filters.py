"""Zero-phase filters, applied in the frequency domain so that one FFT serves every band."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from bidsapp.vocabulary import Band, Floats

# The detectors need nothing above high gamma, so they work on a signal reduced to about 250 Hz.
REDUCED_BANDWIDTH = 120.0
_LEAST_REDUCED_RATE = 245.0
# The notch is complete within the first distance of a harmonic, and over at the second (Hz).
_NOTCH = (0.5, 1.5)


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

        tail = (self._length - n_pad) * step - len(signal)
        padded = np.pad(signal, (n_pad * step, tail), mode="reflect")
        # Drift would otherwise become a step where the transform wraps around.
        drift = np.linspace(padded[0], padded[-1], len(padded), dtype=padded.dtype)
        self._drift = drift[::step][self._kept]
        self._values = fft.rfft((padded - drift).astype(np.float32, copy=False))
        if mains:
            for harmonic in np.arange(mains, sfreq / 2 + _NOTCH[1], mains):
                bins, frequencies = self._between(harmonic - _NOTCH[1], harmonic + _NOTCH[1])
                self._values[bins] *= _ramp(np.abs(frequencies - harmonic), *_NOTCH)

    def analytic(self, band: Band) -> NDArray[np.complex64]:
        """The analytic signal of a band: its angle is the phase, its modulus the envelope."""
        bins, passed = self._band(band)
        folded = np.zeros(self._length, dtype=np.complex64)
        # Folding a spectrum is the same as taking every step-th sample afterwards.
        folded[np.arange(bins.start, bins.stop) % self._length] = passed
        return fft.ifft(folded, overwrite_x=True)[self._kept] * np.float32(2 / self._step)

    def bandpass(self, band: Band) -> Floats:
        """The signal within a band that lies below the copies' Nyquist frequency."""
        return self._invert(*self._band(band))

    def lowpass(self, start: float, stop: float) -> Floats:
        """The signal with a gain that falls from one at `start` to zero at `stop`."""
        bins, frequencies = self._between(0, min(stop, self._nyquist))
        passed = self._values[bins] * (1 - _ramp(frequencies, start, stop))
        return self._invert(bins, passed) + self._drift

    def _band(self, band: Band) -> tuple[slice, NDArray[np.complex64]]:
        # The gain is one half at each edge. The flanks are as gentle as the band allows,
        # which keeps ringing short.
        low, high = band
        flank = (high - low) / 4
        below, above = min(flank, low / 2), min(flank, high / 4)
        bins, frequencies = self._between(low - below, high + above)
        gain = _ramp(frequencies, low - below, low + below)
        gain *= 1 - _ramp(frequencies, high - above, high + above)
        return bins, self._values[bins] * gain

    def _between(self, low: float, high: float) -> tuple[slice, Floats]:
        stop = min(math.floor(high / self._resolution) + 1, len(self._values))
        start = min(math.ceil(low / self._resolution), stop)
        return slice(start, stop), np.arange(start, stop) * self._resolution

    def _invert(self, bins: slice, passed: NDArray[np.complex64]) -> Floats:
        values = np.zeros(bins.stop, dtype=np.complex64)
        values[bins] = passed
        return fft.irfft(values, self._length)[self._kept] / np.float32(self._step)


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


def _ramp(frequencies: Floats, start: float, stop: float) -> Floats:
    position = np.clip((frequencies - start) / (stop - start), 0, 1).astype(np.float32)
    return np.sin(np.float32(np.pi / 2) * position) ** 2
