"""Downsampling to about 250 Hz, because the detectors need nothing above high gamma.

It has two steps. A short FIR filter first decimates to an intermediate rate, which costs less than
an FFT at the full rate. An FFT filter then removes the mains and decimates to the final rate.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bidsapp.signal.filters import FRAME_PAD, Spectrum, mirrored, part_length
from bidsapp.vocabulary import DETECTOR_BANDWIDTH, Floats

# No signal is decimated to a rate below these (Hz).
_MIN_FINAL_RATE = 245.0
_MIN_INTERMEDIATE_RATE = 480.0
# Above the detectors' bandwidth, the gain falls to zero within this width (Hz).
_TRANSITION_WIDTH = 5
# The FIR filter's length in output samples, and Kaiser's beta for an attenuation of 100 dB.
_FILTER_LENGTH = 14
_KAISER_BETA = 10.0
# The FIR filter is applied as a matrix product, of which one row gives this many output samples.
_OUTPUTS_PER_ROW = 16
# A batch of this size fits the CPU's cache.
_ROWS_PER_BATCH = 2048


class Part(NamedTuple):
    """A part of a long signal that can be downsampled alone.

    Attributes:
        read: The samples to read: the part, and an overlap with its neighbours.
        core: The start and stop of the part itself, counted from the first sample that is read.
    """

    read: slice
    core: tuple[int, int]


class Downsampler:
    """A filter that removes the mains and everything above high gamma, and then decimates.

    Args:
        sfreq: The sampling rate of the input (Hz).
        mains: The mains frequency (Hz), or None to remove none.

    Attributes:
        step: The output has one sample for every `step` input samples.
        sfreq: The sampling rate of the output (Hz).
        length: The input samples in one part of a long signal.
        overlap: The input samples that a part needs from each of its neighbours.
    """

    def __init__(self, sfreq: float, mains: float | None) -> None:
        self.step = max(1, int(sfreq // _MIN_FINAL_RATE))
        self.sfreq = sfreq / self.step
        self._mains = mains
        divisors = [
            factor
            for factor in range(2, self.step)
            if self.step % factor == 0 and sfreq / factor >= _MIN_INTERMEDIATE_RATE
        ]
        self._fir_step = max(divisors, default=1)
        self._fft_step = self.step // self._fir_step
        self._intermediate_rate = sfreq / self._fir_step
        self.length = part_length(self._intermediate_rate, self._fft_step) * self._fir_step
        self.overlap = math.ceil(FRAME_PAD * self._intermediate_rate / self._fft_step) * self.step

    def parts(self, n_samples: int) -> list[Part]:
        """Divide a signal of `n_samples` input samples into parts."""
        parts = []
        for start in range(0, n_samples, self.length):
            stop = min(start + self.length, n_samples)
            read = slice(max(start - self.overlap, 0), min(stop + self.overlap, n_samples))
            parts.append(Part(read, core=(start - read.start, stop - read.start)))
        return parts

    def downsample_part(self, signal: Floats, core: tuple[int, int]) -> Floats:
        """Downsample one `Part`. `signal` holds the samples that were read for it."""
        if self._fir_step > 1:
            signal = _decimate(signal, self._fir_step)
        start, stop = core
        spectrum = Spectrum(
            signal,
            self._intermediate_rate,
            pad=FRAME_PAD,
            step=self._fft_step,
            mains=self._mains,
            part=(start // self._fir_step, math.ceil(stop / self._fir_step)),
        )
        stopband = DETECTOR_BANDWIDTH + _TRANSITION_WIDTH
        if self.step > 1:
            stopband = min(stopband, self.sfreq / 2)
        return spectrum.lowpass(DETECTOR_BANDWIDTH, stopband)

    def downsample(self, signal: Floats) -> Floats:
        """Downsample shape (n_samples,) to float32 of shape (ceil(n_samples / step),)."""
        return np.concatenate(
            [self.downsample_part(signal[part.read], part.core) for part in self.parts(len(signal))]
        )


def _decimate(signal: Floats, factor: int) -> Floats:
    """Low-pass filter without delay, and keep one sample in `factor`.

    The signal is cut into rows. The filter is shorter than a row, so a row's outputs depend only on
    that row and the next one, and two matrix products give them all.
    """
    n_outputs = math.ceil(len(signal) / factor)
    n_rows = math.ceil(n_outputs / _OUTPUTS_PER_ROW)
    row_length = _OUTPUTS_PER_ROW * factor
    delay = _FILTER_LENGTH // 2 * factor
    taps_of_row, taps_of_next_row = _filter_matrices(factor)
    outputs = np.empty((n_rows, _OUTPUTS_PER_ROW), signal.dtype)
    # The first row and the last two are batches of their own, as only they need a mirrored copy.
    batch_edges = sorted({0, *range(1, n_rows - 2, _ROWS_PER_BATCH), max(n_rows - 2, 0), n_rows})
    for first, last in pairwise(batch_edges):
        samples = mirrored(signal, first * row_length - delay, (last + 1) * row_length - delay)
        rows = samples.reshape(-1, row_length)
        np.matmul(rows[:-1], taps_of_row, out=outputs[first:last])
        outputs[first:last] += rows[1:] @ taps_of_next_row
    return outputs.ravel()[:n_outputs]


@cache
def _filter_matrices(factor: int) -> tuple[Floats, Floats]:
    """Return the windowed-sinc filter as two matrices, each (samples per row, outputs per row).

    The first holds the weights of a row's samples, and the second those of the next row's samples.
    """
    offsets = np.arange(_FILTER_LENGTH * factor + 1) - _FILTER_LENGTH // 2 * factor
    taps = np.sinc(offsets / factor) * np.kaiser(len(offsets), _KAISER_BETA)
    row_length = _OUTPUTS_PER_ROW * factor
    matrix = np.zeros((2 * row_length, _OUTPUTS_PER_ROW), dtype=np.float32)
    for output in range(_OUTPUTS_PER_ROW):
        matrix[output * factor :][: len(taps), output] = taps / taps.sum()
    return matrix[:row_length], matrix[row_length:]
