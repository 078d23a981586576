"""Front-to-back pairs of channels, and the delays between their K-complexes."""

import numpy as np
import pandas as pd


def front_to_back_pairs(channels: pd.DataFrame, max_lateral_gap: float) -> pd.DataFrame:
    """List the pairs of channels that lie one behind the other, on two shafts of one hemisphere.

    Args:
        channels: The columns name, group (the shaft), hemisphere, and x, y and z (mm, RAS).
            A channel that lacks any of them is left out.
        max_lateral_gap: The largest difference in x within a pair (mm).

    Returns:
        The columns anterior, posterior and distance (mm, in the sagittal plane).
    """
    located = channels[["name", "group", "hemisphere", "x", "y", "z"]].dropna()
    pairs = located.merge(located, on="hemisphere", suffixes=("", "_back"))
    pairs = pairs[
        (pairs["y"] > pairs["y_back"])
        & (pairs["group"].str.lower() != pairs["group_back"].str.lower())
        & ((pairs["x"] - pairs["x_back"]).abs() <= max_lateral_gap)
    ]
    return pd.DataFrame(
        {
            "anterior": pairs["name"],
            "posterior": pairs["name_back"],
            "distance": np.hypot(pairs["y"] - pairs["y_back"], pairs["z"] - pairs["z_back"]),
        }
    )


def pair_delays(pairs: pd.DataFrame, kcs: pd.DataFrame) -> pd.DataFrame:
    """Measure each pair's delay in every event that lies on both of its channels.

    Args:
        pairs: The result of `front_to_back_pairs`.
        kcs: The columns channel, event_id, peak_time (s), stage and source.

    Returns:
        One row per pair and event, with the pair's columns, event_id, stage, delay (ms; positive
        if the front peaks first) and matched (whether either K-complex is a template match).
    """
    kcs = kcs.dropna(subset="event_id").sort_values("event_id")
    event_ids = kcs["event_id"].to_numpy(int)
    rows_by_channel = kcs.groupby("channel").indices
    no_rows = np.empty(0, dtype=int)

    # Each block has three rows: the pair's index, and the rows of `kcs` at the front and the back.
    blocks = [np.empty((3, 0), dtype=int)]
    channel_pairs = zip(pairs["anterior"], pairs["posterior"], strict=True)
    for pair_index, (anterior, posterior) in enumerate(channel_pairs):
        front = rows_by_channel.get(anterior, no_rows)
        back = rows_by_channel.get(posterior, no_rows)
        shared, in_front, in_back = np.intersect1d(
            event_ids[front], event_ids[back], assume_unique=True, return_indices=True
        )
        blocks.append(np.stack([np.full(len(shared), pair_index), front[in_front], back[in_back]]))
    pair_indices, front, back = np.hstack(blocks)

    peak_times = kcs["peak_time"].to_numpy()
    is_match = (kcs["source"] == "template").to_numpy()
    return pairs.iloc[pair_indices].assign(
        event_id=event_ids[front],
        stage=kcs["stage"].array[front],
        delay=1000 * (peak_times[back] - peak_times[front]),
        matched=is_match[front] | is_match[back],
    )
