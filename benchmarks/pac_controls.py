"""What PAC reports of signals that lack an effect: python -m benchmarks.pac_controls DATA_DIR

Names after DATA_DIR choose among the controls. All of them take about 45 minutes on two cores.
"""

import sys
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import bidsapp
from bidsapp.analyses.pac.band_columns import pair_names
from bidsapp.simulate.writing import write_cohort
from tests.support import epileptic, pac_trials
from tests.support import pac_controls as controls
from tests.support.atlas import stage_pieces
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes

ATLAS_RATE = pac_trials.ATLAS_RATE
COHORT_SIZES = (6, 9, 25)


def each_case(function, cases):
    """Call `function(folder, rng, *case)` for every case, and make a table of the returned rows."""

    def run_case(seed, case):
        with tempfile.TemporaryDirectory() as name:
            return function(Path(name), np.random.default_rng(seed), *case)

    return pd.DataFrame(
        Parallel(2)(delayed(run_case)(seed, case) for seed, case in enumerate(cases))
    )


def show(table):
    print(table.round(3).to_string(), flush=True)


def detector(data):
    for source in ("zurich", "ripplelab 1", "ripplelab 2", "ripplelab 3"):
        samples, sfreq = epileptic.spiking_channel(data, source)
        found = epileptic.is_detected(
            epileptic.reference_spike_times(samples, sfreq), samples, sfreq
        )
        print(f"{source}: {found.sum()} of {len(found)} plain spikes")
    pieces = list(stage_pieces(data / "mni-atlas", ["N2"]))
    for source in epileptic.SOURCES:
        planted = epileptic.planted_sensitivity(Spikes.real(data, source, ATLAS_RATE), pieces)
        print(f"{source}, planted in the atlas's N2: {planted.round(2).to_dict()}")
    rates = pac_trials.spike_rates(pieces)
    print(f"spike-free N2: {rates.mean():.2f} a minute; {(rates > 1.99).mean():.1%} reach 2")


def _spike_cases():
    plantings = [*product((5, 30, 60), (0.5, 1), (False, True)), (60, 0.75, False)]
    sources = [*epileptic.SOURCES, "zurich on N3", "ripplelab 1 on N3"]
    names = ("per_minute", "size", "in_runs")
    return [(s, dict(zip(names, values, strict=True))) for s in sources for values in plantings]


def _spike_shapes(data, rng, source, n3_pieces):
    if not source.endswith(" on N3"):
        return Spikes.real(data, source)
    shapes = Spikes.real(data, source.removesuffix(" on N3"), ATLAS_RATE)
    return shapes.on(n3_pieces[rng.integers(len(n3_pieces))], 6)


def _n3_pieces(data):
    return [x for *_, x in stage_pieces(data / "mni-atlas", ["N3"], 3) if len(x) > 11_000]


def spikes(data):
    """What real spikes leave in each pair of bands, on signals without coupling."""
    pieces = _n3_pieces(data)

    def case(folder, rng, source, planting):
        shapes = _spike_shapes(data, rng, source, pieces)
        rows = controls.contrasts_of(controls.spike_cohort(folder, shapes, rng, 8, **planting))
        rows = rows.set_index(pair_names(rows))
        claims = {"claims": controls.holds(rows).sum()}
        return {"source": source} | planting | claims | rows["estimate_main"].to_dict()

    table = each_case(case, _spike_cases())
    print(table.round(4).to_string())
    print("The largest SOZ - NoZ:", table.filter(like="-").abs().max().round(4).to_dict())


def coupling_beside_spikes(data):
    pieces = _n3_pieces(data)

    def case(folder, rng, source, planting):
        shapes = _spike_shapes(data, rng, source, pieces)
        row = {"source": source} | planting
        for depth in (0.1, 0.25):
            out = controls.spike_cohort(folder / str(depth), shapes, rng, 4, depth, **planting)
            row[f"kept of {depth}"] = controls.share_of_coupling_kept(out).min()
        return row

    show(each_case(case, _spike_cases()))


def artefacts(data):
    pieces = [x for *_, x in stage_pieces(data / "mni-atlas", ["N2"]) if len(x) >= 58 * ATLAS_RATE]
    zurich = Spikes.real(data, "zurich")
    real = epileptic.scalp_artefacts(data)

    def case(folder, rng, background, kind, size, shared):
        sfreq = zurich.sfreq if background == "noise at 1 kHz" else ATLAS_RATE
        make = {
            "noise at 1 kHz": lambda _: zurich.noise(rng),
            "noise at 200 Hz": lambda x: epileptic.noise_like(rng, x, sfreq),
            "a real minute": lambda x: epileptic.decoupled(rng, x[: 58 * sfreq], sfreq),
        }[background]
        clean = [make(pieces[n]) for n in rng.choice(len(pieces), 32, replace=False)]
        signals = controls.with_artefacts(rng, clean, sfreq, kind, size, shared, real)
        share = controls.share_significant(folder, signals, sfreq)
        return {"background": background, "kind": kind, "size": size, "shared": shared, "p": share}

    backgrounds = ("noise at 200 Hz", "noise at 1 kHz", "a real minute")
    kinds = ("chewing", "movements", "pops", "scalp")
    sizes = (0, 0.5, 1, 2, 4, 10, 40)
    table = each_case(case, product(backgrounds, kinds, sizes, (True, False)))
    show(table.pivot_table("p", ["background", "kind"], "size"))
    show(table.query("size > 0").pivot_table("p", ["background", "shared"], "kind"))


def atlas(data):
    """What the screening costs clean sleep, against the same run without it."""

    def case(folder, _, config):
        (folder / "settings.toml").write_text(config)
        options = ("--config", folder / "settings.toml")
        out = controls.both_levels(data / "mni-atlas", folder / "out", *options)
        rows = pd.concat(
            read_tsv(p, "_pac").drop_duplicates(["channel", "stage"]) for p in out.glob("sub-*/")
        )
        contrast = controls.contrasts_of(out).query(
            "phase_band == 'delta' and contrast == 'N3 - REM'"
        )
        print(controls.summary_of(out))
        return rows.groupby("stage")["seconds"].sum().to_dict() | {
            "all": rows["seconds"].sum(),
            "N3 - REM": contrast["estimate"].item(),
        }

    table = each_case(case, [("",), ("[pac]\nexclude_spikes = false\nburst_threshold = 0",)])
    show(pd.concat([table, (table.iloc[0] / table.iloc[1]).to_frame("ratio").T]))


@cache
def _atlas_outcomes(data):
    with tempfile.TemporaryDirectory() as name:
        return controls.outcomes_of(controls.both_levels(data / "mni-atlas", Path(name)))


def lobes(data):
    """The normal atlas, with one lobe or each patient's largest signals called the SOZ."""
    outcomes = _atlas_outcomes(data)
    n3 = outcomes.query("stage == 'N3' and phase_band == 'delta'")
    ranks = n3.groupby("participant")["log_rms"].rank(pct=True)
    largest = n3[["participant", "channel"]].assign(is_largest=ranks > 0.7)
    rows = outcomes.merge(largest)
    chosen = {lobe: rows["lobe_group"] == lobe for lobe in rows["lobe_group"].dropna().unique()}
    chosen["largest"] = rows["is_largest"]

    def case(_, __, name):
        contrasts = controls.judged(rows.assign(zone=np.where(chosen[name], "SOZ", "NoZ")))
        zones = contrasts[contrasts["contrast"].str.endswith("Z")]
        counts = {word: (zones["verdict"] == word).sum() for word in ("finding", "qualified")}
        shown = ["estimate_main", "p_main", "estimate_amplitude", "verdict", "failed_checks"]
        return {"SOZ": name} | counts | zones[zones["primary"]].iloc[0][shown].to_dict()

    show(each_case(case, [(name,) for name in chosen]))


def null_cohorts(data):
    """The primary contrasts alone are quick to judge, so they get more cohorts than all bands."""
    outcomes = _atlas_outcomes(data)
    primary = _rates(controls.claims_of_null_cohort, outcomes.query("phase_band == 'delta'"), 100)
    show(primary.filter(like="primary"))
    show(_rates(controls.claims_of_null_cohort, outcomes, 20))


def uniform_phases(data):
    pieces = [x for *_, x in stage_pieces(data / "mni-atlas", ["N3"]) if len(x) > 11_000]

    def pool(folder, rng):
        def noise():
            return epileptic.noise_like(rng, pieces[rng.integers(len(pieces))], ATLAS_RATE)

        out = controls.uniform_phase_cohort(folder, rng, noise, ATLAS_RATE, 25, 24)
        rows = controls.oriented_rows(out)
        return {"rows": rows.assign(channel=folder.name + rows["channel"])}

    rows = pd.concat(list(each_case(pool, [()] * 4)["rows"]), ignore_index=True)
    channels = rows.drop_duplicates("channel")
    print(f"{channels['kc_polarity'].count()} of {len(channels)} channels get a polarity")
    show(_rates(controls.claims_of_uniform_phases, rows))


def _rates(claims, pool, n_cohorts=200):
    def case(_, rng, n_patients):
        return {"patients": n_patients} | claims(rng, pool, n_patients)

    return each_case(case, [(n,) for n in COHORT_SIZES] * n_cohorts).groupby("patients").mean()


def demo(_):
    def case(folder, _, seed):
        write_cohort(folder / "bids", seed=seed)
        controls.run(folder / "bids", out := folder / "out", "participant")
        controls.run(folder / "bids", out, "group", "--analyses", "pac")
        planted = controls.contrasts_of(out).query("phase_band == 'delta' and within == 'all'")
        unplanted = len(controls.unplanted_findings(out))
        return {"planted": len(planted), "found": planted["finding"].sum(), "others": unplanted}

    show(each_case(case, [(seed,) for seed in range(5)]))


def short_signals(_):
    narrow = {"phase_bands": [(3, 6), (6, 9)], "amplitude_bands": [(30, 50), (70, 110)]}

    def case(_, rng, seconds, bands):
        results = [
            bidsapp.comodulogram(rng.normal(size=600 * seconds), 600, seed=seed, **bands)
            for seed in range(1000)
        ]
        return {
            "seconds": seconds,
            "cells": results[0].p.size,
            "p": np.mean([result.p < 0.05 for result in results]),
            "p_fwe": np.mean([result.p_fwe.min() < 0.05 for result in results]),
        }

    cases = [(s, narrow) for s in (5, 6, 10, 30)] + [(s, {}) for s in (10, 15, 30, 60)]
    show(each_case(case, cases))


CONTROLS = (
    detector, spikes, coupling_beside_spikes, artefacts, atlas,
    lobes, null_cohorts, uniform_phases, demo, short_signals,
)  # fmt: skip

if __name__ == "__main__":
    for control in CONTROLS:
        if control.__name__ in sys.argv[2:] or not sys.argv[2:]:
            print(f"\n{control.__name__}", flush=True)
            control(Path(sys.argv[1]))
