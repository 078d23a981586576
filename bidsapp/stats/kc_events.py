"""One patient's events: how far they spread and how orderly they are, overall and by stage.

The rows are KCs, with `event` and `number` (of the channel) counted over all of the recordings.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidsapp.vocabulary import PEAK_TIE, Integers

_LEAST_EXPECTED = 5


def describe_events(kcs: pd.DataFrame) -> pd.DataFrame:
    """Per event: its channels, the stage of its first peak, and its recording's channels."""
    by_event = kcs.sort_values("peak_time", kind="stable").groupby("event")
    return by_event.agg(
        n_channels=("number", "size"), stage=("stage", "first"), n_selected=("n_selected", "first")
    )


def spread(kcs: pd.DataFrame, events: pd.DataFrame, least: int, alpha: float) -> dict[str, Any]:
    """The shares of events on one channel and on all, and of pairs with a consistent order."""
    n_pairs, n_consistent = consistent_pairs(kcs, least, alpha)
    return {
        "n_channels": kcs["number"].nunique(),
        "n_events": len(events),
        "share_single": (events["n_channels"] == 1).mean(),
        "share_all": (events["n_channels"] == events["n_selected"]).mean(),
        "n_pairs": n_pairs,
        "n_consistent": n_consistent,
        "share_consistent": n_consistent / (n_pairs or np.nan),
    }


def consistent_pairs(kcs: pd.DataFrame, least: int, alpha: float) -> tuple[int, int]:
    """The pairs that share `least` events without a tie, and those in which one order prevails."""
    kcs = kcs[kcs.duplicated("event", keep=False)]
    events, channels = (pd.factorize(kcs[name])[0] for name in ("event", "number"))
    peaks = np.full((events.max(initial=-1) + 1, channels.max(initial=-1) + 1), np.nan)
    peaks[events, channels] = kcs["peak_time"]
    leads = np.zeros((peaks.shape[1],) * 2, dtype=int)
    for channel, own in enumerate(peaks.T):
        held = ~np.isnan(own)
        leads[channel] = (peaks[held] - own[held, None] >= PEAK_TIE).sum(axis=0)
    upper = np.triu_indices_from(leads, 1)
    totals, most = (leads + leads.T)[upper], np.maximum(leads, leads.T)[upper]
    tested = totals >= least
    p = 2 * stats.binom.sf(most[tested] - 1, totals[tested], 0.5)
    return len(p), int(np.sum(p * len(p) < alpha))


def n2_against_n3(
    kcs: pd.DataFrame, events: pd.DataFrame, least: int, alpha: float, rng: np.random.Generator
) -> dict[str, Any]:
    """Channels per event by stage, and the consistent pairs among equally many events of each."""
    by_stage = {stage: events[events["stage"] == stage] for stage in ("N2", "N3")}
    n_equal = min(map(len, by_stage.values()))
    row: dict[str, Any] = {"n_channels": kcs["number"].nunique()}
    for stage, own in by_stage.items():
        drawn = kcs[kcs["event"].isin(rng.choice(own.index, n_equal, replace=False))]
        n_pairs, n_consistent = consistent_pairs(drawn, least, alpha)
        counts = {"n_events": len(own), "n_pairs": n_pairs, "n_consistent": n_consistent}
        counts["mean_channels"] = own["n_channels"].mean()
        row |= {f"{name}_{stage.lower()}": value for name, value in counts.items()}
    return row | extent_test(*(own["n_channels"].to_numpy() for own in by_stage.values()))


def extent_test(first: Integers, second: Integers) -> dict[str, Any]:
    """Chi-square of two sets of channels per event; rare sizes are merged with their neighbours."""
    sizes = np.arange(max(first.max(initial=0), second.max(initial=0)) + 1)
    table = np.array([np.bincount(each, minlength=len(sizes)) for each in (first, second)])
    needed = _LEAST_EXPECTED * table.sum() / max(min(len(first), len(second)), 1e-9)
    columns, pending = [], np.zeros(2, dtype=int)
    for column in table.T:
        pending = pending + column
        if pending.sum() >= max(needed, 1):
            columns.append(pending)
            pending = np.zeros(2, dtype=int)
    if len(columns) < 2:
        return {"note": "Too few events of each stage, or of different sizes, for a test."}
    columns[-1] = columns[-1] + pending
    result = stats.chi2_contingency(columns, correction=False)
    return {"chi2": result.statistic, "df": result.dof, "p": result.pvalue}
