"""The mixed model of one measure by stage and zone."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts.by_patient import ALL
from bidsapp.stats.estimates import NoFitError, tukey
from bidsapp.stats.mixed import MixedFit, fit_mixed
from bidsapp.stats.summaries import count_units, matching
from bidsapp.vocabulary import STAGES, ZONES, Floats

INTERACTION = "stage:zone"
TERMS = ("stage", "zone", INTERACTION)
_LEVELS = {"stage": STAGES, "zone": ZONES}
_FEWEST_DF = 2.0
_FEW_DF = f"The fit has under {_FEWEST_DF:g} degrees of freedom, too few for its p and interval."
_MANY_DF = "The fit has more degrees of freedom than the patients give; rely on p_by_patient."


@dataclass(frozen=True)
class ModelRows:
    """What the model of one measure adds to the result tables.

    Attributes:
        tests: A row for each of the TERMS, with its F test or a note on why it has none.
        contrasts: A row for each difference between two stages or two zones.
        simple_effects: Where stage and zone interact, a row for the F test of each factor within
            each level of the other.
    """

    tests: list[dict[str, Any]]
    contrasts: list[dict[str, Any]] = field(default_factory=list)
    simple_effects: list[dict[str, Any]] = field(default_factory=list)


class ChosenTerms(NamedTuple):
    """What the data of a measure allow to be modelled.

    Attributes:
        rows: The rows to model. If zone is a factor, channels without a zone are left out.
        skipped: For each term that cannot be modelled, the note that says why.
        remarks: Notes for the terms that are modelled.
    """

    rows: pd.DataFrame
    skipped: dict[str, str]
    remarks: list[str]


class Effect(NamedTuple):
    """The effect of one factor: overall, or within one level of the other factor.

    Attributes:
        factor: stage or zone.
        within: The level of the other factor, or ALL.
        held: The other factor with that level; empty for the mean over all its levels.
    """

    factor: str
    within: str
    held: dict[str, str]


def mixed_model(
    rows: pd.DataFrame, settings: GroupSettings, planned: Collection[Contrast] = ()
) -> ModelRows:
    """Fit the fullest stage-by-zone mixed model that the rows allow.

    Args:
        rows: One row per `participant`, `channel` and `stage`, with `zone`, `outcome` and
            `seconds`.
        settings: They give the fewest patients, and the level of the test of the interaction.
        planned: Contrasts to estimate in any case. Other contrasts within one stage or zone are
            estimated only if stage and zone interact.
    """
    # 1. Fit the model with the terms that the data allow.
    rows, skipped, remarks = choose_terms(rows, settings.min_participants)
    factors = [factor for factor in _LEVELS if factor not in skipped]
    design = _Design(rows, factors, with_interaction=INTERACTION not in skipped)
    fit = None
    if factors:
        try:
            fit = fit_mixed(
                rows,
                rows["outcome"].to_numpy(),
                design.matrix(rows),
                within=[*factors, "channel"],
                min_patients=settings.min_participants,
                lengths=rows["seconds"].to_numpy(),
            )
        except NoFitError as error:
            skipped = dict.fromkeys(TERMS, f"{error} The table of means describes them.") | skipped
    tests = {term: {"term": term, "note": skipped.get(term)} | count_units(rows) for term in TERMS}
    if fit is None:
        return ModelRows(list(tests.values()))

    # 2. Test each term.
    for term in set(TERMS) - set(skipped):
        tests[term] |= fit.f_test(design.hypothesis(term, held={}))
        notes = [*remarks, fit.note]
        if tests[term]["df_den"] < _FEWEST_DF:
            notes.append(_FEW_DF)
        note = " ".join(filter(None, notes)) or None
        tests[term] |= {"seconds_power": fit.length_power, "note": note}

    # 3. If stage and zone interact, test each within each level of the other.
    interact = tests[INTERACTION].get("p", 1) < settings.alpha
    simple_effects = [
        {"term": effect.factor, "within": effect.within}
        | fit.f_test(design.hypothesis(effect.factor, effect.held))
        | count_units(matching(rows, effect.held))
        for effect in list_effects(design.levels, with_simple=interact)
        if effect.held
    ]

    # 4. Estimate the differences between every two levels.
    planned_keys = {(contrast.name, contrast.within) for contrast in planned}
    contrasts = [
        row
        for effect in _effects_to_contrast(rows, design, planned, interact=interact)
        for row in _contrasts(fit, design, rows, effect)
        if interact or effect.within == ALL or (row["contrast"], effect.within) in planned_keys
    ]
    return ModelRows(list(tests.values()), contrasts, simple_effects)


def choose_terms(rows: pd.DataFrame, min_patients: int) -> ChosenTerms:
    """Choose the rows and terms to model, and say why other terms are skipped."""
    skipped = {}
    remarks = []
    with_zone = rows.dropna(subset="zone")
    if with_zone.empty:
        skipped["zone"] = "Skipped: no channel has a zone label."
    elif with_zone["zone"].nunique() == 1:
        skipped["zone"] = f"Skipped: every labelled channel is {with_zone['zone'].iloc[0]}."
    elif with_zone["participant"].nunique() < min(min_patients, rows["participant"].nunique()):
        skipped["zone"] = f"Skipped: fewer than {min_patients} patients have zones."
    elif len(with_zone) < len(rows):
        n_channels = count_units(rows)["n_channels"] - count_units(with_zone)["n_channels"]
        remarks.append(f"{n_channels} channels without a zone were left out.")
        rows = with_zone
    if rows["stage"].nunique() == 1:
        skipped["stage"] = f"Skipped: the only stage is {rows['stage'].iloc[0]}."

    for factor in _LEVELS:
        if factor not in skipped:
            n_patients = rows.groupby(factor)["participant"].nunique()
            lone_levels = n_patients.index[n_patients == 1]
            remarks += [f"Only one patient has {level}." for level in lone_levels]

    if skipped:
        skipped[INTERACTION] = next(iter(skipped.values()))
    elif not pd.crosstab(rows["stage"], rows["zone"]).to_numpy().all():
        skipped[INTERACTION] = "Skipped: some zone has no channel in some stage."
        remarks.append("The model is additive, as some zone has no channel in some stage.")
    return ChosenTerms(rows, skipped, remarks)


def levels_in(rows: pd.DataFrame, factor: str) -> list[str]:
    """List the stages or zones that occur, in the order of the contrasts."""
    present = set(rows[factor].unique())
    return [level for level in _LEVELS[factor] if level in present]


def list_effects(levels: dict[str, list[str]], *, with_simple: bool) -> Iterator[Effect]:
    """List each factor's overall effect and, if asked, its effect in each level of the other."""
    for factor in levels:
        yield Effect(factor, ALL, held={})
        if with_simple:
            for other_factor in set(levels) - {factor}:
                for level in levels[other_factor]:
                    yield Effect(factor, level, held={other_factor: level})


class _Design:
    """The fixed effects, and their estimated marginal means, in which all cells weigh the same."""

    def __init__(self, rows: pd.DataFrame, factors: list[str], *, with_interaction: bool) -> None:
        self.levels = {factor: levels_in(rows, factor) for factor in factors}
        self._with_interaction = with_interaction
        cells = pd.DataFrame(list(product(*self.levels.values())), columns=factors)
        self._cells = cells.to_dict("records")
        self._cell_matrix = self.matrix(cells)

    def matrix(self, rows: pd.DataFrame) -> Floats:
        """Build the design matrix, in which each factor's first level is the reference."""
        indicators = [
            rows[factor].to_numpy()[:, None] == levels[1:] for factor, levels in self.levels.items()
        ]
        if self._with_interaction:
            in_stage, in_zone = indicators
            indicators.append((in_stage[:, :, None] & in_zone[:, None]).reshape(len(rows), -1))
        return np.column_stack([np.ones(len(rows)), *indicators])

    def marginal_mean(self, levels: dict[str, str]) -> Floats:
        """Return the weights of the fixed effects in the mean of the cells with these levels."""
        is_included = [levels.items() <= cell.items() for cell in self._cells]
        return self._cell_matrix[is_included].mean(axis=0)

    def hypothesis(self, term: str, held: dict[str, str]) -> Floats:
        """Build the type III contrasts of a term, with the other factor `held` at a level."""
        if term == INTERACTION:
            n_additive = 1 + sum(len(levels) - 1 for levels in self.levels.values())
            return np.eye(self._cell_matrix.shape[1])[n_additive:]
        means = np.array([self.marginal_mean(held | {term: level}) for level in self.levels[term]])
        return means[1:] - means[0]


def _effects_to_contrast(
    rows: pd.DataFrame, design: _Design, planned: Collection[Contrast], *, interact: bool
) -> list[Effect]:
    """List the overall effects, and those within a level that interacts or was planned."""
    planned_levels = {contrast.within for contrast in planned}
    effects = [
        effect
        for effect in list_effects(design.levels, with_simple=True)
        if interact or not effect.held or effect.within in planned_levels
    ]
    # Within the cohort's only stage or zone, a contrast equals the overall one.
    for dropped_factor in set(_LEVELS) - set(design.levels):
        (factor,) = design.levels
        levels = rows[dropped_factor].dropna().unique()
        if len(levels) == 1 and levels[0] in planned_levels:
            effects.append(Effect(factor, levels[0], held={}))
    return effects


def _contrasts(
    fit: MixedFit, design: _Design, rows: pd.DataFrame, effect: Effect
) -> Iterator[dict[str, Any]]:
    """Yield a row for the difference between every two levels of an effect."""
    factor = effect.factor
    levels = design.levels[factor]
    means = {level: design.marginal_mean(effect.held | {factor: level}) for level in levels}
    effect_rows = matching(rows, effect.held)
    n_patient_means = rows["participant"].nunique() * len(levels)
    for earlier, later in combinations(levels, 2):
        estimate = fit.estimate(means[later] - means[earlier])
        note = None
        if estimate.df < _FEWEST_DF:
            note = _FEW_DF
        elif estimate.df > n_patient_means:
            note = _MANY_DF
        yield {
            "within": effect.within,
            "contrast": f"{later} - {earlier}",
            **estimate.columns("estimate"),
            "p_adjusted": tukey(estimate, len(levels)),
            **count_units(effect_rows[effect_rows[factor].isin([earlier, later])]),
            "note": note,
        }
