"""The stager on real data: python -m benchmarks.staging_validity DATA [names of functions]

Every figure from the atlas comes from a model that was trained without that patient.
"""

import shutil
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.metrics import cohen_kappa_score
from threadpoolctl import threadpool_limits

from bidsapp import stage_sleep
from bidsapp.anatomy.implants import staging_limits
from bidsapp.staging.agreement import hypnogram_warnings
from bidsapp.staging.classify import stage_epochs
from tests.support import staging
from tests.support.atlas import stage_minutes_and_channels
from tests.support.datasets import read_tsv
from tests.support.epileptic import Spikes
from tests.support.pac_controls import run
from tests.support.staging import RATE, balanced_accuracy, judged, night_of

N_FOLDS, NREM = 14, ["N2", "N3"]


class Atlas:
    def __init__(self, data):
        self.data, self.rng = data, np.random.default_rng(0)
        patients = list(stage_minutes_and_channels(data / "mni-atlas"))
        self.minutes = {name: minutes for name, minutes, _ in patients}
        self.channels = {name: channels for name, _, channels in patients}
        self.examples = {name: staging.examples(own) for name, own in self.minutes.items()}
        self.hypnograms = staging.real_hypnograms(data)
        # The design was chosen on every other patient, and saw no label of these.
        self.unseen = list(self.minutes)[1::2]
        self.large = [name for name, own in self.minutes.items() if len(own["N2"]) >= 8]

    @cached_property
    def models(self):
        names, found = list(self.minutes), {}
        for fold in (names[n::N_FOLDS] for n in range(N_FOLDS)):
            model = staging.train([own for name, own in self.examples.items() if name not in fold])
            found |= dict.fromkeys(fold, model)
        return found

    def night(self, name, stages, n_channels=None):
        features = self.examples[name][0]
        stages = [stage for stage in stages if stage in features]
        channels = night_of(features, stages, self.rng.integers(2, size=len(stages)))
        some = [channels[n] for n in self.rng.permutation(len(channels))[:n_channels]]
        return judged(stage_epochs(some, self.models[name]), stages, patient=name, n=len(some))

    def nights(self, names, n_channels=None, count=3):
        picks = ((name, self.rng.integers(len(self.hypnograms))) for name in names * count)
        nights = (self.night(name, self.hypnograms[n], n_channels) for name, n in picks)
        return pd.concat(nights, ignore_index=True)

    def implants(self, choose):
        """The patients with wake: name, the chosen channels' features, and their limits."""
        for name, channels in self.channels.items():
            chosen = np.broadcast_to(choose(channels), len(channels))
            if chosen.any() and "W" in self.minutes[name]:
                features = {stage: x[chosen] for stage, x in self.examples[name][0].items()}
                yield name, features, staging_limits(channels[chosen])

    def model_of(self, name):
        return patch("bidsapp.staging.classify.shipped_model", lambda: self.models[name])


def accuracy(atlas):
    rows = atlas.nights(list(atlas.minutes))
    large = rows[rows["n"] >= 8]
    for name, own in {
        "8 or more": large,
        "unseen": large[large["patient"].isin(atlas.unseen)],
        "all": rows,
    }.items():
        sure = own[own["stage"].isin(NREM) & (own["confidence"] >= 0.8)]
        figures = {
            "balanced": balanced_accuracy(own),
            "kappa": cohen_kappa_score(own["truth"], own["stage"]),
            "confident NREM is NREM": sure["truth"].isin(NREM).mean(),
            "confident": (own["confidence"] >= 0.8).mean(),
        }
        print(name, own["patient"].nunique(), {key: f"{x:.3f}" for key, x in figures.items()})
    print(
        pd.crosstab(
            large["truth"], large["stage"], large["weight"], aggfunc="sum", normalize="index"
        ).round(2)
    )
    bins = pd.cut(rows["confidence"], [0, 0.6, 0.8, 0.9, 1])
    print(
        rows.assign(right=rows["stage"] == rows["truth"])
        .groupby(bins)[["confidence", "right"]]
        .mean()
    )
    print(
        "confident:", (large["confidence"] >= 0.8).groupby(large["truth"]).mean().round(2).to_dict()
    )
    for count in (1, 2, 4, 8):
        print(f"{count} channels: {balanced_accuracy(atlas.nights(atlas.large, count, 2)):.3f}")


def statistics(atlas):
    """How often a night's ranges hold its true sleep statistics, and how wide they are."""
    apnoea = staging.real_hypnograms(atlas.data, "dodo")
    for kind, choose in {
        "no warning": lambda channels: not staging_limits(channels),
        "under 8 channels": lambda channels: len(channels) < 8,
        "only ECoG": lambda channels: channels["type"] == "ECOG",
        "only temporal": lambda channels: channels["lobe"] == "Temporal",
        "only mesial temporal": lambda channels: channels["region"].str.contains("ippoc|Amygd"),
    }.items():
        patients, parts, right = list(atlas.implants(choose)), [], []
        for number, (name, features, limits) in enumerate(patients):
            healthy = atlas.hypnograms[number % len(atlas.hypnograms)]
            for length, stages in (
                ("night", healthy),
                ("night", apnoea[number]),
                ("24 h", staging.within_a_day(healthy, 2880 - len(healthy))),
                ("24 h", staging.within_a_day(apnoea[number], 1200)),
            ):
                epochs = staging.assembled_night(features, stages, atlas.models[name])
                rows = staging.ranges_beside_truth(epochs, bool(limits))
                parts.append(rows.assign(length=length, unseen=name in atlas.unseen))
                if length == "night":
                    right += epochs.query("confidence >= 0.8").eval("stage == truth").tolist()
        rows = pd.concat(parts).assign(width=lambda rows: rows["high"] - rows["low"])
        print(f"{kind}: {len(patients)} patients; confident epochs are {np.mean(right):.0%} right")
        print(f"ranges that hold: {rows['holds'].mean():.0%}, in the unseen patients", end=" ")
        print(f"{rows['holds'][rows['unseen']].mean():.0%}")
        table = rows.groupby(["statistic", "length"]).agg({"holds": "mean", "width": "median"})
        print(table.unstack().round(2).to_string(), flush=True)


def invention(atlas):
    for title, stages, asked, least in (
        ("wake alone, confident NREM", ["W"] * 60, NREM, 0.8),
        ("N3 alone, NREM", ["N3"] * 60, NREM, 0),
        ("a nap, confident REM", ["W"] * 20 + ["N2"] * 30 + ["N3"] * 10, ["REM"], 0.8),
        ("wake alone, confident REM", ["W"] * 60, ["REM"], 0.8),
    ):
        rows = pd.concat(
            atlas.night(n, stages) for n in atlas.minutes if stages[0] in atlas.minutes[n]
        )
        print(f"{title}: {(rows['stage'].isin(asked) & (rows['confidence'] >= least)).mean():.3f}")


def invariance(atlas):
    spikes, rng = Spikes.real(atlas.data, "ripplelab1", RATE), atlas.rng

    def spiking(x):
        own = rng.permutation(len(x))[: round(len(x) / 3)]
        planted = [spikes.on(c, 6).planted(rng, c, 20) if n in own else c for n, c in enumerate(x)]
        return np.array(planted), RATE

    changes = {
        "as recorded": lambda x: (x, RATE),
        "gain, sign and order": lambda x: (x[::-1] * rng.choice([-3, 0.4], (len(x), 1)), RATE),
        "512 Hz": lambda x: (signal.resample_poly(x, 64, 25, axis=1), 512),
        "2,048 Hz": lambda x: (signal.resample_poly(x, 256, 25, axis=1), 2048),
        "spikes": spiking,
        "0.5 Hz high-pass": lambda x: (staging.high_passed(x), RATE),
    }
    found = {name: [] for name in changes}
    for patient in atlas.large:
        stages = [stage for stage in atlas.minutes[patient] for _ in range(2)]
        signals = staging.signals_of(atlas.minutes[patient], stages, [0, 1] * (len(stages) // 2))
        with atlas.model_of(patient):
            for name, change in changes.items():
                found[name].append(judged(stage_sleep(*change(signals)), stages))
    first = pd.concat(found["as recorded"], ignore_index=True)
    for name, parts in found.items():
        rows = pd.concat(parts, ignore_index=True)
        changed = (rows["stage"] != first["stage"]).mean()
        print(
            f"{name}: balanced {balanced_accuracy(rows):.3f}, {changed:.1%} of {len(rows)} changed"
        )


def coupling(atlas):
    with tempfile.TemporaryDirectory() as name:
        bids = shutil.copytree(
            scored := atlas.data / "mni-atlas",
            Path(name) / "bids",
            ignore=shutil.ignore_patterns("*_events.tsv"),
        )
        options, outs = (
            ("--analyses", "pac", "--stage-margin", 0),
            (Path(name) / "a", Path(name) / "b"),
        )
        for fold in (list(atlas.minutes)[n::N_FOLDS] for n in range(N_FOLDS)):
            with atlas.model_of(fold[0]):
                run(
                    bids,
                    outs[0],
                    "participant",
                    "--auto-stage",
                    *options,
                    "--participant-label",
                    *fold,
                )
        run(scored, outs[1], "participant", *options)
        for title, out in zip(("model-labelled", "scored"), outs, strict=True):
            run(
                bids if out is outs[0] else scored,
                out,
                "group",
                "--analyses",
                "pac",
                "--pac-stages",
                "N2",
                "N3",
                "REM",
            )
            rows = read_tsv(out / "group", "pac_contrasts").query(
                "phase_band == 'delta' and model == 'mixed'"
            )
            columns = [
                "contrast",
                "estimate",
                "ci_low",
                "ci_high",
                "estimate_by_patient",
                "n_paired",
                "finding",
            ]
            print(title, rows[columns].round(3).to_string(), sep="\n")


def mayo(atlas):
    signals, rows = staging.mayo_night(atlas.data)
    epochs = stage_sleep(signals, 250)
    truth = staging.stages_at(rows, epochs["onset"] + 15)
    known = judged(epochs, truth)[np.isin(truth, ["W", "N2", "N3", "REM"])]
    is_same = known["stage"].isin(NREM) == known["truth"].isin(NREM)
    kappa = cohen_kappa_score(known["truth"], known["stage"])
    print(f"balanced {balanced_accuracy(known):.3f}, kappa {kappa:.2f}, NREM {is_same.mean():.3f}")
    print(pd.crosstab(known["truth"], known["stage"]))
    for minutes in (0, 1, 2, *(sign * m for m in (5, 10, 20, 30, 45, 60) for sign in (1, -1))):
        print(
            minutes,
            *(
                note[:130]
                for note in hypnogram_warnings(epochs, staging.as_intervals(rows, 60 * minutes))
            ),
        )


def false_warnings(atlas):
    warned = {0: [], 10: []}
    for name in atlas.minutes:
        night = atlas.night(name, atlas.hypnograms[atlas.rng.integers(len(atlas.hypnograms))])
        rows = night[["onset", "duration"]].assign(stage=night["truth"])
        for minutes, own in warned.items():
            own.append(bool(hypnogram_warnings(night, staging.as_intervals(rows, 60 * minutes))))
    print({f"shifted by {m} min": f"{sum(own)} of {len(own)} warned" for m, own in warned.items()})


if __name__ == "__main__":
    with threadpool_limits(1):
        atlas = Atlas(Path(sys.argv[1]))
        for part in (accuracy, statistics, invention, invariance, mayo, false_warnings, coupling):
            if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
                print(f"\n{part.__name__}", flush=True)
                part(atlas)
