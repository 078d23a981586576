"""Whether spindles follow K-complexes, and the table of one test of coupling per stage."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.summaries import (
    bonferroni_level,
    count_agreeing,
    count_units,
    holm,
    patient_mean,
)
from bidsapp.stats.verdicts import (
    FINDING,
    NOT_SHOWN,
    Verdict,
    detectable_difference,
    not_testable,
    untestable_table,
    with_verdicts,
)


class StageVerdict(Protocol):
    """Judges one stage's test, given its adjusted significance and alpha divided among stages."""

    def __call__(self, row: Any, *, is_significant: bool, corrected_level: float) -> Verdict: ...


def judge_stages(
    tests: list[dict[str, Any]], verdict: StageVerdict, settings: GroupSettings, *, needed: str
) -> pd.DataFrame:
    """Tabulate one test per stage, with Holm's adjustment and the verdicts.

    Args:
        tests: A row per stage, with either a `p` or a `note`.
        verdict: Judges each row that has a p.
        settings: They give the level of the tests.
        needed: What a channel must have to be tested, for the note if there are no rows.
    """
    if not tests:
        return untestable_table(f"No searched channel outside the SOZ and EIZ has {needed}.")
    table = pd.DataFrame([{"p": np.nan} | test for test in tests])
    table["p_adjusted"] = holm(table["p"])
    level = bonferroni_level(table["p"], settings.alpha)
    verdicts = []
    for row in table.itertuples():
        if pd.isna(row.p):
            verdicts.append(not_testable(row.note))
        else:
            is_significant = row.p_adjusted < settings.alpha
            verdicts.append(verdict(row, is_significant=is_significant, corrected_level=level))
    return with_verdicts(table, verdicts)


def after_kcomplexes(coupling: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test per stage whether more spindles follow K-complexes than chance gives.

    `coupling` has the rows of the recordings' spindle_coupling tables, with `participant`.
    """
    tests = []
    for stage, rows in coupling.dropna(subset="n_after_kc").groupby("stage"):
        by_patient = rows.groupby("participant")
        sums = by_patient[["n_after_kc", "n_after_kc_chance", "n_kcs"]].sum().astype(float)
        observed = sums["n_after_kc"] / sums["n_kcs"]
        expected = sums["n_after_kc_chance"] / sums["n_kcs"]
        tests.append(
            {
                "stage": stage,
                "observed": observed.mean(),
                "expected": expected.mean(),
                "n_agreeing": count_agreeing(observed - expected),
                **count_units(rows),
                **patient_mean(observed - expected, "estimate", settings),
            }
        )
    return judge_stages(tests, _kc_verdict, settings, needed="K-complexes")


def _kc_verdict(row: Any, *, is_significant: bool, corrected_level: float) -> Verdict:
    # Only an excess counts. Small counts are skewed, so that a t test finds too many deficits.
    if is_significant and row.estimate > 0:
        return Verdict(FINDING, "the excess holds with patients as the units")
    detectable = detectable_difference(row.ci_low, row.ci_high, row.df, corrected_level)
    return Verdict(
        NOT_SHOWN,
        "there is no significant excess; the smallest that this cohort could have shown is "
        f"{100 * detectable:.2g} spindles per 100 K-complexes",
    )
