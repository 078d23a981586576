"""The drop of high gamma at slow waves, which shows that the cortex is silent in a downstate.

A *change* is the log gamma envelope at a wave minus that in its baseline. A drop is negative.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from bidsapp.analyses.kc.method.traces import Traces, cut_epochs, time_grid
from bidsapp.settings import KcSettings
from bidsapp.signal.robust import robust_sd
from bidsapp.vocabulary import DETECTOR_BANDWIDTH, Band, Floats

# The drop is tested in these windows before, at and after the peak (s).
_TEST_WINDOWS = ((-0.2, 0.0), (-0.1, 0.1), (0.0, 0.2))
_PEAK_WINDOW = 1  # the index of the window that is centred on the peak
# High gamma starts 10 Hz above the mains frequency (Hz).
_HIGH_GAMMA_START_AT_50_HZ = 60.0
_HIGH_GAMMA_START_AT_60_HZ = 70.0
# Low gamma stands in for high gamma on a channel that holds at least this bandwidth (Hz).
_LOW_GAMMA = (30.0, 80.0)
_MIN_BANDWIDTH = 50.0
# Waves larger than this have no more weight in the test, so that no single one decides (robust SD).
_MAX_WEIGHT = 6.0
# A wave clearly lacks the drop if its change lies this many robust SD above the median change...
_OUTLIER_SDS = 3.0
# ...and if it shows less than the median drop divided by this.
_OUTLIER_DIVISOR = 3
# The SD of a normal distribution, in units of its median absolute deviation.
_SD_PER_MAD = 1.4826


@dataclass(frozen=True)
class GammaDrop:
    """The test of gamma at a channel's half-waves of one sign.

    Attributes:
        sign: The sign of those waves, -1 or 1.
        log_ratio: The mean change at their peak, weighted by amplitude.
        p: The p value of a drop, adjusted for the three windows and the two signs.
    """

    sign: int
    log_ratio: float
    p: float

    def is_significant(self, alpha: float) -> bool:
        """Tell whether the test passes and gamma is below its baseline at the peak itself."""
        return self.p < alpha and self.log_ratio < 0


def gamma_band(bandwidth: float, mains: float | None) -> Band | None:
    """Choose the highest gamma band (Hz) below a channel's `bandwidth` (Hz), if there is one."""
    if bandwidth >= DETECTOR_BANDWIDTH:
        start = _HIGH_GAMMA_START_AT_50_HZ if mains == 50 else _HIGH_GAMMA_START_AT_60_HZ
        return (start, DETECTOR_BANDWIDTH)
    if bandwidth >= _MIN_BANDWIDTH:
        return (_LOW_GAMMA[0], min(_LOW_GAMMA[1], bandwidth))
    return None


def changes_at_peak(traces: Traces, peak_times: Floats, settings: KcSettings) -> Floats:
    """Return the change of log gamma at each peak time (s); NaN if the channel holds no gamma."""
    return _changes_by_window(traces, peak_times, settings)[_PEAK_WINDOW]


def to_percent_drop(changes: Floats) -> Floats:
    """Convert changes of log gamma to the percentage by which the envelope falls."""
    return -100 * np.expm1(changes)


def from_percent_drop(percent_drops: Floats) -> Floats:
    """Convert the percentages by which the envelope falls to changes of log gamma."""
    return np.log1p(-percent_drops / 100)


def measure_drop(
    traces: Traces, waves: pd.DataFrame, sign: int, settings: KcSettings
) -> GammaDrop | None:
    """Test whether gamma drops at waves of one sign.

    Larger downstates are more silent, so the test is of a drop in proportion to the amplitude.

    Args:
        traces: The channel's filtered copies.
        waves: Waves of that sign whose baseline is usable.
        sign: -1 or 1.
        settings: They give the baseline and the fewest waves for a test.

    Returns:
        None if there are too few waves, or if gamma does not vary.
    """
    changes = _changes_by_window(traces, waves["peak_time"].to_numpy(), settings)
    if len(waves) < settings.min_waves or not np.all(changes.std(axis=1) > 0):
        return None

    # 1. In each window, regress the change on the amplitude, through the origin.
    weights = np.minimum(waves["amplitude"].to_numpy() / traces.background, _MAX_WEIGHT)
    slopes = changes @ weights / (weights @ weights)

    # 2. Test each slope by a one-sided t test.
    df = len(weights) - 1
    residual_sds = np.sqrt(((changes - np.outer(slopes, weights)) ** 2).sum(axis=1) / df)
    p = special.stdtr(df, slopes * np.sqrt(weights @ weights) / residual_sds)

    # 3. Adjust for the three windows (false discovery rate) and the two signs (Bonferroni).
    p_adjusted = min(1.0, 2 * float(stats.false_discovery_control(p).min()))
    log_ratio = float(changes[_PEAK_WINDOW] @ weights / weights.sum())
    return GammaDrop(sign=sign, log_ratio=log_ratio, p=p_adjusted)


def is_too_small(kc_changes: Floats, drop: GammaDrop, settings: KcSettings) -> bool:
    """Tell whether a channel's gamma drop is below `settings.min_gamma_drop`.

    Hours of sleep make any drop significant, even one that is volume-conducted from far away.

    Args:
        kc_changes: The change at each of the channel's K-complexes, shape (n_kcs,).
        drop: The test that gave the polarity, usually of all slow waves.
        settings: They give the smallest allowed drop.
    """
    min_drop = settings.min_gamma_drop
    if not min_drop:
        return False
    # The K-complexes decide if their 95% confidence interval lies on one side of the limit.
    if len(kc_changes) > 1:
        margin = special.stdtrit(len(kc_changes) - 1, 0.975) * stats.sem(kc_changes)
        ci_low, ci_high = to_percent_drop(kc_changes.mean() + np.array([margin, -margin]))
        if not ci_low < min_drop <= ci_high:
            return bool(ci_high < min_drop)
    # Otherwise all slow waves decide. Their drop is usually half that of the K-complexes.
    return bool(to_percent_drop(np.array(drop.log_ratio)) < min_drop / 2)


def outlier_limit(kc_changes: Floats, background_changes: Floats) -> float:
    """Return the change above which a single wave clearly lacks the gamma drop.

    Single waves are usually too noisy to tell, and then hardly any lies above the limit.

    Args:
        kc_changes: The change at each of the channel's K-complexes.
        background_changes: The change at arbitrary times, which shows how noisy gamma is.
    """
    median_change = np.median(kc_changes)
    # Only the lower half gives the SD, because waves without a drop would widen the upper half.
    kc_sd = _SD_PER_MAD * np.median(median_change - kc_changes[kc_changes <= median_change])
    sd = max(kc_sd, robust_sd(background_changes))
    return float(max(median_change / _OUTLIER_DIVISOR, median_change + _OUTLIER_SDS * sd))


def _changes_by_window(traces: Traces, peak_times: Floats, settings: KcSettings) -> Floats:
    """Return the changes before, at and after each peak, with the shape (3, n_waves)."""
    log_gamma = traces.log_gamma
    if log_gamma is None:
        return np.full((len(_TEST_WINDOWS), len(peak_times)), np.nan)

    # This is a mean of logs. The log of a mean would be lower in short windows than in long ones.
    def mean_in(window: tuple[float, float]) -> Floats:
        return cut_epochs(log_gamma, traces.sfreq, peak_times, time_grid(window)).mean(axis=1)

    levels = np.array([mean_in(window) for window in _TEST_WINDOWS])
    return levels - mean_in(settings.gamma_baseline)
