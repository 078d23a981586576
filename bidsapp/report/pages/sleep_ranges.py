"""Ranges for the sleep statistics of an automatically staged night.

The model's errors do not average out over a night, because it tends to make the same error
throughout a patient's recording. So this is a sensitivity analysis: the night is staged again with
a bias towards each subset of the stages, and a range spans the results.
"""

from itertools import product

import numpy as np
import pandas as pd

from bidsapp.report.pages.sleep_statistics import sleep_statistics

_STAGES = np.array(["W", "N2", "N3", "REM"])
PROBABILITIES = [f"p_{stage.lower()}" for stage in _STAGES]
# The bias multiplies the odds of the favoured stages by this factor. The factors and the margin
# were chosen so that about 9 of 10 ranges hold the true value (benchmarks/staging_validity.py).
_ODDS_FACTOR = 3.0
_ODDS_FACTOR_IF_LIMITED = 6.0
# Confident epochs can be wrong too, so each range is widened by this share of the sleep.
_MARGIN = 0.03
# An epoch is confident from this probability.
_CONFIDENT = 0.8
# Uncertain REM counts as wake this long (s) after the last NREM sleep or confident REM. Wake fills
# most of a day, and often looks like REM.
_MAX_REM_AFTER_SLEEP = 3600.0
# A gap longer than this (s) between two epochs may hide sleep.
_MIN_GAP = 60
# A night may be all wake if it has less confident NREM than this time (s), and than a tenth of its
# epochs.
_MIN_CONFIDENT_NREM = 300.0
# These statistics do not depend on the stages.
_EXACT_STATISTICS = ["recorded (min)", "unscored (min)"]


def sleep_ranges(
    epochs: pd.DataFrame, scored: pd.DataFrame, duration: float, *, limited_implant: bool
) -> pd.DataFrame:
    """Compute a range for each of the `sleep_statistics`.

    Args:
        epochs: `onset` and `duration` (s), and the stages' `PROBABILITIES`. Where those are NaN,
            the time was recorded but may be of any stage.
        scored: `onset`, `duration` and `stage` of any further intervals, which count as certain.
        duration: The night's length (s).
        limited_implant: Whether the implant is of a kind on which the model makes more errors.

    Returns:
        The rows `low` and `high`, with a column per statistic. A latency's `high` is infinite if
        the night may lack that sleep. The stages' shares are NaN if it may have no sleep at all.
    """
    # 1. Stage the night once for every subset of favoured stages.
    probabilities = epochs[PROBABILITIES].fillna(1.0).to_numpy()
    factor = _ODDS_FACTOR_IF_LIMITED if limited_implant else _ODDS_FACTOR
    hypnograms = []
    for factors in product((1.0, factor), repeat=len(_STAGES)):
        biased = epochs.assign(stage=_STAGES[(probabilities * factors).argmax(axis=1)])
        hypnograms.append(_isolated_rem_as_wake(biased, scored))

    # 2. Wake often looks like REM, so only NREM shows that the patient slept at all.
    if not _has_clear_nrem(epochs, scored):
        hypnograms.append(epochs.assign(stage="W"))

    # 3. Span the statistics of all those hypnograms.
    statistics = [
        sleep_statistics(pd.concat([hypnogram, scored], ignore_index=True), duration)
        for hypnogram in hypnograms
    ]
    ranges = _span_with_margin(pd.concat(statistics, ignore_index=True))
    ranges["unscored (min)"] += epochs["duration"][epochs["p_w"].isna()].sum() / 60
    return ranges


def format_ranges(ranges: pd.DataFrame) -> pd.Series:
    """Write each range as text, such as "388 to 412", rounded outward to whole numbers."""
    texts = {}
    for name, (low, high) in ranges.items():
        if np.isnan(low):
            texts[name] = "n/a"
        elif np.isinf(high):
            texts[name] = f"{np.floor(low):.0f} or more"
        elif low == high:
            texts[name] = f"{low:.0f}"
        else:
            texts[name] = f"{np.floor(low):.0f} to {np.ceil(high):.0f}"
    return pd.Series(texts)


def _has_clear_nrem(epochs: pd.DataFrame, scored: pd.DataFrame) -> bool:
    """Tell whether the model is confident of enough NREM sleep, or any was scored."""
    confident_seconds = epochs["duration"][epochs["p_n2"] + epochs["p_n3"] >= _CONFIDENT].sum()
    if confident_seconds >= min(_MIN_CONFIDENT_NREM, epochs["duration"].sum() / 10):
        return True
    return not scored["stage"].isin(["W", "REM"]).all()


def _isolated_rem_as_wake(epochs: pd.DataFrame, scored: pd.DataFrame) -> pd.DataFrame:
    """Change REM epochs to wake where no sleep can have come in the hour before them."""
    night = pd.concat([epochs, scored]).sort_values("onset")
    starts = night["onset"].to_numpy()
    stops = (night["onset"] + night["duration"]).to_numpy()
    # Sleep may have gone unrecorded before the start, and in a gap.
    is_after_gap = starts > np.r_[-np.inf, stops[:-1]] + _MIN_GAP
    is_sleep = ~night["stage"].isin(["W", "REM"]) | (night["p_rem"] >= _CONFIDENT)
    sleep_times = starts[is_after_gap | is_sleep]
    last_sleep = sleep_times[np.searchsorted(sleep_times, epochs["onset"], "right") - 1]
    is_isolated = (epochs["stage"] == "REM") & (epochs["onset"] - last_sleep > _MAX_REM_AFTER_SLEEP)
    return epochs.assign(stage=epochs["stage"].mask(is_isolated, "W"))


def _span_with_margin(statistics: pd.DataFrame) -> pd.DataFrame:
    """Turn a row of statistics per hypnogram into the rows `low` and `high`."""
    recorded, unscored = statistics[_EXACT_STATISTICS].iloc[0]
    sleep_minutes = statistics["total sleep (min)"]

    # A stage that a hypnogram lacks has a share of 0. Without any sleep, no share is defined.
    model_shares = [f"{stage} (% of sleep)" for stage in _STAGES if stage != "W"]
    share_names = sorted({*model_shares, *statistics.filter(like="% of sleep")})
    shares = statistics.reindex(columns=share_names).fillna(0)
    if (sleep_minutes == 0).any():
        shares[:] = np.nan
    statistics = statistics.drop(columns=share_names, errors="ignore").join(shares)

    ranges = {"recorded (min)": (recorded, recorded), "unscored (min)": (unscored, unscored)}
    for name in statistics.columns.drop(_EXACT_STATISTICS):
        values = statistics[name]
        if name in share_names:
            margin = 100 * _MARGIN
            ceiling = 100
        elif name.startswith("sleep efficiency"):
            margin = _MARGIN * values
            ceiling = 100
        else:
            margin = _MARGIN * sleep_minutes
            ceiling = recorded
        low, high = np.clip([(values - margin).min(), (values + margin).max()], 0, ceiling)
        if "latency" in name and values.isna().any():
            high = np.inf
        ranges[name] = (low, high)
    return pd.DataFrame(ranges, index=["low", "high"])
