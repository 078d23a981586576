"""Front-to-back pairs of channels and the delays between their K-complexes."""

import numpy as np
import pandas as pd


def front_to_back_pairs(channels: pd.DataFrame, max_lateral_gap: float) -> pd.DataFrame:
    """List the anterior-posterior pairs of channels, with their sagittal distance."""
    located = channels[["name", "group", "hemisphere", "x", "y", "z"]].dropna()
    both = located.merge(located, on="hemisphere", suffixes=("", "_back"))
    both = both[
        (both["y"] > both["y_back"])
        & (both["group"].str.lower() != both["group_back"].str.lower())
        & ((both["x"] - both["x_back"]).abs() <= max_lateral_gap)
    ]
    return pd.DataFrame(
        {
            "anterior": both["name"],
            "posterior": both["name_back"],
            "distance": np.hypot(both["y"] - both["y_back"], both["z"] - both["z_back"]),
        }
    )


def pair_delays(pairs: pd.DataFrame, kcs: pd.DataFrame) -> pd.DataFrame:
    """List each pair's delay in ms in each shared event; positive means front first."""
    peaks = kcs.dropna(subset="event_id").sort_values("event_id")
    events, times = peaks["event_id"].to_numpy(int), peaks["peak_time"].to_numpy()
    rows_of = peaks.groupby("channel").indices
    found = [np.empty((3, 0), dtype=int)]
    for pair, ends in enumerate(zip(pairs["anterior"], pairs["posterior"], strict=True)):
        front, back = (rows_of.get(name, found[0][0]) for name in ends)
        _, i, j = np.intersect1d(events[front], events[back], True, return_indices=True)
        found.append(np.stack([np.full(len(i), pair), front[i], back[j]]))
    pair_rows, front, back = np.hstack(found)
    matched = (peaks["source"] == "template").to_numpy()
    return pairs.iloc[pair_rows].assign(
        event_id=events[front],
        stage=peaks["stage"].array[front],
        delay=1000 * (times[back] - times[front]),
        matched=matched[front] | matched[back],
    )
