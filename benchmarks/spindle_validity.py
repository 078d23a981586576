"""Spindles on real data: python -m benchmarks.spindle_validity DATA [names of functions]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits

from bidsapp import detect_spindles
from bidsapp.analyses.spindles.group.models import (
    after_kcomplexes,
    channel_outcomes,
    region_contrasts,
)
from bidsapp.analyses.spindles.group.phases import preferred_phases
from bidsapp.analyses.spindles.group.step import judged_contrasts
from bidsapp.settings import Contrast, GroupSettings
from tests.support import spindles
from tests.support.atlas import stage_minutes
from tests.support.datasets import add_recording, read_tsv
from tests.support.epileptic import Spikes, in_band
from tests.support.pac_controls import run
from tests.support.signals import bumps, phase_randomised
from tests.support.spindles import RATE, count_matches, f1, merged, spans_of

rng = np.random.default_rng(0)
DENSITIES = ["spindle_density", "slow_density"]
LABELS = ["zone", "zone_source", "lobe_group", "region"]
PRIMARY = [Contrast.parse(f"spindle_density:{levels}") for levels in ("SOZ-NoZ", "N3-N2")]


def pooled(out, ending):
    return pd.concat(
        read_tsv(each, ending).assign(participant=each.name) for each in out.glob("sub-*/")
    )


def unseen(data):
    """The N2 and N3 of the channels of those patients who chose no threshold."""
    patients = [own for _, own in stage_minutes(data / "mni-atlas")][1::2]
    return [pair for own in patients for pair in zip(own["N2"], own["N3"], strict=True)]


def dreams(data):
    counts = {}
    for number in spindles.RATES:
        samples, rate, mask, marks = spindles.dreams_excerpt(data, number)
        counts[number] = count_matches(
            spans_of(detect_spindles(samples, rate, mask=mask)), merged(marks)
        )
        experts = f"{f1(count_matches(*marks)):.2f}" if len(marks) == 2 else "one"
        print(f"{number}: F1 {f1(counts[number]):.2f} {counts[number]}; experts {experts}")
    print(f"1 and 5: {f1(counts[1] + counts[5]):.3f}")


def atlas(data):
    with tempfile.TemporaryDirectory() as name:
        options = ("--analyses", "spindles", "--spindle-stages", "W", "N2", "N3", "REM")
        run(data / "mni-atlas", out := Path(name), "participant", *options)
        run(data / "mni-atlas", out, "group", *options, "--region-column", "lobe")
        rows = pooled(out, "spindle_summary").infer_objects()
        for title, own in {
            "all": rows,
            "unseen": rows[rows["participant"].isin(sorted(set(rows["participant"]))[1::2])],
        }.items():
            sums = own.groupby(["kind", "stage"])[["count", "seconds"]].sum()
            print(title, (60 * sums["count"] / sums["seconds"]).round(2).to_dict())
        channels = read_tsv(out, "spindle_channels").merge(
            read_tsv(out, "cohort_channels"), on=["participant", "channel"]
        )
        print(
            channels.query("measure == 'spindle_density' and stage == 'N2'")
            .groupby("region")["value"]
            .agg(["mean", "size"])
        )
        regions = read_tsv(out, "spindle_regions").query(
            "measure == 'spindle_density' and reference == 'Frontal'"
        )
        print(
            regions[["region", "estimate", "p", "estimate_by_patient", "p_by_patient", "finding"]]
        )
        for ending in ("spindle_phases", "spindle_kcs"):
            print(read_tsv(out, ending).drop(columns="note").round(3).to_string())


def confounds(data):
    channels = [n2 for n2, _ in unseen(data)]
    real = [detect_spindles(x, RATE) for x in channels]
    print(f"{len(channels)} channels, {np.mean([len(each) for each in real]):.2f} a minute")
    randomised = [len(detect_spindles(phase_randomised(rng, x), RATE)) for x in channels]
    print(f"phase-randomised: {np.mean(randomised):.3f}")
    changes = {}
    for source in ("zurich", "ripplelab1"):
        shapes = Spikes.real(data, source, RATE)
        for size, in_runs in ((3, False), (8, False), (3, True), (8, True)):
            changes[source, size, "runs" * in_runs] = lambda x, s=shapes, h=size, r=in_runs: s.on(
                x, h
            ).planted(rng, x, 30, in_runs=r)
    for kind in ("alpha", "mu", "muscle"):
        for size in (3, 8):
            changes[kind, size] = lambda x, k=kind, h=size: (
                x + h * in_band(x, RATE, (10.5, 16)).std() * spindles.rhythm(rng, k, 60)
            )
    for name, change in changes.items():
        added = [
            (
                np.abs(
                    detect_spindles(change(x), RATE)["peak_time"].to_numpy()[:, None]
                    - own["peak_time"].to_numpy()
                )
                > 0.5
            )
            .all(axis=1)
            .sum()
            for x, own in zip(channels, real, strict=True)
        ]
        print(f"{name}: {np.mean(added):.3f} new ones a minute")


def bias(data):
    """Which spindles are missed or misjudged: bursts of known frequency, length and size."""
    channels = [n2 for n2, _ in unseen(data)][::4]
    trials = [
        *({"hz": hz} for hz in (9.5, 10, 10.5, 11, 12.5, 15, 15.5, 16)),
        *({"seconds": seconds} for seconds in (0.5, 0.75, 2)),
        *({"size": size} for size in (3, 4, 5, 10)),
        *({"per_minute": per_minute} for per_minute in (8, 14)),
        *({"beta": beta} for beta in (((18, 25), 2), ((14, 20), 1), ((14, 20), 2))),
    ]
    print(f"{len(channels)} channels; unless stated, 3 a minute of 12.5 Hz, 1 s and size 6")
    for options in trials:
        rows = pd.DataFrame(spindles.burst_trial(rng, x, **options) for x in channels)
        print(options, rows.mean().round(2).to_dict(), flush=True)
    added = []
    for n2 in channels:
        samples = np.concatenate([phase_randomised(rng, n2) for _ in range(4)])
        sharp = 4 * n2.std() * bumps(240, RATE, np.arange(2, 240, 4), rng.uniform(0.015, 0.035))
        counts = [len(detect_spindles(x, RATE)) for x in (samples, samples + sharp)]
        added.append((counts[1] - counts[0]) / 4)
    print(f"15 sharp waves a minute add {np.mean(added):.2f} spindles a minute")


def invariance(data):
    pairs = unseen(data)
    for name, change in {
        "as recorded": lambda n2, _: (n2, RATE),
        "sign and scale": lambda n2, _: (-0.01 * n2, RATE),
        "100 Hz": lambda n2, _: (signal.resample_poly(n2, 1, 2), 100),
        "2,048 Hz": lambda n2, _: (signal.resample_poly(n2, 256, 25), 2048),
        "three quarters N3, as NREM": lambda n2, n3: (np.r_[n2, n3, n3[::-1], n3], RATE),
    }.items():
        changed = (change(*pair) for pair in pairs)
        found = (detect_spindles(x, rate, mask=np.ones(len(x), bool)) for x, rate in changed)
        print(f"{name}: {np.mean([(each['peak_time'] < 60).sum() for each in found]):.3f}")
    for n_n3 in (0, 3):
        with tempfile.TemporaryDirectory() as name:
            signals = {
                f"Q{chr(65 + n // 26)}{chr(65 + n % 26)}": np.hstack([a, *[b] * n_n3])
                for n, (a, b) in enumerate(pairs[:100])
            }
            signals = {f"{shaft}1-{shaft}2": x for shaft, x in signals.items()}
            events = [(0, 60, "N2"), *[(60, 180, "N3")] * bool(n_n3)]
            add_recording(Path(name, "bids"), signals, events=events, sfreq=RATE, extension=".vhdr")
            run(
                Path(name, "bids"),
                out := Path(name, "out"),
                "participant",
                "--analyses",
                "spindles",
            )
            rows = read_tsv(out, "spindle_summary").query("kind == 'spindle' and stage == 'N2'")
            print(f"scored, {n_n3} min of N3: {rows['density'].mean():.3f}")


def coupling(data):
    shapes, pairs = spindles.marked_shapes(data), unseen(data)

    def channel(sign, phase):
        n2, n3 = pairs[rng.integers(len(pairs))]
        samples = spindles.without_own_spindles(rng, np.r_[n3, n3[::-1], n2])
        return -sign * spindles.with_spindles(rng, samples, shapes, phase, 8)[0]

    for degrees, n_patients in ((40, 6), (-120, 6), (None, 60)):
        phase, signs = degrees and np.radians(degrees), [-1, 1] * 4
        with tempfile.TemporaryDirectory() as name:
            out = spindles.cohort(
                Path(name), [[channel(s, phase) for s in signs] for _ in range(n_patients)], signs
            )
            rows, group = pooled(out, "spindle_coupling"), read_tsv(out, "spindle_phases")
        is_up = rows["channel"].str[0].isin(list("BDFH"))
        by_sign = np.exp(1j * rows["phase"]).groupby(is_up.to_numpy()).sum()
        print(
            f"planted {degrees}: by sign {np.angle(by_sign, deg=True).round()}, group p "
            f"{group['p'].item():.2g}"
        )
        print(f"  of {len(rows)} channels, {(rows['p'] < 0.05).mean():.1%} reject")
    rows = rows.assign(polarity_source="overrides").reset_index(drop=True)
    for size in (6, 12):
        draws = (rng.choice(rows["participant"].unique(), size, replace=False) for _ in range(400))
        tests = [
            preferred_phases(rows[rows["participant"].isin(d)], GroupSettings())["finding"].any()
            for d in draws
        ]
        print(f"  cohorts of {size}: {np.mean(tests):.1%} reject")


def orientation(data):
    """Channels that gamma orients: spindles at uniform phases, and at 40° among such channels."""
    shapes, pairs = spindles.marked_shapes(data), unseen(data)

    def background(minutes, real_waves):
        _, n3 = pairs[rng.integers(len(pairs))]
        change = spindles.without_own_spindles if real_waves else phase_randomised
        return np.concatenate([change(rng, n3) for _ in range(minutes)])

    def uniform(gamma, minutes=4, real_waves=False):
        return spindles.at_a_random_phase(rng, background(minutes, real_waves), shapes, gamma)

    def planted(spread=0):
        phase = np.radians(rng.normal(40, spread))
        return spindles.at_a_true_phase(rng, background(4, True), shapes, phase)

    patients = {
        "uniform, gamma together": lambda: [uniform("together") for _ in range(6)],
        "the same, 12 min": lambda: [uniform("together", 12) for _ in range(6)],
        "the same, real waves": lambda: [uniform("together", 4, True) for _ in range(6)],
        "uniform, gamma apart": lambda: [uniform("apart") for _ in range(6)],
        "uniform, harmonics": lambda: [uniform("harmonics") for _ in range(6)],
        "40°, SD 30°": lambda: [planted(30) for _ in range(6)],
        "40° on half, uniform on half": lambda: [
            channel for _ in range(3) for channel in (planted(), uniform("together"))
        ],
    }
    for title, patient in patients.items():
        with tempfile.TemporaryDirectory() as name:
            out = spindles.cohort(Path(name), [patient() for _ in range(24)])
            rows = spindles.oriented_coupling(out)
        outcomes, settings = [], GroupSettings()
        for _ in range(100):
            drawn = rng.choice(rows["participant"].unique(), 8, replace=False)
            cohort = rows[rows["participant"].isin(drawn)]
            unchecked = cohort.replace({"polarity_source": {"gamma": "overrides"}})
            test = preferred_phases(cohort, settings).iloc[0]
            outcomes.append(
                {
                    "phase": test["finding"],
                    "phase without the axis": preferred_phases(unchecked, settings)[
                        "finding"
                    ].any(),
                    "after K-complexes": after_kcomplexes(cohort, settings)["finding"].any(),
                }
            )
        confirmed = rows.dropna(subset="polarity_source")
        print(
            f"{title}: {len(confirmed)} of {len(rows)} channels confirmed, at "
            f"{np.angle(np.exp(1j * confirmed['phase']).sum(), deg=True):.0f}°; findings in 100 "
            f"cohorts of 8: {pd.DataFrame(outcomes).sum().to_dict()}",
            flush=True,
        )


def verdicts(data):
    """Real channels under stages, zones and regions that mean nothing, and with a zone effect.

    The effect is one more real spindle a minute outside the SOZ, or only more background within
    it. Cohorts of 12 are drawn from the channels' saved densities.
    """
    shapes = spindles.marked_shapes(data)
    patients = [own["N2"] for _, own in stage_minutes(data / "mni-atlas") if len(own["N2"]) >= 8]
    labels = {"soz": [0, 1] * 4, "irritative": 0, "region": ["frontal"] * 4 + ["occipital"] * 4}

    def implant(minutes, added, background):
        channels = []
        for is_soz, minute in zip(labels["soz"], rng.permutation(minutes), strict=False):
            # Each half of the real minute stands for one stage, at random.
            halves = rng.permutation(minute.reshape(2, -1))
            samples = np.concatenate([np.r_[half, half[::-1]] for half in halves])
            samples = spindles.with_spindles(rng, samples, shapes, None, added[is_soz])[0]
            channels.append(spindles.with_more_background(rng, samples, background[is_soz]))
        return channels

    def densities(added=(0, 0), background=(1, 1)):
        """Both arguments are for the NoZ and the SOZ."""
        with tempfile.TemporaryDirectory() as name:
            pool = [implant(minutes, added, background) for minutes in patients[:20]]
            out = spindles.cohort(Path(name), pool, stages=("N2", "N3"), **labels)
            return _saved_densities(out)

    rows = densities()
    holds = pd.DataFrame(_holding(_relabelled(_twelve_of(rows))) for _ in range(80))
    print(f"null, of {len(holds)} cohorts:", holds.sum().to_dict(), flush=True)
    for title, options in {
        "planted": {"added": (1, 0)},
        "background 1.2 times": {"added": (1, 1), "background": (1, 1.2)},
    }.items():
        rows, parts = densities(**options), []
        for _ in range(20):
            _, table = judged_contrasts(_twelve_of(rows), DENSITIES[:1], PRIMARY, GroupSettings())
            parts.append(table.query("primary and contrast == 'SOZ - NoZ'"))
        found = pd.concat(parts).query("verdict == 'qualified'")
        kept = found["estimate_background"] / found["estimate_main"]
        print(
            f"{title}: {pd.concat(parts)['verdict'].value_counts().to_dict()}; of the qualified, "
            f"{((kept >= 0.5) & (found['p_background'] < 0.05)).sum()} hold when adjusted",
            flush=True,
        )


def _saved_densities(out):
    rows = channel_outcomes(pooled(out, "spindle_summary").reset_index(drop=True).infer_objects())
    channels = read_tsv(out, "cohort_channels")[["participant", "channel", *LABELS]]
    channels["participant"] = [f"sub-{int(label):02}" for label in channels["participant"]]
    return rows[rows["measure"].isin(DENSITIES)].merge(channels)


def _twelve_of(rows):
    return rows[rows["participant"].isin(rng.choice(rows["participant"].unique(), 12, False))]


def _relabelled(rows):
    """Deal out zones, regions and stages anew, so that cohorts share no chance difference."""
    channels = rows.drop_duplicates(["participant", "channel"])[["participant", "channel", *LABELS]]
    channels["channel"] = channels.groupby("participant")["channel"].transform(rng.permutation)
    channels["is_swapped"] = rng.random(len(channels)) < 0.5
    rows = rows.drop(columns=LABELS).merge(channels)
    other_stage = rows["stage"].map({"N2": "N3", "N3": "N2"})
    return rows.assign(stage=rows["stage"].mask(rows["is_swapped"], other_stage))


def _holding(rows):
    """Tell by factor, and for its primary contrast, whether any is a finding or qualified."""
    _, contrasts = judged_contrasts(rows, DENSITIES, PRIMARY, GroupSettings())
    of_zones, is_primary = contrasts["contrast"] == "SOZ - NoZ", contrasts["primary"]
    families = {
        "stage": contrasts[~of_zones],
        "stage, primary": contrasts[~of_zones & is_primary],
        "zone": contrasts[of_zones],
        "zone, primary": contrasts[of_zones & is_primary],
        "region": region_contrasts(rows[rows["zone"] == "NoZ"], GroupSettings()),
    }
    return {
        family: table["verdict"].isin(["finding", "qualified"]).any()
        for family, table in families.items()
    }


def after_kcs(data):
    """Real spindles at random times on real N2 with simulated KCs, and zones that mean nothing."""
    shapes, pairs = spindles.marked_shapes(data), unseen(data)

    def channel():
        n2, _ = pairs[rng.integers(len(pairs))]
        samples = spindles.without_own_spindles(rng, np.r_[n2, n2[::-1], n2])
        kcs = bumps(180, RATE, np.arange(4, 176, 8) + rng.uniform(-1, 1, 22), 0.14)
        samples -= kcs * (6 * n2.std() + 0.6 * in_band(samples, RATE, (32, 90)))
        return spindles.with_spindles(rng, samples, shapes, None, 8)[0]

    labels = {"soz": [0, 1] * 4, "irritative": 0, "region": ["frontal"] * 4 + ["occipital"] * 4}
    p, findings = [], []
    for _ in range(20):
        with tempfile.TemporaryDirectory() as name:
            patients = [[channel() for _ in range(8)] for _ in range(6)]
            out = spindles.cohort(Path(name), patients, **labels)
            p += pooled(out, "spindle_coupling")["p_after_kc"].dropna().tolist()
            endings = ("spindle_kcs", "spindle_phases", "spindle_contrasts", "spindle_regions")
            findings.append({each: read_tsv(out, each)["finding"].any() for each in endings})
    print(f"of {len(p)} channels, {np.mean(np.less(p, 0.05)):.1%} reject")
    print(f"of {len(findings)} cohorts, with a finding:", pd.DataFrame(findings).sum().to_dict())


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in (
            dreams,
            confounds,
            bias,
            invariance,
            coupling,
            orientation,
            verdicts,
            after_kcs,
            atlas,
        ):
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                print(f"\n{part.__name__}", flush=True)
                part(Path(sys.argv[1]))
