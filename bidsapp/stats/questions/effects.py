"""An effect with its checks, and the verdicts on all effects that were asked for."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.stats.estimates import Estimate, NoFitError
from bidsapp.stats.summaries import holm
from bidsapp.stats.verdicts import (
    FINDING,
    MIN_SHARE_KEPT,
    NOT_SHOWN,
    QUALIFIED,
    Verdict,
    detectable_difference,
    not_testable,
    with_verdicts,
)
from bidsapp.vocabulary import Floats

# The checks that an effect must pass, with the reason that is given if it does not.
_FAILURES = {
    "size": "it is smaller than what artefacts can cause",
    "one_patient": "it does not hold when one patient is left out",
    "ranks": "it does not hold in the ranks, so extreme values carry it",
    "strict": "it does not hold under the strict exclusion of spikes",
    "common_threshold": "the detection threshold differs, and it does not hold at a common one",
}
# A residual SD below this share of the values' size is only rounding.
ROUNDING = 1e-10


@dataclass
class Effect:
    """One effect on one measure in one stage.

    Attributes:
        cells: The cells of its row that describe it, such as `measure` and `n_participants`.
        family: The group of tests among which its p value is corrected.
        estimate: The estimate, or None if there is no test.
        by_patient: The estimate from one value per patient, where `estimate` is a mixed model's.
        note: Why there is no test, or how the model was simplified.
        failed_checks: The names of the checks that it fails.
        confounds: What else could explain it, as in "the sampling rate".
        hidden: An estimate at a common threshold, if a changed threshold could hide the effect.
    """

    cells: dict[str, Any]
    family: str
    estimate: Estimate | None = None
    by_patient: Estimate | None = None
    note: str = ""
    failed_checks: list[str] = field(default_factory=list)
    confounds: list[str] = field(default_factory=list)
    hidden: Estimate | None = None

    def require(self, check: str, passes: bool) -> None:
        """Record the result of a check."""
        if not passes:
            self.failed_checks.append(check)


def regress(outcome: Floats, design: Floats, term: int) -> Estimate | None:
    """Estimate one coefficient by least squares, or return None if the data do not allow it.

    Args:
        outcome: Shape (rows,). Rows where it or the design is missing are left out.
        design: Shape (rows, terms).
        term: The column of the design whose coefficient is wanted.
    """
    is_known = np.isfinite(outcome) & np.isfinite(design).all(axis=1)
    outcome, design = outcome[is_known], design[is_known]
    if len(outcome) < 2:
        return None
    # Take the other terms out of both, which also works where those terms repeat each other.
    both = np.column_stack([outcome, design[:, term]])
    others = np.delete(design, term, axis=1)
    coefficients, _, rank, _ = np.linalg.lstsq(others, both)
    y, x = (both - others @ coefficients).T
    df = len(outcome) - rank - 1
    if df < 1 or not np.abs(x).max() > ROUNDING * np.abs(design[:, term]).max():
        return None
    slope = x @ y / (x @ x)
    residual_sd = np.sqrt(np.sum((y - slope * x) ** 2) / df)
    residual_sd = max(residual_sd, ROUNDING * np.abs(outcome).max(), np.finfo(float).tiny)
    return Estimate(float(slope), float(residual_sd / np.sqrt(x @ x)), float(df))


def agrees(check: Estimate | None, main: Estimate, alpha: float) -> bool:
    """Tell whether a check's estimate is significant, with the sign of the main one."""
    return check is not None and check.value * main.value > 0 and check.p < alpha


def holds(check: Estimate | None, main: Estimate, alpha: float) -> bool:
    """Tell whether a check's estimate agrees with the main one, and keeps half of its size."""
    if check is None or not agrees(check, main, alpha):
        return False
    return abs(check.value) >= MIN_SHARE_KEPT * abs(main.value)


def without_test(cells: dict[str, Any], family: str, error: NoFitError) -> Effect:
    """Make the effect that could not be tested."""
    return Effect(cells, family, note=str(error))


def judge(effects: list[Effect], alpha: float) -> pd.DataFrame:
    """Correct the p values, and give every effect its verdict.

    The families share alpha equally, and Holm's method corrects within each. So the chance of any
    false finding, over all that was asked, is at most alpha.

    Returns:
        A row per effect, with its `cells`, its estimate and test, and its verdict.
    """
    rows = [
        effect.cells
        | (effect.estimate.columns("estimate") if effect.estimate else {"p": np.nan})
        | {"failed_checks": ", ".join(effect.failed_checks) or None, "note": effect.note or None}
        for effect in effects
    ]
    table = pd.DataFrame(rows)
    # A mixed model that finds no variance between patients treats their channels as independent.
    larger_p = table.reindex(columns=["p", "p_by_patient"]).astype(float).max(axis="columns")
    p_by_family = larger_p.groupby([effect.family for effect in effects])
    n_families = max(1, int((p_by_family.count() > 0).sum()))
    table["p_adjusted"] = (n_families * p_by_family.transform(holm)).clip(upper=1)
    levels = alpha / n_families / p_by_family.transform("count").clip(lower=1)
    verdicts = [
        _verdict(effect, p_adjusted, alpha=alpha, level=level)
        for effect, p_adjusted, level in zip(effects, table["p_adjusted"], levels, strict=True)
    ]
    return with_verdicts(table, verdicts)


def _verdict(effect: Effect, p_adjusted: float, *, alpha: float, level: float) -> Verdict:
    """Judge one effect. `level` is alpha after Bonferroni's correction."""
    if effect.estimate is None:
        return not_testable(effect.note)
    if p_adjusted >= alpha:
        if effect.hidden and effect.hidden.p < level:
            return Verdict(
                QUALIFIED,
                "it shows only at a common detection threshold, where a change in the gain of "
                "the signal would show too",
            )
        tests = [test for test in (effect.estimate, effect.by_patient) if test]
        detectable = max(detectable_difference(*test.interval, test.df, level) for test in tests)
        return Verdict(
            NOT_SHOWN,
            f"the adjusted p is {alpha:g} or more; this cohort can detect an effect of about "
            f"{detectable:.2g}",
        )
    if effect.failed_checks:
        return Verdict(NOT_SHOWN, _FAILURES[effect.failed_checks[0]])
    if effect.confounds:
        return Verdict(QUALIFIED, f"{' or '.join(effect.confounds)} could also explain it")
    return Verdict(FINDING, "it passes every check")
