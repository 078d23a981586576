"""What the tables of several models share."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients


def count_units(rows: pd.DataFrame) -> dict[str, Any]:
    """Count the patients and channels; one name in two patients is two channels."""
    return {
        "n_participants": rows["participant"].nunique(),
        "n_channels": len(rows[["participant", "channel"]].drop_duplicates()),
    }


def count_agreeing(differences: pd.Series) -> int:
    """Count the patients whose difference has the sign of the mean."""
    return int((differences * differences.mean() > 0).sum())


def matching(rows: pd.DataFrame, levels: dict[str, str]) -> pd.DataFrame:
    """Keep the rows that have these values."""
    for column, level in levels.items():
        rows = rows[rows[column] == level]
    return rows


def patient_mean(values: pd.Series, name: str, settings: GroupSettings) -> dict[str, Any]:
    """Average one value per patient, with a t interval where there are enough."""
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
    """Adjust the paper's tests for each other alone, and tests added to them for all tests."""
    is_added = is_added.loc[p.index]
    return holm(p).where(is_added, holm(p.mask(is_added)))
