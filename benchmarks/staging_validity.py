"""Staging on real data: python -m benchmarks.staging_validity DATA [names of functions]

Every figure from the atlas comes from a model that was trained without that patient.
"""

import shutil
import sys
import tempfile
from functools import cached_property
from pathlib import Path
from typing import NamedTuple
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
from tests.support.staging import RATE, balanced_accuracy, night_of, with_truth

N_FOLDS = 14
NREM = ["N2", "N3"]
CONFIDENT = 0.8
# An implant with this many channels gets no warning for its size.
LARGE_IMPLANT = 8


class Atlas:
    """The atlas's patients, each with a model that was trained without that patient."""

    def __init__(self, data):
        self.data = data
        self.rng = np.random.default_rng(0)
        patients = list(stage_minutes_and_channels(data / "mni-atlas"))
        self.minutes = {name: minutes for name, minutes, _ in patients}
        self.channels = {name: channels for name, _, channels in patients}
        self.examples = {name: staging.examples(minutes) for name, minutes in self.minutes.items()}
        self.hypnograms = staging.real_hypnograms(data)
        self.names = list(self.minutes)
        self.folds = [self.names[first::N_FOLDS] for first in range(N_FOLDS)]
        # The features and settings were chosen on every other patient. These are the others.
        self.held_out = self.names[1::2]
        self.large = [name for name in self.names if len(self.minutes[name]["N2"]) >= LARGE_IMPLANT]

    @cached_property
    def models(self):
        models = {}
        for fold in self.folds:
            model = staging.train([self.examples[name] for name in self.names if name not in fold])
            models |= dict.fromkeys(fold, model)
        return models

    def random_hypnogram(self):
        return self.hypnograms[self.rng.integers(len(self.hypnograms))]

    def night(self, name, stages, n_channels=None):
        """Stage a night that is assembled from a patient's minutes, on random channels or all."""
        features = self.examples[name].recorded
        stages = [stage for stage in stages if stage in features]
        channels = night_of(features, stages, self.rng.integers(2, size=len(stages)))
        subset = [channels[index] for index in self.rng.permutation(len(channels))[:n_channels]]
        epochs = stage_epochs(subset, self.models[name])
        return with_truth(epochs, stages, patient=name, n_channels=len(subset))

    def nights(self, names, n_channels=None, nights_per_patient=3):
        nights = [
            self.night(name, self.random_hypnogram(), n_channels)
            for name in names * nights_per_patient
        ]
        return pd.concat(nights, ignore_index=True)

    def implants(self, choose):
        """Yield an `Implant` of the chosen channels, for every patient who has a minute of wake."""
        for name, channels in self.channels.items():
            chosen = np.broadcast_to(choose(channels), len(channels))
            if chosen.any() and "W" in self.minutes[name]:
                features = {stage: x[chosen] for stage, x in self.examples[name].recorded.items()}
                yield Implant(name, features, is_limited=bool(staging_limits(channels[chosen])))

    def model_of(self, name):
        """Return a context in which the product uses the model trained without this patient."""
        return patch("bidsapp.staging.classify.shipped_model", lambda: self.models[name])


class Implant(NamedTuple):
    patient: str
    features: dict
    is_limited: bool


def accuracy(atlas):
    """Accuracy, confusion matrix and calibration, and accuracy by the number of channels."""
    epochs = atlas.nights(atlas.names)
    epochs["is_confident"] = epochs["confidence"] >= CONFIDENT
    epochs["right"] = epochs["stage"] == epochs["truth"]
    large = epochs[epochs["n_channels"] >= LARGE_IMPLANT]
    for title, subset in {
        "8 or more": large,
        "held-out": large[large["patient"].isin(atlas.held_out)],
        "all": epochs,
    }.items():
        confident_nrem = subset[subset["stage"].isin(NREM) & subset["is_confident"]]
        figures = {
            "balanced": balanced_accuracy(subset),
            "kappa": cohen_kappa_score(subset["truth"], subset["stage"]),
            "confident NREM is NREM": confident_nrem["truth"].isin(NREM).mean(),
            "confident": subset["is_confident"].mean(),
        }
        print(title, subset["patient"].nunique(), {key: f"{x:.3f}" for key, x in figures.items()})
    confusion = pd.crosstab(
        large["truth"], large["stage"], large["weight"], aggfunc="sum", normalize="index"
    )
    print(confusion.round(2))
    confidence_bins = pd.cut(epochs["confidence"], [0, 0.6, 0.8, 0.9, 1])
    print(epochs.groupby(confidence_bins)[["confidence", "right"]].mean())
    print("confident:", large.groupby("truth")["is_confident"].mean().round(2).to_dict())
    for n_channels in (1, 2, 4, 8):
        nights = atlas.nights(atlas.large, n_channels, nights_per_patient=2)
        print(f"{n_channels} channels: {balanced_accuracy(nights):.3f}")


def statistics(atlas):
    """How often a night's ranges hold its true sleep statistics, and how wide they are."""
    apnoea = staging.real_hypnograms(atlas.data, "dodo")
    for kind, choose in {
        "no warning": lambda channels: not staging_limits(channels),
        "under 8 channels": lambda channels: len(channels) < LARGE_IMPLANT,
        "only ECoG": lambda channels: channels["type"] == "ECOG",
        "only temporal": lambda channels: channels["lobe"] == "Temporal",
        "only mesial temporal": lambda channels: channels["region"].str.contains("ippoc|Amygd"),
    }.items():
        implants = list(atlas.implants(choose))
        tables, is_right = [], []
        for number, implant in enumerate(implants):
            healthy = atlas.hypnograms[number % len(atlas.hypnograms)]
            model = atlas.models[implant.patient]
            for length, stages in (
                ("night", healthy),
                ("night", apnoea[number]),
                ("24 h", staging.within_a_day(healthy, epochs_before=2880 - len(healthy))),
                ("24 h", staging.within_a_day(apnoea[number], epochs_before=1200)),
            ):
                epochs = staging.assembled_night(implant.features, stages, model)
                table = staging.ranges_beside_truth(epochs, limited_implant=implant.is_limited)
                tables.append(
                    table.assign(length=length, held_out=implant.patient in atlas.held_out)
                )
                if length == "night":
                    confident = epochs[epochs["confidence"] >= CONFIDENT]
                    is_right += (confident["stage"] == confident["truth"]).tolist()
        ranges = pd.concat(tables).assign(width=lambda table: table["high"] - table["low"])
        print(f"{kind}: {len(implants)} patients;", end=" ")
        print(f"confident epochs are {np.mean(is_right):.0%} right")
        print(f"ranges that hold: {ranges['holds'].mean():.0%}, in the held-out patients", end=" ")
        print(f"{ranges['holds'][ranges['held_out']].mean():.0%}")
        summary = ranges.groupby(["statistic", "length"]).agg({"holds": "mean", "width": "median"})
        print(summary.unstack().round(2).to_string(), flush=True)


def missing_stages(atlas):
    """The share of epochs that get certain stages, in recordings that lack some of the stages."""
    for title, stages, counted_stages, min_confidence in (
        ("wake alone, confident NREM", ["W"] * 60, NREM, CONFIDENT),
        ("N3 alone, NREM", ["N3"] * 60, NREM, 0),
        ("a nap, confident REM", ["W"] * 20 + ["N2"] * 30 + ["N3"] * 10, ["REM"], CONFIDENT),
        ("wake alone, confident REM", ["W"] * 60, ["REM"], CONFIDENT),
    ):
        epochs = pd.concat(
            atlas.night(name, stages) for name in atlas.names if stages[0] in atlas.minutes[name]
        )
        is_counted = epochs["stage"].isin(counted_stages) & (epochs["confidence"] >= min_confidence)
        print(f"{title}: {is_counted.mean():.3f}")


def invariance(atlas):
    """How many epochs change with the gain, the sampling rate, spikes or a high-pass filter."""
    rng = atlas.rng
    spikes = Spikes.real(atlas.data, "ripplelab1", RATE)

    def with_spikes(signals):
        spiking = rng.permutation(len(signals))[: round(len(signals) / 3)]
        changed = signals.copy()
        for index in sorted(spiking):
            changed[index] = spikes.on(signals[index], 6).planted(rng, signals[index], 20)
        return changed, RATE

    # Each change returns the new signals and their sampling rate.
    changes = {
        "as recorded": lambda x: (x, RATE),
        "gain, sign and order": lambda x: (x[::-1] * rng.choice([-3, 0.4], (len(x), 1)), RATE),
        "512 Hz": lambda x: (signal.resample_poly(x, 64, 25, axis=1), 512),
        "2,048 Hz": lambda x: (signal.resample_poly(x, 256, 25, axis=1), 2048),
        "spikes": with_spikes,
        "0.5 Hz high-pass": lambda x: (staging.high_passed(x), RATE),
    }
    staged = {title: [] for title in changes}
    for patient in atlas.large:
        stages = [stage for stage in atlas.minutes[patient] for _ in range(2)]
        signals = staging.signals_of(atlas.minutes[patient], stages, [0, 1] * (len(stages) // 2))
        with atlas.model_of(patient):
            for title, change in changes.items():
                staged[title].append(with_truth(stage_sleep(*change(signals)), stages))
    original = pd.concat(staged["as recorded"], ignore_index=True)
    for title, tables in staged.items():
        epochs = pd.concat(tables, ignore_index=True)
        share_changed = (epochs["stage"] != original["stage"]).mean()
        print(f"{title}: balanced {balanced_accuracy(epochs):.3f},", end=" ")
        print(f"{share_changed:.1%} of {len(epochs)} changed")


def coupling(atlas):
    """The stage contrasts of coupling, with automatic stages and with the atlas's scored stages."""
    participant_options = ("--analyses", "pac", "--stage-margin", 0)
    group_options = ("--analyses", "pac", "--pac-stages", "N2", "N3", "REM")
    columns = ["contrast", "estimate", "ci_low", "ci_high", "estimate_by_patient"]
    columns += ["n_paired", "finding"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scored = atlas.data / "mni-atlas"
        unscored = shutil.copytree(
            scored, folder / "bids", ignore=shutil.ignore_patterns("*_events.tsv")
        )
        for fold in atlas.folds:
            options = ("--auto-stage", *participant_options, "--participant-label", *fold)
            with atlas.model_of(fold[0]):
                run(unscored, folder / "model-labelled", "participant", *options)
        run(scored, folder / "scored", "participant", *participant_options)
        for title, dataset in {"model-labelled": unscored, "scored": scored}.items():
            run(dataset, folder / title, "group", *group_options)
            contrasts = read_tsv(folder / title / "group", "pac_contrasts")
            contrasts = contrasts.query("phase_band == 'delta' and model == 'mixed'")
            print(title, contrasts[columns].round(3).to_string(), sep="\n")


def mayo(atlas):
    """Agreement on a real scalp night, and the warnings when its hypnogram is shifted."""
    signals, hypnogram = staging.mayo_night(atlas.data)
    epochs = stage_sleep(signals, 250)
    truth = staging.stages_at(hypnogram, epochs["onset"] + 15)
    known = with_truth(epochs, truth)[np.isin(truth, ["W", "N2", "N3", "REM"])]
    is_same = known["stage"].isin(NREM) == known["truth"].isin(NREM)
    kappa = cohen_kappa_score(known["truth"], known["stage"])
    print(f"balanced {balanced_accuracy(known):.3f}, kappa {kappa:.2f}, NREM {is_same.mean():.3f}")
    print(pd.crosstab(known["truth"], known["stage"]))
    for minutes in (0, 1, 2, 5, -5, 10, -10, 20, -20, 30, -30, 45, -45, 60, -60):
        notes = hypnogram_warnings(epochs, staging.as_intervals(hypnogram, 60 * minutes))
        print(minutes, *(note[:130] for note in notes))


def false_warnings(atlas):
    """How often a true hypnogram gets a warning, and how often one that is 10 min late does."""
    n_warned = {0: 0, 10: 0}
    for name in atlas.names:
        night = atlas.night(name, atlas.random_hypnogram())
        hypnogram = night[["onset", "duration"]].assign(stage=night["truth"])
        for minutes in n_warned:
            if hypnogram_warnings(night, staging.as_intervals(hypnogram, 60 * minutes)):
                n_warned[minutes] += 1
    for minutes, count in n_warned.items():
        print(f"shifted by {minutes} min: {count} of {len(atlas.names)} warned")


TRIALS = (accuracy, statistics, missing_stages, invariance, mayo, false_warnings, coupling)

if __name__ == "__main__":
    with threadpool_limits(1):
        atlas = Atlas(Path(sys.argv[1]))
        requested = sys.argv[2:]
        for trial in TRIALS:
            if not requested or trial.__name__ in requested:
                print(f"\n{trial.__name__}", flush=True)
                trial(atlas)
