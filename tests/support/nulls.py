"""Null simulations. Each returns, per test, its p value for one draw without an effect."""

import numpy as np
import pandas as pd

from bidsapp import comodulogram
from bidsapp.analyses.kc.group.models import propagation
from bidsapp.analyses.kc.group.models import stages as kc_stages
from bidsapp.analyses.kc.method.across_channels import event_statistics as kc_events
from bidsapp.analyses.pac.group.models import anova
from bidsapp.analyses.pac.group.models import descriptives as pac_descriptives
from bidsapp.settings import GroupSettings
from bidsapp.stats.circular import circular_mean
from bidsapp.stats.contrasts import factorial
from tests.support import analyses, cohorts, kc_networks, signals

SETTINGS = GroupSettings()


def surrogates(rng):
    """Uncoupled noise, with pieces cut out as around spikes."""
    mask = analyses.mask_around(rng.uniform(0, 40, 10), 250, 10_000)
    noise = signals.pink_noise(rng, 40, 250)
    bands = [(40, 70), (80, 110)]
    result = comodulogram(noise, 250, amplitude_bands=bands, mask=mask, seed=rng.integers(1000))
    return {"PAC p": result.p[0, 0], "PAC p_fwe": result.p_fwe.min()}


def gamma_drop(rng):
    """KC-shaped waves that leave gamma as it is."""
    peaks = np.arange(3, 58, 4.0)
    signal = signals.with_kcomplexes(rng, 60, 250, peaks, gamma_drop=0)
    return {"gamma drop": analyses.kcomplexes(signal, 250).gamma_p}


def independent_channels(rng):
    """KC rates that rise and fall together with the stage, and nothing else in common."""
    network = kc_networks.simulated_network(rng, n_shuffles=199)
    tests = network.cooccurrence
    pairs = network.order.query("size == 2")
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
    tests = kc_networks.simulated_network(rng, shared_per_minute=1, lag=0, n_shuffles=19).order
    return tests.groupby("size")["p_adjusted"].min().add_prefix("any set of ").to_dict()


def pac_model(rng, n_patients=9, coupled=True, weighted=True):
    """Patients differ, and SOZ channels and N1 have far less data."""
    rows = cohorts.pac_cohort(rng, n_patients, coupled=coupled)
    result = factorial.mixed_model(rows if weighted else rows.assign(seconds=1.0), SETTINGS)
    # Each factor's contrasts are one family.
    of_stage = [row for row in result.contrasts if row["within"] == "all"][:6]
    tukey = {"any Tukey contrast of stage": min(row["p_adjusted"] for row in of_stage)}
    return {row["term"]: row["p"] for row in result.tests} | tukey


def paper_anova(rng, n_patients=9, independent=False):
    """The ANOVA on the patients of `pac_model`, or on independent channels, as it assumes."""
    rows = cohorts.pac_cohort(rng, n_patients)
    if independent:
        channels = rows[["participant", "channel", "zone"]].drop_duplicates()
        rows = channels.merge(pd.Series(cohorts.STAGES, name="stage"), how="cross")
        rows = rows.assign(outcome=rng.normal(size=len(rows)))
    tests = anova.paper_anova(rows, cohorts.places(rng, rows), SETTINGS).tests
    return {row["term"]: row["p"] for row in tests}


def region_models(rng, n_patients=9):
    """Patients and channels differ, and regions do not."""
    kcs = cohorts.kc_cohort(rng, n_patients)
    return {m: cohorts.region_model(kcs, m)["p"]["frontal"] for m in ("amplitude", "interval")}


def delay_models(rng, n_patients=9, **layout):
    """Patients and pairs differ, but not with distance."""
    pairs = propagation.pair_means(cohorts.delay_cohort(rng, n_patients, **layout))
    fits = propagation.delay_on_distance(pairs, SETTINGS)
    return dict(zip(fits["level"], fits["p"], strict=True)) | {
        "by patient": propagation.slope_by_patient(pairs, SETTINGS)["p"],
        "correlation": propagation.delay_correlations(pairs, SETTINGS)["p"][0],
    }


def papers_models(rng, n_patients=9):
    """The models of regions and delays as in the paper, without the random channel or pair."""
    interval = cohorts.region_model(cohorts.kc_cohort(rng, n_patients), "interval", [])
    pairs = propagation.pair_means(cohorts.delay_cohort(rng, n_patients))
    events = propagation.delay_on_distance(pairs, SETTINGS, random_pair=False)
    return {"interval": interval["p"]["frontal"], "event": events["p"][1]}


def simple_tests(rng, n_patients=9):
    """Patients differ in phase, delta power, and N3 against N2, but in no common direction."""
    rows = cohorts.pac_cohort(rng, n_patients).assign(phase_band="d", amplitude_band="g")
    power = rows.assign(outcome=rng.normal(size=n_patients)[rows["participant"].factorize()[0]])
    correlations = pac_descriptives.delta_correlations(rows, power, SETTINGS)
    means = rows.rename(columns={"outcome": "mean"}).assign(measure="m", n_events=1)
    extents = (rng.geometric(0.5, rng.integers(50, 500)) for _ in range(2))
    return {
        "delta power, patients": correlations["p"][0],
        "Rayleigh": circular_mean(rng.uniform(-np.pi, np.pi, n_patients), 3)["p"],
        "N3 against N2, patients": kc_stages.paired_tests(means, SETTINGS)["p"][0],
        "channels per event": kc_events.extent_test(*extents)["p_paper"],
    }


def missed_effects(rng, n_patients=9):
    """With planted effects: zero where the 95% interval misses one, and else one."""
    rows = cohorts.pac_cohort(rng, n_patients, stage_step=0.1, zone_step=0.2)
    contrasts = pd.DataFrame(factorial.mixed_model(rows, SETTINGS).contrasts)
    contrasts = contrasts.query("within == 'all'").set_index("contrast")
    region = cohorts.region_model(cohorts.kc_cohort(rng, n_patients, 1.3), "amplitude")
    pairs = propagation.pair_means(cohorts.delay_cohort(rng, n_patients, slope=0.2))
    delays = propagation.delay_on_distance(pairs, SETTINGS)
    phase = circular_mean(rng.vonmises(1, 4, n_patients), 3)
    planted = {
        "stage": (contrasts.loc["N3 - REM"], 0.3),
        "zone": (contrasts.loc["SOZ - NoZ"], 0.4),
        "region": (region.loc["frontal"], 30),
        "pair delay": (delays.iloc[0], 0.2),
        "event delay": (delays.iloc[1], 0.2),
        "phase": ({"ci_low": -np.inf, "ci_high": np.inf} | phase, 1),
    }
    return {n: float(row["ci_low"] < truth < row["ci_high"]) for n, (row, truth) in planted.items()}


def p_values(simulation, n_draws):
    """One row per draw and one column per test."""
    return pd.DataFrame(simulation(np.random.default_rng(seed)) for seed in range(n_draws))
