"""The filtered copies of one channel that the K-complex method uses, and how to read them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bidsapp.runtime.compiled import compiled
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference, measure_background, thinned
from bidsapp.signal.filters import Spectrum, in_parts, padding_for
from bidsapp.signal.robust import median
from bidsapp.vocabulary import Band, Floats, Integers

# The traces are sampled at this rate or more (Hz), and this often per cycle of the slow bands.
_MIN_SFREQ = 50
_SAMPLES_PER_CYCLE = 10
# The anti-aliasing filter falls off between these fractions of the traces' sampling rate.
_PASS_FRACTION = 0.3
_STOP_FRACTION = 0.5
_SUB_BAND_WIDTH = 10.0  # Hz
_SPIKE_BAND = (15.0, 40.0)  # Hz
# The power of a gamma sub-band is raised by at most this factor, as the amplifier may have
# filtered the sub-band out.
_MAX_POWER_GAIN = 100.0
# This floor keeps the logarithm finite where the signal is a straight line.
_MIN_POWER = np.float32(1e-12)


@dataclass(frozen=True)
class Traces:
    """The filtered copies of a channel. All have the shape (n_samples,).

    Attributes:
        sfreq: Their sampling rate, about 50 Hz with the default settings.
        slow: The signal in the detection band (µV).
        for_templates: The signal in the band of the templates (µV).
        spike_envelope: The envelope at 15-40 Hz, in which spikes stand out (µV).
        log_gamma: The logarithm of the gamma envelope, on an arbitrary scale. It is None if the
            channel holds no gamma.
        background: The robust SD of `slow` in light sleep (µV).
    """

    sfreq: float
    slow: Floats
    for_templates: Floats
    spike_envelope: Floats
    log_gamma: Floats | None
    background: float


def make_traces(
    signal: Floats, sfreq: float, reference: Reference, gamma: Band | None, settings: KcSettings
) -> Traces:
    """Filter and downsample a channel.

    Args:
        signal: Shape (n_samples,), in µV.
        sfreq: The sampling rate of `signal` (Hz).
        reference: The time in which the background and the usual gamma power are measured.
        gamma: The gamma band (Hz), or None if the channel holds none.
        settings: They give the detection band and the band of the templates.
    """
    # 1. Choose a low sampling rate that is enough for both slow bands.
    highest_frequency = max(settings.band[1], settings.template_band[1])
    step = max(1, int(sfreq // max(_MIN_SFREQ, _SAMPLES_PER_CYCLE * highest_frequency)))
    low_sfreq = sfreq / step
    n_samples = math.ceil(len(signal) / step)

    # 2. Downsample the signal and its fast envelopes, part by part to save memory.
    gamma_bands = _sub_bands(gamma) if gamma else []
    downsampled = np.empty(n_samples, np.float32)
    envelopes = np.empty((1 + len(gamma_bands), n_samples), np.float32)
    start = 0
    for spectrum in in_parts(signal, sfreq, step):
        if step > 1:
            samples = spectrum.lowpass(_PASS_FRACTION * low_sfreq, _STOP_FRACTION * low_sfreq)
        else:
            samples = spectrum.without_mains()
        stop = start + len(samples)
        downsampled[start:stop] = samples
        np.abs(spectrum.analytic_rows([_SPIKE_BAND, *gamma_bands]), out=envelopes[:, start:stop])
        start = stop

    # 3. Filter the slow bands in one piece, because their filters ring for longer than a part.
    padding = max(padding_for(settings.band), padding_for(settings.template_band))
    spectrum = Spectrum(downsampled, low_sfreq, padding)
    slow = spectrum.bandpass(settings.band)
    for_templates = spectrum.bandpass(settings.template_band)
    del spectrum

    # 4. Combine the gamma sub-bands, and measure the background.
    log_gamma = None
    if gamma:
        is_reference = intervals.to_mask(reference.time, low_sfreq, n_samples)
        log_gamma = _log_envelope(envelopes[1:], thinned(np.flatnonzero(is_reference)))
    return Traces(
        sfreq=low_sfreq,
        slow=slow,
        for_templates=for_templates,
        spike_envelope=envelopes[0].copy(),
        log_gamma=log_gamma,
        background=measure_background(slow, low_sfreq, reference),
    )


def cut_epochs(trace: Floats, sfreq: float, centres: Floats, times: Floats) -> Floats:
    """Cut an epoch around each centre, by linear interpolation between the samples.

    Args:
        trace: Shape (n_samples,). Beyond its ends, the first or last value is repeated.
        sfreq: The sampling rate of `trace` (Hz).
        centres: Shape (n_epochs,), in seconds from the start of the trace.
        times: Shape (n_times,), in seconds from a centre.

    Returns:
        Shape (n_epochs, n_times).
    """
    # The copies always have one type, so that numba compiles the loop only once.
    return _interpolate(trace, float(sfreq), np.array(centres, float), np.array(times, float))


def time_grid(window: tuple[float, float], step: float = 0.02) -> Floats:
    """Return evenly spaced times (s) that span a window and do not depend on the sampling rate."""
    start, stop = window
    return np.linspace(start, stop, max(2, round((stop - start) / step) + 1))


def subsample(values: Floats, max_count: int) -> Floats:
    """Keep every n-th value, so that at most `max_count` remain."""
    return values[:: max(1, math.ceil(len(values) / max_count))]


@compiled
def _interpolate(trace: Floats, sfreq: float, centres: Floats, times: Floats) -> Floats:
    epochs = np.empty((len(centres), len(times)))
    last_position = len(trace) - 1.001  # just before the last sample, so that one sample follows
    for row in range(len(centres)):
        for column in range(len(times)):
            position = (centres[row] + times[column]) * sfreq
            position = min(position, last_position) if position > 0 else 0.0
            before = int(position)
            step = trace[before + 1] - trace[before]
            epochs[row, column] = trace[before] + (position - before) * step
    return epochs


def _sub_bands(band: Band) -> list[Band]:
    """Divide a band into equal sub-bands of about 10 Hz."""
    low, high = band
    n_bands = max(1, round((high - low) / _SUB_BAND_WIDTH))
    return list(pairwise(np.linspace(low, high, n_bands + 1).tolist()))


def _log_envelope(envelopes: Floats, reference_samples: Integers) -> Floats:
    """Sum the power of the gamma sub-bands, each divided by its median, as a log envelope.

    Without the division, the lowest sub-band would dominate. `envelopes` has the shape
    (n_sub_bands, n_samples), and is overwritten to save memory.
    """
    total_power = np.zeros_like(envelopes[0])
    highest_median = np.finfo(np.float32).tiny
    for envelope in envelopes:
        median_power = median(envelope.take(reference_samples)) ** 2
        highest_median = max(highest_median, median_power)
        envelope *= envelope
        envelope /= max(median_power, highest_median / _MAX_POWER_GAIN)
        total_power += envelope
    return np.log(np.maximum(total_power, _MIN_POWER)) / 2
