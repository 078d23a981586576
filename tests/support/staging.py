"""Training the stager on the atlas, and nights assembled from the atlas's minutes."""

import json
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy import optimize, signal
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from bidsapp.report.pages.sleep_ranges import sleep_ranges
from bidsapp.report.pages.sleep_statistics import sleep_statistics
from bidsapp.staging.classify import stage_epochs, standardised, weigh_evidence
from bidsapp.staging.features import NAMES, ChannelEpochs, measure_epochs
from bidsapp.staging.model import STAGES, Model
from tests.support.datasets import add_recording
from tests.support.signals import band_noise, pink_noise

RATE, ONSETS = 200, np.array([0.0, 15.0, 30.0])
HALVES = [0, 2]
_PENALTY, _INNER_FOLDS = 0.03, 4
_DOD_STAGES = {0: "W", 2: "N2", 3: "N3", 4: "REM"}


def high_passed(samples, cutoff=0.5, order=2):
    return signal.sosfilt(signal.butter(order, cutoff, "high", fs=RATE, output="sos"), samples)


def minute_features(minutes, change=lambda x: x):
    """By stage, the features (channels, ONSETS, NAMES) of one patient's minutes."""
    whole, none = np.array([[0.0, 60.0]]), np.empty(0)
    return {
        stage: np.array(
            [measure_epochs(x, RATE, whole, none, ONSETS).features for x in change(own)]
        )
        for stage, own in minutes.items()
    }


def examples(minutes):
    """A patient's features as recorded, and behind a clinical high-pass filter."""
    return minute_features(minutes), minute_features(minutes, high_passed)


def train(patients):
    """Fit the weights to the patients' examples, and the temperature to held-out ones of them."""
    logits, sizes, truth, rng = [], [], [], np.random.default_rng(0)
    for fold in range(_INNER_FOLDS):
        model = _fit([each for n, each in enumerate(patients) if n % _INNER_FOLDS != fold])
        for features, _ in patients[fold::_INNER_FOLDS]:
            stages = [stage for stage in features for _ in HALVES]
            channels = night_of(features, stages, [0, 1] * len(features))
            for size in {1, 3, len(channels), len(channels) - 1} - {0}:
                some = [channels[n] for n in rng.permutation(len(channels))[:size]]
                evidence = weigh_evidence(some, model)
                logits += list(evidence.logits)
                sizes += list(evidence.n_channels)
                truth += map(STAGES.index, stages)
    kept = np.isfinite(sizes)
    logits, sizes, truth = (np.array(each)[kept] for each in (logits, sizes, truth))

    def loss(temperature):
        logs = log_softmax(logits / (temperature[0] + temperature[1] / sizes)[:, None], axis=1)
        return -logs[np.arange(len(truth)), truth].mean()

    best = optimize.minimize(loss, [0.7, 0.5], bounds=[(0.2, 5), (0, 5)])
    return replace(_fit(patients), temperature=best.x)


def _fit(patients):
    pooled = np.vstack([x.reshape(-1, len(NAMES)) for own, _ in patients for x in own.values()])
    scale = Model(pooled.mean(axis=0), pooled.std(axis=0), {}, {}, np.array([0.7, 0.5]))
    rng, rows, truth, weights = np.random.default_rng(0), [], [], []
    for features in (each for patient in patients for each in patient):
        scores = {stage: standardised(x, scale) for stage, x in features.items()}
        for stage, own in scores.items():
            rows.append(
                np.dstack([own, own - _middle(scores, own.shape[:2], rng)]).reshape(
                    -1, 2 * len(NAMES)
                )
            )
            truth += [STAGES.index(stage)] * len(rows[-1])
            # No patient weighs more than one of twenty channels.
            weights += [min(1, 20 / len(own))] * len(rows[-1])
    rows, truth, weights = np.vstack(rows), np.array(truth), np.array(weights)
    weights = weights * (weights.sum() / 4 / np.bincount(truth, weights))[truth]
    alone, mixed = (
        LogisticRegression(C=_PENALTY, max_iter=500).fit(x, truth, weights)
        for x in (rows[:, : len(NAMES)], rows)
    )
    parts = dict(zip(("mixed", "centred"), np.split(mixed.coef_.T, 2), strict=True))
    intercepts = {"alone": alone.intercept_, "mixed": mixed.intercept_, "centred": np.zeros(4)}
    return replace(scale, weights={"alone": alone.coef_.T} | parts, intercepts=intercepts)


def _middle(scores, shape, rng):
    """Each channel's middle in random recordings, some of which lack a stage."""
    middle = 0
    for pair in (("N2", "N3"), ("W", "REM")):
        means = [scores[stage].mean(axis=1, keepdims=True) for stage in pair if stage in scores]
        share = rng.normal(0.5, 0.3, (*shape, 1)).clip(0, 1)
        middle = middle + (share * means[0] + (1 - share) * means[-1]) / 2
    return middle


def night_of(features, stages, halves):
    """Channels whose epochs are the given halves of the stages' minutes."""
    rows = np.stack(
        [features[s][:, HALVES[h]] for s, h in zip(stages, halves, strict=True)], axis=1
    )
    return [ChannelEpochs(each, each, 0.0) for each in rows]


def signals_of(minutes, stages, halves):
    """The same as samples."""
    pieces = [
        minutes[s][:, 30 * RATE * h :][:, : 30 * RATE] for s, h in zip(stages, halves, strict=True)
    ]
    return np.hstack(pieces)


def real_hypnograms(data, name="dodh"):
    """The Dreem Open Datasets by their first scorer, without N1; dodo has sleep apnoea."""
    nights = json.loads((data / "dod-hypnograms" / f"{name}.json").read_text()).values()
    return [[_DOD_STAGES[c] for c in night["scorer_1"] if c in _DOD_STAGES] for night in nights]


def within_a_day(stages, epochs_before):
    """A night in 24 h that are otherwise wake."""
    return (["W"] * epochs_before + stages + ["W"] * 2880)[:2880]


def assembled_night(features, stages, model):
    """The model's epochs beside the truth. The halves of a stage's minute take turns of 2.5 min."""
    stages = [stage for stage in stages if stage in features]
    channels = night_of(features, stages, np.arange(len(stages)) // 5 % 2)
    return stage_epochs(channels, model).assign(truth=stages)


def ranges_beside_truth(epochs, limited_implant):
    """A row per sleep statistic: its range, its true value, and whether the range holds that."""
    duration = epochs["duration"].sum()
    none_scored = epochs[["onset", "duration", "stage"]][:0]
    rows = sleep_ranges(epochs, none_scored, duration, limited_implant=limited_implant).T[2:]
    truth = sleep_statistics(epochs.assign(stage=epochs["truth"]), duration).iloc[0]
    rows["truth"] = truth
    rows.loc[rows.index.str.contains("% of sleep") & rows["truth"].isna(), "truth"] = 0
    rows = rows.dropna(subset="truth").rename_axis("statistic").reset_index()
    return rows.assign(holds=rows["truth"].between(rows["low"], rows["high"]))


def balanced_accuracy(rows):
    return (
        (rows["stage"] == rows["truth"])
        .groupby(rows["truth"])
        .apply(lambda right: np.average(right, weights=rows.loc[right.index, "weight"]))
        .mean()
    )


def judged(epochs, stages, **about):
    """The epochs beside the truth. Each of a night's stages weighs the same."""
    rows = epochs.assign(truth=stages, **about)
    return rows.assign(weight=1 / rows.groupby("truth")["truth"].transform("size"))


def mayo_night(data):
    """The scalp signal at 250 Hz, and its hypnogram as scored."""
    raw = mne.io.read_raw_edf(data / "mayo-night" / "night.edf", verbose="error")
    rows = pd.read_csv(data / "mayo-night" / "hypnogram.tsv", sep="\t").dropna(subset="stage")
    return 1e6 * raw.get_data(), rows.replace({"stage": {"R": "REM"}})[
        ["onset", "duration", "stage"]
    ]


def stages_at(rows, times):
    """The stage of a hypnogram's rows at each time, or an empty string."""
    own = rows.iloc[(np.searchsorted(rows["onset"], times, "right") - 1).clip(0)]
    inside = (own["onset"].to_numpy() <= times) & (
        times < (own["onset"] + own["duration"]).to_numpy()
    )
    return np.where(inside, own["stage"], "")


def as_intervals(rows, shift):
    return {
        stage: np.column_stack([own["onset"], own["onset"] + own["duration"]]) + shift
        for stage, own in rows.groupby("stage")
    }


@cache
def simulated(stage, seed=0):
    """Two minutes of eight channels: waxing alpha and beta, or large slow waves."""
    rng = np.random.default_rng(seed)

    def channel():
        if stage == "N3":
            slow = 90 * band_noise(rng, 120, RATE, (0.5, 2.5)) + 20 * band_noise(
                rng, 120, RATE, (2, 7)
            )
            return slow + pink_noise(rng, 120, RATE, 10)
        rhythms = 25 * band_noise(rng, 120, RATE, (8, 11)) + 8 * band_noise(
            rng, 120, RATE, (15, 25)
        )
        waxing = np.exp(0.3 * band_noise(rng, 120, RATE, (0.05, 0.3)))
        return waxing * (rhythms + pink_noise(rng, 120, RATE, 15))

    return np.array([channel() for _ in range(8)])


def wake_then_sleep():
    return np.hstack([simulated("W"), simulated("N3")])


def write(root, signals, **options):
    names = [f"{shaft}1-{shaft}2" for shaft in "ABCDEFGH"]
    options = {"events": None, "sfreq": RATE, "extension": ".vhdr"} | options
    return add_recording(root, dict(zip(names, signals, strict=True)), **options)
