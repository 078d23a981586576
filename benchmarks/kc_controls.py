"""Controls of the K-complex results: python -m benchmarks.kc_controls DATA_DIR [NAME ...]

Every control gets a scratch folder, the real sleep, a random generator and the data folder.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

from bidsapp import detect_kcomplexes
from bidsapp.analyses.kc.method.traces import make_traces
from bidsapp.settings import KcSettings
from bidsapp.signal import intervals
from bidsapp.signal.background import Reference
from tests.support import kc_controls as controls
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes
from tests.support.pac_controls import run

SIZES = (8, 16, 30, 60, 100)
SHARES = ["share_single", "share_all", "share_consistent", "mean_channels", "share_added"]


def unrelated(folder, sleep, rng, data):
    """Unrelated channels: every measure should equal its chance level."""
    out = controls.cohort(folder, sleep, rng, SIZES * 16)
    for table, keys in (("kc_spread", []), ("kc_spread_by_stage", ["stage"])):
        rows = controls.beyond_chance(out, table)
        rows["size"] = [SIZES[label % len(SIZES)] for label in rows["participant"]]
        print(rows.groupby(["events", "size", *keys])[SHARES].mean().round(3))
        single = rows["share_single"].abs()
        print(
            f"share_single of one row: largest {single.max():.3f}, {(single <= 0.05).mean():.0%} "
            "near"
        )
    tests = read_tsv(out / "group", "kc_stage_events")
    print(
        "N2 against N3, share of patients:\n",
        (tests.set_index("events")[["p", "p_paper"]] < 0.05).groupby("events").mean(),
    )
    templates = pd.concat(read_tsv(patient, "template_stats") for patient in out.glob("sub-*/"))
    print(templates[["n_primary", "n_tried", "n_matches", "n_matches_chance"]].sum())
    print(controls.summary_of(out))
    rejected = []
    claims = []
    for _ in range(40):
        labels = [f"{label:03}" for label in rng.choice(16 * len(SIZES), 9, replace=False)]
        run(folder / "bids", out, "group", "--analyses", "kc", "--participant-label", *labels)
        rejected.append(_tests_of(out / "group") < 0.05)
        summary = controls.summary_of(out)
        claims.append(any(words in summary for words in ("(beyond", "earlier", "more channels")))
    print("Cohorts of 9 of these, p < 0.05:\n", pd.concat(rejected, axis=1).mean(axis=1).round(3))
    print(f"Any claim in the summary: {np.mean(claims):.1%}")


def _tests_of(group):
    p_values = {}
    for table, keys in {
        "kc_spread_means": ["events", "measure"],
        "kc_spread_tests": ["events", "measure", "unit"],
        "kc_stage_tests": ["events", "measure", "unit"],
        "kc_leading": ["events", "region"],
    }.items():
        rows = read_tsv(group, table).dropna(subset="p")
        if table == "kc_stage_tests":
            # The atlas's N3 does have larger and more frequent waves.
            rows = rows.query("measure == 'share_matches'")
        p_values[table] = rows["p"].set_axis(rows[keys].agg(" ".join, axis=1))
    return pd.concat(p_values)


def planted(folder, sleep, rng, data):
    """Shared KCs that are planted in one or both stages should be found there."""
    for shared in (("N2", "N3"), ("N2",), ("N3",)):
        out = controls.cohort(folder / "".join(shared), sleep, rng, (8, 16, 30) * 3, shared=shared)
        print(shared, controls.summary_of(out))
        print(
            (read_tsv(out / "group", "kc_stage_events").set_index("events")["p"] < 0.05)
            .groupby("events")
            .mean()
        )


def shared_rates(folder, sleep, rng, data):
    """Unrelated KCs whose rates rise and fall together should not be claimed as spread."""
    out = controls.bursting_cohort(folder / "bursts", sleep, rng, [30] * 9)
    print(controls.summary_of(out))
    print(
        read_tsv(out, "kc_spread_means")
        .set_index(["events", "measure"])
        .filter(regex="^mean|excess$|local")
    )
    stages = ["N2"] * 3 + ["N3"] * 2
    folder = folder / "NREM"
    for patient in range(9):
        signals = [controls.rolled(rng, channel, stages) for channel in sleep.draw(rng, 40)]
        controls.write(folder / "bids", patient, signals, ["NREM"] * len(stages))
    out = controls.participant_level(folder)
    run(folder / "bids", out, "group", "--analyses", "kc")
    print("N2 and N3, scored as NREM:", controls.summary_of(out))


def share_of_n3(folder, sleep, rng, data):
    """The KCs of the same N2 should not depend on the amount of N3 beside it."""
    for scored in (True, False):
        by_minutes = {
            minutes: controls.same_n2(
                folder / f"{scored}{minutes}", sleep.channels, 2, minutes, scored=scored
            )
            for minutes in (0, 2, 6)
        }
        for minutes in (2, 6):
            density, amplitude = controls.n2_ratios(by_minutes[minutes], by_minutes[0])
            print(
                f"scored {scored}, N3 {minutes / (minutes + 2):.0%}: {density=:.3f}, "
                f"{amplitude=:.3f}"
            )


def unscored_background(folder, sleep, rng, data):
    """Compare the background from coarser scorings of a real night with that from its N2."""
    samples = mne.io.read_raw(data / "mayo-night/night.edf", verbose="error").get_data()[0]
    scoring = pd.read_csv(data / "mayo-night/hypnogram.tsv", sep="\t").iloc[:, :3].to_numpy(float)

    def background(label, codes):
        rows = scoring[np.isin(scoring[:, 2], codes)]
        reference = Reference(label, intervals.union(np.c_[rows[:, 0], rows[:, 0] + rows[:, 1]]))
        return make_traces(1e6 * samples, 250, reference, None, KcSettings()).background

    scorings = [("NREM", [2, 3]), ("NREM", [1, 2, 3]), ("sleep", [1, 2, 3, 5]), ("N3", [3])]
    for label, codes in scorings:
        print(f"{label} {codes}: {background(label, codes) / background('N2', [2]):.2f} of N2's")


def high_pass(folder, sleep, rng, data):
    """Measure how an amplifier's high-pass filter changes confirmation, polarity and size."""
    rows = []
    for channel in sleep.channels:
        samples = np.r_[channel["N2"], channel["N3"]]
        before = detect_kcomplexes(samples, controls.RATE)
        for cutoff in (0.3, 0.53, 1.6):
            filtered = signal.lfilter(*signal.butter(1, cutoff, "high", fs=controls.RATE), samples)
            after = detect_kcomplexes(filtered, controls.RATE)
            ratio = after["amplitude"].median() / before["amplitude"].median()
            rows.append((cutoff, not after.attrs["reason"], after.attrs["polarity"] == 1, ratio))
    print(pd.DataFrame(rows, columns=["Hz", "confirmed", "flipped", "size"]).groupby("Hz").mean())


def neighbours(folder, sleep, rng, data):
    """The slow waves of a neighbour's spikes should not count as KCs."""
    for source, named in product(("zurich", "ripplelab 3"), (True, False)):
        spikes = Spikes.real(data, source, controls.RATE)
        rows = controls.epileptic_patient(
            folder / f"{source}{named}", sleep, spikes, rng, 16, named
        )
        print(source, "on the source's shaft" if named else "unplaced")
        columns = ["spike_rate", "kc_confirmed", "kc_selected", "per_minute"]
        print(rows.groupby("kind")[columns].mean().round(2))


def polarity(folder, sleep, rng, data):
    """Background gamma that is coupled to any phase should not give a wrong polarity."""
    rows = [
        (*case, controls.polarity_outcome(sleep, rng, *case))
        for case in product(range(0, 360, 45), (0.2, 0.4), (120, 600), (4, 6))
        for _ in range(50)
    ]
    table = pd.DataFrame(rows, columns=["degrees", "depth", "seconds", "size", "outcome"])
    for outcome in ("wrong", "right"):
        shares = table.assign(share=table["outcome"] == outcome)
        print(
            outcome, shares.pivot_table("share", "degrees", ["size", "depth", "seconds"]), sep="\n"
        )


def delays(folder, sleep, rng, data):
    """Recover planted front-to-back slopes from signals."""
    for slope, (n_channels, n_patients) in product((0.5, 1.4, 1.8), ((5, 16), (30, 6), (120, 3))):
        sizes = [n_channels] * n_patients
        out = controls.cohort(
            folder / f"{slope}-{n_channels}", sleep, rng, sizes, 5, ("N2", "N3"), slope
        )
        fits = read_tsv(out / "group", "kc_propagation_variants").drop_duplicates("model")
        slopes = fits.set_index("model")["slope"][["pairwise", "by_patient"]].round(2).to_dict()
        print(
            f"{slope} ms/mm, {n_patients} patients of {n_channels} channels: {slopes}", flush=True
        )


def own_lags(folder, sleep, rng, data):
    """Constant lags of single channels should not give a significant slope."""
    out = controls.cohort(folder, sleep, rng, [10] * 120, shared=("N2", "N3"), own_lag=25)
    print(controls.summary_of(out))
    rejected = []
    for labels in np.r_[rng.permutation(120), rng.permutation(120)].reshape(-1, 6):
        labels = ["--participant-label", *(f"{label:03}" for label in labels)]
        run(folder / "bids", out, "group", "--analyses", "kc", *labels)
        fits = read_tsv(out / "group", "kc_propagation_variants").drop_duplicates("model")
        rejected.append(fits.set_index("model")["p"] < 0.05)
    print(f"Of {len(rejected)} cohorts of 6, p < 0.05:\n", sum(rejected))


def delays_from_times(folder, sleep, rng, data):
    """Measure the bias and the false positives of the pairwise slope on simulated peak times."""
    for slope, n_channels in product((0.5, 1.4, 1.8), (5, 12, 60, 120)):
        n_patients, n_cohorts = (30, 20) if n_channels <= 12 else (8, 5)
        fits = [controls.pairwise_fit(rng, n_patients, n_channels, slope) for _ in range(n_cohorts)]
        ratios = np.array([fit["slope"] for fit in fits]) / slope
        print(
            f"{slope} ms/mm, {n_channels} channels: {ratios.min():.2f} to {ratios.max():.2f} of it"
        )
    nulls = {
        "channels' own lags": {"slope": 0, "own_lag": 25},
        "waves that travel both ways": {"slope": 1.4, "both_ways": True},
        "patients' own slopes": {"slope": 0, "slope_sd": 0.7},
    }
    for (name, options), n_patients in product(nulls.items(), (5, 9)):
        fits = (
            controls.pairwise_fit(rng, n_patients, 14, seconds=1200, **options) for _ in range(500)
        )
        share = np.mean([fit.get("p", 1) < 0.05 for fit in fits])
        print(f"{name}, {n_patients} patients: p < 0.05 in {share:.1%}", flush=True)


CONTROLS = (
    unrelated,
    planted,
    shared_rates,
    share_of_n3,
    unscored_background,
    high_pass,
    neighbours,
    polarity,
    delays,
    own_lags,
    delays_from_times,
)

if __name__ == "__main__":
    pd.set_option("display.width", 200, "display.max_columns", 30, "display.max_rows", 200)
    data = Path(sys.argv[1])
    names = sys.argv[2:]
    real = controls.Sleep.real(data)
    for control in CONTROLS:
        if names and control.__name__ not in names:
            continue
        print(f"\n== {control.__name__}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            control(Path(scratch), real, np.random.default_rng(0), data)
