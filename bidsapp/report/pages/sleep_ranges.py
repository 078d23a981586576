"""Ranges for the sleep statistics of a model-labelled night.

The stager's errors do not average out over a night: it mistakes one stage for another throughout a
patient's recording. So the night is staged again with each set of stages made likelier, and a
range spans the results.
"""

from itertools import product

import numpy as np
import pandas as pd

from bidsapp.report.pages.sleep_statistics import sleep_statistics

_STAGES = np.array(["W", "N2", "N3", "REM"])
PROBABILITIES = [f"p_{stage.lower()}" for stage in _STAGES]
# The favoured stages' odds are multiplied by these. They and the margin were chosen so that a range
# holds the truth in about 9 of 10 nights (benchmarks/staging_validity.py).
_ODDS, _ODDS_IF_LIMITED = 3.0, 6.0
# Confident epochs can be wrong too, so each range is widened by this share of the sleep.
_MARGIN = 0.03
# Unsure REM this long (s) after the last NREM sleep or sure REM is taken for wake. Wake fills most
# of a day, and often looks like REM.
_LONGEST_REM, _SURE = 3600.0, 0.8
# Less confident NREM than this, and than a tenth of the recording, may be misjudged wake (s).
_LEAST_NREM = 300.0
_KNOWN = ["recorded (min)", "unscored (min)"]


def sleep_ranges(
    epochs: pd.DataFrame, scored: pd.DataFrame, duration: float, *, limited_implant: bool
) -> pd.DataFrame:
    """Bound each of `sleep_statistics`, in the rows `low` and `high`.

    Args:
        epochs: onset and duration (s), and the stages' probabilities. Where those are n/a, the
            time was recorded but may be of any stage.
        scored: onset, duration and stage of any further stretches, which are taken as certain.
        duration: The night's length (s).
        limited_implant: Whether the implant is of a kind on which the stager errs more.

    A latency's `high` is infinite if the night may lack that sleep. The shares of the stages are
    NaN if it may lack any sleep.
    """
    probabilities = epochs[PROBABILITIES].fillna(1.0).to_numpy()
    favoured, rows = _ODDS_IF_LIMITED if limited_implant else _ODDS, []
    for odds in product((1.0, favoured), repeat=len(_STAGES)):
        guessed = epochs.assign(stage=_STAGES[(probabilities * odds).argmax(axis=1)])
        night = pd.concat([_without_lone_rem(guessed, scored), scored], ignore_index=True)
        rows.append(sleep_statistics(night, duration))
    sure_nrem = epochs["duration"][epochs["p_n2"] + epochs["p_n3"] >= _SURE].sum()
    has_nrem = sure_nrem >= min(_LEAST_NREM, epochs["duration"].sum() / 10)
    if not has_nrem and scored["stage"].isin(["W", "REM"]).all():
        # Wake often looks like REM, so only NREM shows that the patient slept at all.
        awake = pd.concat([epochs.assign(stage="W"), scored], ignore_index=True)
        rows.append(sleep_statistics(awake, duration))
    values = pd.concat(rows, ignore_index=True)
    ranges = _widened(values)
    ranges["unscored (min)"] += epochs["duration"][epochs["p_w"].isna()].sum() / 60
    return ranges


def _without_lone_rem(guessed: pd.DataFrame, scored: pd.DataFrame) -> pd.DataFrame:
    """Turn REM into wake where no sleep can have come shortly before it."""
    night = pd.concat([guessed, scored]).sort_values("onset")
    starts, stops = night["onset"].to_numpy(), (night["onset"] + night["duration"]).to_numpy()
    # Sleep may have gone unrecorded before the start, and in a gap.
    after_gap = starts > np.r_[-np.inf, stops[:-1]] + 60
    is_sleep = ~night["stage"].isin(["W", "REM"]) | (night["p_rem"] >= _SURE)
    moments = starts[after_gap | is_sleep]
    latest = moments[np.searchsorted(moments, guessed["onset"], "right") - 1]
    is_lone = (guessed["stage"] == "REM") & (guessed["onset"] - latest > _LONGEST_REM)
    return guessed.assign(stage=guessed["stage"].mask(is_lone, "W"))


def _widened(values: pd.DataFrame) -> pd.DataFrame:
    """Span the statistics of the stagings, and add the margin."""
    recorded, unscored = values[_KNOWN].iloc[0]
    sleep = values["total sleep (min)"]
    shares = [f"{stage} (% of sleep)" for stage in _STAGES[1:]]
    shares = sorted({*shares, *values.filter(like="% of sleep")})
    composition = values.reindex(columns=shares).fillna(0)
    if (sleep == 0).any():
        composition[:] = np.nan
    values = values.drop(columns=shares, errors="ignore").join(composition)
    ranges = {"recorded (min)": (recorded, recorded), "unscored (min)": (unscored, unscored)}
    for name in values.columns.drop(_KNOWN):
        column = values[name]
        if name in shares:
            margin, most = 100 * _MARGIN, 100
        elif name.startswith("sleep efficiency"):
            margin, most = _MARGIN * column, 100
        else:
            margin, most = _MARGIN * sleep, recorded
        low, high = np.clip([(column - margin).min(), (column + margin).max()], 0, most)
        may_be_absent = "latency" in name and column.isna().any()
        ranges[name] = (low, np.inf if may_be_absent else high)
    return pd.DataFrame(ranges, index=["low", "high"])


def in_words(ranges: pd.DataFrame) -> pd.Series:
    """Write each range in whole numbers that enclose it."""
    words = {}
    for name, (low, high) in ranges.items():
        if np.isnan(low):
            words[name] = "n/a"
        elif np.isinf(high):
            words[name] = f"{np.floor(low):.0f} or more"
        elif low == high:
            words[name] = f"{low:.0f}"
        else:
            words[name] = f"{np.floor(low):.0f} to {np.ceil(high):.0f}"
    return pd.Series(words)
