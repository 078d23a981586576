"""Counts, means over patients and adjusted p values, for the tables of any model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients

# The columns that identify a row in the data of a group model.
CHANNEL_AND_STAGE = ["participant", "channel", "stage"]


def count_units(rows: pd.DataFrame) -> dict[str, Any]:
    """Count the patients and channels; one name in two patients is two channels."""
    return {
        "n_participants": rows["participant"].nunique(),
        "n_channels": len(rows[["participant", "channel"]].drop_duplicates()),
    }


def count_agreeing(differences: pd.Series) -> int:
    """Count the patients whose difference has the sign of the mean."""
    return int((differences * differences.mean() > 0).sum())


def matching(rows: pd.DataFrame, values: Mapping[str, str]) -> pd.DataFrame:
    """Keep the rows that have the given value in each of the given columns."""
    for column, value in values.items():
        rows = rows[rows[column] == value]
    return rows


def patient_mean(values: pd.Series, name: str, settings: GroupSettings) -> dict[str, Any]:
    """Average one value per patient.

    Returns:
        Part of a table's row: the mean under `name`, with its t interval and test. If there can be
        no test, the mean has a `note` instead.
    """
    try:
        require_patients(len(values), settings.min_participants)
        return mean_of(values.to_numpy(float)).columns(name)
    except NoFitError as error:
        return {name: values.mean(), "note": str(error)}


def holm(p: pd.Series) -> pd.Series:
    """Adjust p values by Holm's method. Missing ones stay missing and do not count."""
    # statsmodels' version collects garbage on every call, which takes longer than most fits.
    ranked = p.astype(float).dropna().sort_values()
    return (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1).reindex(p.index)


def holm_with_added(p: pd.Series, is_added: pd.Series) -> pd.Series:
    """Adjust p values by Holm's method, where some tests were added to an original set.

    The original tests are adjusted only for each other, so that adding tests does not change them.
    The added tests are adjusted for all tests.
    """
    is_added = is_added.loc[p.index]
    return holm(p).where(is_added, holm(p.mask(is_added)))


def bonferroni_level(p: pd.Series, alpha: float) -> float:
    """Divide alpha among the tests that have a p value."""
    return alpha / max(p.count(), 1)
