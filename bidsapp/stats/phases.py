"""Preferred phases, pooled once each channel is turned so that its downstate is the trough."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.pac import CELL
from bidsapp.stats.summaries import count_units, holm
from bidsapp.vocabulary import BAND_COLUMNS, Floats

_KEYS = [*BAND_COLUMNS, "stage", "zone"]


def oriented(phases: pd.Series, polarity: pd.Series) -> pd.Series:
    """A channel whose downstate is positive is turned by pi. Without a polarity, n/a."""
    turned = phases + np.pi * (polarity.astype(float) + 1) / 2
    return (turned + np.pi) % (2 * np.pi) - np.pi


def preferred_phases(pac: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Per pair of bands, stage and zone, from the recordings' rows with their zone and polarity."""
    rows = pac.assign(phase=oriented(pac["preferred_phase"], pac["kc_polarity"]))
    rows = rows.dropna(subset="phase")
    # The depth of a modulation goes as the root of its index.
    vectors = np.exp(1j * rows["phase"]) * np.sqrt(rows["mi"].clip(lower=0)) * rows["seconds"]
    keys = list(dict.fromkeys([*_KEYS, *CELL]))
    channels = vectors.groupby([rows[key] for key in keys], sort=False, dropna=False).sum()
    channels = (channels / channels.abs()).dropna().rename("direction").reset_index()
    table = []
    for labels, own in channels.groupby(_KEYS, sort=False, dropna=False):
        patients = np.angle(own.groupby("participant")["direction"].sum().to_numpy())
        row = dict(zip(_KEYS, labels, strict=True)) | count_units(own)
        row["channel_resultant"] = abs(own["direction"].mean())
        table.append(row | circular_mean(patients, settings.min_participants))
    result = pd.DataFrame(table)
    return result.assign(p_adjusted=holm(result["p"])) if "p" in result else result


def circular_mean(angles: Floats, least: int) -> dict[str, Any]:
    """The mean direction, with Rayleigh's test and, where that finds one, its 95% interval."""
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
    """Amplitude by oriented phase per pair of bands, stage and zone; patients weigh equally."""
    rows = histograms.dropna(subset="share")
    by_patient = rows.groupby([*_KEYS, "phase", "participant"], dropna=False)["share"].mean()
    means = by_patient.groupby([*_KEYS, "phase"], dropna=False).agg(["mean", "size"])
    return means.set_axis(["share", "n_participants"], axis="columns").reset_index()
