"""From the recordings' summaries to one outcome per channel, stage and measure."""

import numpy as np
import pandas as pd

from bidsapp.stats.summaries import CHANNEL_AND_STAGE

# A channel's mean amplitude, duration or frequency needs this many events.
_FEWEST_EVENTS = 3
# A channel's density needs this much time (s).
_LEAST_SECONDS = 20.0


def channel_outcomes(summary: pd.DataFrame) -> pd.DataFrame:
    """Pool the recordings' summaries into the values that the group models explain.

    Args:
        summary: The rows of the recordings' spindle_summary tables, with `participant`.

    Returns:
        One row per patient, channel, stage and `measure`. The `outcome` is a density in events a
        minute, and else the mean logarithm. `value` is the outcome in the measure's unit.
        `log_rms` and `log_floor` are the mean logarithms of `background` and `floor`.
    """
    keys = [summary[key] for key in (*CHANNEL_AND_STAGE, "kind")]
    shared_columns = {
        "seconds": summary["seconds"].groupby(keys).sum(),
        "log_rms": np.log(summary["background"]).groupby(keys).mean(),
        "log_floor": np.log(summary["floor"]).groupby(keys).mean(),
    }
    tables = []
    for quantity in ("density", "amplitude", "duration", "frequency"):
        outcomes = {
            "outcome": _pooled_outcome(summary, keys, quantity, prefix=""),
            "strict_outcome": _pooled_outcome(summary, keys, quantity, prefix="strict_"),
        }
        rows = pd.DataFrame(shared_columns | outcomes).dropna(subset="outcome").reset_index()
        rows["measure"] = rows.pop("kind") + f"_{quantity}"
        rows["value"] = rows["outcome"] if quantity == "density" else np.exp(rows["outcome"])
        tables.append(rows)
    return pd.concat(tables, ignore_index=True)


def _pooled_outcome(
    summary: pd.DataFrame, keys: list[pd.Series], quantity: str, *, prefix: str
) -> pd.Series:
    """Pool one quantity over recordings, from the columns that start with `prefix`."""
    counts = summary[f"{prefix}count"].astype(float)
    total_counts = counts.groupby(keys).sum()
    if quantity == "density":
        seconds = summary[f"{prefix}seconds"].astype(float).groupby(keys).sum()
        return (60 * total_counts / seconds).where(seconds >= _LEAST_SECONDS)
    log_sums = (counts * np.log(summary[prefix + quantity])).groupby(keys).sum()
    return (log_sums / total_counts).where(total_counts >= _FEWEST_EVENTS)
