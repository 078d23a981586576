"""The checks that contrasts of stages, zones and regions share, and the verdict from them.

The result of a check is None if the contrast passes. Else it is the `Verdict` that the failure
calls for. The reason of a qualified result is only the confound, as `overall_verdict` lists those.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.stats.contrasts.measures import STRICT_EXCLUSION, ArtefactCheck, Measure
from bidsapp.stats.verdicts import (
    FINDING,
    MIN_SHARE_KEPT,
    NOT_SHOWN,
    NOT_TESTABLE,
    QUALIFIED,
    Verdict,
)

NOT_SIGNIFICANT = Verdict(NOT_SHOWN, "the difference is not significant with patients as the units")
NOT_IN_MIXED_MODEL = Verdict(NOT_SHOWN, "the mixed model does not find the difference")


def overall_verdict(
    results: Iterable[Verdict | None], detectable_effect: float, also_passed: Iterable[str] = ()
) -> Verdict:
    """Give the most severe verdict that a contrast's checks call for.

    Args:
        results: The result of each check. Of equally severe failures, the first gives the reason.
        detectable_effect: The smallest difference that the cohort could have shown.
        also_passed: Clauses to add to the reason of a finding.
    """
    failures = [result for result in results if result]
    for failure in failures:
        if failure.word == NOT_TESTABLE:
            return failure
    for failure in failures:
        if failure.word == NOT_SHOWN:
            return Verdict(
                NOT_SHOWN,
                f"{failure.reason}; the smallest difference that this cohort could have shown is "
                f"{detectable_effect:.2g}",
            )
    if failures:
        confounds = ", or from ".join(failure.reason for failure in failures)
        return Verdict(QUALIFIED, f"it holds, but cannot be told from {confounds}")
    reason = "it holds with patients as the units and under the strict exclusion of spikes"
    return Verdict(FINDING, ", ".join([reason, *also_passed]))


def share_kept(estimate: float, effect: float) -> float:
    """Return the share of the main estimate `effect` that another estimate keeps."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(estimate, effect))


def check_size(size: float, least_effect: float) -> Verdict | None:
    """Check that the absolute size of a difference reaches the least effect."""
    if size >= least_effect:
        return None
    return Verdict(
        NOT_SHOWN, f"the difference is below {least_effect:.2g}, the least that counts here"
    )


def check_adjusted(
    *, confound: str, adjustment: str, effect: float, estimate: float, p: float, alpha: float
) -> Verdict | None:
    """Check that an estimate which allows for a confound is significant, and keeps half the effect.

    Args:
        confound: The confound, as in "it cannot be told from ...".
        adjustment: How the estimate allows for the confound, as in "0.3, and 0.1 ...".
        effect: The main estimate.
        estimate: The estimate that allows for the confound.
        p: The p value of that estimate.
        alpha: The level of its test.
    """
    if p < alpha and share_kept(estimate, effect) >= MIN_SHARE_KEPT:
        return None
    if pd.isna(estimate):
        return Verdict(QUALIFIED, f"{confound} (the results allow no estimate {adjustment})")
    return Verdict(
        QUALIFIED, f"{confound} ({effect:.2g}, and {estimate:.2g} {adjustment}, p = {p:.2g})"
    )


def check_artefact(
    check: ArtefactCheck, row: Any, *, effect: float, prefix: str, alpha: float
) -> Verdict | None:
    """Check that a difference holds in the data without an artefact.

    Args:
        check: The artefact, and the variant of the data without it.
        row: The contrast, with `estimate_<prefix><variant>` and `p_<prefix><variant>`.
        effect: The main estimate.
        prefix: What stands before the variant in the names of those columns.
        alpha: The level of the test.
    """
    p = getattr(row, f"p_{prefix}{check.variant}")
    if check is STRICT_EXCLUSION and pd.isna(p):
        return Verdict(
            NOT_TESTABLE, "too few patients have results under the strict exclusion of spikes"
        )
    failure = check_adjusted(
        confound=check.artefact,
        adjustment=check.removal,
        effect=effect,
        estimate=getattr(row, f"estimate_{prefix}{check.variant}"),
        p=p,
        alpha=alpha,
    )
    remaining = getattr(row, f"estimate_{prefix}{check.milder_variant or check.variant}")
    if failure and share_kept(remaining, effect) < MIN_SHARE_KEPT:
        return Verdict(
            NOT_SHOWN,
            f"{check.artefact} can explain it ({effect:.2g}, but {remaining:.2g} {check.removal})",
        )
    return failure


def check_confounds(measure: Measure, row: Any, effect: float) -> dict[str, Verdict | None]:
    """Make the confound checks that a measure declares, and return the results by name."""
    results: dict[str, Verdict | None] = {}
    for check in measure.confound_checks:
        confound = check.describe(row, effect)
        results[check.name] = Verdict(QUALIFIED, confound) if confound else None
    return results
