"""Implants on which automatic staging makes more errors."""

import pandas as pd

# Staging makes more errors with fewer channels than this.
_MIN_CHANNELS = 8
# If this share of the channels is of one kind, the one or two others make little difference.
_NEARLY_ALL = 0.9
# The lobes are judged only if this share of the channels has a region or a lobe.
_MIN_SHARE_LABELLED = 0.5


def staging_limits(channels: pd.DataFrame) -> list[str]:
    """Say what makes an implant hard to stage.

    Args:
        channels: A row per channel, with the columns `type`, `region` and `lobe`. An unknown
            region or lobe is empty or NaN.

    Returns:
        Clauses that complete "The implant ...". The list is empty if there is no known limit.
    """
    limits = []
    if len(channels) < _MIN_CHANNELS:
        limits.append(f"has under {_MIN_CHANNELS} channels")
    if (channels["type"] == "ECOG").mean() >= _NEARLY_ALL:
        limits.append("is only or almost only ECoG")
    # White matter has a region but no lobe.
    names = channels[["region", "lobe"]].fillna("")
    lobes = names["lobe"][names["lobe"] != ""]
    is_labelled = (names != "").any(axis="columns").mean() >= _MIN_SHARE_LABELLED
    if is_labelled and (lobes == "Temporal").mean() >= _NEARLY_ALL:
        limits.append("is only or almost only temporal")
    return limits
