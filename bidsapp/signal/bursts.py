"""Muscle and movement artefacts: bursts of fast activity on several channels or bands at once.

1. `roughness` measures fast activity in cells, which are time bins of a quarter of a second.
2. `cell_scores` turns the levels of one channel or band into robust z scores.
3. `find_bursts` standardises the sum of those scores again, and finds where it is high.

Both standardisations use the signal's own level and spread. So activity that a channel has all the
time, such as gamma that follows a slow rhythm, is not a burst.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Mask

CELL = 0.25  # s
# Bursts are sought in moving averages over 3, 9 and 21 cells, which suit a twitch, a movement and a
# bout of chewing. For each length the scores are capped, so that a single cell cannot make a burst,
# and a brief burst cannot make a long one.
_SCORE_CAP_BY_LENGTH = {3: 7.0, 9: 4.0, 21: 3.0}
# The z score of one channel or band is clipped to this, so that a spike alone makes no burst.
_MAX_SCORE = 4.0
# A burst lasts as long as the moving average stays this many robust SD above its usual level.
_EDGE_THRESHOLD = 2.0
# The share of a cell's samples in its trimmed mean. The largest, which spikes make, are dropped.
_KEPT_SHARE = 0.8
# A batch of this size fits the CPU's cache.
_CELLS_PER_BATCH = 2048
# With fewer cells, the usual level cannot be estimated.
_MIN_CELLS = 40
# Bursts only raise the level, so its usual mean and SD are estimated from these low quantiles.
_BASELINE_QUANTILES = np.array([0.15, 0.45])


def roughness(signal: Floats, length: int) -> Floats:
    """Measure fast activity per cell, as the trimmed mean of the absolute second difference.

    Args:
        signal: Shape (n_samples,).
        length: The samples per cell. A last, incomplete cell is dropped.

    Returns:
        Shape (n_cells,), in the signal's unit.
    """
    cells = signal[: len(signal) // length * length].reshape(-1, length)
    n_kept = round(_KEPT_SHARE * (length - 2))
    levels = []
    for first in range(0, len(cells), _CELLS_PER_BATCH):
        curvature = np.abs(np.diff(cells[first : first + _CELLS_PER_BATCH], n=2))
        curvature.sort()
        levels.append(curvature[:, :n_kept] @ np.full(n_kept, 1 / n_kept, dtype=signal.dtype))
    return np.concatenate([np.empty(0), *levels])


def cell_scores(levels: Floats) -> Floats:
    """Convert the levels of one channel or band to robust z scores of their logarithm.

    Args:
        levels: Shape (n_cells,). Zero or NaN marks a cell that is unusable.

    Returns:
        Shape (n_cells,), from -4 to 4. Unusable cells score zero, and so do all if few are usable.
    """
    scores = np.zeros(len(levels))
    is_usable = levels > 0
    if is_usable.sum() >= _MIN_CELLS:
        log_levels = np.log(levels[is_usable])
        mean, sd = _baseline_mean_and_sd(log_levels)
        scores[is_usable] = (log_levels - mean) / (sd or np.inf)
    return scores.clip(-_MAX_SCORE, _MAX_SCORE)


def find_bursts(scores: Floats, threshold: float) -> Mask:
    """Find the cells that belong to a burst.

    Args:
        scores: Shape (n_cells,), the sum or mean of `cell_scores` over channels or bands.
        threshold: The height, in robust SD, that a moving average must exceed once in a burst.

    Returns:
        Shape (n_cells,), true within bursts.
    """
    is_burst = np.zeros(len(scores), dtype=bool)
    if len(scores) < _MIN_CELLS:
        return is_burst
    mean, sd = _baseline_mean_and_sd(scores)
    scores = (scores - mean) / (sd or np.inf)
    for length, cap in _SCORE_CAP_BY_LENGTH.items():
        averages = uniform_filter1d(np.minimum(scores, cap), length, mode="reflect")
        mean, sd = _baseline_mean_and_sd(averages)
        # From few averages the SD can be too low by chance. Its floor is that of independent cells.
        heights = (averages - mean) / max(sd, 1 / np.sqrt(length))
        for start, stop in intervals.true_runs(heights > min(_EDGE_THRESHOLD, threshold)):
            is_burst[start:stop] |= heights[start:stop].max() > threshold
    return is_burst


def _baseline_mean_and_sd(values: Floats) -> tuple[float, float]:
    """Return the mean and SD of the normal distribution that has the values' two low quantiles."""
    low, high = np.sort(values)[(_BASELINE_QUANTILES * len(values)).astype(int)]
    z_low, z_high = ndtri(_BASELINE_QUANTILES)
    sd = float((high - low) / (z_high - z_low))
    return float(high - z_high * sd), sd
