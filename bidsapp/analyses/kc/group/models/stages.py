"""The properties of single K-complexes in N3 against N2, by paired t tests."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p_per_unit
from bidsapp.analyses.kc.group.models.spread import NO_CHANCE
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, mean_of, require_patients
from bidsapp.stats.summaries import count_units

_STAGES = ["N2", "N3"]
# A drop of 100% would have an infinite logarithm.
_LARGEST_GAMMA_DROP = 99.99  # %


def stage_means(kcs: pd.DataFrame) -> pd.DataFrame:
    """Average the K-complexes' properties per channel, in N2 and in N3.

    Args:
        kcs: One row per KC, with `participant`, `channel`, `stage`, `amplitude` (µV),
            `gamma_drop` (%), `pre_ratio`, `interval` (s) and `matched`.

    Returns:
        One row per `participant`, `channel`, `stage` and `measure`, with the `mean` and the
        number of values (`n_events`). The table kc_stage_tests describes the measures.
    """
    gamma_drop = kcs["gamma_drop"].clip(upper=_LARGEST_GAMMA_DROP)
    measures = {
        "log_amplitude": np.log(kcs["amplitude"]),
        # This is log(baseline / gamma at the peak), which is not skewed as the drop in percent is.
        "log_gamma_drop": -np.log1p(-gamma_drop / 100),
        "pre_ratio": kcs["pre_ratio"],
        "log_interval": np.log(kcs["interval"].where(kcs["interval"] > 0)),
        "share_matches": kcs["matched"].astype(float),
    }
    values = pd.DataFrame(measures).rename_axis(columns="measure")
    groups = values.groupby([kcs["participant"], kcs["channel"], kcs["stage"]])
    means = pd.DataFrame({"mean": groups.mean().stack(), "n_events": groups.count().stack()})
    means = means.dropna().reset_index()
    return means[means["stage"].isin(_STAGES)]


def with_chance_matches(means: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Add the chance level of the share of template matches among a channel's K-complexes.

    Args:
        means: The result of `stage_means` for one patient.
        summary: That patient's rows of the recordings' table kc_summary.

    Returns:
        `means` with the column `chance`, which is NaN for measures other than share_matches.
    """
    by_channel_and_stage = summary.groupby(["channel", "stage"])
    sums = by_channel_and_stage[["count", "n_matches_chance"]].sum(min_count=1).astype(float)
    sums = sums.reindex(pd.MultiIndex.from_frame(means[["channel", "stage"]]))
    n_primary = sums["count"]
    # The expected value of m / (m + n_primary), where the number m of chance matches has a Poisson
    # distribution. The plain ratio of the expected counts is too high where KCs are few.
    share = 1 - special.hyp1f1(1, n_primary + 1, -sums["n_matches_chance"])
    share = share.mask((n_primary == 0) & share.notna(), 1)
    return means.assign(chance=np.where(means["measure"] == "share_matches", share, np.nan))


def paired_tests(means: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Test N3 minus N2 for each measure, over patients and, as in the paper, over channels.

    Args:
        means: The results of `stage_means` for all patients. If they have the measure
            share_matches, they need the column that `with_chance_matches` adds.
        settings: The settings of the group models.

    Returns:
        The rows of the table kc_stage_tests, one per measure and unit.
    """
    tests = []
    for measure, measure_means in means.groupby("measure", sort=False):
        # 1. Keep the channels that have K-complexes in both stages.
        wide = measure_means.pivot(index=["participant", "channel"], columns="stage")
        by_channel = wide["mean"].reindex(columns=_STAGES).dropna()
        if measure == "share_matches":
            by_channel = _join_chance(by_channel, wide["chance"])
        counts = count_units(by_channel.reset_index())
        counts["n_events"] = int(wide["n_events"].loc[by_channel.index].sum(axis=None))

        # 2. Test with each patient's mean as the unit, and then with each channel.
        by_patient = by_channel.groupby("participant").mean()
        for unit, unit_means in {"patient": by_patient, "channel": by_channel}.items():
            test = _paired_test(unit_means, counts["n_participants"], settings)
            tests.append({"measure": measure, "unit": unit} | counts | test)
    if not tests:
        return pd.DataFrame([{"note": "No selected channel has KCs in N2 or N3."}])
    return with_adjusted_p_per_unit(pd.DataFrame(tests))


def _join_chance(by_channel: pd.DataFrame, chance: pd.DataFrame) -> pd.DataFrame:
    """Add the columns N2_chance and N3_chance, and leave out channels that lack them.

    No template was tried on a channel that was the only selected one in its recording. If no
    channel has a chance level, as in the results of an earlier release, all are kept.
    """
    joined = by_channel.join(chance.reindex(columns=_STAGES).add_suffix("_chance"))
    complete = joined.dropna()
    return complete if len(complete) else joined


def _paired_test(means: pd.DataFrame, n_patients: int, settings: GroupSettings) -> dict[str, Any]:
    """Test the column N3 minus the column N2, each minus its chance level if it has one."""
    test: dict[str, Any] = {f"mean_{name.lower()}": mean for name, mean in means.mean().items()}
    differences = means["N3"] - means["N2"]
    if "N2_chance" in means:
        differences -= means["N3_chance"] - means["N2_chance"]
    test["estimate"] = differences.mean()
    if differences.isna().any():
        return test | {"note": NO_CHANCE}
    try:
        require_patients(n_patients, settings.min_participants)
        return test | mean_of(differences.to_numpy()).columns("estimate")
    except NoFitError as error:
        return test | {"note": f"{error} Only channels with KCs in both stages count."}
