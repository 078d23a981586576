"""The slow signal and the gamma envelope of one channel, at a rate that suffices for both."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, measure_background, thinned
from bidsapp.signal.filters import Spectrum, in_parts, padding_for
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats

_SAMPLES_PER_CYCLE = 10
_SUB_BAND_WIDTH = 10.0  # Hz
_SHARP_BAND = (15.0, 40.0)
# A sub-band that the amplifier has emptied is not raised beyond this.
_MOST_GAIN = 100.0


@dataclass(frozen=True)
class Traces:
    """The filtered copies of a channel that K-complex detection uses."""

    sfreq: float
    slow: Floats  # in the detection band
    matching: Floats  # in the band of the templates
    sharp: Floats  # the envelope in which spikes show
    log_gamma: Floats | None  # the logarithm of the envelope, on no particular scale
    background: float  # robust SD of `slow` in light sleep


def make_traces(
    signal: Floats, sfreq: float, reference: Reference, gamma: Band | None, settings: KcSettings
) -> Traces:
    """Filter a channel into the slow, sharp and gamma traces that KC detection uses."""
    bands = (settings.band, settings.template_band)
    step = max(1, int(sfreq // max(50, _SAMPLES_PER_CYCLE * max(high for _, high in bands))))
    rate, sub_bands = sfreq / step, _sub_bands(gamma) if gamma else []
    length = -(-len(signal) // step)
    lowered, envelopes = np.empty(length, "f4"), np.empty((1 + len(sub_bands), length), "f4")
    done = 0
    for part in in_parts(signal, sfreq, step):
        own = part.lowpass(0.3 * rate, 0.5 * rate) if step > 1 else part.whole()
        span = slice(done, done := done + len(own))
        lowered[span] = own
        np.abs(part.analytic_rows([_SHARP_BAND, *sub_bands]), out=envelopes[:, span])
    # The slow bands ring for longer than a frame lasts.
    slow, matching = map(Spectrum(lowered, rate, max(map(padding_for, bands))).bandpass, bands)
    learned = thinned(np.flatnonzero(intervals.to_mask(reference.time, rate, length)))
    log_gamma = _log_envelope(envelopes[1:], learned) if gamma else None
    background = measure_background(slow, rate, reference)
    return Traces(rate, slow, matching, envelopes[0].copy(), log_gamma, background)


def around(trace: Floats, sfreq: float, peaks: Floats, times: Floats) -> Floats:
    """Interpolate a trace at `times` from each peak, shaped (peaks, times)."""
    # Copies are of one type, so that the loop is compiled once.
    return _interpolate(trace, float(sfreq), np.array(peaks, float), np.array(times, float))


@compiled
def _interpolate(trace: Floats, sfreq: float, peaks: Floats, times: Floats) -> Floats:
    values, last = np.empty((len(peaks), len(times))), len(trace) - 1.001
    for row in range(len(peaks)):
        for column in range(len(times)):
            position = (peaks[row] + times[column]) * sfreq
            position = min(position, last) if position > 0 else 0.0
            before = int(position)
            step = trace[before + 1] - trace[before]
            values[row, column] = trace[before] + (position - before) * step
    return values


def times_in(window: tuple[float, float], step: float = 0.02) -> Floats:
    """Space times evenly from one end of a window to the other, alike at any rate."""
    return np.linspace(*window, max(2, round((window[1] - window[0]) / step) + 1))


def _sub_bands(band: Band) -> list[Band]:
    n_bands = max(1, round((band[1] - band[0]) / _SUB_BAND_WIDTH))
    return list(pairwise(np.linspace(*band, n_bands + 1).tolist()))


def _log_envelope(envelopes: Floats, learned: np.ndarray) -> Floats:
    """Combine gamma sub-bands into a log envelope, levelled so that each counts alike.

    It overwrites `envelopes`.
    """
    total, highest = np.zeros_like(envelopes[0]), np.finfo(np.float32).tiny
    for envelope in envelopes:
        usual = median(envelope.take(learned)) ** 2
        highest = max(highest, usual)
        envelope *= envelope
        envelope /= max(usual, highest / _MOST_GAIN)
        total += envelope
    return np.log(np.maximum(total, np.float32(1e-12))) / 2
