"""Columns that the tables of several models share."""

from typing import Any

import pandas as pd
from statsmodels.stats.multitest import multipletests


def count_units(rows: pd.DataFrame) -> dict[str, Any]:
    """Patients and channels. Channels of one name in two patients are two channels."""
    return {
        "n_participants": rows["participant"].nunique(),
        "n_channels": len(rows[["participant", "channel"]].drop_duplicates()),
    }


def holm(p: pd.Series) -> pd.Series:
    """Holm-adjusted p values. Missing ones stay missing and do not count."""
    adjusted, known = p.astype(float), p.notna()
    if known.any():
        adjusted[known] = multipletests(p[known], method="holm")[1]
    return adjusted
