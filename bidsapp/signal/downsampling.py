"""The detectors need nothing above high gamma, so they work on a signal of about 250 Hz."""

import math
from functools import cache
from itertools import pairwise

import numpy as np

from bidsapp.signal.filters import FRAME_PAD, Spectrum, mirrored, part_length
from bidsapp.vocabulary import DETECTOR_BANDWIDTH, Floats

_LEAST_REDUCED_RATE = 245.0
# A short filter first brings the rate down to this or more, as that costs less than an FFT (Hz).
_LEAST_HALFWAY_RATE = 480.0
# Its length in output samples, and Kaiser's beta for an attenuation of 100 dB.
_FILTER_LENGTH, _BETA = 14, 10.0
# Outputs computed together, by one matrix product.
_ROW, _ROWS_AT_ONCE = 16, 2048


class Downsampler:
    """A filter that removes mains and all above high gamma, and keeps every `step`-th sample."""

    def __init__(self, sfreq: float, mains: float | None) -> None:
        self.step = step = max(1, int(sfreq // _LEAST_REDUCED_RATE))
        self.sfreq = sfreq / step
        factors = [n for n in range(2, step) if not step % n and sfreq / n >= _LEAST_HALFWAY_RATE]
        self._factor, self._mains = max(factors, default=1), mains
        self._rate, self._rest = sfreq / self._factor, step // self._factor
        # In samples of the source: the length of a part, and what it needs of each neighbour.
        self.length = part_length(self._rate, self._rest) * self._factor
        self.overlap = math.ceil(FRAME_PAD * self._rate / self._rest) * step

    def parts(self, n_samples: int) -> list[tuple[slice, tuple[int, int]]]:
        """List for each part the samples to read, and its own start and stop among them."""
        found = []
        for start in range(0, n_samples, self.length):
            stop, first = min(start + self.length, n_samples), max(start - self.overlap, 0)
            read = slice(first, min(stop + self.overlap, n_samples))
            found.append((read, (start - first, stop - first)))
        return found

    def downsample_part(self, signal: Floats, own: tuple[int, int]) -> Floats:
        """Downsample one part of a signal."""
        factor, stop = self._factor, DETECTOR_BANDWIDTH + 5
        halfway = _decimate(signal, factor) if factor > 1 else signal
        part = (own[0] // factor, math.ceil(own[1] / factor))
        spectrum = Spectrum(halfway, self._rate, FRAME_PAD, self._rest, self._mains, part)
        stop = stop if self.step == 1 else min(stop, self.sfreq / 2)
        return spectrum.lowpass(DETECTOR_BANDWIDTH, stop)

    def downsample(self, signal: Floats) -> Floats:
        """Downsample a whole signal."""
        parts = self.parts(len(signal))
        return np.concatenate([self.downsample_part(signal[read], own) for read, own in parts])


def _decimate(signal: Floats, factor: int) -> Floats:
    n_out, half = math.ceil(len(signal) / factor), _FILTER_LENGTH // 2 * factor
    width, n_rows = _ROW * factor, math.ceil(n_out / _ROW)
    (own, following), result = _taps(factor), np.empty((n_rows, _ROW), signal.dtype)
    # Only the first and the last rows need a mirrored copy, and pieces stay in the CPU's cache.
    for first, last in pairwise(
        sorted({0, *range(1, n_rows - 2, _ROWS_AT_ONCE), max(n_rows - 2, 0), n_rows})
    ):
        rows = mirrored(signal, first * width - half, (last + 1) * width - half).reshape(-1, width)
        np.matmul(rows[:-1], own, out=result[first:last])
        result[first:last] += rows[1:] @ following
    return result.ravel()[:n_out]


@cache
def _taps(factor: int) -> tuple[Floats, Floats]:
    """Compute what a row of samples, and the next, add to each of the first row's outputs."""
    offsets = np.arange(_FILTER_LENGTH * factor + 1) - _FILTER_LENGTH // 2 * factor
    taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), _BETA)
    matrix = np.zeros((2 * _ROW * factor, _ROW), dtype=np.float32)
    for output in range(_ROW):
        matrix[output * factor :][: len(taps), output] = taps / taps.sum()
    return matrix[: _ROW * factor], matrix[_ROW * factor :]
