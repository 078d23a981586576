"""Which sign of a bipolar channel is the downstate: the one at which high gamma falls."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from bidsapp.settings import KcSettings
from bidsapp.signal.filters import REDUCED_BANDWIDTH
from bidsapp.vocabulary import Band, Floats

# Stretches around the peak in which a drop is sought (s).
_TEST_WINDOWS = ((-0.2, 0.0), (-0.1, 0.1), (0.0, 0.2))
AT_PEAK = 1
_LOW_GAMMA = (30.0, 80.0)
_LEAST_BANDWIDTH = 50.0
# With both signs significant, the winner's drop must be this many times the other's.
_CLEAR_WIN = 2.0


@dataclass(frozen=True)
class GammaDrop:
    """High gamma around the half-waves of one sign, against the baseline before them."""

    sign: int
    log_ratio: float
    p: float


def gamma_band(bandwidth: float, mains: float | None) -> Band | None:
    """The highest gamma band that a channel holds."""
    if bandwidth >= REDUCED_BANDWIDTH:
        return (60.0 if mains == 50 else 70.0, REDUCED_BANDWIDTH)
    if bandwidth >= _LEAST_BANDWIDTH:
        return (_LOW_GAMMA[0], min(_LOW_GAMMA[1], bandwidth))
    return None


def gamma_changes(
    envelope: Floats, sfreq: float, peak_times: Floats, settings: KcSettings
) -> Floats:
    """Log envelope less its baseline, shaped (before, at and after the peak; waves)."""
    peaks = np.rint(peak_times * sfreq).astype(int)

    def level(window: tuple[float, float]) -> Floats:
        offsets = np.arange(round(window[0] * sfreq), round(window[1] * sfreq) + 1)
        samples = np.clip(peaks[:, None] + offsets, 0, len(envelope) - 1)
        # The mean of logs, as the log of a mean is lower for short windows than for long ones.
        return np.log(np.maximum(envelope[samples], np.finfo(np.float32).tiny)).mean(axis=1)

    return np.array([level(window) for window in _TEST_WINDOWS]) - level(settings.gamma_baseline)


def measure_drop(changes: Floats, sign: int, settings: KcSettings) -> GammaDrop | None:
    """A one-sided paired t test per window, FDR-adjusted, and doubled as both signs are tried."""
    if changes.shape[1] < settings.min_waves or not np.all(changes.std(axis=1) > 0):
        return None
    p = stats.ttest_1samp(changes, 0, axis=1, alternative="less").pvalue
    adjusted = min(1.0, 2 * float(stats.false_discovery_control(p).min()))
    return GammaDrop(sign, float(changes[AT_PEAK].mean()), adjusted)


def decide(drops: list[GammaDrop], settings: KcSettings) -> GammaDrop | None:
    """The drop that marks the downstate, if exactly one sign clearly has it."""
    significant = [drop for drop in drops if drop.p < settings.alpha and drop.log_ratio < 0]
    significant.sort(key=lambda drop: drop.log_ratio)
    if len(significant) == 2 and significant[0].log_ratio > _CLEAR_WIN * significant[1].log_ratio:
        return None
    return significant[0] if significant else None
