"""Tests over patients of the spread of K-complex events: against chance, and in N3 against N2.

A measure such as `mean_channels` has up to two chance levels in the columns beside it:

- `mean_channels_chance` comes from circular time shifts of the channels;
- `mean_channels_local` comes from shifts of a few seconds, which keep shared changes of rate.

`excess_separate` is the co-occurrence beyond chance on channels with uncorrelated signals.
"""

from typing import Any

import pandas as pd
from scipy import stats

from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p
from bidsapp.settings import GroupSettings
from bidsapp.stats.summaries import patient_mean

NO_CHANCE = "These results hold no chance level. Run the participant level again."
_NO_EVENTS = "No patient has K-complexes on two selected channels."
_MEASURES = ("share_single", "share_all", "share_consistent", "mean_channels", "share_added")
# The stages are compared in order by `share_ordered`, which rests on equal numbers of events.
_STAGE_MEASURES = ("share_single", "share_all", "mean_channels", "share_added")


def spread_means(spread: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Average each measure of spread over patients, and test it against its chance level.

    Args:
        spread: The rows of the table kc_spread for one kind of events, one per patient.
        settings: The settings of the group models.

    Returns:
        The rows of the table kc_spread_means, one per measure.
    """
    if spread.empty:
        return pd.DataFrame([{"note": _NO_EVENTS}])
    tests = [
        _test_against_chance(spread.dropna(subset=measure), measure, settings)
        for measure in _MEASURES
        if measure in spread
    ]
    return with_adjusted_p(pd.DataFrame(tests))


def _test_against_chance(
    patients: pd.DataFrame, measure: str, settings: GroupSettings
) -> dict[str, Any]:
    """Return one measure's row of kc_spread_means."""
    observed = patients[measure]
    test: dict[str, Any] = {"measure": measure, "n_participants": len(patients)}
    test |= patients[["n_channels", "n_events", "n_pairs"]].sum().to_dict()

    # 1. The mean and its interval. Its p is not kept, as a test against zero means nothing.
    mean = patient_mean(observed, "mean", settings)
    test |= {name: mean.get(name) for name in ("mean", "ci_low", "ci_high", "df", "note")}

    # 2. The excess over the circular shifts, and over the local shifts.
    chance = _chance_level(patients, measure)
    if chance.isna().any():
        test["note"] = NO_CHANCE
    else:
        excess = patient_mean(observed - chance, "excess", settings)
        test |= {
            "mean_chance": chance.mean(),
            "excess": excess["excess"],
            "excess_ci_low": excess.get("ci_low"),
            "excess_ci_high": excess.get("ci_high"),
            "p": excess.get("p"),
        }
        if f"{measure}_local" in patients:
            local = patient_mean(observed - patients[f"{measure}_local"], "excess", settings)
            test |= {"excess_local": local["excess"], "p_local": local.get("p")}

    # 3. The excess on the pairs of channels whose signals are not correlated.
    if measure == "mean_channels" and _has_excess_separate(patients):
        separate = patient_mean(patients["excess_separate"], "excess", settings)
        test |= {
            "excess_separate": separate["excess"],
            "p_separate": separate.get("p"),
            "n_overlapping": patients["n_overlapping"].sum(),
        }
    return test


def stage_tests(
    spread_by_stage: pd.DataFrame, stage_events: pd.DataFrame, settings: GroupSettings
) -> pd.DataFrame:
    """Compare N3 with N2 in the spread beyond chance, and in the share of ordered pairs.

    Args:
        spread_by_stage: One row per patient and stage, as in the table kc_spread_by_stage.
        stage_events: One row per patient, as in the table kc_stage_events.
        settings: The settings of the group models.

    Returns:
        The rows of the table kc_spread_tests: a paired t test over patients for each measure, and
        last the paper's chi-square test over all pairs of channels.
    """
    if spread_by_stage.empty:
        return pd.DataFrame([{"note": _NO_EVENTS}])
    tests = [
        _compare_spread(spread_by_stage.dropna(subset=measure), measure, settings)
        for measure in _STAGE_MEASURES
        if measure in spread_by_stage
    ]

    patients = stage_events[stage_events["n_pairs_both"] > 0]
    n_pairs = patients["n_pairs_both"]
    order_labels = {"measure": "share_ordered", "n_pairs": n_pairs.sum()}
    n2 = pd.DataFrame({"observed": patients["n_ordered_n2"] / n_pairs})
    n3 = pd.DataFrame({"observed": patients["n_ordered_n3"] / n_pairs})
    tests.append(order_labels | _paired_test(n2, n3, settings))

    over_patients = with_adjusted_p(pd.DataFrame(tests))
    over_pairs = pd.DataFrame([order_labels | _pooled_order_test(patients)])
    return pd.concat([over_patients.assign(unit="patient"), over_pairs.assign(unit="pair")])


def _compare_spread(spread: pd.DataFrame, measure: str, settings: GroupSettings) -> dict[str, Any]:
    """Return one measure's row of kc_spread_tests, from the patients who have both stages."""
    spread = spread.set_index("participant")
    spread = spread.assign(observed=spread[measure], chance=_chance_level(spread, measure))
    n2 = spread[spread["stage"] == "N2"]
    n3 = spread[spread["stage"] == "N3"]
    n2, n3 = n2.align(n3, join="inner", axis="index")
    test = {"measure": measure} | _paired_test(n2, n3, settings)

    local_column = f"{measure}_local"
    if local_column in spread:
        local = _paired_test(
            n2.assign(chance=n2[local_column]), n3.assign(chance=n3[local_column]), settings
        )
        test |= {"estimate_local": local.get("estimate"), "p_local": local.get("p")}
    if measure == "mean_channels" and _has_excess_separate(spread):
        separate = patient_mean(n3["excess_separate"] - n2["excess_separate"], "mean", settings)
        test |= {"estimate_separate": separate["mean"], "p_separate": separate.get("p")}
    return test


def _paired_test(n2: pd.DataFrame, n3: pd.DataFrame, settings: GroupSettings) -> dict[str, Any]:
    """Test N3 minus N2 by a paired t test over patients.

    Both tables have one row per patient and the column `observed`. If they also have `chance`, it
    is subtracted first.
    """
    test: dict[str, Any] = {
        "n_participants": len(n2),
        "mean_n2": n2["observed"].mean(),
        "mean_n3": n3["observed"].mean(),
    }
    differences = n3["observed"] - n2["observed"]
    if "chance" in n2:
        test |= {"mean_n2_chance": n2["chance"].mean(), "mean_n3_chance": n3["chance"].mean()}
        differences -= n3["chance"] - n2["chance"]
    if differences.isna().any():
        return test | {"note": NO_CHANCE}
    return test | patient_mean(differences, "estimate", settings)


def _pooled_order_test(patients: pd.DataFrame) -> dict[str, Any]:
    """Compare the stages' shares of ordered pairs by a chi-square test over all patients' pairs."""
    n_pairs = patients["n_pairs_both"].sum()
    n_ordered = patients[["n_ordered_n2", "n_ordered_n3"]].sum().to_numpy(float)
    if not 0 < n_ordered.sum() < 2 * n_pairs:
        return {
            "n_participants": len(patients),
            "note": "No pair is tested in both stages, or all come out alike.",
        }
    share_n2, share_n3 = n_ordered / n_pairs
    result = stats.chi2_contingency([n_ordered, n_pairs - n_ordered], correction=False)
    return {
        "n_participants": len(patients),
        "mean_n2": share_n2,
        "mean_n3": share_n3,
        "estimate": share_n3 - share_n2,
        "chi2": result.statistic,
        "df": result.dof,
        "p": result.pvalue,
    }


def _has_excess_separate(spread: pd.DataFrame) -> bool:
    """Tell whether the correlations between channels are known for every patient."""
    return "excess_separate" in spread and bool(spread["excess_separate"].notna().all())


def _chance_level(spread: pd.DataFrame, measure: str) -> pd.Series:
    """Return a measure's chance level. It is NaN for results of a release that had none."""
    column = f"{measure}_chance"
    return spread.reindex(columns=[column])[column]
