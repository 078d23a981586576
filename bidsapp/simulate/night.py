"""A simulated patient's signals, and the events that are planted in them.

Amplitudes are in µV, and times and widths in seconds. A change in the order of the random draws
changes every sample of the demo.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bidsapp.simulate import planted
from bidsapp.simulate.implant import WHITE_MATTER
from bidsapp.vocabulary import Band, Floats

EPOCH_STAGES = [stage for stage, n_epochs in planted.HYPNOGRAM for _ in range(n_epochs)]
_N_SAMPLES = round(len(EPOCH_STAGES) * planted.EPOCH * planted.SFREQ)
# A value changes from one stage to the next over this time (s).
_STAGE_TRANSITION = 4
# White matter has only background, at this share of the cortical amplitude.
_WHITE_MATTER_GAIN = 0.4
# The modulation never silences fast activity entirely.
_MAX_COUPLING_DEPTH = 0.9


def simulate_night(
    contacts: pd.DataFrame, sources: pd.DataFrame, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame]:
    """Simulate one patient's recording.

    Args:
        contacts: The table of `implant.place_contacts`.
        sources: The table of `implant.place_sources`, with `spindle_amplitude` (µV).
        rng: The patient's random generator.

    Returns:
        The referential signals, shape (n_contacts, n_samples), in µV. And a row per planted
        K-complex or spike, with `channel`, `kind` and `peak_time` (s).
    """
    # 1. Draw the times of the K-complexes, which the channels share.
    shared_kc_times = _event_times(planted.KCS_PER_MINUTE, min_gap=3.0, rng=rng)
    slow_sd = _per_sample(planted.SLOW_RHYTHM_SD)
    coupling_depth = _per_sample(planted.COUPLING_BY_STAGE)

    # 2. Add up the sources from the outermost contact inward, so that the difference of two
    # adjacent contacts is exactly their source.
    row_of = {name: row for row, name in enumerate(contacts["name"])}
    signals = np.zeros((len(contacts), _N_SAMPLES), dtype=np.float32)
    events = []
    for source in reversed(sources.to_dict("records")):
        kc_times = _kc_times_of_source(source, shared_kc_times, rng)
        spike_rates = dict.fromkeys(EPOCH_STAGES, planted.SPIKES_PER_MINUTE[source["zone"]])
        spike_times = _event_times(spike_rates, min_gap=1.0, rng=rng)
        bipolar = _source_signal(source, slow_sd, coupling_depth, kc_times, spike_times, rng)
        signals[row_of[source["anode"]]] = signals[row_of[source["cathode"]]] + bipolar
        events += [(source["channel"], "kc", time) for time in kc_times]
        events += [(source["channel"], "spike", time) for time in spike_times]

    # 3. Add the common reference, and mains hum that differs in size between the contacts.
    reference = 30 * _noise((0.2, 100.0), slope=1.0, rng=rng).real
    hum = np.sin(2 * np.pi * planted.MAINS * np.arange(_N_SAMPLES) / planted.SFREQ)
    for signal in signals:
        signal += reference + rng.uniform(5, 20) * hum
    return signals, pd.DataFrame(events, columns=["channel", "kind", "peak_time"])


def _source_signal(
    source: Mapping[str, Any],
    slow_sd: Floats,
    coupling_depth: Floats,
    kc_times: Floats,
    spike_times: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Simulate one bipolar channel. `slow_sd` and `coupling_depth` have a value per sample."""
    # 1. Background and fast activity.
    background = 14 * _noise((0.2, 35.0), slope=0.6, rng=rng).real
    fast = 5 * _noise((25.0, 400.0), slope=0.7, rng=rng).real
    if source["region"] == WHITE_MATTER:
        return _WHITE_MATTER_GAIN * (background + fast)

    # 2. The slow rhythm. Fast activity is weakest in its down state, which is positive here. The
    # channel's polarity is applied at the end.
    rhythm = _noise((0.5, 3.5), slope=0.5, rng=rng)
    waves = slow_sd * rhythm.real
    depth = np.minimum(source["coupling"] * coupling_depth, _MAX_COUPLING_DEPTH)
    fast_gain = 1 - depth * np.cos(np.angle(rhythm))

    # 3. K-complexes: a down state with less fast activity, and then a smaller rebound.
    for peak in kc_times:
        span, time = _window_around(peak, half_length=1.5)
        width = rng.uniform(0.09, 0.13)
        amplitude = source["kc_amplitude"] * rng.lognormal(0, 0.15)
        rebound = 0.3 * _gaussian(time - 0.5, sd=0.15)
        waves[span] += amplitude * (_gaussian(time, sd=width) - rebound)
        fast_gain[span] *= 1 - planted.KC_GAMMA_DROP * _gaussian(time, sd=1.2 * width)

    # 4. Spindles.
    for centre in _event_times(planted.SPINDLES_PER_MINUTE, min_gap=2.0, rng=rng):
        span, time = _window_around(centre, half_length=1.0)
        frequency = rng.uniform(11, 15)
        waves[span] += (
            source["spindle_amplitude"]
            * _gaussian(time, sd=0.25)
            * np.sin(2 * np.pi * frequency * time)
        )

    # 5. Spikes, each followed by a slow wave of the opposite sign.
    for peak in spike_times:
        span, time = _window_around(peak, half_length=0.5)
        spike = _gaussian(time, sd=rng.uniform(0.007, 0.012))
        slow_wave = 0.35 * _gaussian(time - 0.17, sd=0.07)
        waves[span] += rng.uniform(200, 400) * (slow_wave - spike)
    return source["polarity"] * waves + background + fast_gain * fast


def _kc_times_of_source(
    source: Mapping[str, Any], shared_times: Floats, rng: np.random.Generator
) -> Floats:
    """Draw the K-complexes that a source joins, and delay them according to its position."""
    if not source["kc_amplitude"]:
        return np.empty(0)
    delays_ms = -planted.KC_LAG * source["y"] + rng.normal(0, planted.KC_JITTER, len(shared_times))
    takes_part = rng.random(len(shared_times)) < planted.KC_CHANCE
    return (shared_times + delays_ms / 1000)[takes_part]


def _event_times(
    per_minute: Mapping[str, float], min_gap: float, rng: np.random.Generator
) -> Floats:
    """Draw Poisson times at each stage's rate, at least `min_gap` apart and from both ends."""
    counts = rng.poisson([per_minute.get(stage, 0) * planted.EPOCH / 60 for stage in EPOCH_STAGES])
    epochs = np.repeat(np.arange(len(counts)), counts)
    times = np.sort(epochs + rng.random(len(epochs))) * planted.EPOCH
    duration = _N_SAMPLES / planted.SFREQ
    return times[(np.diff(times, prepend=0) > min_gap) & (times < duration - min_gap)]


def _per_sample(by_stage: Mapping[str, float]) -> Floats:
    """Give every sample the value of its stage, with gradual transitions."""
    samples_per_epoch = _N_SAMPLES // len(EPOCH_STAGES)
    steps = np.repeat([by_stage[stage] for stage in EPOCH_STAGES], samples_per_epoch)
    return uniform_filter1d(steps, round(_STAGE_TRANSITION * planted.SFREQ)).astype(np.float32)


def _noise(band: Band, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Draw analytic noise whose amplitude spectrum is f^-slope. Its real part has an SD of 1."""
    first_bin, last_bin = (round(edge * _N_SAMPLES / planted.SFREQ) for edge in band)
    bins = np.arange(first_bin, last_bin)
    spectrum = np.zeros(_N_SAMPLES, dtype=np.complex64)
    spectrum[bins] = rng.standard_normal(2 * len(bins)).view(complex) * bins**-slope
    noise = fft.ifft(spectrum)
    return noise / noise.real.std()


def _window_around(centre: float, half_length: float) -> tuple[slice, Floats]:
    """Return the samples around a time, and each sample's time relative to it."""
    start = round((centre - half_length) * planted.SFREQ)
    stop = round((centre + half_length) * planted.SFREQ)
    return slice(start, stop), np.arange(start, stop) / planted.SFREQ - centre


def _gaussian(time: Floats, sd: float) -> Floats:
    return np.exp(-0.5 * (time / sd) ** 2)
