"""The four verdicts that a tested effect can get."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

FINDING = "finding"  # it passes every check
QUALIFIED = "qualified"  # it holds, but cannot be told from a named confound
NOT_SHOWN = "not shown"  # it was tested, and does not hold
NOT_TESTABLE = "not testable"  # the data allow no valid test

# An effect counts as detectable if this share of such cohorts would show it.
POWER = 0.8
_OPENINGS = {
    FINDING: "A finding",
    QUALIFIED: "Qualified",
    NOT_SHOWN: "Not shown",
    NOT_TESTABLE: "Not testable",
}


@dataclass(frozen=True)
class Verdict:
    """A verdict with its reason, which is a clause without a capital or a full stop."""

    word: str
    reason: str

    def __str__(self) -> str:
        return f"{_OPENINGS[self.word]}: {self.reason}."


def as_clause(note: str) -> str:
    """Turn the sentence of a table's `note` into the reason of a verdict."""
    note = note.removeprefix("Skipped: ").rstrip(".")
    return note[:1].lower() + note[1:]


def with_verdicts(table: pd.DataFrame, verdicts: list[Verdict]) -> pd.DataFrame:
    """Add the columns `finding`, `verdict` and `reason`, from one verdict per row."""
    return table.assign(
        finding=[verdict.word == FINDING for verdict in verdicts],
        verdict=[verdict.word for verdict in verdicts],
        reason=[verdict.reason for verdict in verdicts],
    )


def detectable_difference(ci_low: float, ci_high: float, df: float, level: float) -> float:
    """Return the smallest true difference that a two-sided t test at this level would show.

    The 95% interval and its degrees of freedom give the cohort's standard error.
    """
    standard_error = (ci_high - ci_low) / (2 * stats.t.ppf(0.975, df))
    return float(standard_error * (stats.t.isf(level / 2, df) + stats.t.ppf(POWER, df)))


def direction_not_shown(n_patients: int, level: float) -> Verdict:
    """Give the verdict on a phase that Rayleigh's test at this level does not find.

    The reason has the shortest resultant that the test would have accepted.
    """
    # The approximation of Rayleigh's p in phases.circular_mean, solved for the resultant.
    root = np.log(level) + 1 + 2 * n_patients
    needed = np.sqrt((1 + 2 * n_patients) ** 2 - max(root, 0) ** 2) / (2 * n_patients)
    if needed >= 1:
        return Verdict(NOT_TESTABLE, f"even {n_patients} patients who all agree are too few")
    return Verdict(
        NOT_SHOWN,
        f"the patients do not agree clearly; {n_patients} patients could have shown a resultant "
        f"of {needed:.2f} or more, where 1 is full agreement",
    )
