"""Implants on which automatic staging makes more errors."""

import pandas as pd

_FEW = 8
# One or two other channels do not outvote the rest.
_NEARLY_ALL = 0.9


def staging_limits(channels: pd.DataFrame) -> list[str]:
    """Name what makes an implant hard to stage, from its channels' type, region and lobe.

    A region or lobe that is unknown is empty or n/a.
    """
    limits = []
    if len(channels) < _FEW:
        limits.append(f"has under {_FEW} channels")
    if (channels["type"] == "ECOG").mean() >= _NEARLY_ALL:
        limits.append("is only or almost only ECoG")
    # White matter has a region but no lobe. A few labels say nothing about the other channels.
    names = channels[["region", "lobe"]].fillna("")
    lobes = names["lobe"][names["lobe"] != ""]
    is_labelled = (names != "").any(axis="columns").mean() >= 0.5
    if is_labelled and (lobes == "Temporal").mean() >= _NEARLY_ALL:
        limits.append("is only or almost only temporal")
    return limits
