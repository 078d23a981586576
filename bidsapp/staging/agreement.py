"""Checking a given hypnogram against the automatic stages, for a time shift or for wrong codes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.signal import intervals
from bidsapp.staging.features import EPOCH
from bidsapp.vocabulary import Floats, Intervals

# The depth of sleep in each stage. N1 and unspecified sleep are ignored, as the model has neither.
_DEPTH = {"W": 0.0, "REM": 0.0, "N2": 1.0, "NREM": 1.2, "N3": 1.5}
# The check needs this many epochs that have both a given and an automatic stage.
MIN_EPOCHS = 40
# A shift can be seen only with this many transitions into or out of NREM sleep.
_MIN_TRANSITIONS = 2
# Shifts from 4 min to 12 h are reported. Both limits are in epochs.
_MIN_SHIFT = 8
_MAX_SHIFT = round(12 * 3600 / EPOCH)
# The shifted hypnogram must reach this correlation with the model's depth of sleep, raise the
# correlation by this much, and leave less than this share of the unexplained variance.
_MIN_CORRELATION = 0.5
_MIN_CORRELATION_GAIN = 0.06
_MAX_UNEXPLAINED_SHARE = 0.8
# The model contradicts an epoch if it gives the opposite class this probability.
_CONFIDENT = 0.8


class _Shift(NamedTuple):
    """A shift of the hypnogram, with its correlation with the model before and after shifting."""

    n_epochs: int
    correlation_before: float
    correlation_after: float


def hypnogram_warnings(epochs: pd.DataFrame, stages: dict[str, Intervals]) -> list[str]:
    """Warn where the given stages clearly differ from the automatic ones.

    Args:
        epochs: The model's table, from `stage_epochs`.
        stages: The given intervals (s) of each stage.

    Returns:
        The warnings. There are none if the two agree, or if too few epochs can be compared.
    """
    # 1. Express both hypnograms as a depth of sleep per epoch.
    midpoints = epochs["onset"].to_numpy() + EPOCH / 2
    given_depth = np.full(len(epochs), np.nan)
    for stage in stages.keys() & _DEPTH:
        given_depth[intervals.locate(stages[stage], midpoints) >= 0] = _DEPTH[stage]
    p_nrem = (epochs["p_n2"] + epochs["p_n3"]).to_numpy()
    model_depth = p_nrem + (_DEPTH["N3"] - _DEPTH["N2"]) * epochs["p_n3"].to_numpy()
    if (np.isfinite(given_depth) & np.isfinite(p_nrem)).sum() < MIN_EPOCHS:
        return []

    # 2. Look for a shift in time.
    if shift := _better_shift(given_depth, model_depth):
        seconds = shift.n_epochs * EPOCH
        return [
            "The hypnogram disagrees with the signal. It would fit with a shift of "
            f"{seconds / 60:+g} min, that is with {seconds:+g} s added to its onsets "
            f"(correlation {shift.correlation_after:.2f}, now {shift.correlation_before:.2f}). "
            "Check that both start together."
        ]

    # 3. Look for a class of epochs of which the model contradicts more than half.
    notes = []
    for description, is_in_class, is_contradicted in (
        ("NREM sleep look like wake or REM", given_depth > 0, p_nrem <= 1 - _CONFIDENT),
        ("wake or REM look like NREM sleep", given_depth == 0, p_nrem >= _CONFIDENT),
    ):
        is_compared = is_in_class & np.isfinite(p_nrem)
        if is_compared.sum() < MIN_EPOCHS / 2:
            continue
        share = is_contradicted[is_compared].mean()
        if share > 0.5:
            notes.append(
                f"The hypnogram disagrees with the signal: {share:.0%} of its epochs of "
                f"{description}, and no shift in time fits. Check its codes, and that it is this "
                "recording's."
            )
    return notes


def _better_shift(given_depth: Floats, model_depth: Floats) -> _Shift | None:
    """Find the shift of the given hypnogram that fits clearly better than no shift, if any does."""
    is_nrem = given_depth[np.isfinite(given_depth)] > 0
    if np.count_nonzero(np.diff(is_nrem)) < _MIN_TRANSITIONS:
        return None
    correlations = _correlation_by_shift(given_depth, model_depth)
    if 0 not in correlations:
        return None
    # Of shifts that fit equally well, the smallest wins.
    best = max(correlations, key=lambda shift: (round(correlations[shift], 3), -abs(shift)))
    before = correlations[0]
    after = correlations[best]
    if (
        abs(best) >= _MIN_SHIFT
        and after >= max(_MIN_CORRELATION, before + _MIN_CORRELATION_GAIN)
        and 1 - after**2 < _MAX_UNEXPLAINED_SHARE * (1 - max(before, 0) ** 2)
    ):
        return _Shift(best, correlation_before=before, correlation_after=after)
    return None


def _correlation_by_shift(given_depth: Floats, model_depth: Floats) -> dict[int, float]:
    """Cross-correlate the depths, at the shifts (epochs) that keep half of their overlap."""
    n_epochs = len(given_depth)
    min_overlap = max(MIN_EPOCHS, (np.isfinite(given_depth) & np.isfinite(model_depth)).sum() / 2)
    padded = np.pad(given_depth, _MAX_SHIFT, constant_values=np.nan)
    max_shift = min(_MAX_SHIFT, n_epochs)
    correlations = {}
    for shift in range(-max_shift, max_shift + 1):
        shifted = padded[_MAX_SHIFT - shift :][:n_epochs]
        overlap = np.isfinite(shifted) & np.isfinite(model_depth)
        x, y = shifted[overlap], model_depth[overlap]
        if overlap.sum() >= min_overlap and x.std() > 0 and y.std() > 0:
            correlations[shift] = float(np.corrcoef(x, y)[0, 1])
    return correlations
