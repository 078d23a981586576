"""Which sign of a bipolar channel is the downstate: the one at which high gamma falls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from bidsapp.analyses.kc.method.traces import Traces, around, times_in
from bidsapp.settings import KcSettings
from bidsapp.signal.robust import robust_sd
from bidsapp.vocabulary import DETECTOR_BANDWIDTH, Band, Floats

# Stretches around the peak in which a drop is sought (s).
_TEST_WINDOWS = ((-0.2, 0.0), (-0.1, 0.1), (0.0, 0.2))
AT_PEAK = 1
_LOW_GAMMA = (30.0, 80.0)
_LEAST_BANDWIDTH = 50.0
# With both signs significant, the winner's drop must be this many times the other's.
_CLEAR_WIN = 2.0
# Waves larger than this many robust SD weigh no more, so that no single one decides.
_FULL_SIZE = 6.0
_PLAIN_LACK = 3.0  # robust SD


@dataclass(frozen=True)
class GammaDrop:
    """High gamma around the half-waves of one sign, against the baseline before them."""

    sign: int
    log_ratio: float
    p: float


def gamma_band(bandwidth: float, mains: float | None) -> Band | None:
    """Choose the highest gamma band that a channel holds."""
    if bandwidth >= DETECTOR_BANDWIDTH:
        return (60.0 if mains == 50 else 70.0, DETECTOR_BANDWIDTH)
    if bandwidth >= _LEAST_BANDWIDTH:
        return (_LOW_GAMMA[0], min(_LOW_GAMMA[1], bandwidth))
    return None


def gamma_changes(traces: Traces, peak_times: Floats, settings: KcSettings) -> Floats:
    """Measure log gamma less its baseline before, at and after each peak: (3, waves)."""
    if traces.log_gamma is None:
        return np.full((len(_TEST_WINDOWS), len(peak_times)), np.nan)
    # The mean of logs, as the log of a mean is lower for short windows than for long ones.
    *levels, baseline = (
        around(traces.log_gamma, traces.sfreq, peak_times, times_in(window)).mean(axis=1)
        for window in (*_TEST_WINDOWS, settings.gamma_baseline)
    )
    return np.array(levels) - baseline


def measure_drop(
    traces: Traces, waves: pd.DataFrame, sign: int, settings: KcSettings
) -> GammaDrop | None:
    """Test the gamma drop at waves of one sign: one-sided, FDR-adjusted and doubled.

    Larger downstates are more silent, so the test is of a drop in proportion to the wave's size.
    """
    changes = gamma_changes(traces, waves["peak_time"].to_numpy(), settings)
    if len(waves) < settings.min_waves or not np.all(changes.std(axis=1) > 0):
        return None
    sizes = np.minimum(waves["amplitude"].to_numpy() / traces.background, _FULL_SIZE)
    slopes = changes @ sizes / (sizes @ sizes)
    errors = np.sqrt(((changes - np.outer(slopes, sizes)) ** 2).sum(axis=1) / (len(sizes) - 1))
    p = special.stdtr(len(sizes) - 1, slopes * np.sqrt(sizes @ sizes) / errors)
    adjusted = min(1.0, 2 * float(stats.false_discovery_control(p).min()))
    return GammaDrop(sign, float(changes[AT_PEAK] @ sizes / sizes.sum()), adjusted)


def is_faint(changes: Floats, drop: GammaDrop, settings: KcSettings) -> bool:
    """Tell whether gamma falls too little, from the changes of its logarithm at a channel's KCs.

    Hours of sleep make any drop significant, even one that is conducted from afar. Where the KCs
    are too few to tell, the drop at all slow waves decides, which is usually half as large.
    """
    least = settings.min_gamma_drop
    if not least:
        return False
    if len(changes) > 1:
        margin = special.stdtrit(len(changes) - 1, 0.975) * stats.sem(changes)
        smallest, largest = as_percent(changes.mean() + np.array([margin, -margin]))
        if not smallest < least <= largest:
            return bool(largest < least)
    return bool(as_percent(np.array(drop.log_ratio)) < least / 2)


def limit_of_drop(changes: Floats, anywhere: Floats) -> float:
    """Find the change above which a wave plainly has no drop, from those at KCs and `anywhere`.

    Where single waves are too noisy to tell, as is usual, hardly any is above it.
    """
    usual = np.median(changes)
    # The spread of the lower half, which waves without a drop do not widen.
    spread = 1.4826 * np.median(usual - changes[changes <= usual])
    return float(max(usual / 3, usual + _PLAIN_LACK * max(spread, robust_sd(anywhere))))


def as_percent(changes: Floats) -> Floats:
    """Convert changes of log gamma to the percent by which the envelope falls."""
    return -100 * np.expm1(changes)


def decide(drops: list[GammaDrop], settings: KcSettings) -> GammaDrop | None:
    """Choose the gamma drop that marks the downstate, if exactly one sign clearly has it."""
    significant = [drop for drop in drops if drop.p < settings.alpha and drop.log_ratio < 0]
    significant.sort(key=lambda drop: drop.log_ratio)
    if len(significant) == 2 and significant[0].log_ratio > _CLEAR_WIN * significant[1].log_ratio:
        return None
    return significant[0] if significant else None
