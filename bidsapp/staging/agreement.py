"""Whether a given hypnogram fits the signal, and by how much it would have to move."""

import numpy as np
import pandas as pd

from bidsapp.signal import intervals
from bidsapp.staging.features import EPOCH
from bidsapp.vocabulary import Floats, Intervals

# N1 and unspecified sleep say nothing here, as the stager knows neither.
_DEPTH = {"W": 0.0, "REM": 0.0, "N2": 1.0, "NREM": 1.2, "N3": 1.5}
_LONGEST_SHIFT, _SHORTEST_SHIFT = round(12 * 3600 / EPOCH), 8
# A hypnogram is judged on this many epochs, and its shift on this many changes to or from NREM.
FEWEST_EPOCHS, _FEWEST_CHANGES = 40, 2
# A shift must reach this correlation, and leave at most this share of what is unexplained now.
_FITS, _IMPROVES = 0.5, 0.8
_LEAST_GAIN = 0.06
_SURE = 0.8


def disagreement(epochs: pd.DataFrame, stages: dict[str, Intervals]) -> list[str]:
    """Warn where the given stages plainly differ from those that the stager finds."""
    given = np.full(len(epochs), np.nan)
    for stage in stages.keys() & _DEPTH:
        given[intervals.locate(stages[stage], epochs["onset"].to_numpy() + EPOCH / 2) >= 0] = (
            _DEPTH[stage]
        )
    nrem = (epochs["p_n2"] + epochs["p_n3"]).to_numpy()
    if (np.isfinite(given) & np.isfinite(nrem)).sum() < FEWEST_EPOCHS:
        return []
    if shift := _better_shift(given, nrem + (_DEPTH["N3"] - 1) * epochs["p_n3"].to_numpy()):
        steps, before, after = shift
        return [
            f"The hypnogram disagrees with the signal. It would fit with a shift of "
            f"{steps * EPOCH / 60:+g} min, that is with {steps * EPOCH:+g} s added to its onsets "
            f"(correlation {after:.2f}, now {before:.2f}). Check that both start together."
        ]
    notes = []
    for what, rows, contradicted in (
        ("NREM sleep look like wake or REM", given > 0, nrem <= 1 - _SURE),
        ("wake or REM look like NREM sleep", given == 0, nrem >= _SURE),
    ):
        rows = rows & np.isfinite(nrem)
        if rows.sum() >= FEWEST_EPOCHS / 2 and (share := contradicted[rows].mean()) > 0.5:
            notes.append(
                f"The hypnogram disagrees with the signal: {share:.0%} of its epochs of {what}, "
                "and no shift in time fits. Check its codes, and that it is this recording's."
            )
    return notes


def _better_shift(given: Floats, found: Floats) -> tuple[int, float, float] | None:
    """Find the shift in epochs that fits clearly better, with the correlation before and after."""
    if np.count_nonzero(np.diff(given[np.isfinite(given)] > 0)) < _FEWEST_CHANGES:
        return None
    least = max(FEWEST_EPOCHS, (np.isfinite(given) & np.isfinite(found)).sum() / 2)
    padded = np.pad(given, _LONGEST_SHIFT, constant_values=np.nan)
    fits = {}
    reach = min(_LONGEST_SHIFT, len(given))
    for steps in range(-reach, reach + 1):
        moved = padded[_LONGEST_SHIFT - steps :][: len(given)]
        both = np.isfinite(moved) & np.isfinite(found)
        if both.sum() >= least and moved[both].std() > 0 and found[both].std() > 0:
            fits[steps] = float(np.corrcoef(moved[both], found[both])[0, 1])
    if 0 not in fits:
        return None
    best = max(fits, key=lambda steps: (round(fits[steps], 3), -abs(steps)))
    is_clear = 1 - fits[best] ** 2 < _IMPROVES * (1 - max(fits[0], 0) ** 2)
    is_better = (
        abs(best) >= _SHORTEST_SHIFT
        and fits[best] >= max(_FITS, fits[0] + _LEAST_GAIN)
        and is_clear
    )
    return (best, fits[0], fits[best]) if is_better else None
