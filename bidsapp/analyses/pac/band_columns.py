"""The columns that name a pair of bands in the PAC tables."""

import pandas as pd

BAND_COLUMNS = ["phase_band", "amplitude_band"]


def pair_names(rows: pd.DataFrame) -> pd.Series:
    """Name each row's pair of bands as --primary does, such as delta-gamma."""
    return rows["phase_band"] + "-" + rows["amplitude_band"]
