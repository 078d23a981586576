"""K-complex amplitude and density per channel, as brain maps."""

import numpy as np
import pandas as pd

from bidsapp.report.maps.channel_values import MapSet
from bidsapp.vocabulary import NREM_STAGES


def kc_maps(channels: pd.DataFrame) -> MapSet:
    """Arrange the columns kc_amplitude and kc_density of a table of channels as maps."""
    names = [("desc-amplitude", "KC amplitude (uV)"), ("desc-density", "KC density (1/min)")]
    description = "Geometric mean amplitude (uV) and density (1/min) of primary KCs in NREM sleep"
    values = channels[["kc_amplitude", "kc_density"]].set_axis(names, axis="columns")
    return MapSet("kcmap", description, values)


def with_kc_measures(channels: pd.DataFrame, kcs: pd.DataFrame, time: pd.DataFrame) -> pd.DataFrame:
    """Add the amplitude and density of the primary K-complexes in NREM sleep to the channels.

    Args:
        channels: A table with the column `channel`.
        kcs: The recording's table of K-complexes (`KC_EVENTS`).
        time: The recording's table of searched seconds and counts (`KC_SUMMARY`).

    Returns:
        `channels` with kc_amplitude (the geometric mean, in µV) and kc_density (1/min). Both are
        NaN for a channel that is not confirmed.
    """
    kcs = kcs[(kcs["source"] != "template") & kcs["stage"].isin(NREM_STAGES)]
    amplitude = np.exp(np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean())
    sums = time[time["stage"].isin(NREM_STAGES)].groupby("channel")[["count", "seconds"]].sum()
    density = 60 * sums["count"].astype(float) / sums["seconds"]
    names = channels["channel"]
    return channels.assign(kc_amplitude=names.map(amplitude), kc_density=names.map(density))
