"""The validity of the spindle analysis on real data.

Run it with: python -m benchmarks.spindle_validity DATA_DIR [TRIAL ...]

A trial is one of the functions in `TRIALS`. Without names, all trials run.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits

from bidsapp import detect_spindles
from bidsapp.analyses.spindles.group.models import (
    after_kcomplexes,
    channel_outcomes,
    judged_contrasts,
    preferred_phases,
    region_contrasts,
)
from bidsapp.settings import Contrast, GroupSettings
from tests.support import spindles
from tests.support.atlas import stage_minutes
from tests.support.datasets import add_recording, read_tsv
from tests.support.epileptic import Spikes, in_band
from tests.support.pac_controls import run
from tests.support.signals import bumps, phase_randomised
from tests.support.spindles import RATE, SIGMA_BAND

rng = np.random.default_rng(0)
DENSITIES = ["spindle_density", "slow_density"]
LABELS = ["zone", "zone_source", "lobe_group", "region"]
PRIMARY = [Contrast.parse(f"spindle_density:{levels}") for levels in ("SOZ-NoZ", "N3-N2")]
# The columns of channels.tsv for eight channels, with both zones in each of two regions.
CHANNEL_LABELS = {"soz": [0, 1] * 4, "irritative": 0, "region": ["frontal"] * 4 + ["occipital"] * 4}


class AtlasChannel(NamedTuple):
    """One minute of N2 and one minute of N3 from a channel of the atlas."""

    n2: np.ndarray
    n3: np.ndarray


def pooled(out, ending):
    """Join one table of all patients."""
    return pd.concat(
        read_tsv(folder, ending).assign(participant=folder.name) for folder in out.glob("sub-*/")
    )


def held_out_channels(data):
    """List the channels of every second patient. Those patients were not used to set thresholds."""
    patients = [by_stage for _, by_stage in stage_minutes(data / "mni-atlas")][1::2]
    return [
        AtlasChannel(n2, n3)
        for by_stage in patients
        for n2, n3 in zip(by_stage["N2"], by_stage["N3"], strict=True)
    ]


def dreams(data):
    """Compare the detections with the experts' marks in the DREAMS excerpts."""
    matches = {}
    for number in spindles.DREAMS_RATES:
        matches[number] = spindles.match_dreams_marks(data, number)
        marks = spindles.dreams_excerpt(data, number).marks
        experts = f"{spindles.count_matches(*marks).f1:.2f}" if len(marks) == 2 else "one"
        print(f"{number}: F1 {matches[number].f1:.2f} {matches[number]}; experts {experts}")
    print(f"1 and 5: {spindles.pool_matches([matches[1], matches[5]]).f1:.3f}")


def atlas(data):
    """Run both levels on the atlas, and print the densities by stage and lobe, and the coupling."""
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        options = ("--analyses", "spindles", "--spindle-stages", "W", "N2", "N3", "REM")
        run(data / "mni-atlas", out, "participant", *options)
        run(data / "mni-atlas", out, "group", *options, "--region-column", "lobe")
        summary = pooled(out, "spindle_summary").infer_objects()
        is_held_out = summary["participant"].isin(sorted(set(summary["participant"]))[1::2])
        for title, patient_rows in {"all": summary, "held out": summary[is_held_out]}.items():
            sums = patient_rows.groupby(["kind", "stage"])[["count", "seconds"]].sum()
            print(title, (60 * sums["count"] / sums["seconds"]).round(2).to_dict())
        channels = read_tsv(out, "spindle_channels").merge(
            read_tsv(out, "cohort_channels"), on=["participant", "channel"]
        )
        n2_densities = channels.query("measure == 'spindle_density' and stage == 'N2'")
        print(n2_densities.groupby("region")["value"].agg(["mean", "size"]))
        regions = read_tsv(out, "spindle_regions").query(
            "measure == 'spindle_density' and reference == 'Frontal'"
        )
        print(
            regions[["region", "estimate", "p", "estimate_by_patient", "p_by_patient", "finding"]]
        )
        for ending in ("spindle_phases", "spindle_kcs"):
            print(read_tsv(out, ending).drop(columns="note").round(3).to_string())


def confounds(data):
    """Count the false spindles that spikes, waking rhythms and muscle add to real N2 sleep."""
    channels = [channel.n2 for channel in held_out_channels(data)]
    real_peaks = [_peak_times(samples) for samples in channels]
    print(f"{len(channels)} channels, {np.mean(list(map(len, real_peaks))):.2f} a minute")
    randomised = [len(_peak_times(phase_randomised(rng, samples))) for samples in channels]
    print(f"phase-randomised: {np.mean(randomised):.3f}")

    def add_spikes(samples, shapes, size, in_runs):
        return shapes.on(samples, size).planted(rng, samples, 30, in_runs=in_runs)

    def add_rhythm(samples, kind, size):
        unit = in_band(samples, RATE, SIGMA_BAND).std()
        return samples + size * unit * spindles.rhythm(rng, kind, 60)

    changes = {}
    for source in ("zurich", "ripplelab1"):
        shapes = Spikes.real(data, source, RATE)
        for pattern in ("single", "runs"):
            for size in (3, 8):
                changes[source, size, pattern] = partial(
                    add_spikes, shapes=shapes, size=size, in_runs=pattern == "runs"
                )
    for kind in ("alpha", "mu", "muscle"):
        for size in (3, 8):
            changes[kind, size] = partial(add_rhythm, kind=kind, size=size)
    for name, change in changes.items():
        n_new = []
        for samples, peaks in zip(channels, real_peaks, strict=True):
            distances = np.abs(_peak_times(change(samples))[:, None] - peaks)
            n_new.append((distances > 0.5).all(axis=1).sum())
        print(f"{name}: {np.mean(n_new):.3f} new ones a minute")


def _peak_times(samples):
    return detect_spindles(samples, RATE)["peak_time"].to_numpy()


def bias(data):
    """Add bursts of known frequency, length and size, to see which are missed or misjudged."""
    channels = [channel.n2 for channel in held_out_channels(data)][::4]
    trials = [
        *({"hz": hz} for hz in (9.5, 10, 10.5, 11, 12.5, 15, 15.5, 16)),
        *({"seconds": seconds} for seconds in (0.5, 0.75, 2)),
        *({"size": size} for size in (3, 4, 5, 10)),
        *({"per_minute": per_minute} for per_minute in (8, 14)),
        *({"beta": beta} for beta in (((18, 25), 2), ((14, 20), 1), ((14, 20), 2))),
    ]
    print(f"{len(channels)} channels; unless stated, 3 a minute of 12.5 Hz, 1 s and size 6")
    for options in trials:
        results = pd.DataFrame(spindles.burst_trial(rng, n2, **options) for n2 in channels)
        print(options, results.mean().round(2).to_dict(), flush=True)
    added = []
    for n2 in channels:
        samples = np.concatenate([phase_randomised(rng, n2) for _ in range(4)])
        sharp = 4 * n2.std() * bumps(240, RATE, np.arange(2, 240, 4), rng.uniform(0.015, 0.035))
        added.append((len(_peak_times(samples + sharp)) - len(_peak_times(samples))) / 4)
    print(f"15 sharp waves a minute add {np.mean(added):.2f} spindles a minute")


def invariance(data):
    """Check that the density in N2 depends neither on sign, scale and rate, nor on added N3."""
    channels = held_out_channels(data)

    def print_density(title, signals, sfreq=RATE):
        counts = []
        for samples in signals:
            detected = detect_spindles(samples, sfreq, mask=np.ones(len(samples), bool))
            counts.append((detected["peak_time"] < 60).sum())
        print(f"{title}: {np.mean(counts):.3f}")

    print_density("as recorded", (n2 for n2, _ in channels))
    print_density("sign and scale", (-0.01 * n2 for n2, _ in channels))
    print_density("100 Hz", (signal.resample_poly(n2, 1, 2) for n2, _ in channels), 100)
    print_density("2,048 Hz", (signal.resample_poly(n2, 256, 25) for n2, _ in channels), 2048)
    print_density(
        "three quarters N3, as NREM", (np.r_[n2, n3, n3[::-1], n3] for n2, n3 in channels)
    )

    shafts = [f"Q{first}{second}" for first in ascii_uppercase for second in ascii_uppercase]
    for n3_minutes in (0, 3):
        signals = {
            f"{shaft}1-{shaft}2": np.r_[channel.n2, np.tile(channel.n3, n3_minutes)]
            for shaft, channel in zip(shafts, channels[:100], strict=False)
        }
        events = [(0, 60, "N2")]
        if n3_minutes:
            events.append((60, 60 * n3_minutes, "N3"))
        with tempfile.TemporaryDirectory() as name:
            bids = Path(name, "bids")
            out = Path(name, "out")
            add_recording(bids, signals, events=events, sfreq=RATE, extension=".vhdr")
            run(bids, out, "participant", "--analyses", "spindles")
            in_n2 = read_tsv(out, "spindle_summary").query("kind == 'spindle' and stage == 'N2'")
        print(f"scored, {n3_minutes} min of N3: {in_n2['density'].mean():.3f}")


def coupling(data):
    """Add real spindles to real slow waves, at a known phase and at random times."""
    shapes = spindles.marked_shapes(data)
    atlas_channels = held_out_channels(data)
    signs = [-1, 1] * 4

    def channel(sign, phase):
        n2, n3 = atlas_channels[rng.integers(len(atlas_channels))]
        samples = spindles.without_real_spindles(rng, np.r_[n3, n3[::-1], n2])
        return -sign * spindles.with_spindles(rng, samples, shapes, phase, per_minute=8).samples

    def run_cohort(degrees, n_patients):
        phase = None if degrees is None else np.radians(degrees)
        patients = [[channel(sign, phase) for sign in signs] for _ in range(n_patients)]
        with tempfile.TemporaryDirectory() as name:
            out = spindles.cohort(Path(name), patients, signs)
            tests = pooled(out, "spindle_coupling")
            group_p = read_tsv(out, "spindle_phases")["p"].item()
        # The channels are named A to H, and every second one has a positive downstate.
        is_positive = tests["channel"].str[0].isin(list("BDFH"))
        by_sign = np.exp(1j * tests["phase"]).groupby(is_positive.to_numpy()).sum()
        mean_phases = np.angle(by_sign, deg=True).round()
        print(f"planted {degrees}: by sign {mean_phases}, group p {group_p:.2g}")
        print(f"  of {len(tests)} channels, {(tests['p'] < 0.05).mean():.1%} reject")
        return tests

    run_cohort(40, n_patients=6)
    run_cohort(-120, n_patients=6)
    uncoupled = run_cohort(None, n_patients=60)
    uncoupled = uncoupled.assign(polarity_source="overrides").reset_index(drop=True)
    for size in (6, 12):
        findings = [
            preferred_phases(_draw_cohort(uncoupled, size), GroupSettings())["finding"].any()
            for _ in range(400)
        ]
        print(f"  cohorts of {size}: {np.mean(findings):.1%} reject")


def orientation(data):
    """Test the phase on channels whose polarity comes from gamma, with and without a true phase."""
    shapes = spindles.marked_shapes(data)
    atlas_channels = held_out_channels(data)

    def background(minutes, real_waves):
        n3 = atlas_channels[rng.integers(len(atlas_channels))].n3
        change = spindles.without_real_spindles if real_waves else phase_randomised
        return np.concatenate([change(rng, n3) for _ in range(minutes)])

    def uniform(gamma, minutes=4, real_waves=False):
        return spindles.at_a_random_phase(rng, background(minutes, real_waves), shapes, gamma)

    def planted(spread=0):
        phase = np.radians(rng.normal(40, spread))
        return spindles.at_a_true_phase(rng, background(4, real_waves=True), shapes, phase)

    patients = {
        "uniform, gamma together": lambda: [uniform("together") for _ in range(6)],
        "the same, 12 min": lambda: [uniform("together", minutes=12) for _ in range(6)],
        "the same, real waves": lambda: [uniform("together", real_waves=True) for _ in range(6)],
        "uniform, gamma apart": lambda: [uniform("apart") for _ in range(6)],
        "uniform, harmonics": lambda: [uniform("harmonics") for _ in range(6)],
        "40°, SD 30°": lambda: [planted(spread=30) for _ in range(6)],
        "40° on half, uniform on half": lambda: [
            channel for _ in range(3) for channel in (planted(), uniform("together"))
        ],
    }
    for title, patient in patients.items():
        with tempfile.TemporaryDirectory() as name:
            out = spindles.cohort(Path(name), [patient() for _ in range(24)])
            tests = spindles.oriented_coupling(out)
        settings = GroupSettings()
        outcomes = []
        for _ in range(100):
            cohort = _draw_cohort(tests, 8)
            # Given polarities need no test of the axis, so this shows the result without that test.
            as_if_given = cohort.replace({"polarity_source": {"gamma": "overrides"}})
            without_axis = preferred_phases(as_if_given, settings)
            outcomes.append(
                {
                    "phase": preferred_phases(cohort, settings).iloc[0]["finding"],
                    "phase without the axis": without_axis["finding"].any(),
                    "after K-complexes": after_kcomplexes(cohort, settings)["finding"].any(),
                }
            )
        confirmed = tests.dropna(subset="polarity_source")
        print(
            f"{title}: {len(confirmed)} of {len(tests)} channels confirmed, at "
            f"{np.angle(np.exp(1j * confirmed['phase']).sum(), deg=True):.0f}°; findings in 100 "
            f"cohorts of 8: {pd.DataFrame(outcomes).sum().to_dict()}",
            flush=True,
        )


def verdicts(data):
    """Count the verdicts on real channels, without any effect and with an effect of zone.

    Without an effect, the stages, zones and regions are assigned at random. The effect is either
    one more real spindle a minute outside the SOZ, or only more background activity within the SOZ.
    Cohorts of 12 patients are drawn from the channels' saved densities.
    """
    shapes = spindles.marked_shapes(data)
    n2_by_patient = [by_stage["N2"] for _, by_stage in stage_minutes(data / "mni-atlas")]
    patients = [minutes for minutes in n2_by_patient if len(minutes) >= 8][:20]

    def make_channels(minutes, added, background):
        channels = []
        for is_soz, minute in zip(CHANNEL_LABELS["soz"], rng.permutation(minutes), strict=False):
            zone = "SOZ" if is_soz else "NoZ"
            # Each half of the real minute stands for one stage, at random.
            halves = rng.permutation(minute.reshape(2, -1))
            samples = np.concatenate([np.r_[half, half[::-1]] for half in halves])
            samples = spindles.with_spindles(rng, samples, shapes, per_minute=added[zone]).samples
            channels.append(spindles.with_more_background(rng, samples, background[zone]))
        return channels

    def measure_densities(added, soz_background=1):
        """`added` gives the added spindles per minute by zone."""
        background = {"NoZ": 1, "SOZ": soz_background}
        signals = [make_channels(minutes, added, background) for minutes in patients]
        with tempfile.TemporaryDirectory() as name:
            out = spindles.cohort(Path(name), signals, stages=("N2", "N3"), **CHANNEL_LABELS)
            return _saved_densities(out)

    densities = measure_densities(added={"NoZ": 0, "SOZ": 0})
    claims = pd.DataFrame(_any_claims(_relabelled(_draw_cohort(densities, 12))) for _ in range(80))
    print(f"null, of {len(claims)} cohorts:", claims.sum().to_dict(), flush=True)
    for title, options in {
        "planted": {"added": {"NoZ": 1, "SOZ": 0}},
        "background 1.2 times": {"added": {"NoZ": 1, "SOZ": 1}, "soz_background": 1.2},
    }.items():
        densities = measure_densities(**options)
        by_cohort = []
        for _ in range(20):
            cohort = _draw_cohort(densities, 12)
            _, table = judged_contrasts(cohort, ["spindle_density"], PRIMARY, GroupSettings())
            by_cohort.append(table.query("primary and contrast == 'SOZ - NoZ'"))
        contrasts = pd.concat(by_cohort)
        qualified = contrasts.query("verdict == 'qualified'")
        share_kept = qualified["estimate_background"] / qualified["estimate_main"]
        n_holding = ((share_kept >= 0.5) & (qualified["p_background"] < 0.05)).sum()
        print(
            f"{title}: {contrasts['verdict'].value_counts().to_dict()}; of the qualified, "
            f"{n_holding} hold when adjusted",
            flush=True,
        )


def _saved_densities(out):
    summary = pooled(out, "spindle_summary").reset_index(drop=True).infer_objects()
    outcomes = channel_outcomes(summary)
    channels = read_tsv(out, "cohort_channels")[["participant", "channel", *LABELS]]
    channels["participant"] = [f"sub-{int(label):02}" for label in channels["participant"]]
    return outcomes[outcomes["measure"].isin(DENSITIES)].merge(channels)


def _draw_cohort(table, n_patients):
    """Keep the rows of so many patients, drawn at random."""
    drawn = rng.choice(table["participant"].unique(), n_patients, replace=False)
    return table[table["participant"].isin(drawn)]


def _relabelled(densities):
    """Assign zones, regions and stages at random, so that cohorts share no chance difference."""
    keys = ["participant", "channel"]
    channels = densities.drop_duplicates(keys)[[*keys, *LABELS]]
    channels["channel"] = channels.groupby("participant")["channel"].transform(rng.permutation)
    channels["is_swapped"] = rng.random(len(channels)) < 0.5
    densities = densities.drop(columns=LABELS).merge(channels)
    other_stage = densities["stage"].map({"N2": "N3", "N3": "N2"})
    return densities.assign(stage=densities["stage"].mask(densities["is_swapped"], other_stage))


def _any_claims(densities):
    """Tell for every family of contrasts whether it has a finding or a qualified result."""
    _, contrasts = judged_contrasts(densities, DENSITIES, PRIMARY, GroupSettings())
    of_zones = contrasts["contrast"] == "SOZ - NoZ"
    is_primary = contrasts["primary"]
    families = {
        "stage": contrasts[~of_zones],
        "stage, primary": contrasts[~of_zones & is_primary],
        "zone": contrasts[of_zones],
        "zone, primary": contrasts[of_zones & is_primary],
        "region": region_contrasts(densities[densities["zone"] == "NoZ"], GroupSettings()),
    }
    return {
        family: table["verdict"].isin(["finding", "qualified"]).any()
        for family, table in families.items()
    }


def after_kcs(data):
    """Count false positives for spindles at random times on real N2 with simulated K-complexes.

    The zones and regions of the channels do not differ.
    """
    shapes = spindles.marked_shapes(data)
    atlas_channels = held_out_channels(data)

    def channel():
        n2 = atlas_channels[rng.integers(len(atlas_channels))].n2
        samples = spindles.without_real_spindles(rng, np.r_[n2, n2[::-1], n2])
        kcs = bumps(180, RATE, np.arange(4, 176, 8) + rng.uniform(-1, 1, 22), 0.14)
        samples -= kcs * (6 * n2.std() + 0.6 * in_band(samples, RATE, (32, 90)))
        return spindles.with_spindles(rng, samples, shapes, per_minute=8).samples

    endings = ("spindle_kcs", "spindle_phases", "spindle_contrasts", "spindle_regions")
    p_values = []
    findings = []
    for _ in range(20):
        with tempfile.TemporaryDirectory() as name:
            patients = [[channel() for _ in range(8)] for _ in range(6)]
            out = spindles.cohort(Path(name), patients, **CHANNEL_LABELS)
            p_values += pooled(out, "spindle_coupling")["p_after_kc"].dropna().tolist()
            findings.append({ending: read_tsv(out, ending)["finding"].any() for ending in endings})
    print(f"of {len(p_values)} channels, {np.mean(np.less(p_values, 0.05)):.1%} reject")
    print(f"of {len(findings)} cohorts, with a finding:", pd.DataFrame(findings).sum().to_dict())


# All trials draw from one generator, so their order affects their results.
TRIALS = (dreams, confounds, bias, invariance, coupling, orientation, verdicts, after_kcs, atlas)

if __name__ == "__main__":
    requested = sys.argv[2:]
    with threadpool_limits(1):
        for trial in TRIALS:
            if not requested or trial.__name__ in requested:
                print(f"\n{trial.__name__}", flush=True)
                trial(Path(sys.argv[1]))
