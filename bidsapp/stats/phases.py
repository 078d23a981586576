"""Preferred phases, pooled over channels whose sign is arbitrary.

Turning each channel by where its gamma falls puts gamma's peak on the other side, whatever the
truth. So only the axis is tested, which no turn changes, unless the user gave the polarities.
"""

from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.findings import LEAST_SHARE, measure_names
from bidsapp.stats.pac import CELL
from bidsapp.stats.summaries import count_units, holm_with_added
from bidsapp.stats.verdicts import (
    FINDING,
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
    as_clause,
    direction_not_shown,
    with_verdicts,
)
from bidsapp.vocabulary import BAND_COLUMNS, Floats

_KEYS = [*BAND_COLUMNS, "stage", "zone"]
_CIRCULAR = (
    "The phase has no test, as gamma itself oriented the channels. pac_axes has a valid one."
)


def oriented(phases: pd.Series, polarity: pd.Series) -> pd.Series:
    """Turn phases by pi on channels whose downstate is positive; n/a without a polarity."""
    turned = phases + np.pi * (polarity.astype(float) + 1) / 2
    return (turned + np.pi) % (2 * np.pi) - np.pi


def preferred_phases(pac: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Pool the oriented preferred phases per pair of bands, stage and zone.

    Where enough patients have given polarities, those channels alone are pooled, and tested.
    """
    rows = pac.assign(phase=oriented(pac["preferred_phase"], pac["kc_polarity"]))
    rows = rows.dropna(subset="phase")
    given = rows["kc_polarity_source"] == "overrides"
    givers = rows["participant"].where(given).groupby([rows[k] for k in _KEYS], dropna=False)
    enough = givers.transform("nunique") >= settings.min_participants
    table = [
        row | circular_mean(patients, settings.min_participants) | {"polarity_source": "overrides"}
        for row, patients in _pooled(rows[enough & given], 1)
    ]
    for row, patients in _pooled(rows[~enough], 1):
        row |= {"phase": np.angle(np.exp(1j * patients).sum()), "channel_resultant": np.nan}
        table.append(row | {"polarity_source": "gamma", "note": _CIRCULAR})
    return pd.DataFrame(table)


def preferred_axes(pac: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Pool the doubled phases of all channels; those with a polarity are a biased choice."""
    table = []
    for row, patients in _pooled(
        pac.assign(phase=pac["preferred_phase"]).dropna(subset="phase"), 2
    ):
        row |= circular_mean(patients, settings.min_participants)
        row |= {name: row[name] / 2 for name in ("ci_low", "ci_high") if name in row}
        table.append({"axis": row.pop("phase") / 2} | row)
    return pd.DataFrame(table)


def with_findings(
    table: pd.DataFrame,
    outcomes: pd.DataFrame,
    settings: GroupSettings,
    wide_bands: Collection[str] = (),
    open_to_harmonics: Collection[str] = (),
) -> pd.DataFrame:
    """Adjust the directions' p values, and give each direction its verdict.

    A finding needs coupling to have a direction. What is left of spikes adds next to nothing to the
    MI, but all of it lies at one phase. So do the harmonics of sharp waves, in the pairs of bands
    that are `open_to_harmonics`. `wide_bands` leave the other bands' adjusted p values alone.
    """
    if table.empty:
        return table
    is_wide = table["amplitude_band"].isin(wide_bands)
    table = table.astype({"zone": "str"}).assign(p=table.get("p", np.nan))
    table["p_adjusted"] = holm_with_added(table["p"], is_wide)
    patients = outcomes.groupby([*_KEYS, "participant"], dropna=False)
    means = (
        patients[["outcome", "strict_outcome", "smooth_outcome"]]
        .mean()
        .groupby(_KEYS, dropna=False)
        .mean()
    )
    rows = table.merge(means.reset_index(), "left").assign(pair=measure_names(table))
    level = settings.alpha / max(table["p"].count(), 1)

    def verdict(row: Any) -> Verdict:
        least = settings.least_outcomes.get(row.pair, settings.least_outcome)
        if pd.isna(row.p):
            return Verdict(NOT_TESTABLE, as_clause(row.note))
        if row.p_adjusted >= settings.alpha:
            return direction_not_shown(row.n_participants, level)
        if pd.isna(row.strict_outcome):
            return Verdict(NOT_TESTABLE, "it needs excess MI under the strict exclusion of spikes")
        if row.strict_outcome < least:
            return Verdict(NOT_SHOWN, f"a phase needs a mean outcome of {least:.2g} without spikes")
        if row.pair in open_to_harmonics and pd.isna(row.smooth_outcome):
            return Verdict(QUALIFIED, "it holds, but these results cannot tell it from sharp waves")
        without = np.minimum(row.smooth_outcome, row.strict_outcome)
        if without < max(least, LEAST_SHARE * row.outcome):
            return Verdict(
                NOT_SHOWN,
                f"sharp waves can explain the coupling ({row.outcome:.2g}, but {without:.2g} "
                "without their peaks or their harmonics)",
            )
        return Verdict(FINDING, "the patients agree, and there is coupling without the spikes")

    return with_verdicts(table, [verdict(row) for row in rows.itertuples()])


def _pooled(rows: pd.DataFrame, multiple: int) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Yield each cell's labels and counts, and its patients' mean of a multiple of the phase."""
    # The depth of a modulation goes as the root of its index.
    vectors = np.exp(1j * rows["phase"]) * np.sqrt(rows["mi"].clip(lower=0)) * rows["seconds"]
    keys = list(dict.fromkeys([*_KEYS, *CELL]))
    channels = vectors.groupby([rows[key] for key in keys], sort=False, dropna=False).sum()
    directions = ((channels / channels.abs()) ** multiple).dropna().rename("direction")
    for labels, own in directions.reset_index().groupby(_KEYS, sort=False, dropna=False):
        row = dict(zip(_KEYS, labels, strict=True)) | count_units(own)
        patients = np.angle(own.groupby("participant")["direction"].sum().to_numpy())
        yield row | {"channel_resultant": abs(own["direction"].mean())}, patients


def circular_mean(angles: Floats, least: int) -> dict[str, Any]:
    """Estimate a mean direction, with Rayleigh's test and, if that rejects, its interval."""
    n, mean = len(angles), np.exp(1j * angles).mean()
    row = {"phase": np.angle(mean), "resultant": abs(mean)}
    if n < least:
        return row | {"note": f"A test needs {least} patients."}
    total = n * abs(mean)
    row["p"] = np.exp(np.sqrt(1 + 4 * n + 4 * (n**2 - total**2)) - (1 + 2 * n))
    # The components across the mean direction have a mean of zero, and are t distributed about it.
    across = np.sin(angles - row["phase"])
    sine = stats.t.ppf(0.975, n - 1) * stats.sem(across) / abs(mean)
    if row["p"] < 0.05 and sine < 1:
        row |= {"ci_low": row["phase"] - np.arcsin(sine), "ci_high": row["phase"] + np.arcsin(sine)}
    return row


def mean_histograms(histograms: pd.DataFrame) -> pd.DataFrame:
    """Average amplitude by oriented phase per bands, stage and zone, by patient first."""
    rows = histograms.dropna(subset="share")
    by_patient = rows.groupby([*_KEYS, "phase", "participant"], dropna=False)["share"].mean()
    means = by_patient.groupby([*_KEYS, "phase"], dropna=False).agg(["mean", "size"])
    return means.set_axis(["share", "n_participants"], axis="columns").reset_index()
