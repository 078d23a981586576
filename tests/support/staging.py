"""Training the staging model on the atlas, and test nights assembled from the atlas's minutes.

The atlas has one minute of each stage per channel. Here a patient's `minutes` map each stage to
signals of shape (n_channels, n_samples), and a patient's `features` map each stage to an array of
shape (n_channels, len(ONSETS), n_features).
"""

import json
from dataclasses import replace
from functools import cache
from typing import NamedTuple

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

RATE = 200  # Hz
# A minute gives three overlapping epochs, with these onsets (s). Two of them are its halves.
ONSETS = np.array([0.0, 15.0, 30.0])
HALVES = [0, 2]
# The C of scikit-learn's logistic regression.
_INVERSE_PENALTY = 0.03
# The temperature is fitted by cross-validation over patients, from these starting values.
_CALIBRATION_FOLDS = 4
_INITIAL_TEMPERATURE = (0.7, 0.5)
# In training, no patient has more weight than one with this many channels.
_MAX_WEIGHTED_CHANNELS = 20
_DREEM_STAGES = {0: "W", 2: "N2", 3: "N3", 4: "REM"}
_EPOCHS_PER_DAY = 2880


class Examples(NamedTuple):
    """A patient's features as recorded, and after a clinical high-pass filter."""

    recorded: dict
    filtered: dict


def high_passed(samples, cutoff=0.5, order=2):
    return signal.sosfilt(signal.butter(order, cutoff, "high", fs=RATE, output="sos"), samples)


def examples(minutes):
    """Measure one patient's training examples."""
    filtered = {stage: high_passed(signals) for stage, signals in minutes.items()}
    return Examples(_minute_features(minutes), _minute_features(filtered))


def _minute_features(minutes):
    usable = np.array([[0.0, 60.0]])
    no_spikes = np.empty(0)
    return {
        stage: np.array(
            [measure_epochs(x, RATE, usable, no_spikes, ONSETS).features for x in signals]
        )
        for stage, signals in minutes.items()
    }


def train(patients):
    """Fit the model to a list of `Examples`, one per patient."""
    return replace(_fit_weights(patients), temperature=_fit_temperature(patients))


def _fit_temperature(patients):
    """Calibrate on held-out patients, with random subsets of their channels."""
    # 1. Collect the logits of held-out epochs.
    rng = np.random.default_rng(0)
    logits, n_channels, truth = [], [], []
    for fold in range(_CALIBRATION_FOLDS):
        model = _fit_weights(
            [patient for n, patient in enumerate(patients) if n % _CALIBRATION_FOLDS != fold]
        )
        for patient in patients[fold::_CALIBRATION_FOLDS]:
            stages = [stage for stage in patient.recorded for _ in HALVES]
            channels = night_of(patient.recorded, stages, [0, 1] * len(patient.recorded))
            for size in {1, 3, len(channels), len(channels) - 1} - {0}:
                subset = [channels[index] for index in rng.permutation(len(channels))[:size]]
                evidence = weigh_evidence(subset, model)
                logits += list(evidence.logits)
                n_channels += list(evidence.n_channels)
                truth += map(STAGES.index, stages)
    is_scored = np.isfinite(n_channels)
    logits = np.array(logits)[is_scored]
    n_channels = np.array(n_channels)[is_scored]
    truth = np.array(truth)[is_scored]

    # 2. Minimise their cross-entropy.
    def cross_entropy(parameters):
        base, per_inverse_channel = parameters
        temperature = base + per_inverse_channel / n_channels
        log_probabilities = log_softmax(logits / temperature[:, None], axis=1)
        return -log_probabilities[np.arange(len(truth)), truth].mean()

    return optimize.minimize(cross_entropy, _INITIAL_TEMPERATURE, bounds=[(0.2, 5), (0, 5)]).x


def _fit_weights(patients):
    """Fit both logistic regressions, with the same total weight for every stage."""
    # 1. Take the features' mean and SD from the signals as recorded.
    pooled = np.vstack(
        [x.reshape(-1, len(NAMES)) for patient in patients for x in patient.recorded.values()]
    )
    unfitted = Model(
        mean=pooled.mean(axis=0),
        sd=pooled.std(axis=0),
        weights={},
        intercepts={},
        temperature=np.array(_INITIAL_TEMPERATURE),
    )

    # 2. Make a row per channel and epoch: its z scores, then those minus the channel's mean.
    rng = np.random.default_rng(0)
    blocks, truth, weights = [], [], []
    for patient in patients:
        for features in (patient.recorded, patient.filtered):
            scores_by_stage = {stage: standardised(x, unfitted) for stage, x in features.items()}
            for stage, scores in scores_by_stage.items():
                centred = scores - _random_channel_means(scores_by_stage, scores.shape[:2], rng)
                block = np.dstack([scores, centred]).reshape(-1, 2 * len(NAMES))
                blocks.append(block)
                truth += [STAGES.index(stage)] * len(block)
                weights += [min(1, _MAX_WEIGHTED_CHANNELS / len(scores))] * len(block)
    design = np.vstack(blocks)
    truth = np.array(truth)
    weights = np.array(weights)
    weights = weights * (weights.sum() / len(STAGES) / np.bincount(truth, weights))[truth]

    # 3. Fit one regression to the z scores alone, and one to all columns.
    def regression(columns):
        return LogisticRegression(C=_INVERSE_PENALTY, max_iter=500).fit(columns, truth, weights)

    alone = regression(design[:, : len(NAMES)])
    mixed = regression(design)
    mixed_weights, centred_weights = np.split(mixed.coef_.T, 2)
    return replace(
        unfitted,
        weights={"alone": alone.coef_.T, "mixed": mixed_weights, "centred": centred_weights},
        intercepts={
            "alone": alone.intercept_,
            "mixed": mixed.intercept_,
            "centred": np.zeros(len(STAGES)),
        },
    )


def _random_channel_means(scores_by_stage, shape, rng):
    """Draw the mean that each channel might have in a recording, which may lack some stages."""
    channel_means = 0
    for pair in (("N2", "N3"), ("W", "REM")):
        means = [
            scores_by_stage[stage].mean(axis=1, keepdims=True)
            for stage in pair
            if stage in scores_by_stage
        ]
        share = rng.normal(0.5, 0.3, (*shape, 1)).clip(0, 1)
        channel_means = channel_means + (share * means[0] + (1 - share) * means[-1]) / 2
    return channel_means


def night_of(features, stages, halves):
    """Assemble the channels of a night. Each epoch is one half (0 or 1) of its stage's minute."""
    epochs = [features[stage][:, HALVES[half]] for stage, half in zip(stages, halves, strict=True)]
    # Staging does not read the spectrogram, so the features stand in for it.
    return [ChannelEpochs(x, spectrogram=x, spike_rate=0.0) for x in np.stack(epochs, axis=1)]


def signals_of(minutes, stages, halves):
    """Assemble the signals of a night, as `night_of` assembles its features."""
    length = 30 * RATE
    return np.hstack(
        [
            minutes[stage][:, length * half : length * (half + 1)]
            for stage, half in zip(stages, halves, strict=True)
        ]
    )


def real_hypnograms(data, name="dodh"):
    """Read the Dreem Open Datasets' first scorer, without N1. The set "dodo" has sleep apnoea."""
    nights = json.loads((data / "dod-hypnograms" / f"{name}.json").read_text()).values()
    return [
        [_DREEM_STAGES[code] for code in night["scorer_1"] if code in _DREEM_STAGES]
        for night in nights
    ]


def within_a_day(stages, epochs_before):
    """Place a night in 24 h that are otherwise wake."""
    return (["W"] * epochs_before + stages + ["W"] * _EPOCHS_PER_DAY)[:_EPOCHS_PER_DAY]


def assembled_night(features, stages, model):
    """Stage an assembled night, and add `truth`. The halves of a minute alternate every 2.5 min."""
    stages = [stage for stage in stages if stage in features]
    channels = night_of(features, stages, np.arange(len(stages)) // 5 % 2)
    return stage_epochs(channels, model).assign(truth=stages)


def ranges_beside_truth(epochs, *, limited_implant):
    """Return a row per sleep statistic: `low`, `high`, `truth`, and whether the range `holds`."""
    duration = epochs["duration"].sum()
    none_scored = epochs[["onset", "duration", "stage"]][:0]
    ranges = sleep_ranges(epochs, none_scored, duration, limited_implant=limited_implant)
    ranges = ranges.drop(columns=["recorded (min)", "unscored (min)"]).T
    ranges["truth"] = sleep_statistics(epochs.assign(stage=epochs["truth"]), duration).iloc[0]
    ranges.loc[ranges.index.str.contains("% of sleep") & ranges["truth"].isna(), "truth"] = 0
    ranges = ranges.dropna(subset="truth").rename_axis("statistic").reset_index()
    return ranges.assign(holds=ranges["truth"].between(ranges["low"], ranges["high"]))


def with_truth(epochs, stages, **columns):
    """Add the true stages, and a `weight` that gives each stage of the night the same total."""
    epochs = epochs.assign(truth=stages, **columns)
    return epochs.assign(weight=1 / epochs.groupby("truth")["truth"].transform("size"))


def balanced_accuracy(epochs):
    """Average the stages' weighted sensitivities, in a table from `with_truth`."""
    is_right = epochs["stage"] == epochs["truth"]
    sensitivities = is_right.groupby(epochs["truth"]).apply(
        lambda right: np.average(right, weights=epochs.loc[right.index, "weight"])
    )
    return sensitivities.mean()


def mayo_night(data):
    """Read a real night: one scalp channel (µV) at 250 Hz, and its scored hypnogram."""
    raw = mne.io.read_raw_edf(data / "mayo-night" / "night.edf", verbose="error")
    hypnogram = pd.read_csv(data / "mayo-night" / "hypnogram.tsv", sep="\t").dropna(subset="stage")
    hypnogram = hypnogram.replace({"stage": {"R": "REM"}})
    return 1e6 * raw.get_data(), hypnogram[["onset", "duration", "stage"]]


def stages_at(hypnogram, times):
    """Return a hypnogram's stage at each time (s), or an empty string."""
    latest = hypnogram.iloc[(np.searchsorted(hypnogram["onset"], times, "right") - 1).clip(0)]
    starts = latest["onset"].to_numpy()
    stops = starts + latest["duration"].to_numpy()
    return np.where((starts <= times) & (times < stops), latest["stage"], "")


def as_intervals(hypnogram, shift):
    """Convert a hypnogram's table to each stage's intervals, `shift` seconds later."""
    return {
        stage: np.column_stack([epochs["onset"], epochs["onset"] + epochs["duration"]]) + shift
        for stage, epochs in hypnogram.groupby("stage")
    }


@cache
def simulated(stage, seed=0):
    """Simulate two minutes of eight channels: slow waves for "N3", else waxing alpha and beta."""
    rng = np.random.default_rng(seed)

    def noise_in(band):
        return band_noise(rng, 120, RATE, band)

    def channel():
        if stage == "N3":
            slow = 90 * noise_in((0.5, 2.5)) + 20 * noise_in((2, 7))
            return slow + pink_noise(rng, 120, RATE, 10)
        rhythms = 25 * noise_in((8, 11)) + 8 * noise_in((15, 25))
        waxing = np.exp(0.3 * noise_in((0.05, 0.3)))
        return waxing * (rhythms + pink_noise(rng, 120, RATE, 15))

    return np.array([channel() for _ in range(8)])


def wake_then_sleep():
    return np.hstack([simulated("W"), simulated("N3")])


def write(root, signals, **options):
    """Add eight channels to a BIDS dataset as one recording, by default without stages."""
    names = [f"{shaft}1-{shaft}2" for shaft in "ABCDEFGH"]
    options = {"events": None, "sfreq": RATE, "extension": ".vhdr"} | options
    return add_recording(root, dict(zip(names, signals, strict=True)), **options)
