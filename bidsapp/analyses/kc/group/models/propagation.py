"""The delays within K-complex events, regressed on the distance from front to back.

These are the paper's models and their variants. A cohort can have millions of single delays, so
the models use each pair's count, mean and sum of squares, which gives exactly the same fit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group.models.adjustment import with_adjusted_p
from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, jackknife, require_patients
from bidsapp.stats.mixed import fit_mixed
from bidsapp.vocabulary import Floats

_PAIR = ["participant", "anterior", "posterior"]
_NO_PAIRS = "No event falls on two selected channels known to lie one behind the other."
# Distances that differ by less than this are equal, and give no slope.
_LEAST_DISTANCE_RANGE = 1e-6  # mm
# A centred sum of squares below this share of the uncentred one is only rounding error.
_ROUNDING_ERROR = 1e-9
# Fisher's z is infinite at a correlation of 1.
_LARGEST_CORRELATION = 0.999999


def pair_means(delays: pd.DataFrame) -> pd.DataFrame:
    """Summarise the single delays of each pair of channels, as all models here need them.

    Args:
        delays: One row per pair and event, with `participant`, `anterior`, `posterior`,
            `distance` (mm) and `delay` (ms; positive if the front peaks first).

    Returns:
        One row per patient and pair, with the columns of the table kc_pair_means.
    """
    tie = 1000 * PEAK_TIE  # ms
    delays = delays.assign(
        absolute=delays["delay"].abs(),
        is_front_first=delays["delay"] >= tie,
        is_back_first=delays["delay"] <= -tie,
    )
    means = delays.groupby(_PAIR).agg(
        distance=("distance", "mean"),
        delay=("delay", "mean"),
        n_events=("delay", "size"),
        delay_sd=("delay", "std"),
        absolute_delay=("absolute", "mean"),
        n_front_first=("is_front_first", "sum"),
        n_back_first=("is_back_first", "sum"),
    )
    return means.reset_index()


def delay_on_distance(
    pairs: pd.DataFrame, settings: GroupSettings, *, random_pair: bool = True
) -> pd.DataFrame:
    """Regress delay on distance in two mixed models, each with a random intercept per patient.

    Args:
        pairs: The results of `pair_means` for all patients.
        settings: The settings of the group models.
        random_pair: Whether the model of single delays also has a random intercept per pair of
            channels. The paper's model does not.

    Returns:
        Two rows of the table kc_propagation: the fit to the pairs' mean delays (`level` is pair),
        and the fit to the single delays (`level` is event). The slope is in ms/mm.
    """
    counts = _sample_sizes(pairs) | pairs[["n_front_first", "n_back_first"]].sum().to_dict()
    counts["n_ties"] = counts["n_events"] - counts["n_front_first"] - counts["n_back_first"]

    # Without `n_events` and `squares`, each pair is one observation.
    mean_delays = pairs[[*_PAIR, "distance", "delay"]]
    pair_fit = _regress(mean_delays, within=[], settings=settings)

    # With them, a row stands for all single delays of its pair.
    single_delays = pairs.assign(pair=np.arange(len(pairs)), squares=_sum_of_squares(pairs))
    event_fit = _regress(single_delays, within=["pair"] if random_pair else [], settings=settings)

    return pd.DataFrame(
        [counts | {"level": "pair"} | pair_fit, counts | {"level": "event"} | event_fit]
    )


def slope_by_patient(pairs: pd.DataFrame, settings: GroupSettings) -> dict[str, Any]:
    """Regress the pairs' mean delay on distance within patients, and test it by a jackknife.

    Unlike the mixed models' test, this one stays valid when pairs share a channel, and when
    patients differ in their slopes.

    Args:
        pairs: The results of `pair_means` for all patients.
        settings: The settings of the group models.

    Returns:
        A row of the table kc_propagation_variants. The slope is in ms/mm.
    """
    # With x the distance and y the delay, both centred within each patient, the slope is
    # sum(xy) / sum(xx).
    values = pairs[["distance", "delay"]]
    centred = values - values.groupby(pairs["participant"]).transform("mean")
    products = centred.mul(centred["distance"], axis="index").set_axis(["xx", "xy"], axis="columns")
    patient_sums = products.groupby(pairs["participant"]).sum()
    patient_sums = patient_sums[patient_sums["xx"] > 0]

    result = _sample_sizes(pairs) | {"level": "pair", "n_participants": len(patient_sums)}
    try:
        require_patients(len(patient_sums), settings.min_participants)
        total = patient_sums.sum()
        leave_one_out = total - patient_sums
        leave_one_out_slopes = (leave_one_out["xy"] / leave_one_out["xx"]).to_numpy()
        estimate = jackknife(total["xy"] / total["xx"], leave_one_out_slopes)
    except NoFitError as error:
        return result | {"note": f"{error} Only patients with pairs at two distances count."}
    return result | estimate.columns("slope")


def delay_correlations(pairs: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Correlate distance with the single delays, and with their absolute values.

    Args:
        pairs: The results of `pair_means` for all patients.
        settings: The settings of the group models.

    Returns:
        The two rows of the table kc_delay_correlation. Each correlation is tested by a jackknife
        over patients, on the scale of Fisher's z.
    """
    # Pearson's r needs the sums of 1, x, xx, y, yy and xy, with x the distance and y the delay.
    # A delay and its absolute value have the same square.
    n_delays = pairs["n_events"].astype(float)
    x = pairs["distance"]
    common_sums = {
        "n": n_delays,
        "x": n_delays * x,
        "xx": n_delays * x**2,
        "yy": _sum_of_squares(pairs) + n_delays * pairs["delay"] ** 2,
    }
    tests = []
    for measure in ("delay", "absolute_delay"):
        y = pairs[measure]
        pair_sums = pd.DataFrame(common_sums | {"y": n_delays * y, "xy": n_delays * x * y})
        patient_sums = pair_sums.groupby(pairs["participant"]).sum()
        total = patient_sums.sum()
        (correlation,) = _pearson(total.to_frame().T)
        test = {"measure": measure} | _sample_sizes(pairs) | {"r": correlation}
        try:
            require_patients(len(patient_sums), settings.min_participants)
            z = jackknife(_fisher_z(correlation), _fisher_z(_pearson(total - patient_sums)))
            low, high = np.tanh(z.interval)
            test |= {"ci_low": low, "ci_high": high, "df": z.df, "p": z.p}
        except NoFitError as error:
            test["note"] = str(error) if len(pairs) else _NO_PAIRS
        tests.append(test)
    return with_adjusted_p(pd.DataFrame(tests))


def _sample_sizes(pairs: pd.DataFrame) -> dict[str, Any]:
    """Count the patients, channels, pairs and single delays."""
    channels = pairs.melt("participant", ["anterior", "posterior"], value_name="channel")
    return {
        "n_participants": pairs["participant"].nunique(),
        "n_channels": len(channels[["participant", "channel"]].drop_duplicates()),
        "n_pairs": len(pairs),
        "n_events": pairs["n_events"].sum(),
    }


def _sum_of_squares(pairs: pd.DataFrame) -> pd.Series:
    """Return each pair's sum of squared deviations from its mean delay (ms²)."""
    return (pairs["delay_sd"] ** 2 * (pairs["n_events"] - 1)).fillna(0)


def _pearson(sums: pd.DataFrame) -> Floats:
    """Return Pearson's r for each row of sums, or NaN where x or y does not vary."""
    centred_xx = sums["xx"] - sums["x"] * sums["x"] / sums["n"]
    centred_yy = sums["yy"] - sums["y"] * sums["y"] / sums["n"]
    centred_xy = sums["xy"] - sums["x"] * sums["y"] / sums["n"]
    x_varies = centred_xx > _ROUNDING_ERROR * sums["xx"]
    y_varies = centred_yy > _ROUNDING_ERROR * sums["yy"]
    denominator = np.sqrt((centred_xx * centred_yy).where(x_varies & y_varies))
    return (centred_xy / denominator).to_numpy(float)


def _fisher_z(correlation: Any) -> Any:
    return np.arctanh(np.clip(correlation, -_LARGEST_CORRELATION, _LARGEST_CORRELATION))


def _regress(pairs: pd.DataFrame, within: Sequence[str], settings: GroupSettings) -> dict[str, Any]:
    """Fit one mixed model. `within` names the columns with random intercepts within a patient."""
    if pairs.empty:
        return {"note": _NO_PAIRS}
    design = np.column_stack([np.ones(len(pairs)), pairs["distance"]])
    try:
        fit = fit_mixed(pairs, pairs["delay"].to_numpy(), design, within, settings.min_participants)
    except NoFitError as error:
        return _least_squares_line(pairs, reason=str(error))
    intercept, _ = fit.coefficients
    slope = fit.estimate(np.array([0.0, 1.0]))
    return slope.columns("slope") | {
        "standard_error": slope.standard_error,
        "intercept": intercept,
        "r2_marginal": fit.r2_marginal,
        "note": fit.note or None,
    }


def _least_squares_line(pairs: pd.DataFrame, reason: str) -> dict[str, Any]:
    """Describe the data by a line without a test. `reason` says why no mixed model was fitted."""
    if not np.ptp(pairs["distance"].to_numpy()) > _LEAST_DISTANCE_RANGE:
        return {"note": reason}
    weights = np.sqrt(pairs["n_events"].to_numpy(float)) if "n_events" in pairs else None
    slope, intercept = np.polyfit(pairs["distance"], pairs["delay"], 1, w=weights)
    note = f"{reason} The line is by least squares, without a test."
    return {"slope": slope, "intercept": intercept, "note": note}
