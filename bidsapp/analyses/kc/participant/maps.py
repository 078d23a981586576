"""K-complex amplitude and density per channel, as brain maps."""

import numpy as np
import pandas as pd

from bidsapp.report.maps.channel_values import MapSet
from bidsapp.vocabulary import NREM_STAGES


def kc_maps(channels: pd.DataFrame) -> MapSet:
    """Arrange the channels' K-complex amplitude and density as maps."""
    names = [("desc-amplitude", "KC amplitude (uV)"), ("desc-density", "KC density (1/min)")]
    about = "Geometric mean amplitude (uV) and number a minute of primary KCs in NREM sleep"
    values = channels[["kc_amplitude", "kc_density"]].set_axis(names, axis="columns")
    return MapSet("kcmap", about, values)


def with_kc_measures(channels: pd.DataFrame, kcs: pd.DataFrame, time: pd.DataFrame) -> pd.DataFrame:
    """Add kc_amplitude and kc_density to a recording's confirmed channels."""
    kcs = kcs[(kcs["source"] != "template") & kcs["stage"].isin(NREM_STAGES)]
    amplitude = np.exp(np.log(kcs["amplitude"]).groupby(kcs["channel"]).mean())
    sums = time[time["stage"].isin(NREM_STAGES)].groupby("channel")[["count", "seconds"]].sum()
    density = 60 * sums["count"].astype(float) / sums["seconds"]
    names = channels["channel"]
    return channels.assign(kc_amplitude=names.map(amplitude), kc_density=names.map(density))
