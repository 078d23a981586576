"""Front-to-back pairs of channels and the delays between their K-complexes."""

import numpy as np
import pandas as pd


def front_to_back_pairs(channels: pd.DataFrame, max_lateral_gap: float) -> pd.DataFrame:
    """Anterior, posterior and sagittal distance, from name, group, hemisphere and RAS x y z."""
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
    """One row per pair and event on both channels. A positive delay (ms) means front first."""
    peaks = kcs.dropna(subset="event_id").set_index("event_id")
    by_channel = dict(list(peaks[["peak_time", "stage"]].groupby(peaks["channel"].to_numpy())))
    delays = []
    for pair in pairs.to_dict("records"):
        if pair["anterior"] in by_channel and pair["posterior"] in by_channel:
            front, back = by_channel[pair["anterior"]], by_channel[pair["posterior"]]
            both = front.join(back["peak_time"].rename("back_time"), how="inner").reset_index()
            delay = 1000 * (both["back_time"] - both["peak_time"])
            delays.append(both[["event_id", "stage"]].assign(delay=delay, **pair))
    return pd.concat(delays, ignore_index=True) if delays else pd.DataFrame()
