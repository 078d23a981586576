"""Finding a primary contrast in the result tables, or the reason why it has no row."""

import pandas as pd

from bidsapp.settings import Contrast
from bidsapp.stats.contrasts.by_patient import ALL
from bidsapp.stats.verdicts import NOT_TESTABLE, Verdict, not_testable


def is_contrast(rows: pd.DataFrame, measure_names: pd.Series, contrast: Contrast) -> pd.Series:
    """Tell which rows of a table of contrasts are this one, given each row's measure."""
    return (
        (measure_names.str.lower() == contrast.measure.lower())
        & (rows["contrast"] == contrast.name)
        & (rows["within"] == contrast.within)
    )


def verdict_without_row(
    tests: pd.DataFrame, measure_names: pd.Series, contrast: Contrast
) -> Verdict:
    """Say why a contrast has no row, from the table of F tests and the measure of each test."""
    matches = tests[
        (measure_names.str.lower() == contrast.measure.lower())
        & (tests["model"] == "mixed")
        & (tests["term"] == contrast.factor)
    ]
    if matches.empty:
        return Verdict(NOT_TESTABLE, "it was not measured; --primary can name other contrasts")
    test = matches.iloc[0]
    if pd.isna(test["p"]) and pd.notna(test["note"]):
        return not_testable(test["note"])
    levels = f"{contrast.later} and {contrast.earlier}"
    if contrast.within != ALL:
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
