"""Differences in a measure between every two regions, in one stage of NREM sleep."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.settings import GroupSettings
from bidsapp.stats.contrasts import checks
from bidsapp.stats.contrasts.measures import STRICT_EXCLUSION, Measure, measure_of_each_row
from bidsapp.stats.estimates import NoFitError
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.summaries import bonferroni_level, count_agreeing, holm, patient_mean
from bidsapp.stats.verdicts import (
    MIN_SHARE_KEPT,
    Verdict,
    detectable_difference,
    not_testable,
    untestable_table,
    with_verdicts,
)
from bidsapp.vocabulary import NREM_STAGES


def fit_regions(
    outcomes: pd.DataFrame, measures: Sequence[Measure], settings: GroupSettings
) -> pd.DataFrame:
    """Compare every two regions, in a mixed model and within patients.

    The comparison uses the NREM stage that most patients have, and the regions that enough
    patients have in that stage.

    Args:
        outcomes: One row per measure, patient, channel and stage, with `region`, `outcome` and
            `strict_outcome`.
        measures: The measures to compare.
        settings: They give the fewest patients.

    Returns:
        One row per measure and pair of regions; the difference is `region` minus `reference`.
    """
    located = outcomes.dropna(subset="region")
    n_patients = located.groupby("stage")["participant"].nunique().reindex(NREM_STAGES).fillna(0)
    stage = n_patients.idxmax()
    in_stage = located[located["stage"] == stage].reset_index(drop=True)
    # The table lists the measures in the order in which these rows have them.
    present = [measure for measure in measures if len(measure.rows_in(in_stage))]
    present.sort(key=lambda measure: measure.rows_in(in_stage).index[0])
    table = pd.DataFrame(
        [
            {**measure.labels, "stage": stage, **row}
            for measure in present
            for row in _compare_regions(measure.rows_in(in_stage), settings)
        ]
    )
    if len(table):
        table["p_by_patient_adjusted"] = holm(table["p_by_patient"])
    return table


def judge_regions(
    table: pd.DataFrame, measures: Sequence[Measure], settings: GroupSettings
) -> pd.DataFrame:
    """Add the verdicts to the result of `fit_regions`. An empty table gets a row that says why.

    The table may have further columns, for the measures' confound checks.
    """
    if table.empty:
        return untestable_table(f"No two regions have {settings.min_participants} patients each.")
    level = bonferroni_level(table["p_by_patient"], settings.alpha)
    verdicts = [
        _verdict(row, measure, alpha=settings.alpha, corrected_level=level)
        for row, measure in zip(
            table.itertuples(), measure_of_each_row(table, measures), strict=True
        )
    ]
    return with_verdicts(table, verdicts)


def region_means(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Average a column of one measure and stage into a table of patients by regions."""
    return rows.groupby(["participant", "region"])[column].mean().unstack()


def paired_differences(means: pd.DataFrame, *, region: str, reference: str) -> pd.Series:
    """Subtract two columns of `region_means` in each patient who has both."""
    return (means[region] - means[reference]).dropna()


def _compare_regions(rows: pd.DataFrame, settings: GroupSettings) -> Iterator[dict[str, Any]]:
    """Yield a row for each pair of regions, from the rows of one measure and stage."""
    n_patients = rows.groupby("region")["participant"].nunique()
    regions = sorted(n_patients.index[n_patients >= settings.min_participants])
    if len(regions) < 2:
        return
    rows = rows[rows["region"].isin(regions)]

    # 1. Fit the mixed model. Its intercept is the first region, from which the others count.
    design = np.equal(rows["region"].to_numpy()[:, None], regions).astype(float)
    design[:, 0] = 1
    fit = None
    fit_note = None
    try:
        fit = fit_mixed(
            rows, rows["outcome"].to_numpy(), design, ["region"], settings.min_participants
        )
    except NoFitError as error:
        fit_note = str(error)

    # 2. Give each difference from the model, and from the paired t tests across patients.
    means = region_means(rows, "outcome")
    strict_means = region_means(rows, "strict_outcome")
    for reference, region in combinations(regions, 2):
        row: dict[str, Any] = {"region": region, "reference": reference}
        if fit:
            weights = np.equal(regions, region).astype(float) - np.equal(regions, reference)
            weights[0] = 0
            row |= fit.estimate(weights).columns("estimate")
        else:
            row |= {"estimate": np.nan, "p": np.nan}
        differences = paired_differences(means, region=region, reference=reference)
        strict_differences = paired_differences(strict_means, region=region, reference=reference)
        test = patient_mean(differences, "estimate", settings)
        for name in ("estimate", "ci_low", "ci_high", "p"):
            row[f"{name}_by_patient"] = test.get(name, np.nan)
        yield row | {
            "n_paired": len(differences),
            "n_agreeing": count_agreeing(differences),
            "estimate_strict": strict_differences.mean(),
            "p_strict": patient_mean(strict_differences, "estimate", settings).get("p", np.nan),
            "note": fit_note or test.get("note"),
        }


def _verdict(row: Any, measure: Measure, *, alpha: float, corrected_level: float) -> Verdict:
    """Judge a difference between two regions. Its main estimate is the one by patient."""
    if pd.isna(row.p_by_patient) or pd.isna(row.p):
        return not_testable(row.note)
    effect = row.estimate_by_patient
    least_effect = measure.least_effect or 0.0
    results: list[Verdict | None] = []
    if row.p_by_patient_adjusted >= alpha:
        results.append(checks.NOT_SIGNIFICANT)
    if row.p >= alpha or checks.share_kept(row.estimate, effect) < MIN_SHARE_KEPT:
        results.append(checks.NOT_IN_MIXED_MODEL)
    results += [
        checks.check_size(abs(effect), least_effect),
        checks.check_artefact(STRICT_EXCLUSION, row, effect=effect, prefix="", alpha=alpha),
        *checks.check_confounds(measure, row, effect).values(),
    ]
    detectable = detectable_difference(
        row.ci_low_by_patient, row.ci_high_by_patient, row.n_paired - 1, corrected_level
    )
    return checks.overall_verdict(results, max(detectable, least_effect))
