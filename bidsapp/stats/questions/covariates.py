"""The effect of covariates on one measure in one stage, adjusted for lobe and zone.

The estimate comes from a mixed model of the channels with a random intercept per patient, so a
covariate is tested against the differences between patients. The checks use one value per patient.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.questions.effects import Effect, agrees, holds, without_test
from bidsapp.stats.questions.measures import CohortMeasure
from bidsapp.stats.questions.patient_regression import PatientRegression, more_precise
from bidsapp.stats.summaries import count_units
from bidsapp.vocabulary import Floats

FAMILY = "covariates"
# A model needs so many patients for each coefficient of a covariate, and so many in all.
PATIENTS_PER_TERM, MIN_PATIENTS = 4, 5
# The columns of the data that could explain an effect, with their names in a sentence.
TECHNICAL_CONFOUNDS = {
    "log_sampling_frequency": "the sampling rate",
    "high_pass": "the high-pass filter",
    "log_low_pass": "the low-pass filter",
    "is_model_staged": "the source of the stages",
}
_CONFOUNDS = TECHNICAL_CONFOUNDS | {"log_seconds": "the amount of sleep"}
_ADJUSTED_FOR = ("zone", "lobe")
_NO_COMPARISON = (
    "This contrast cannot be told from the other levels and covariates, either between patients "
    "or within them."
)


@dataclass(frozen=True)
class Covariate:
    """A column of participants.tsv or sessions.tsv.

    Attributes:
        name: Its name there.
        column: Its name in the results, which R accepts in a formula.
        levels: Its categories, in their order. A number has none.
    """

    name: str
    column: str
    levels: tuple[str, ...] = ()

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Every two of its levels, the earlier one first. A number has one pair of empty names."""
        return list(combinations(self.levels, 2)) or [("", "")]

    def design(self, data: pd.DataFrame, reference: str = "") -> pd.DataFrame:
        """Return its columns of a design matrix.

        A number has one column, named "". A category has a column of 0 and 1 for each level but
        the `reference`, which is by default the first.
        """
        if not self.levels:
            return pd.DataFrame({"": data[self.column]}, dtype=float)
        levels = [level for level in self.levels if level != (reference or self.levels[0])]
        return pd.DataFrame({level: data[self.column] == level for level in levels}, dtype=float)


def design_of(covariates: list[Covariate], data: pd.DataFrame) -> pd.DataFrame:
    """Return the design matrix of several covariates, with columns named (column, level)."""
    return pd.concat({covariate.column: covariate.design(data) for covariate in covariates}, axis=1)


@dataclass(frozen=True)
class CovariateFit:
    """The effects of the covariates, and every patient's value for the figure.

    `patients` has `participant`, `session`, the covariates' columns and `adjusted`: the mean of the
    patient's channels, less the fitted effects of lobe and zone.
    """

    effects: list[Effect]
    patients: pd.DataFrame


class Correlation(NamedTuple):
    """A multiple correlation, from 0 to 1, with its p value."""

    r: float
    p: float


def fit_covariates(
    data: pd.DataFrame, covariates: list[Covariate], measure: CohortMeasure, settings: GroupSettings
) -> CovariateFit:
    """Estimate the effects of all covariates together, on one measure in one stage.

    Args:
        data: A row per patient, `session` and channel. It has `outcome`, `strict_outcome`,
            `log_threshold`, `zone`, `lobe`, the covariates' columns and those of the confounds.
            `session` is the same in all rows, unless a covariate comes from sessions.tsv.
        covariates: The covariates. None of their values is missing.
        measure: The measure.
        settings: The group's settings.
    """
    data = data.reset_index(drop=True)
    named_terms = design_of(covariates, data)
    terms = named_terms.to_numpy()
    within = ["session", "channel"] if _has_repeated_sessions(data) else []
    adjusters = [name for name in _ADJUSTED_FOR if data[name].nunique() > 1]
    shared_cells = count_units(data) | {"formula": _formula(covariates, adjusters, within)}
    contrasts = [(covariate, *pair) for covariate in covariates for pair in covariate.pairs]
    cells = [
        shared_cells
        | {"covariate": covariate.name, "contrast": f"{later} - {earlier}" if later else None}
        for covariate, earlier, later in contrasts
    ]

    # 1. Fit the mixed model. Centred columns keep the adjusted values on the measure's scale.
    implant = _independent_dummies(data, adjusters)
    implant -= implant.mean(axis=0)
    spreads = np.where(terms.std(axis=0) > 0, terms.std(axis=0), 1)
    design = np.column_stack([np.ones(len(data)), (terms - terms.mean(axis=0)) / spreads, implant])
    try:
        _require_enough(data, terms, design)
        fit = fit_mixed(data, data["outcome"].to_numpy(), design, within, settings.min_participants)
    except NoFitError as error:
        return CovariateFit([without_test(row, FAMILY, error) for row in cells], pd.DataFrame())

    # 2. Reduce the channels to one value per patient, without the effects of the implant.
    implant_effects = implant @ fit.coefficients[1 + terms.shape[1] :]
    data = data.assign(
        adjusted=data["outcome"] - implant_effects, strict=data["strict_outcome"] - implant_effects
    )
    by_session = [data["participant"], data["session"]]
    sessions = data[["adjusted", "strict", "log_threshold", *_CONFOUNDS]].groupby(by_session).mean()

    # 3. Estimate each effect, and check it on those values.
    effects = []
    for (covariate, earlier, later), row in zip(contrasts, cells, strict=True):
        signs = {(covariate.column, earlier): -1.0} | {(covariate.column, later): 1.0}
        weights = np.zeros(design.shape[1])
        weights[1 : 1 + len(spreads)] = [signs.get(name, 0.0) for name in named_terms] / spreads
        estimate = fit.estimate(weights)
        levels = covariate.design(data, reference=earlier)
        others = named_terms.drop(columns=covariate.column, level=0)
        ordered = pd.DataFrame(np.column_stack([levels.pop(later), levels, others]))
        ordered = ordered.groupby(by_session).mean()
        regression = more_precise(sessions, ordered)
        if regression is None:
            effects.append(without_test(row, FAMILY, NoFitError(_NO_COMPARISON)))
            continue
        effect = Effect(row, FAMILY, estimate, note=fit.note)
        size = abs(estimate.value) * _usual_range(ordered[0])
        effect.require("size", size >= measure.least_effect)
        _check(effect, regression, measure, settings.alpha)
        effects.append(effect)
    columns = [covariate.column for covariate in covariates]
    patients = data.groupby(["participant", "session"])[columns].first().join(sessions["adjusted"])
    return CovariateFit(effects, patients.reset_index())


def correlation(terms: Floats, values: Floats) -> Correlation:
    """Measure how well a covariate's terms, shape (rows, terms), predict one value per row."""
    design = np.column_stack([np.ones(len(values)), terms])
    if np.allclose(values, values[0]) or np.linalg.matrix_rank(design) in (1, len(values)):
        return Correlation(0.0, 1.0)
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    explained = float(np.clip(1 - residuals.var() / values.var(), 0, 1))
    n_terms = np.linalg.matrix_rank(design) - 1
    # Without a relation, the explained share of the variance has this beta distribution.
    p = stats.beta.sf(explained, n_terms / 2, (len(values) - n_terms - 1) / 2)
    return Correlation(np.sqrt(explained), float(p))


def _usual_range(term: pd.Series) -> float:
    """Return the step between a term's two values, or two SD if it has more."""
    if term.nunique() == 2:
        return float(term.max() - term.min())
    return 2 * float(term.std(ddof=0))


def _check(
    effect: Effect, patients: PatientRegression, measure: CohortMeasure, alpha: float
) -> None:
    """Run an effect's checks, and name the confounds that could explain it."""
    main = effect.estimate
    assert main
    adjusted = patients.column("adjusted")

    effect.by_patient = patients.effect_on(adjusted)
    # One extreme patient can make every measure significant, and some of those would then pass
    # the unadjusted checks by chance. So the p that is adjusted must not rest on that patient.
    tests = [effect.by_patient, *patients.effects_without_extremes()]
    effect.cells["p_by_patient"] = max(test.p if test else 1.0 for test in tests)

    without_one = (patients.effect_without(label) for label in patients.patients.unique())
    effect.require("one_patient", all(holds(check, main, alpha) for check in without_one))
    effect.require("ranks", agrees(patients.effect_in_ranks(), main, alpha))
    if np.isfinite(strict := patients.column("strict")).any():
        effect.require("strict", holds(patients.effect_on(strict), main, alpha))

    varying = [name for name in _CONFOUNDS if _varies(patients.column(name))]
    for name in varying:
        if not holds(patients.effect_on(adjusted, name), main, alpha):
            effect.confounds.append(_CONFOUNDS[name])
    # Each of two confounds can carry the effect while the other is adjusted for.
    if len(varying) > 1 and not effect.confounds:
        together = patients.effect_on(adjusted, *varying)
        if not holds(together, main, alpha):
            effect.confounds.append(" together with ".join(_CONFOUNDS[name] for name in varying))
    threshold = patients.effect_on(patients.column("log_threshold"))
    if (
        threshold
        and threshold.p < alpha
        and measure.threshold_can_explain(main.value, adjusted.mean(), threshold.value)
    ):
        effect.confounds.append("the detection threshold, which follows the background,")


def _varies(values: Floats) -> bool:
    return bool(np.isfinite(values).all()) and not np.allclose(values, values[0])


def _has_repeated_sessions(data: pd.DataFrame) -> bool:
    return bool((data.groupby("participant")["session"].nunique() > 1).any())


def _independent_dummies(data: pd.DataFrame, columns: list[str]) -> Floats:
    """Code the categories as columns of 0 and 1, without any that the earlier ones imply."""
    kept = [np.ones(len(data))]
    for name in columns:
        for level in sorted(set(data[name]))[1:]:
            dummy = (data[name] == level).to_numpy(float)
            if np.linalg.matrix_rank(np.column_stack([*kept, dummy])) > len(kept):
                kept.append(dummy)
    return np.column_stack(kept)[:, 1:]


def _require_enough(data: pd.DataFrame, terms: Floats, design: Floats) -> None:
    """Refuse a measure that too few patients have, or whose implants imply a covariate."""
    n_patients = data["participant"].nunique()
    needed = max(MIN_PATIENTS, PATIENTS_PER_TERM * terms.shape[1])
    if n_patients < needed:
        raise NoFitError(
            f"These covariates need {needed} patients with the measure, not {n_patients}."
        )
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise NoFitError(
            "Among the patients with this measure, a covariate is constant, or it cannot be told "
            "from the other covariates, the lobes and the zones."
        )


def _formula(covariates: list[Covariate], adjusters: list[str], within: list[str]) -> str:
    """Write the model for R's lmerTest::lmer."""
    fixed = [
        f"factor({covariate.column})" if covariate.levels else covariate.column
        for covariate in covariates
    ]
    fixed += adjusters
    random = ["(1 | participant)", *(f"(1 | participant:{name})" for name in within)]
    return "outcome ~ " + " + ".join(fixed + random)
