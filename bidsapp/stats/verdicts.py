"""The four verdicts that a tested effect can get."""

from dataclasses import dataclass

import pandas as pd
from scipy import stats

from bidsapp.stats.estimates import UPPER_QUANTILE

FINDING = "finding"  # The effect passes every check.
QUALIFIED = "qualified"  # The effect holds, but a named confound could also explain it.
NOT_SHOWN = "not shown"  # The effect was tested, and does not hold.
NOT_TESTABLE = "not testable"  # The data allow no valid test.

# An effect survives a check only if the check's estimate is at least this share of it.
MIN_SHARE_KEPT = 0.5
# An effect counts as detectable if the test has this power for it.
POWER = 0.8
_OPENINGS = {
    FINDING: "A finding",
    QUALIFIED: "Qualified",
    NOT_SHOWN: "Not shown",
    NOT_TESTABLE: "Not testable",
}


@dataclass(frozen=True)
class Verdict:
    """A verdict with its reason.

    Attributes:
        word: FINDING, QUALIFIED, NOT_SHOWN or NOT_TESTABLE.
        reason: A clause without a capital or a full stop.
    """

    word: str
    reason: str

    def __str__(self) -> str:
        return f"{_OPENINGS[self.word]}: {self.reason}."


def not_testable(note: str) -> Verdict:
    """Give the verdict on a row that has no test, with the row's `note` as the reason."""
    clause = note.removeprefix("Skipped: ").rstrip(".")
    return Verdict(NOT_TESTABLE, clause[:1].lower() + clause[1:])


def with_verdicts(table: pd.DataFrame, verdicts: list[Verdict]) -> pd.DataFrame:
    """Add the columns `finding`, `verdict` and `reason`, from one verdict per row."""
    return table.assign(
        finding=[verdict.word == FINDING for verdict in verdicts],
        verdict=[verdict.word for verdict in verdicts],
        reason=[verdict.reason for verdict in verdicts],
    )


def untestable_table(note: str) -> pd.DataFrame:
    """Return a table of one row, which says why nothing could be tested."""
    return with_verdicts(pd.DataFrame([{"note": note}]), [not_testable(note)])


def detectable_difference(ci_low: float, ci_high: float, df: float, level: float) -> float:
    """Return the smallest true difference for which a two-sided t test has a power of 80%.

    Args:
        ci_low: The lower end of the estimate's 95% interval, which gives its standard error.
        ci_high: The upper end of that interval.
        df: The estimate's degrees of freedom.
        level: The significance level of the test, after any correction for multiple tests.
    """
    standard_error = (ci_high - ci_low) / (2 * stats.t.ppf(UPPER_QUANTILE, df))
    return float(standard_error * (stats.t.isf(level / 2, df) + stats.t.ppf(POWER, df)))
