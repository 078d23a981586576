"""Bursts of fast activity that several channels, or several bands, share: muscle and movement.

Time is counted in cells. Each row is scored against its own level and spread, and the rows' mean
score against its own again. So what a channel does all along, such as coupling, is no burst.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import ndtri

from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats, Mask

CELL = 0.25  # s
# Bursts are sought in means over so many cells: a twitch, a movement, a bout of chewing.
# Each caps a cell's score, so that no single one makes a burst and no brief burst a long one.
_CAPS_BY_LENGTH = {3: 7.0, 9: 4.0, 21: 3.0}
# No one row, as with a spike or a ripple, adds more than this score.
_HIGHEST_SCORE = 4.0
# A burst lasts as long as the mean is this many robust SD up.
_STILL_RAISED = 2.0
_UNTRIMMED = 0.8
# So many fit the CPU's cache.
_CELLS_AT_ONCE = 2048
_FEWEST_CELLS = 40
# Bursts only add, so the usual level is read from two low quantiles.
_QUIET_SHARES = np.array([0.15, 0.45])


def roughness(signal: Floats, length: int) -> Floats:
    """Measure fast activity in each cell of `length` samples, less the peaks that spikes make."""
    cells = signal[: len(signal) // length * length].reshape(-1, length)
    levels, n_kept = [], round(_UNTRIMMED * (length - 2))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        curvature = np.abs(np.diff(cells[first : first + _CELLS_AT_ONCE], n=2))
        curvature.sort()
        levels.append(curvature[:, :n_kept] @ np.full(n_kept, 1 / n_kept, dtype=signal.dtype))
    return np.concatenate([np.empty(0), *levels])


def cell_scores(levels: Floats) -> Floats:
    """Score one row's log levels in its robust SD. A level of zero or NaN scores zero."""
    scores, known = np.zeros(len(levels)), levels > 0
    if known.sum() >= _FEWEST_CELLS:
        logs = np.log(levels[known])
        centre, spread = _quiet_level(logs)
        scores[known] = (logs - centre) / (spread or np.inf)
    return scores.clip(-_HIGHEST_SCORE, _HIGHEST_SCORE)


def find_bursts(scores: Floats, threshold: float) -> Mask:
    """Mark the cells in which the rows' summed or mean scores rise by `threshold` robust SD."""
    found = np.zeros(len(scores), dtype=bool)
    if len(scores) < _FEWEST_CELLS:
        return found
    centre, spread = _quiet_level(scores)
    scores = (scores - centre) / (spread or np.inf)
    for length, cap in _CAPS_BY_LENGTH.items():
        means = uniform_filter1d(np.minimum(scores, cap), length, mode="reflect")
        centre, spread = _quiet_level(means)
        # A few long means can agree by chance, but never better than independent cells would.
        heights = (means - centre) / max(spread, 1 / np.sqrt(length))
        for start, stop in intervals.true_runs(heights > min(_STILL_RAISED, threshold)):
            found[start:stop] |= heights[start:stop].max() > threshold
    return found


def _quiet_level(values: Floats) -> tuple[float, float]:
    """Estimate the mean and SD of the normal law that has the same low quantiles."""
    (low, high), normal = (
        np.sort(values)[(_QUIET_SHARES * len(values)).astype(int)],
        ndtri(_QUIET_SHARES),
    )
    spread = float((high - low) / (normal[1] - normal[0]))
    return float(high - normal[1] * spread), spread
