"""Whether a difference in background could make a difference in spindles or slow oscillations.

More background hides events, and leaves the larger ones. An estimate adjusted for the background
cannot rule that out: channels differ mostly in gain, which hides nothing, so the adjustment removes
too little.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.by_patient import ALL, AdjustedZones, PatientContrasts
from bidsapp.stats.estimates import Estimate
from bidsapp.vocabulary import ZONES

# From this difference in its logarithm, the background can hide or enlarge events.
_MASKING = 0.1


def with_background(
    contrasts: pd.DataFrame, outcomes: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Add each contrast's difference in background, and its estimate adjusted for that."""
    if contrasts.empty:
        return contrasts
    backgrounds = {
        measure: _Background(rows, settings.min_participants)
        for measure, rows in outcomes.groupby("measure")
    }
    columns = [backgrounds[row.measure].columns(row) for row in contrasts.itertuples()]
    return contrasts.join(pd.DataFrame(columns, contrasts.index))


class _Background:
    """The contrasts of one measure's background, and of the measure adjusted for it."""

    def __init__(self, rows: pd.DataFrame, min_patients: int) -> None:
        self._outcomes = PatientContrasts(rows, "outcome", min_patients)
        self._floors = PatientContrasts(rows, "log_floor", min_patients)
        self._floors_by_lobe = AdjustedZones(rows.assign(outcome=rows["log_floor"]), min_patients)
        self._with_lobe = AdjustedZones(rows, min_patients, "log_floor")
        self._without_lobe = AdjustedZones(rows.assign(lobe_group=ALL), min_patients, "log_floor")

    def columns(self, contrast: Any) -> dict[str, float]:
        later, earlier = contrast.contrast.split(" - ")
        levels = (earlier, later, contrast.within)
        floors = self._floors.differences(*levels)
        floor = floors.mean()
        if contrast.adjusted_for_lobe:
            adjusted = self._with_lobe.estimate(*levels)
            if by_lobe := self._floors_by_lobe.estimate(*levels):
                floor = by_lobe.value
        elif later in ZONES:
            adjusted = self._without_lobe.estimate(*levels)
        else:
            adjusted = at_equal_background(self._outcomes.differences(*levels), floors)
        return background_columns(floor, adjusted)


def at_equal_background(differences: pd.Series, floors: pd.Series) -> Estimate | None:
    """Regress the patients' differences on those of their background, and give the intercept."""
    pairs = pd.DataFrame({"difference": differences, "floor": floors}).dropna()
    if len(pairs) < 3 or pairs["floor"].nunique() < 2:
        return None
    line = stats.linregress(pairs["floor"], pairs["difference"])
    if not line.intercept_stderr > 0:
        return None
    return Estimate(line.intercept, line.intercept_stderr, len(pairs) - 2)


def background_columns(floor_difference: float, adjusted: Estimate | None) -> dict[str, float]:
    """Return the columns that `masking` reads."""
    return {
        "floor_difference": floor_difference,
        "estimate_background": adjusted.value if adjusted else np.nan,
        "p_background": adjusted.p if adjusted else np.nan,
    }


def masking(row: Any, estimate: float) -> str | None:
    """Describe the confound if more background goes with fewer, shorter or larger events."""
    floor = row.floor_difference
    expected_sign = 1 if row.measure.endswith("amplitude") else -1
    could_explain = floor * estimate * expected_sign > 0 or row.measure.endswith("frequency")
    if not (abs(floor) > _MASKING and could_explain):
        return None
    confound = f"masking by a background that is {np.exp(floor):.2f} times as large"
    if pd.isna(row.estimate_background):
        return f"{confound} (the results allow no estimate adjusted for it)"
    return (
        f"{confound} ({estimate:.2g}, and {row.estimate_background:.2g} adjusted for background, "
        f"p = {row.p_background:.2g})"
    )
