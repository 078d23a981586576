"""What the group summary says of a primary contrast that has no row in its table."""

import pandas as pd

from bidsapp.settings import Contrast
from bidsapp.stats.findings import measure_names
from bidsapp.stats.verdicts import NOT_TESTABLE, Verdict, as_clause


def verdict_without_row(contrast: Contrast, tests: pd.DataFrame) -> Verdict:
    """Say why a contrast could not be estimated, from the table of its measure's F tests."""
    tests = tests[(tests["model"] == "mixed") & (tests["term"] == contrast.factor)]
    tests = tests[measure_names(tests).str.lower() == contrast.measure.lower()]
    if tests.empty:
        return Verdict(NOT_TESTABLE, "it was not measured; --primary can name other contrasts")
    test = tests.iloc[0]
    if pd.isna(test["p"]) and pd.notna(test["note"]):
        return Verdict(NOT_TESTABLE, as_clause(test["note"]))
    levels = f"{contrast.later} and {contrast.earlier}"
    if contrast.within != "all":
        levels += f" within {contrast.within}"
    if pd.notna(test["note"]) and "without a zone" in test["note"]:
        return Verdict(
            NOT_TESTABLE,
            f"the channels that have a zone do not have both {levels}; choose the patients without "
            "zones with --participant-label, or label them",
        )
    return Verdict(
        NOT_TESTABLE, f"the cohort does not have both {levels}; --primary can name other contrasts"
    )
