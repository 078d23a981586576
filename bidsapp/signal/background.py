"""A channel's background, taken so that the amount of deep sleep does not move it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bidsapp.signal import intervals
from bidsapp.signal.robust import median, robust_sd
from bidsapp.vocabulary import Floats, Intervals

LEAST_NREM = 20.0
# Enough samples for a median.
_MOST_SAMPLES = 200_000
# Of NREM that is scored no finer, epochs of this length (s) are light sleep if their SD is within
# this factor of the quiet ones'.
_EPOCH, _LIGHT = 30.0, 1.25
# The quantile that counts as quiet, by the minutes of NREM. An excerpt may be nearly all N3, which
# a night never is, and a night's quietest epochs are N1 or arousals.
_QUIET = ((5, 120), (0.02, 0.35))


@dataclass(frozen=True)
class Reference:
    """The stage and time from which a channel's slow background is measured."""

    stage: str
    time: Intervals


def choose_reference(usable_by_stage: Mapping[str, Intervals]) -> Reference:
    """Take N2, or else the next best kind of sleep of which there is enough."""
    for stage in ("N2", "NREM", "sleep", "N3"):
        if stage in usable_by_stage and intervals.total(usable_by_stage[stage]) >= LEAST_NREM:
            return Reference(stage, usable_by_stage[stage])
    return Reference("NREM", intervals.union(*usable_by_stage.values()))


def measure_background(slow: Floats, sfreq: float, reference: Reference) -> float:
    """Measure the robust SD of the slow signal in light sleep."""
    samples = slow[intervals.to_mask(reference.time, sfreq, len(slow))]
    # The quiet part of unspecified sleep would be its REM, while its middle is mostly N2.
    if reference.stage == "NREM":
        samples = _light_part(samples, sfreq)
    return robust_sd(thinned(samples))


def light_time(signal: Floats, sfreq: float, reference: Reference) -> Intervals:
    """Return the reference time; of NREM scored no finer, the half-minutes of small waves."""
    edges = np.arange(0, intervals.total(reference.time) + 1e-6, _EPOCH)
    if reference.stage != "NREM" or len(edges) < 3:
        return reference.time
    samples = signal[intervals.to_mask(reference.time, sfreq, len(signal))]
    length = len(samples) // (len(edges) - 1)
    epochs = samples[: length * (len(edges) - 1)].reshape(-1, length)[:, :: round(sfreq / 20)]
    # Changes within a third of a second are those of slow waves, without the drift.
    sizes = median(np.abs(epochs[:, 7:] - epochs[:, :-7]))
    is_light = sizes <= _LIGHT * np.quantile(sizes, np.interp(edges[-1] / 60, *_QUIET))
    times = intervals.at_seconds(reference.time, np.arange(len(edges)) * length / sfreq)
    light = intervals.union(np.column_stack([times[:-1], times[1:]])[is_light])
    return intervals.intersect(reference.time, light)


def thinned(values: np.ndarray) -> np.ndarray:
    """Keep as many evenly spread values as a median needs."""
    return values[:: -(-len(values) // _MOST_SAMPLES)]


def _light_part(samples: Floats, sfreq: float) -> Floats:
    length, quiet = round(_EPOCH * sfreq), np.interp(len(samples) / sfreq / 60, *_QUIET)
    if len(samples) < 2 * length:
        return samples
    epochs = np.lib.stride_tricks.sliding_window_view(samples, length)[:: length // 4]
    sizes = median(np.abs(epochs))
    return epochs[sizes <= _LIGHT * np.quantile(sizes, quiet)].ravel()
