"""K-complex delay regressed on front-to-back distance, from each pair's sums."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.method.across_channels.events import PEAK_TIE
from bidsapp.settings import GroupSettings
from bidsapp.stats.estimates import NoFitError, jackknife, require_patients
from bidsapp.stats.mixed import fit_mixed
from bidsapp.stats.summaries import holm

_PAIR = ["participant", "anterior", "posterior"]
_NO_PAIRS = "No event falls on two selected channels known to lie one behind the other."


def pair_means(delays: pd.DataFrame) -> pd.DataFrame:
    """Sum the delays per patient and pair of channels, which is all that the fits need."""
    delay, tie = delays["delay"], 1000 * PEAK_TIE
    marked = delays.assign(absolute=delay.abs(), front=delay >= tie, back=delay <= -tie)
    means = marked.groupby(_PAIR).agg(
        distance=("distance", "mean"),
        delay=("delay", "mean"),
        n_events=("delay", "size"),
        delay_sd=("delay", "std"),
        absolute_delay=("absolute", "mean"),
        n_front_first=("front", "sum"),
        n_back_first=("back", "sum"),
    )
    return means.reset_index()


def delay_on_distance(
    pairs: pd.DataFrame, settings: GroupSettings, random_pair: bool = True
) -> pd.DataFrame:
    """Regress delay on distance, for pair means and for single delays."""
    shared = _counts(pairs) | pairs[["n_front_first", "n_back_first"]].sum().to_dict()
    shared["n_ties"] = shared["n_events"] - shared["n_front_first"] - shared["n_back_first"]
    means = pairs[[*_PAIR, "distance", "delay"]]
    events = pairs.assign(pair=np.arange(len(pairs)), squares=_squares(pairs))
    return pd.DataFrame(
        [
            shared | {"level": "pair"} | _regress(means, [], settings),
            shared | {"level": "event"} | _regress(events, ["pair"] * random_pair, settings),
        ]
    )


def slope_by_patient(pairs: pd.DataFrame, settings: GroupSettings) -> dict[str, Any]:
    """Fit delay on distance within patients, and test it by leaving each one out.

    Unlike the mixed models, it allows for pairs that share a channel and for slopes that differ.
    """
    by_patient = pairs.groupby("participant")[["distance", "delay"]]
    centred = pairs[["distance", "delay"]] - by_patient.transform("mean")
    sums = centred.mul(centred["distance"], axis="index").groupby(pairs["participant"]).sum()
    sums = sums[sums["distance"] > 0]
    row: dict[str, Any] = _counts(pairs) | {"level": "pair", "n_participants": len(sums)}
    try:
        require_patients(len(sums), settings.min_participants)
        total = sums.sum()
        others = total - sums
        slopes = (others["delay"] / others["distance"]).to_numpy()
        return row | jackknife(total["delay"] / total["distance"], slopes).columns("slope")
    except NoFitError as error:
        return row | {"note": f"{error} Only patients with pairs at two distances count."}


def delay_correlations(pairs: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Correlate distance with single delays, signed and absolute, over patients."""
    n, x = pairs["n_events"].astype(float), pairs["distance"]
    shared = {"n": n, "x": n * x, "xx": n * x**2, "yy": _squares(pairs) + n * pairs["delay"] ** 2}
    rows = []
    for name in ("delay", "absolute_delay"):
        terms = pd.DataFrame(shared | {"y": n * pairs[name], "xy": n * x * pairs[name]})
        sums = terms.groupby(pairs["participant"]).sum()
        row: dict[str, Any] = {"measure": name} | _counts(pairs)
        row["r"] = r = _pearson(sums.sum().to_frame().T)[0]
        try:
            require_patients(len(sums), settings.min_participants)
            z = jackknife(_fisher(r), _fisher(_pearson(sums.sum() - sums)))
            low, high = np.tanh(z.interval)
            row |= {"ci_low": low, "ci_high": high, "df": z.df, "p": z.p}
        except NoFitError as error:
            row["note"] = str(error) if len(pairs) else _NO_PAIRS
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.assign(p_adjusted=holm(table["p"])) if "p" in table else table


def _counts(pairs: pd.DataFrame) -> dict[str, Any]:
    ends = pairs.melt("participant", ["anterior", "posterior"])[["participant", "value"]]
    return {
        "n_participants": pairs["participant"].nunique(),
        "n_channels": len(ends.drop_duplicates()),
        "n_pairs": len(pairs),
        "n_events": pairs["n_events"].sum(),
    }


def _squares(pairs: pd.DataFrame) -> pd.Series:
    return (pairs["delay_sd"] ** 2 * (pairs["n_events"] - 1)).fillna(0)


def _pearson(sums: pd.DataFrame) -> Any:
    xx, yy, xy = (sums[a + b] - sums[a] * sums[b] / sums["n"] for a, b in ("xx", "yy", "xy"))
    varies = (xx > 1e-9 * sums["xx"]) & (yy > 1e-9 * sums["yy"])
    return (xy / np.sqrt((xx * yy).where(varies))).to_numpy(float)


def _fisher(r: Any) -> Any:
    return np.arctanh(np.clip(r, -0.999999, 0.999999))


def _regress(rows: pd.DataFrame, within: Sequence[str], settings: GroupSettings) -> dict[str, Any]:
    if rows.empty:
        return {"note": _NO_PAIRS}
    design = np.column_stack([np.ones(len(rows)), rows["distance"]])
    try:
        fit = fit_mixed(rows, rows["delay"].to_numpy(), design, within, settings.min_participants)
    except NoFitError as error:
        if not np.ptp(rows["distance"].to_numpy()) > 1e-6:
            return {"note": str(error)}
        weights = np.sqrt(rows["n_events"].to_numpy(float)) if "n_events" in rows else None
        slope, intercept = np.polyfit(rows["distance"], rows["delay"], 1, w=weights)
        note = f"{error} The line is by least squares, without a test."
        return {"slope": slope, "intercept": intercept, "note": note}
    estimate = fit.estimate(np.array([0.0, 1.0]))
    return estimate.columns("slope") | {
        "standard_error": estimate.standard_error,
        "intercept": fit.coefficients[0],
        "r2_marginal": fit.r2_marginal,
        "note": fit.note or None,
    }
