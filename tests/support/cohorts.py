"""Simulated inputs of the group models, for the tests and the benchmarks."""

from itertools import combinations

import numpy as np
import pandas as pd

from bidsapp.analyses.kc.group.models import regions
from bidsapp.settings import GroupSettings

STAGES = ("REM", "N1", "N2", "N3")
ZONES = ("NoZ", "EIZ", "SOZ")
REGIONS = ("orbitofrontal", "frontal", "parietal", "temporal")
# Spiking channels lose more time to their spikes, and N1 is short.
SHARE_KEPT = {"NoZ": 1.0, "EIZ": 0.8, "SOZ": 0.5}
STAGE_SECONDS = {"REM": 180.0, "N1": 70.0, "N2": 240.0, "N3": 240.0}


def pac_cohort(rng, n_patients, stage_step=0.0, zone_step=0.0, coupled=True):
    """The data of a stage-by-zone model: unbalanced, and with missing stages.

    The outcome rises by `stage_step` from each stage to the next, and by `zone_step` from each zone
    to the next. Without coupling, only the sampling noise of the MI is left.
    """
    rows = []
    for patient in range(n_patients):
        level = rng.normal(1.5, 0.4)
        by_stage = stage_step * np.arange(4) + rng.normal(0, 0.2, 4)
        by_zone = zone_step * np.arange(3) + rng.normal(0, 0.2, 3)
        lacking = rng.integers(12) if patient else None
        zones = np.r_[0, 1, 2, rng.choice(3, rng.integers(5, 16), p=(0.65, 0.2, 0.15))]
        for channel, zone in enumerate(zones):
            channel_level = level + by_zone[zone] + rng.normal(0, 0.3)
            for index, stage in enumerate(STAGES):
                seconds = STAGE_SECONDS[stage] * SHARE_KEPT[ZONES[zone]] * rng.uniform(0.9, 1)
                noise = (rng.chisquare(17) / 17 - 1) * 30 / seconds
                signal = (
                    channel_level + by_stage[index] + rng.normal(0, np.sqrt(0.02 + 4 / seconds))
                )
                if index != lacking:
                    value = signal + noise if coupled else noise
                    rows.append((f"p{patient}", f"c{channel}", stage, ZONES[zone], seconds, value))
    columns = ["participant", "channel", "stage", "zone", "seconds", "outcome"]
    return pd.DataFrame(rows, columns=columns)


def places(rng, rows):
    """A template position for each channel."""
    channels = pd.MultiIndex.from_frame(rows[["participant", "channel"]].drop_duplicates())
    positions = pd.DataFrame(rng.uniform(-60, 60, (len(channels), 3)), channels, list("xyz"))
    return positions.assign(frame="template")


def region_model(kcs, measure, within=("channel",)):
    """The product's table, from single KCs."""
    keys = ["participant", "channel", "region"]
    channels = (
        kcs[keys]
        .drop_duplicates(ignore_index=True)
        .eval("is_reference = region == 'orbitofrontal'")
    )
    numbers = kcs.groupby(keys, sort=False).ngroup().to_numpy()
    values = kcs[measure].to_numpy()
    exponent = regions.box_cox_exponent(values) if measure == "interval" else 0
    sums = regions.channel_sums(channels, numbers, values, exponent)
    return regions.compare_regions(sums, exponent, within, GroupSettings()).set_index("region")


def kc_cohort(rng, n_patients, frontal_gain=1.0):
    """KCs whose size and rate vary by patient and by channel."""
    parts = []
    for patient in range(n_patients):
        level = rng.normal(0, 0.3, 2)
        for channel in range(rng.integers(4, 9)):
            region = REGIONS[channel if channel < 2 else rng.integers(4)]
            size, pace = np.exp(level + rng.normal(0, 0.25, 2))
            if region == "frontal":
                size *= frontal_gain
            n_kcs = rng.integers(5, 25)
            columns = {"participant": f"p{patient}", "channel": f"c{channel}", "region": region}
            columns["amplitude"] = 200 * size * rng.lognormal(0, 0.3, n_kcs)
            columns["interval"] = 1 + pace * rng.exponential(15, n_kcs)
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def delay_cohort(rng, n_patients, slope=0.0, channel_sd=0.0, least_channels=4):
    """Delays that vary by patient and by pair; with `channel_sd`, channels lead or lag too."""
    parts = []
    for patient in range(n_patients):
        offset = rng.normal(0, 8)
        n_channels = least_channels + rng.integers(3)
        places = np.sort(rng.uniform(0, 140, n_channels))
        lags = rng.normal(0, channel_sd, n_channels)
        for front, back in combinations(range(n_channels), 2):
            distance = places[back] - places[front]
            mean = offset + slope * distance + lags[back] - lags[front] + rng.normal(0, 10)
            pair = {"participant": f"p{patient}", "anterior": f"c{front}", "posterior": f"c{back}"}
            delays = rng.normal(mean, 40, rng.integers(3, 20))
            parts.append(pd.DataFrame(pair | {"distance": distance, "delay": delays}))
    return pd.concat(parts, ignore_index=True)
