"""Holm's adjustment for a table of tests, which has no column `p` if no test was possible."""

import pandas as pd

from bidsapp.stats.summaries import holm


def with_adjusted_p(tests: pd.DataFrame) -> pd.DataFrame:
    """Add `p_adjusted`, with all rows as one family of tests."""
    if "p" not in tests:
        return tests
    return tests.assign(p_adjusted=holm(tests["p"]))


def with_adjusted_p_per_unit(tests: pd.DataFrame) -> pd.DataFrame:
    """Add `p_adjusted`, with the tests over patients and those over channels as two families."""
    if "p" not in tests:
        return tests
    return tests.assign(p_adjusted=tests.groupby("unit")["p"].transform(holm))
