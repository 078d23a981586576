"""Whether a difference in background could explain a difference in spindles or slow oscillations.

More background hides events, and leaves the larger ones. An estimate adjusted for the background
cannot rule that out: channels differ mostly in gain, which hides nothing, so the adjustment removes
too little. The background is the column `log_floor` of the outcomes.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts.by_patient import ALL, AdjustedZones, Comparison, PatientContrasts
from bidsapp.stats.contrasts.regions import paired_differences, region_means
from bidsapp.stats.estimates import Estimate

# From this difference in its logarithm, the background can hide or enlarge events.
_MASKING_DIFFERENCE = 0.1
# A line through fewer patients has no residuals, and so no test.
_FEWEST_FOR_LINE = 3


def describe_masking(row: Any, effect: float) -> str | None:
    """Describe the confound if more background goes with fewer, shorter or larger events.

    Args:
        row: A contrast, with the columns that `with_background` adds.
        effect: The contrast's main estimate.
    """
    if row.measure.endswith("frequency"):
        # The background can move the measured frequency either way.
        could_explain = True
    elif row.measure.endswith("amplitude"):
        could_explain = row.floor_difference * effect > 0
    else:
        could_explain = row.floor_difference * effect < 0
    if not (could_explain and abs(row.floor_difference) > _MASKING_DIFFERENCE):
        return None
    confound = f"masking by a background that is {np.exp(row.floor_difference):.2f} times as large"
    if pd.isna(row.estimate_background):
        return f"{confound} (the results allow no estimate adjusted for it)"
    return (
        f"{confound} ({effect:.2g}, and {row.estimate_background:.2g} adjusted for background, "
        f"p = {row.p_background:.2g})"
    )


def with_background(
    contrasts: pd.DataFrame, outcomes: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Add to each contrast of stage or zone its difference in background, and adjust for that."""
    if contrasts.empty:
        return contrasts
    backgrounds = {
        measure: _Background(rows, settings.min_participants)
        for measure, rows in outcomes.groupby("measure")
    }
    columns = [backgrounds[row.measure].columns(row) for row in contrasts.itertuples()]
    return contrasts.join(pd.DataFrame(columns, contrasts.index))


def with_region_background(contrasts: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Add to each contrast of regions its difference in background, and adjust for that."""
    if contrasts.empty:
        return contrasts
    columns = {}
    for (measure, stage), measure_contrasts in contrasts.groupby(["measure", "stage"]):
        rows = outcomes[(outcomes["measure"] == measure) & (outcomes["stage"] == stage)]
        outcome_means = region_means(rows, "outcome")
        floor_means = region_means(rows, "log_floor")
        for row in measure_contrasts.itertuples():
            regions = {"region": row.region, "reference": row.reference}
            floors = paired_differences(floor_means, **regions)
            adjusted = _at_equal_background(paired_differences(outcome_means, **regions), floors)
            columns[row.Index] = _background_columns(floors.mean(), adjusted)
    return contrasts.join(pd.DataFrame.from_dict(columns, orient="index"))


class _Background:
    """The contrasts of one measure's background, and of the measure adjusted for it."""

    def __init__(self, rows: pd.DataFrame, min_patients: int) -> None:
        self._rows = rows
        self._min_patients = min_patients
        self._outcomes = PatientContrasts(rows, "outcome", min_patients)
        self._floors = PatientContrasts(rows, "log_floor", min_patients)

    def columns(self, row: Any) -> dict[str, float]:
        """Return the background columns of a contrast, adjusted for lobe if the contrast is."""
        comparison = Comparison.of_row(row)
        floors = self._floors.differences(comparison)
        floor_difference = floors.mean()
        if row.adjusted_for_lobe:
            adjusted = self._adjusted_with_lobe.estimate(comparison)
            if floor_by_lobe := self._floors_by_lobe.estimate(comparison):
                floor_difference = floor_by_lobe.value
        elif comparison.factor == "zone":
            adjusted = self._adjusted_without_lobe.estimate(comparison)
        else:
            adjusted = _at_equal_background(self._outcomes.differences(comparison), floors)
        return _background_columns(floor_difference, adjusted)

    @cached_property
    def _floors_by_lobe(self) -> AdjustedZones:
        return AdjustedZones(self._rows.assign(outcome=self._rows["log_floor"]), self._min_patients)

    @cached_property
    def _adjusted_with_lobe(self) -> AdjustedZones:
        return AdjustedZones(self._rows, self._min_patients, covariates=["log_floor"])

    @cached_property
    def _adjusted_without_lobe(self) -> AdjustedZones:
        rows = self._rows.assign(lobe_group=ALL)
        return AdjustedZones(rows, self._min_patients, covariates=["log_floor"])


def _at_equal_background(differences: pd.Series, floors: pd.Series) -> Estimate | None:
    """Regress the patients' differences on those of their background, and give the intercept."""
    pairs = pd.DataFrame({"difference": differences, "floor": floors}).dropna()
    if len(pairs) < _FEWEST_FOR_LINE or pairs["floor"].nunique() < 2:
        return None
    line = stats.linregress(pairs["floor"], pairs["difference"])
    if not line.intercept_stderr > 0:
        return None
    return Estimate(line.intercept, line.intercept_stderr, len(pairs) - 2)


def _background_columns(floor_difference: float, adjusted: Estimate | None) -> dict[str, float]:
    return {
        "floor_difference": floor_difference,
        "estimate_background": adjusted.value if adjusted else np.nan,
        "p_background": adjusted.p if adjusted else np.nan,
    }
