"""From the recordings' PAC rows to one outcome per channel, stage and pair of bands."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.settings import GroupSettings
from bidsapp.stats.summaries import CHANNEL_AND_STAGE
from bidsapp.vocabulary import Info

_SUB_BAND = ["amplitude_low", "amplitude_high"]
_VALUES = [
    "outcome", "seconds", "significant", "strict_outcome", "smooth_outcome", "fundamental_outcome",
]  # fmt: skip
# A narrow peak of amplitude adds at least as much MI to the first harmonic as to the overtones.
# So the MI of sharp waves is taken as twice that of their overtones.
_OVERTONE_WEIGHT = 2.0


def channel_outcomes(pac: pd.DataFrame, settings: GroupSettings, notes: list[str]) -> pd.DataFrame:
    """Reduce PAC rows to the values that the group models explain.

    Args:
        pac: The rows of the recordings' PAC tables, with `participant` and `recording`.
        settings: They choose the outcome and its scale.
        notes: Gets a note for each pair of bands in which sub-bands are left out.

    Returns:
        One row per patient, channel, stage and pair of bands, with the columns of pac_channels
        other than `zone`.
    """
    if settings.pac_outcome == "excess":
        values = pac["mi"] - pac["mi_surrogate"]
    else:
        values = pac[settings.pac_outcome]
    measured = pac.assign(value=values).dropna(subset="value")
    # The empty table gives the columns even if nothing was measured.
    empty = pd.DataFrame(columns=[*CHANNEL_AND_STAGE, *BAND_COLUMNS], dtype="str")
    tables = [empty.assign(**dict.fromkeys(_VALUES, np.nan))]
    for (phase_band, amplitude_band), rows in measured.groupby(BAND_COLUMNS, sort=False):
        # Coupling varies with frequency, so channels are compared on the same sub-bands.
        means = mean_over_recordings(rows, [*CHANNEL_AND_STAGE, *_SUB_BAND], ["value"])
        all_sub_bands = means["value"].unstack(_SUB_BAND)
        common = all_sub_bands.dropna(axis="columns")
        if common.shape[1] < all_sub_bands.shape[1]:
            notes.append(
                Info(
                    f"{phase_band}-{amplitude_band} PAC rests on the {common.shape[1]} of "
                    f"{all_sub_bands.shape[1]} sub-bands that every channel with this band holds."
                )
            )
        outcomes = _outcomes_of_pair(rows, common, settings).reset_index()
        tables.append(outcomes.assign(phase_band=phase_band, amplitude_band=amplitude_band))
    return pd.concat(tables, ignore_index=True)


def mean_over_recordings(rows: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Average `columns` within `keys`, weighted by `seconds`, and sum the `seconds`."""
    weighted = rows[columns].mul(rows["seconds"], axis="index").assign(seconds=rows["seconds"])
    totals = weighted.groupby([rows[key] for key in keys]).sum()
    return totals[columns].div(totals["seconds"], axis="index").assign(seconds=totals["seconds"])


def _outcomes_of_pair(
    rows: pd.DataFrame, sub_bands: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Compute the outcomes of one pair of bands, indexed by patient, channel and stage.

    `rows` are the pair's PAC rows. `sub_bands` has their value in a column per common sub-band.
    """
    # 1. The outcome is the transformed mean over the sub-bands.
    scale = 1 if settings.pac_outcome == "z" else settings.pac_scale
    mean_value = sub_bands.mean(axis="columns")
    outcomes = np.arcsinh(mean_value.dropna() / scale).to_frame("outcome")

    # 2. A recording is significant if any of its sub-bands is.
    by_recording = rows.groupby([*CHANNEL_AND_STAGE, "recording"])
    recordings = by_recording.agg({"p_fwe": "min", "seconds": "max"}).reset_index()
    recordings["significant"] = recordings["p_fwe"] < settings.alpha
    outcomes = outcomes.join(mean_over_recordings(recordings, CHANNEL_AND_STAGE, ["significant"]))
    if settings.pac_outcome != "excess":
        return outcomes

    # 3. Excess MI is also given under the strict exclusion of spikes.
    strict_rows = rows.assign(seconds=rows["strict_seconds"]).dropna(subset="strict_excess")
    strict = _mean_over_sub_bands(strict_rows, ["strict_excess"], sub_bands.columns)
    outcomes["strict_outcome"] = np.arcsinh(strict["strict_excess"] / scale)

    # 4. And it is given without the coupling that the harmonics of sharp waves can make.
    columns = ["harmonic_mi", "overtone_mi"]
    known = rows.reindex(columns=[*CHANNEL_AND_STAGE, *_SUB_BAND, "seconds", *columns]).dropna()
    harmonics = _mean_over_sub_bands(known, columns, sub_bands.columns).reindex(mean_value.index)
    # Bicoherence is that of all rhythms together, so it can exceed one phase band's coupling.
    remaining = mean_value - np.minimum(harmonics["harmonic_mi"], mean_value).clip(lower=0)
    overtones = harmonics["overtone_mi"]
    outcomes["fundamental_outcome"] = np.arcsinh((remaining - overtones) / scale)
    outcomes["smooth_outcome"] = np.arcsinh((remaining - _OVERTONE_WEIGHT * overtones) / scale)
    return outcomes


def _mean_over_sub_bands(
    rows: pd.DataFrame, columns: list[str], sub_bands: pd.Index
) -> pd.DataFrame:
    """Average `columns` over recordings and then over these sub-bands, per channel and stage."""
    means = mean_over_recordings(rows, [*CHANNEL_AND_STAGE, *_SUB_BAND], columns)
    is_included = means.index.droplevel(CHANNEL_AND_STAGE).isin(sub_bands)
    return means[is_included].groupby(CHANNEL_AND_STAGE).mean()
