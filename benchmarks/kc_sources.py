"""One source on several channels: python -m benchmarks.kc_sources DATA_DIR [NAME ...]"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support import kc_controls as controls
from tests.support import kc_sources as sources
from tests.support.datasets import read_tsv

CHECKS_OFF = "min_gamma_drop = 0\nmin_amplitude = 0\none_per_source = false"


def faint_copies(folder, sleep, rng):
    """Copies without their source in the recording; a gain of 1 without noise is the source."""
    channels = sleep.draw(rng, 24)
    rows = []
    kinds = ((1, 0), (0.1, 1), (0.1, 2), (0.3, 1), (0.3, 2))
    for minutes, (gain, noise) in product((2, 10, 60), kinds):
        stages = ["N2", "N3"] * (minutes // 2)
        signals = [
            sources.faint_copy(rng, controls.rolled(rng, channel, stages), gain, noise)
            for channel in channels
        ]
        with tempfile.TemporaryDirectory(dir=folder) as case:
            table = sources.channel_table(Path(case), signals, stages, "templates = false")
        shares = table[["kc_confirmed", "kc_selected"]].astype(float).mean()
        rows.append({"minutes": minutes, "gain": gain, "noise": noise, **shares})
    print(pd.DataFrame(rows).pivot_table(index=["gain", "noise"], columns="minutes").round(2))


def twins(folder, sleep, rng):
    """Two channels of one source: exactly one should be selected, and no spread claimed."""
    for gain, noise in ((0.6, 0.5), (-1.5, 0.5), (0.6, 1.0)):
        case = folder / f"{gain}_{noise}"
        sources.write_twins(case, sleep, rng, 9, gain=gain, noise=noise)
        out = sources.both_levels(case)
        selected = np.array(
            [read_tsv(patient, "_channels")["kc_selected"] for patient in out.glob("sub-*/")]
        )
        per_source = selected[:, :2].astype(int) + selected[:, 8:]
        print(
            f"{gain=}, {noise=}: sources with 0, 1 and 2 selected channels:",
            np.bincount(per_source.ravel(), minlength=3),
            "claims:",
            sources.claims(controls.summary_of(out)),
            flush=True,
        )


def slow_leaks(folder, sleep, rng):
    """Conducted slow waves without their gamma, and dense true spread, which must not overlap."""
    for share in (1.0, 0.5, 0.25):
        case = folder / str(share)
        sources.write_slow_leaks(case, sleep, rng, 8, share)
        _print_overlap(f"{share=}", sources.both_levels(case))
    case = folder / "true"
    out = controls.cohort(case, sleep, rng, [6] * 8, shared=("N2", "N3"), slope=1.4, rate=20)
    _print_overlap("20 shared KCs a minute at 1.4 ms/mm", out)


def _print_overlap(title, out):
    pairs = pd.concat(read_tsv(patient, "kc_correlations") for patient in out.glob("sub-*/"))
    print(
        f"{title}: {pairs['overlapping'].sum()} of {len(pairs)} pairs overlap; largest low",
        f"correlation {pairs['low_correlation'].abs().max():.2f}; claims",
        sorted(sources.claims(controls.summary_of(out))),
        flush=True,
    )


def grids(folder, sleep, rng):
    """Grids over sources at several depths, with and without the checks for shared sources."""
    for slope, depth in product((None, 1.4), (4, 8, 15)):
        case = folder / f"{slope}_{depth}"
        sources.write_grids(case, sleep, rng, 9, depth, slope=slope)
        for label, toml in (("without the checks", CHECKS_OFF), ("default", "")):
            out = sources.both_levels(case, toml)
            means = read_tsv(out, "kc_spread_means").set_index(["events", "measure"])
            spread = means.loc["primary", "mean_channels"].filter(
                regex="^n_[co]|^excess(_sep|$)|^p_s"
            )
            fits = read_tsv(out, "kc_propagation_variants").set_index("model")
            print(
                f"planted slope {slope}, depth {depth} mm, {label}: claims",
                sorted(sources.claims(controls.summary_of(out))),
                {name: round(float(value), 3) for name, value in spread.items()},
                f"slope {fits['slope']['pairwise']:.2f}",
                flush=True,
            )


CONTROLS = (faint_copies, twins, slow_leaks, grids)

if __name__ == "__main__":
    real = controls.Sleep.real(Path(sys.argv[1]))
    names = sys.argv[2:]
    for control in CONTROLS:
        if not names or control.__name__ in names:
            print(f"\n== {control.__name__}", flush=True)
            with tempfile.TemporaryDirectory() as scratch:
                control(Path(scratch), real, np.random.default_rng(0))
