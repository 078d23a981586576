"""Null simulations. Each returns, per test, its p value for one draw without an effect."""

import numpy as np
import pandas as pd

from bidsapp import comodulogram
from bidsapp.settings import GroupSettings
from bidsapp.stats import pac, propagation, regions
from tests import analyses, cohorts, kc_networks, signals

SETTINGS = GroupSettings()


def surrogates(rng):
    """Uncoupled noise, with pieces cut out as around spikes."""
    mask = analyses.mask_around(rng.uniform(0, 40, 10), 250, 10_000)
    noise, bands = signals.pink_noise(rng, 40, 250), [(40, 70), (80, 110)]
    result = comodulogram(noise, 250, amplitude_bands=bands, mask=mask, seed=rng.integers(1000))
    return {"PAC p": result.p[0, 0], "PAC p_fwe": result.p_fwe.min()}


def gamma_drop(rng):
    """KC-shaped waves that leave gamma as it is."""
    peaks = np.arange(3, 58, 4.0)
    signal = signals.with_kcomplexes(rng, 60, 250, peaks, gamma_drop=0)
    return {"gamma drop": analyses.kcomplexes(signal, 250).gamma_p}


def independent_channels(rng):
    """KC rates that rise and fall together with the stage, and nothing else in common."""
    network = kc_networks.related(rng, n_shuffles=199)
    tests, pairs = network.cooccurrence, network.order.query("size == 2")
    return {
        "Fisher, two or more": tests["p"][0],
        "permutation, two or more": tests["p_permutation"][0],
        "any Fisher": tests["p_adjusted"].min(),
        "any permutation": tests["p_permutation_adjusted"].min(),
        "order, one pair": pairs["p"].iloc[0],
        "order, any pair": pairs["p_adjusted"].min(),
    }


def random_orders(rng):
    """Events that are shared, in no order."""
    tests = kc_networks.related(rng, shared_per_minute=1, lag=0, n_shuffles=19).order
    return tests.groupby("size")["p_adjusted"].min().add_prefix("any set of ").to_dict()


def pac_model(rng, n_patients=9, coupled=True, weighted=True):
    """Patients differ, and SOZ channels and N1 have far less data."""
    rows = cohorts.pac_cohort(rng, n_patients, coupled=coupled)
    rows = rows if weighted else rows.assign(seconds=1.0)
    tests, contrasts = map(pd.DataFrame, pac.stage_by_zone(rows, SETTINGS))
    # Each factor's contrasts are one family.
    overall = contrasts[contrasts["within"] == "all"]
    of_stage = overall["contrast"].str.contains("REM|N1|N2")
    tukey = {"any Tukey contrast of stage": overall["p_adjusted"][of_stage].min()}
    return dict(zip(tests["term"], tests["p"], strict=True)) | tukey


def region_models(rng, n_patients=9):
    """Patients and channels differ, and regions do not."""
    kcs = cohorts.kc_cohort(rng, n_patients)
    models = {"amplitude": regions.amplitude_by_region, "interval": regions.interval_by_region}
    return {
        name: model(kcs, SETTINGS).set_index("region")["p"]["frontal"]
        for name, model in models.items()
    }


def delay_models(rng, n_patients=9, **layout):
    """Patients and pairs differ, but not with distance."""
    delays = cohorts.delay_cohort(rng, n_patients, **layout)
    fits = propagation.delay_on_distance(delays, SETTINGS)
    return dict(zip(fits["level"], fits["p"], strict=True))


def p_values(simulation, n_draws):
    """One row per draw and one column per test."""
    return pd.DataFrame(simulation(np.random.default_rng(seed)) for seed in range(n_draws))
