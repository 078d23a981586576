"""The mixed model of a channel's value by stage and zone."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.estimates import NoFitError, tukey
from bidsapp.stats.mixed import MixedFit, fit_mixed
from bidsapp.stats.summaries import count_units, matching
from bidsapp.vocabulary import STAGES, ZONES, Floats

TERMS = ("stage", "zone", "stage:zone")
_ORDER = {"stage": STAGES, "zone": ZONES}
_FEWEST_DF = 2.0
_FEW_DF = f"The fit has under {_FEWEST_DF:g} degrees of freedom, too few for its p and interval."
_MANY_DF = "The fit has more degrees of freedom than the patients give; rely on p_by_patient."


@dataclass(frozen=True)
class Factorial:
    """The rows of one model's tables."""

    tests: list[dict[str, Any]]
    contrasts: list[dict[str, Any]] = field(default_factory=list)
    simple_effects: list[dict[str, Any]] = field(default_factory=list)


def mixed_model(
    rows: pd.DataFrame, settings: GroupSettings, planned: Collection[Contrast] = ()
) -> Factorial:
    """Fit the fullest stage-by-zone mixed model that the rows allow.

    Contrasts are given within each level of the other factor where the two interact. The
    `planned` ones are given in any case.
    """
    rows, skipped, remarks = choose_terms(rows, settings.min_participants)
    factors = [factor for factor in _ORDER if factor not in skipped]
    cells = _Cells(rows, factors, with_interaction="stage:zone" not in skipped)
    fit = None
    if factors:
        try:
            fit = fit_mixed(
                rows,
                rows["outcome"].to_numpy(),
                cells.design(rows),
                [*factors, "channel"],
                settings.min_participants,
                lengths=rows["seconds"].to_numpy(),
            )
        except NoFitError as error:
            skipped = dict.fromkeys(TERMS, f"{error} The table of means describes them.") | skipped

    tests = {term: {"term": term, "note": skipped.get(term)} | count_units(rows) for term in TERMS}
    if fit is None:
        return Factorial(list(tests.values()))
    for term in set(TERMS) - set(skipped):
        tests[term] |= fit.f_test(cells.hypothesis(term))
        doubt = _FEW_DF if tests[term]["df_den"] < _FEWEST_DF else ""
        note = " ".join(filter(None, [*remarks, fit.note, doubt])) or None
        tests[term] |= {"seconds_power": fit.length_power, "note": note}
    interact = tests["stage:zone"].get("p", 1) < settings.alpha
    simple = [
        {"term": factor, "within": within}
        | fit.f_test(cells.hypothesis(factor, **fixed))
        | count_units(matching(rows, fixed))
        for factor, within, fixed in slices(cells.levels, interact)
        if fixed
    ]
    planned_within = {contrast.within for contrast in planned}
    wanted = [
        (factor, within, fixed)
        for factor, within, fixed in slices(cells.levels, interact=True)
        if interact or not fixed or within in planned_within
    ]
    for other in set(_ORDER) - set(factors):
        # Within the only stage or zone, a contrast is the overall one.
        levels = rows[other].dropna().unique()
        if len(levels) == 1 and levels[0] in planned_within:
            wanted.append((factors[0], levels[0], {}))
    asked = {(contrast.name, contrast.within) for contrast in planned}
    contrasts = [
        row
        for row in _contrasts(fit, cells, rows, wanted)
        if interact or row["within"] == "all" or (row["contrast"], row["within"]) in asked
    ]
    return Factorial(list(tests.values()), contrasts, simple)


def choose_terms(
    rows: pd.DataFrame, min_patients: int
) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """Choose the rows and terms to model, and say why others are skipped."""
    skipped, remarks = {}, []
    zoned = rows.dropna(subset="zone")
    if zoned.empty:
        skipped["zone"] = "Skipped: no channel has a zone label."
    elif zoned["zone"].nunique() == 1:
        skipped["zone"] = f"Skipped: every labelled channel is {zoned['zone'].iloc[0]}."
    elif zoned["participant"].nunique() < min(min_patients, rows["participant"].nunique()):
        skipped["zone"] = f"Skipped: fewer than {min_patients} patients have zones."
    elif len(zoned) < len(rows):
        n_channels = count_units(rows)["n_channels"] - count_units(zoned)["n_channels"]
        rows, remarks = zoned, [f"{n_channels} channels without a zone were left out."]
    if rows["stage"].nunique() == 1:
        skipped["stage"] = f"Skipped: the only stage is {rows['stage'].iloc[0]}."
    for factor in (factor for factor in _ORDER if factor not in skipped):
        patients = rows.groupby(factor)["participant"].nunique()
        remarks += [f"Only one patient has {level}." for level in patients.index[patients == 1]]
    if skipped:
        skipped["stage:zone"] = next(iter(skipped.values()))
    elif not pd.crosstab(rows["stage"], rows["zone"]).to_numpy().all():
        skipped["stage:zone"] = "Skipped: some zone has no channel in some stage."
        remarks.append("The model is additive, as some zone has no channel in some stage.")
    return rows, skipped, remarks


def levels_in(rows: pd.DataFrame, factor: str) -> list[str]:
    """List the stages or zones that occur, in the order of the contrasts."""
    return [level for level in _ORDER[factor] if level in set(rows[factor].unique())]


def slices(
    levels: dict[str, list[str]], interact: bool
) -> Iterator[tuple[str, str, dict[str, str]]]:
    """List each factor over all levels of the other, and within each where they interact."""
    for factor in levels:
        yield factor, "all", {}
        for other in set(levels) - {factor} if interact else ():
            yield from ((factor, level, {other: level}) for level in levels[other])


class _Cells:
    """The fixed effects, and their estimated marginal means, which weigh all cells alike."""

    def __init__(self, rows: pd.DataFrame, factors: list[str], with_interaction: bool) -> None:
        self.levels = {factor: levels_in(rows, factor) for factor in factors}
        self._with_interaction = with_interaction
        grid = pd.DataFrame(list(product(*self.levels.values())), columns=factors)
        self._grid, self._grid_design = grid.to_dict("records"), self.design(grid)

    def design(self, rows: pd.DataFrame) -> Floats:
        effects = [rows[f].to_numpy()[:, None] == levels[1:] for f, levels in self.levels.items()]
        if self._with_interaction:
            effects.append((effects[0][:, :, None] & effects[1][:, None]).reshape(len(rows), -1))
        return np.column_stack([np.ones(len(rows)), *effects])

    def mean(self, **levels: str) -> Floats:
        return self._grid_design[[levels.items() <= cell.items() for cell in self._grid]].mean(0)

    def hypothesis(self, term: str, **fixed: str) -> Floats:
        """Build the type III contrasts of a term, or a factor's within a level of the other."""
        if term in self.levels:
            first, *others = (self.mean(**fixed, **{term: level}) for level in self.levels[term])
            return np.array(others) - first
        n_additive = 1 + sum(len(levels) - 1 for levels in self.levels.values())
        return np.eye(len(self.mean()))[n_additive:]


def _contrasts(
    fit: MixedFit, cells: _Cells, rows: pd.DataFrame, wanted: list[tuple[str, str, dict[str, str]]]
) -> Iterator[dict[str, Any]]:
    for factor, within, fixed in wanted:
        levels, own = cells.levels[factor], matching(rows, fixed)
        for pair in combinations(levels, 2):
            earlier, later = (cells.mean(**fixed, **{factor: level}) for level in pair)
            estimate = fit.estimate(later - earlier)
            yield {
                "within": within,
                "contrast": f"{pair[1]} - {pair[0]}",
                **estimate.columns("estimate"),
                "p_adjusted": tukey(estimate, len(levels)),
                **count_units(own[own[factor].isin(pair)]),
                "note": _doubt(estimate.df, rows["participant"].nunique() * len(levels)),
            }


def _doubt(df: float, n_means: int) -> str | None:
    """Say why a contrast's degrees of freedom are in doubt, given the patients' means behind it."""
    return _FEW_DF if df < _FEWEST_DF else _MANY_DF if df > n_means else None
