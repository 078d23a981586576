"""The slow signal and the gamma envelope of one channel, at a rate that suffices for both."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.filters import Spectrum, padding_for, robust_sd
from bidsapp.vocabulary import Band, Floats, Intervals

_SAMPLES_PER_CYCLE = 10
_SUB_BAND_WIDTH = 10.0  # Hz
_SHARP_BAND = (15.0, 40.0)
# A sub-band that the amplifier has emptied is not raised beyond this.
_MOST_GAIN = 100.0
# Enough samples for a median.
_MOST_SAMPLES = 200_000


@dataclass(frozen=True)
class Traces:
    """What the search for K-complexes looks at."""

    sfreq: float
    slow: Floats  # in the detection band
    matching: Floats  # in the band of the templates
    sharp: Floats  # the envelope in which spikes show
    log_gamma: Floats | None  # the logarithm of the envelope, on no particular scale
    background: float  # robust SD of `slow` in the time learned from


def make_traces(
    signal: Floats, sfreq: float, learning: Intervals, gamma: Band | None, settings: KcSettings
) -> Traces:
    """From a channel at about 250 Hz."""
    bands = (settings.band, settings.template_band)
    step = max(1, int(sfreq // max(50, _SAMPLES_PER_CYCLE * max(high for _, high in bands))))
    spectrum = Spectrum(signal, sfreq, max(map(padding_for, bands)), step)
    slow, matching = map(spectrum.bandpass, bands)
    learned = np.flatnonzero(intervals.to_mask(learning, sfreq / step, len(slow)))
    learned = learned[:: -(-len(learned) // _MOST_SAMPLES)]
    log_gamma = _log_envelope(spectrum, gamma, learned) if gamma else None
    sharp = np.abs(spectrum.analytic(_SHARP_BAND))
    return Traces(sfreq / step, slow, matching, sharp, log_gamma, robust_sd(slow[learned]))


def around(trace: Floats, sfreq: float, peaks: Floats, times: Floats) -> Floats:
    """The trace at `times` from each peak, shaped (peaks, times), between its samples too."""
    position = np.clip((peaks[:, None] + times) * sfreq, 0, len(trace) - 1.001)
    before = position.astype(np.int64)
    return trace[before] + (position - before) * (trace[before + 1] - trace[before])


def times_in(window: tuple[float, float], step: float = 0.02) -> Floats:
    """Evenly spaced times from one end of a window to the other, the same at any rate."""
    return np.linspace(*window, max(2, round((window[1] - window[0]) / step) + 1))


def _log_envelope(spectrum: Spectrum, band: Band, learned: np.ndarray) -> Floats:
    """Power falls with frequency, so sub-bands are levelled, or the lowest alone would count."""
    edges = np.linspace(*band, max(1, round((band[1] - band[0]) / _SUB_BAND_WIDTH)) + 1)
    total, highest = 0.0, np.finfo(np.float32).tiny
    for sub_band in pairwise(edges):
        power = np.abs(spectrum.analytic(sub_band)) ** 2
        usual = np.median(power[learned])
        highest = max(highest, usual)
        total += power / max(usual, highest / _MOST_GAIN)
    return np.log(np.maximum(total, np.float32(1e-12))) / 2
