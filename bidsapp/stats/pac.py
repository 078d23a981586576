"""PAC by stage and zone."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import studentized_range

from bidsapp.settings import GroupSettings
from bidsapp.stats.mixed import Estimate, MixedFit, NoFitError, fit_mixed
from bidsapp.stats.summaries import count_units, holm
from bidsapp.vocabulary import BAND_COLUMNS, STAGES, ZONES, Floats

_TERMS = ("stage", "zone", "stage:zone")
_ORDER = {"stage": STAGES, "zone": ZONES}
_CELL = ["participant", "channel", "stage"]


def channel_outcomes(pac: pd.DataFrame, settings: GroupSettings, notes: list[str]) -> pd.DataFrame:
    """One value per patient, channel, stage and pair of bands, from the recordings' PAC rows."""
    value = {"excess": pac["mi"] - pac["mi_surrogate"], "mi": pac["mi"], "z": pac["z"]}
    measured = pac.assign(value=value[settings.pac_outcome]).dropna(subset="value")
    parts = []
    for (phase, amplitude), rows in measured.groupby(BAND_COLUMNS, sort=False):
        # A patient's recordings are averaged, by their length, and so never count as more data.
        rows = rows.assign(weighted=rows["value"] * rows["seconds"])
        sums = rows.groupby([*_CELL, "amplitude_low", "amplitude_high"])[["weighted", "seconds"]]
        totals = sums.sum()
        cells = (totals["weighted"] / totals["seconds"]).unstack(
            ["amplitude_low", "amplitude_high"]
        )
        # Coupling varies with frequency, so channels are compared on the same sub-bands.
        common = cells.dropna(axis="columns")
        if common.shape[1] < cells.shape[1]:
            notes.append(
                f"{phase}-{amplitude} PAC rests on the {common.shape[1]} of {cells.shape[1]} "
                "sub-bands that every channel with this band holds."
            )
        scale = 1 if settings.pac_outcome == "z" else settings.pac_scale
        outcome = np.arcsinh(common.mean(axis="columns").dropna() / scale).rename("outcome")
        values = outcome.to_frame().join(totals["seconds"].groupby(_CELL).max()).reset_index()
        parts.append(values.assign(phase_band=phase, amplitude_band=amplitude))
    empty = pd.DataFrame(columns=[*_CELL, *BAND_COLUMNS], dtype="str").assign(
        outcome=np.nan, seconds=np.nan
    )
    return pd.concat([empty, *parts], ignore_index=True)


def pac_models(
    outcomes: pd.DataFrame, band_pairs: dict[tuple[str, str], str], settings: GroupSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """F tests and contrasts. `band_pairs` gives each pair's reason in case it has no values."""
    tests, contrasts = [], []
    for pair, reason in band_pairs.items():
        bands = dict(zip(BAND_COLUMNS, pair, strict=True))
        labels = bands | {"model": "mixed"}
        rows = _matching(outcomes, bands)
        if rows.empty:
            tests += [labels | {"term": term, "note": f"Skipped: {reason}."} for term in _TERMS]
            continue
        own_tests, own_contrasts = stage_by_zone(rows, settings)
        tests += [labels | row for row in own_tests]
        contrasts += [labels | row for row in own_contrasts]
    table = pd.DataFrame(tests)
    if "p" in table:
        table["p_adjusted"] = table.groupby("term")["p"].transform(holm)
    return table, pd.DataFrame(contrasts)


def stage_by_zone(
    rows: pd.DataFrame, settings: GroupSettings
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The tests and contrasts of one pair of bands, by the fullest model that its data allow."""
    rows, skipped, remarks = _choose_terms(rows, settings)
    factors = [factor for factor in _ORDER if factor not in skipped]
    cells = _Cells(rows, factors, with_interaction="stage:zone" not in skipped)
    fit = None
    if factors:
        try:
            outcome, within = rows["outcome"].to_numpy(), [*factors, "channel"]
            fit = fit_mixed(
                rows,
                outcome,
                cells.design(rows),
                within,
                settings.min_participants,
                rows["seconds"].to_numpy(),
            )
        except NoFitError as error:
            skipped = dict.fromkeys(_TERMS, str(error)) | skipped

    tests = {term: {"term": term, "note": skipped.get(term)} | count_units(rows) for term in _TERMS}
    if fit is None:
        return list(tests.values()), []
    for term in set(_TERMS) - set(skipped):
        tests[term] |= fit.f_test(cells.hypothesis(term))
        tests[term] |= {"seconds_power": fit.length_power, "note": " ".join(remarks) or None}
    simple_effects = tests["stage:zone"].get("p", 1) < settings.alpha
    return list(tests.values()), list(_contrasts(fit, cells, rows, simple_effects))


def _choose_terms(
    rows: pd.DataFrame, settings: GroupSettings
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The rows to model, why terms are skipped, and remarks on those that stay."""
    skipped, remarks = {}, []
    zoned = rows.dropna(subset="zone")
    if zoned.empty:
        skipped["zone"] = "Skipped: no channel has a zone label."
    elif zoned["zone"].nunique() == 1:
        skipped["zone"] = f"Skipped: every labelled channel is {zoned['zone'].iloc[0]}."
    elif zoned["participant"].nunique() < min(
        settings.min_participants, rows["participant"].nunique()
    ):
        skipped["zone"] = f"Skipped: fewer than {settings.min_participants} patients have zones."
    elif len(zoned) < len(rows):
        n_channels = count_units(rows)["n_channels"] - count_units(zoned)["n_channels"]
        rows, remarks = zoned, [f"{n_channels} channels without a zone were left out."]
    if rows["stage"].nunique() == 1:
        skipped["stage"] = f"Skipped: the only stage is {rows['stage'].iloc[0]}."
    if skipped:
        skipped["stage:zone"] = next(iter(skipped.values()))
    elif not pd.crosstab(rows["stage"], rows["zone"]).to_numpy().all():
        skipped["stage:zone"] = "Skipped: some zone has no channel in some stage."
        remarks.append("The model is additive, as some zone has no channel in some stage.")
    return rows, skipped, remarks


class _Cells:
    """The fixed effects, and their estimated marginal means, which weigh all cells alike."""

    def __init__(self, rows: pd.DataFrame, factors: list[str], with_interaction: bool) -> None:
        self.levels = {f: [each for each in _ORDER[f] if each in set(rows[f])] for f in factors}
        self._with_interaction = with_interaction
        self._grid = pd.DataFrame(list(product(*self.levels.values())), columns=factors)

    def design(self, rows: pd.DataFrame) -> Floats:
        effects = [rows[f].to_numpy()[:, None] == levels[1:] for f, levels in self.levels.items()]
        if self._with_interaction:
            effects.append((effects[0][:, :, None] & effects[1][:, None]).reshape(len(rows), -1))
        return np.column_stack([np.ones(len(rows)), *effects])

    def mean(self, **levels: str) -> Floats:
        return self.design(_matching(self._grid, levels)).mean(axis=0)

    def hypothesis(self, term: str) -> Floats:
        """The type III contrasts of a term."""
        if term in self.levels:
            first, *others = (self.mean(**{term: level}) for level in self.levels[term])
            return np.array(others) - first
        n_additive = 1 + sum(len(levels) - 1 for levels in self.levels.values())
        return np.eye(len(self.mean()))[n_additive:]


def _contrasts(
    fit: MixedFit, cells: _Cells, rows: pd.DataFrame, simple_effects: bool
) -> Iterator[dict[str, Any]]:
    for factor, levels in cells.levels.items():
        slices: dict[str, dict[str, str]] = {"all": {}}
        for other in set(cells.levels) - {factor} if simple_effects else ():
            slices |= {level: {other: level} for level in cells.levels[other]}
        for (within, fixed), pair in product(slices.items(), combinations(levels, 2)):
            earlier, later = (cells.mean(**fixed, **{factor: level}) for level in pair)
            estimate = fit.estimate(later - earlier)
            yield {
                "within": within,
                "contrast": f"{pair[1]} - {pair[0]}",
                **estimate.columns("estimate"),
                "p_adjusted": _tukey(estimate, len(levels)),
                **count_units(_matching(rows[rows[factor].isin(pair)], fixed)),
            }


def _tukey(estimate: Estimate, n_levels: int) -> float:
    t = abs(estimate.value) / estimate.standard_error
    p = studentized_range.sf(np.sqrt(2) * t, n_levels, estimate.df)
    # The integral is lost in rounding far in the tail, where Bonferroni's bound is nearly exact.
    bound = min(1.0, estimate.p * n_levels * (n_levels - 1) / 2)
    return float(np.clip(p, estimate.p, bound)) if bound > 1e-9 else bound


def _matching(rows: pd.DataFrame, levels: dict[str, str]) -> pd.DataFrame:
    return rows[(rows[list(levels)] == list(levels.values())).all(axis="columns")]
