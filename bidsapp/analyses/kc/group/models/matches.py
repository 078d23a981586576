"""Template matches compared with primary K-complexes: their size, isolation and timing."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p_per_unit
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients
from bidsapp.stats.summaries import count_units

_MEAN_COLUMNS = ["mean_primary", "mean_template", "mean_template_chance"]


def channel_means(kcs: pd.DataFrame, template_stats: pd.DataFrame) -> pd.DataFrame:
    """Average one patient's primary KCs and template matches, per channel and measure.

    Args:
        kcs: One row per KC. Its column `matched` is true for a template match.
        template_stats: The patient's rows of the recordings' table template_stats.

    Returns:
        One row per measure and channel that has both kinds of KC, with the columns
        `mean_primary`, `mean_template` and `mean_template_chance`. Only the two z scores have a
        chance level.
    """
    means_by_measure = {}
    stats_by_channel = template_stats.groupby(["participant", "channel"])
    for measure in ("amplitude_z", "variance_z"):
        columns = [f"{measure}_primary", f"{measure}_template", f"{measure}_template_chance"]
        means = stats_by_channel[columns].mean()
        means_by_measure[measure] = means.set_axis(_MEAN_COLUMNS, axis="columns")

    kcs = kcs.assign(kind=np.where(kcs["matched"], "mean_template", "mean_primary"))
    values_by_measure = {
        "amplitude": kcs["amplitude"],
        "pre_ratio_n2": kcs["pre_ratio"].where(kcs["stage"] == "N2"),
        "pre_ratio_n3": kcs["pre_ratio"].where(kcs["stage"] == "N3"),
    }
    for measure, values in values_by_measure.items():
        means = values.groupby([kcs["participant"], kcs["channel"], kcs["kind"]]).mean()
        means_by_measure[measure] = means.unstack().reindex(columns=_MEAN_COLUMNS)

    all_means = pd.concat(means_by_measure, names=["measure"])
    return all_means.dropna(subset=["mean_primary", "mean_template"]).reset_index()


def event_lags(kcs: pd.DataFrame) -> pd.Series:
    """Return the lag (ms) of each event that has both primary KCs and template matches.

    The lag is the mean peak time of the matches minus that of the primary KCs.
    """
    peak_times = kcs.groupby(["event", "matched"])["peak_time"].mean().unstack()
    peak_times = peak_times.reindex(columns=[False, True]).dropna()
    peak_times = peak_times.set_axis(["primary", "template"], axis="columns")
    return 1000 * (peak_times["template"] - peak_times["primary"])


def match_tests(means: pd.DataFrame, lags: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Compare template matches with primary KCs by paired t tests, and test the matches' lag.

    Args:
        means: The results of `channel_means` for all patients.
        lags: One row per patient: the `count`, `mean` (ms) and `std` (ms) of `event_lags`.
        settings: The settings of the group models.

    Returns:
        The rows of the table kc_match_tests. Each measure is tested over patients and, as in the
        paper, over channels. The lag is tested over patients only.
    """
    tests = []
    for measure, by_channel in means.groupby("measure", sort=False):
        by_patient = by_channel.groupby("participant")[_MEAN_COLUMNS].mean()
        for unit, unit_means in {
            "patient": by_patient,
            "channel": by_channel[_MEAN_COLUMNS],
        }.items():
            differences = unit_means["mean_template"] - unit_means["mean_primary"]
            tests.append(
                {"measure": measure, "unit": unit}
                | count_units(by_channel)
                | unit_means.mean().to_dict()
                | _t_test(differences, len(by_patient), settings)
            )
    lags = lags[lags["count"] > 0]
    if len(lags):
        tests.append(_lag_test(lags, settings))
    if not tests:
        return pd.DataFrame([{"note": "There are no template matches."}])
    return with_adjusted_p_per_unit(pd.DataFrame(tests))


def _lag_test(lags: pd.DataFrame, settings: GroupSettings) -> dict[str, Any]:
    """Test the patients' mean lags against zero, and give the SD of the lag over all events."""
    n_events = lags["count"]
    grand_mean = np.average(lags["mean"], weights=n_events)
    squares_within = (n_events - 1) * lags["std"].fillna(0) ** 2
    squares_between = n_events * (lags["mean"] - grand_mean) ** 2
    df = n_events.sum() - 1
    sd = np.sqrt((squares_within + squares_between).sum() / df) if df else np.nan
    return {
        "measure": "lag",
        "unit": "patient",
        "n_participants": len(lags),
        "n_events": n_events.sum(),
        "sd": sd,
    } | _t_test(lags["mean"], len(lags), settings)


def _t_test(differences: pd.Series, n_patients: int, settings: GroupSettings) -> dict[str, Any]:
    """Test the mean difference against zero, or give it with the reason why there is no test."""
    try:
        require_patients(n_patients, settings.min_participants)
        return mean_of(differences.to_numpy(float)).columns("estimate")
    except NoFitError as error:
        return {"estimate": differences.mean(), "note": str(error)}
