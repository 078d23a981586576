"""From the recordings' PAC rows to one value per channel, and the models of those values."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.anova import paper_anova
from bidsapp.stats.checks import with_checks
from bidsapp.stats.factorial import TERMS, Factorial, mixed_model
from bidsapp.stats.summaries import holm_with_added, matching
from bidsapp.vocabulary import BAND_COLUMNS, ZONES, Info

CELL = ["participant", "channel", "stage"]
_SUB_BAND = ["amplitude_low", "amplitude_high"]
# A narrow bump of amplitude adds at least as much to the first harmonic as to the overtones.
_OVERTONE_WEIGHT = 2.0


def channel_outcomes(pac: pd.DataFrame, settings: GroupSettings, notes: list[str]) -> pd.DataFrame:
    """Reduce PAC rows to one outcome per patient, channel, stage and pair of bands."""
    value = {"excess": pac["mi"] - pac["mi_surrogate"], "mi": pac["mi"], "z": pac["z"]}
    measured = pac.assign(value=value[settings.pac_outcome]).dropna(subset="value")
    parts = []
    for (phase, amplitude), rows in measured.groupby(BAND_COLUMNS, sort=False):
        totals = over_recordings(rows, [*CELL, *_SUB_BAND], ["value"])
        cells = totals["value"].unstack(_SUB_BAND)
        # Coupling varies with frequency, so channels are compared on the same sub-bands.
        common = cells.dropna(axis="columns")
        if common.shape[1] < cells.shape[1]:
            notes.append(
                Info(
                    f"{phase}-{amplitude} PAC rests on the {common.shape[1]} of {cells.shape[1]} "
                    "sub-bands that every channel with this band holds."
                )
            )
        scale = 1 if settings.pac_outcome == "z" else settings.pac_scale
        outcome = np.arcsinh(common.mean(axis="columns").dropna() / scale).rename("outcome")
        best = rows.groupby([*CELL, "recording"]).agg({"p_fwe": "min", "seconds": "max"})
        best["significant"] = best["p_fwe"] < settings.alpha
        values = outcome.to_frame().join(over_recordings(best.reset_index(), CELL, ["significant"]))
        if settings.pac_outcome == "excess":
            strict = rows.assign(seconds=rows["strict_seconds"]).dropna(subset="strict_excess")
            excess = over_recordings(strict, [*CELL, *_SUB_BAND], ["strict_excess"])[
                "strict_excess"
            ]
            excess = excess[excess.index.droplevel(CELL).isin(common.columns)]
            values["strict_outcome"] = np.arcsinh(excess.groupby(CELL).mean() / scale)
            rest, overtones = _without_harmonics(rows, common)
            values["fundamental_outcome"] = np.arcsinh((rest - overtones) / scale)
            values["smooth_outcome"] = np.arcsinh((rest - _OVERTONE_WEIGHT * overtones) / scale)
        parts.append(values.reset_index().assign(phase_band=phase, amplitude_band=amplitude))
    empty = pd.DataFrame(columns=[*CELL, *BAND_COLUMNS], dtype="str").assign(
        outcome=np.nan,
        seconds=np.nan,
        significant=np.nan,
        strict_outcome=np.nan,
        smooth_outcome=np.nan,
        fundamental_outcome=np.nan,
    )
    return pd.concat([empty, *parts], ignore_index=True)


def _without_harmonics(rows: pd.DataFrame, excess: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return each channel's excess MI less `harmonic_mi`, and its `overtone_mi`.

    `excess` has a row per channel and stage and a column per sub-band, from the PAC `rows`.
    """
    signs = ["harmonic_mi", "overtone_mi"]
    known = rows.reindex(columns=[*CELL, *_SUB_BAND, "seconds", *signs]).dropna()
    by_band = over_recordings(known, [*CELL, *_SUB_BAND], signs)
    by_band = by_band[by_band.index.droplevel(CELL).isin(excess.columns)]
    mean_excess = excess.mean(axis="columns")
    means = by_band.groupby(CELL).mean().reindex(mean_excess.index)
    # Bicoherence is that of all rhythms together, so it can exceed one phase band's coupling.
    harmonic = np.minimum(means["harmonic_mi"], mean_excess).clip(lower=0)
    return mean_excess - harmonic, means["overtone_mi"]


def over_recordings(rows: pd.DataFrame, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """Average over recordings by `seconds`, so that a channel counts once."""
    weighted = rows[columns].mul(rows["seconds"], axis="index").assign(seconds=rows["seconds"])
    totals = weighted.groupby([rows[key] for key in keys]).sum()
    return totals[columns].div(totals["seconds"], axis="index").assign(seconds=totals["seconds"])


def stage_by_zone(
    outcomes: pd.DataFrame,
    subsets: list[tuple[dict[str, str], str]],
    positions: pd.DataFrame | None,
    settings: GroupSettings,
    primary: Collection[Contrast] = (),
    wide_bands: Collection[str] = (),
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Fit the mixed model and the paper's ANOVA: tests, contrasts and simple effects.

    Each subset is given by its labels, with the reason in case it has no rows. Without
    positions there is no ANOVA. The paper has no `wide_bands`, so they get no ANOVA, and they
    leave the adjusted p values of the other bands as they are.
    """
    results: list[tuple[dict[str, str], Factorial]] = []
    for model in ("mixed",) if positions is None else ("mixed", "anova"):
        for labels, reason in subsets:
            if model == "anova" and labels.get("amplitude_band") in wide_bands:
                continue
            rows = matching(outcomes, labels)
            if rows.empty:
                result = Factorial(
                    [{"term": term, "note": f"Skipped: {reason}."} for term in TERMS]
                )
            elif model == "mixed" or positions is None:
                measure = "-".join(labels.values())
                planned = [contrast for contrast in primary if contrast.is_of(measure)]
                result = with_checks(mixed_model(rows, settings, planned), rows, settings)
            else:
                result = paper_anova(rows, positions, settings)
            results.append((labels | {"model": model}, result))
    tests, contrasts, simple = (
        pd.DataFrame([labels | row for labels, result in results for row in getattr(result, part)])
        for part in ("tests", "contrasts", "simple_effects")
    )

    def adjusted(table: pd.DataFrame, p: str, families: list[Any]) -> pd.Series:
        is_wide = table.reindex(columns=["amplitude_band"])["amplitude_band"].isin(wide_bands)
        return table.groupby(families)[p].transform(holm_with_added, is_wide)

    for table, family in ((tests, ["model", "term"]), (simple, ["model", "term", *subsets[0][0]])):
        for p in {"p", "p_by_patient"} & set(table):
            table[f"{p}_adjusted"] = adjusted(table, p, family)
    if "p_by_patient" in contrasts:
        families = [contrasts["contrast"].str.endswith(ZONES), contrasts["within"] == "all"]
        contrasts["p_by_patient_adjusted"] = adjusted(contrasts, "p_by_patient", families)
    return tests, contrasts, simple
