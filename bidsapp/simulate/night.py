"""A simulated patient's signals, and the events planted in them."""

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
_SPINDLES_PER_MINUTE = {"N2": 3.0, "N3": 1.0}


def simulate_night(
    contacts: pd.DataFrame, sources: pd.DataFrame, rng: np.random.Generator
) -> tuple[Floats, pd.DataFrame]:
    """Simulate referential signals (contacts, samples) in µV, and list their events."""
    kc_times = _event_times(planted.KCS_PER_MINUTE, 3.0, rng)
    slow_sd, depth = _by_stage(planted.SLOW_RHYTHM_SD), _by_stage(planted.COUPLING_BY_STAGE)
    row_of = {name: row for row, name in enumerate(contacts["name"])}
    signals = np.zeros((len(contacts), _N_SAMPLES), dtype=np.float32)
    events = []
    # From the outermost contact inward, so that each pair's difference is its own source.
    for source in reversed(sources.to_dict("records")):
        kcs = _kc_peaks(source, kc_times, rng)
        rate = planted.SPIKES_PER_MINUTE[source["zone"]]
        spikes = _event_times(dict.fromkeys(EPOCH_STAGES, rate), 1.0, rng)
        local = _local_signal(source, slow_sd, depth, kcs, spikes, rng)
        signals[row_of[source["anode"]]] = signals[row_of[source["cathode"]]] + local
        events += [(source["channel"], "kc", time) for time in kcs]
        events += [(source["channel"], "spike", time) for time in spikes]

    reference = 30 * _noise((0.2, 100.0), 1.0, rng).real
    hum = np.sin(2 * np.pi * planted.MAINS * np.arange(_N_SAMPLES) / planted.SFREQ)
    for signal in signals:
        signal += reference + rng.uniform(5, 20) * hum
    return signals, pd.DataFrame(events, columns=["channel", "kind", "peak_time"])


def _local_signal(
    source: Mapping[str, Any],
    slow_sd: Floats,
    depth: Floats,
    kcs: Floats,
    spikes: Floats,
    rng: np.random.Generator,
) -> Floats:
    background = 14 * _noise((0.2, 35.0), 0.6, rng).real
    fast = 5 * _noise((25.0, 400.0), 0.7, rng).real
    if source["region"] == WHITE_MATTER:
        return 0.4 * (background + fast)

    # Positive is the downstate here; the channel's polarity is applied last.
    rhythm = _noise((0.5, 3.5), 0.5, rng)
    waves = slow_sd * rhythm.real
    activity = 1 - np.minimum(source["coupling"] * depth, 0.9) * np.cos(np.angle(rhythm))
    for peak in kcs:
        span, time = _around(peak, 1.5)
        width = rng.uniform(0.09, 0.13)
        size = source["kc_amplitude"] * rng.lognormal(0, 0.15)
        waves[span] += size * (_bump(time, width) - 0.3 * _bump(time - 0.5, 0.15))
        activity[span] *= 1 - planted.KC_GAMMA_DROP * _bump(time, 1.2 * width)
    for centre in _event_times(_SPINDLES_PER_MINUTE, 2.0, rng):
        span, time = _around(centre, 1.0)
        waves[span] += 30 * _bump(time, 0.25) * np.sin(2 * np.pi * rng.uniform(11, 15) * time)
    for peak in spikes:
        span, time = _around(peak, 0.5)
        sharp = _bump(time, rng.uniform(0.007, 0.012))
        waves[span] += rng.uniform(200, 400) * (0.35 * _bump(time - 0.17, 0.07) - sharp)
    return source["polarity"] * waves + background + activity * fast


def _kc_peaks(source: Mapping[str, Any], times: Floats, rng: np.random.Generator) -> Floats:
    if not source["kc_amplitude"]:
        return np.empty(0)
    delays = -planted.KC_LAG * source["y"] + rng.normal(0, planted.KC_JITTER, len(times))
    return (times + delays / 1000)[rng.random(len(times)) < planted.KC_CHANCE]


def _event_times(per_minute: Mapping[str, float], gap: float, rng: np.random.Generator) -> Floats:
    """Draw Poisson times at each stage's rate, at least `gap` apart and from the ends."""
    counts = rng.poisson([per_minute.get(s, 0) * planted.EPOCH / 60 for s in EPOCH_STAGES])
    epochs = np.repeat(np.arange(len(counts)), counts)
    times = np.sort(epochs + rng.random(len(epochs))) * planted.EPOCH
    return times[(np.diff(times, prepend=0) > gap) & (times < _N_SAMPLES / planted.SFREQ - gap)]


def _by_stage(values: Mapping[str, float]) -> Floats:
    steps = np.repeat([values[s] for s in EPOCH_STAGES], _N_SAMPLES // len(EPOCH_STAGES))
    return uniform_filter1d(steps, round(4 * planted.SFREQ)).astype(np.float32)


def _noise(band: Band, slope: float, rng: np.random.Generator) -> np.ndarray:
    """Draw analytic noise with unit real variance and an amplitude spectrum of f^-slope."""
    bins = np.arange(*(round(edge * _N_SAMPLES / planted.SFREQ) for edge in band))
    spectrum = np.zeros(_N_SAMPLES, dtype=np.complex64)
    spectrum[bins] = rng.standard_normal(2 * len(bins)).view(complex) * bins**-slope
    noise = fft.ifft(spectrum)
    return noise / noise.real.std()


def _around(centre: float, reach: float) -> tuple[slice, Floats]:
    start, stop = (round((centre + side * reach) * planted.SFREQ) for side in (-1, 1))
    return slice(start, stop), np.arange(start, stop) / planted.SFREQ - centre


def _bump(time: Floats, width: float) -> Floats:
    return np.exp(-0.5 * (time / width) ** 2)
