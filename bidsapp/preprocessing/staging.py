"""Automatic staging of a recording, or a check of the hypnogram that it came with."""

import math
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.anatomy.implants import staging_limits
from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.errors import NoStagesError
from bidsapp.signal import intervals
from bidsapp.staging import features
from bidsapp.staging.agreement import MIN_EPOCHS, hypnogram_warnings
from bidsapp.staging.classify import UNSCORED, stage_epochs
from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.vocabulary import Floats, Intervals

# This many channels are enough for the spectrogram and for the check of a given hypnogram.
_MAX_CHANNELS_TO_CHECK = 16
# A channel is staged if its filters pass the features' range, to within 1 Hz.
_MIN_BANDWIDTH = features.HIGHEST_FREQUENCY - 1
# The model was tested with high-pass filters up to this frequency (Hz).
_MAX_HIGH_PASS = 0.6
_REMEDY = "Score it, or give it one stage with --assume-stage in place of --auto-stage."


class StagingResult(NamedTuple):
    """What staging adds to a recording's results.

    Attributes:
        spectrogram: Shape (n_epochs, n_frequencies), in dB of µV²/Hz: the mean over the measured
            channels. It is empty if none was measured.
        epochs: The table of `stage_epochs`, with the column `trial_type`, which is the stage of a
            confident epoch and else "unscored". None if the recording came with its stages.
    """

    spectrogram: Floats
    epochs: pd.DataFrame | None = None


def channels_to_measure(recording: Recording, channels: list[Channel]) -> set[str]:
    """Name the channels whose features are needed: all for staging, and else up to 16."""
    samples = recording.samples
    if samples.sfreq < features.MIN_RATE or not features.count_epochs(samples.duration):
        return set()
    names = sorted(channel.name for channel in channels)
    if recording.awaits_stages:
        return set(names)
    return set(names[:: math.ceil(len(names) / _MAX_CHANNELS_TO_CHECK)])


def stage_recording(
    recording: Recording, measured: list[tuple[Channel, ChannelEpochs]], notes: list[str]
) -> tuple[Recording, StagingResult]:
    """Stage a recording automatically if it awaits that, and else check its given stages.

    Args:
        recording: The recording.
        measured: The channels of `channels_to_measure` that passed screening, with their features.
        notes: Warnings are added to this list.

    Returns:
        The recording with its stages, and the spectrogram and the model's epochs.

    Raises:
        NoStagesError: The recording awaits stages, and no epoch can be staged.
    """
    # 1. Classify the epochs, from the channels whose bandwidth allows it.
    spectrogram = _mean_spectrogram([channel_epochs for _, channel_epochs in measured])
    broadband = [
        (channel, channel_epochs)
        for channel, channel_epochs in measured
        if recording.bandwidth(channel) >= _MIN_BANDWIDTH
    ]
    epochs = None
    if broadband:
        epochs = stage_epochs([channel_epochs for _, channel_epochs in broadband])

    # 2. Given stages are only checked, and never changed.
    if not recording.awaits_stages:
        notes += _check_hypnogram(recording, epochs)
        return recording, StagingResult(spectrogram)

    # 3. Otherwise the confident epochs become the recording's stages.
    if epochs is None:
        cause = (
            f"Staging needs {EPOCH:g} s of signal that reaches {features.HIGHEST_FREQUENCY:.0f} Hz."
        )
        raise NoStagesError(cause, _REMEDY, recording.samples.path)
    if (epochs["stage"] == UNSCORED).all():
        cause = f"No epoch could be staged: {epochs['reason'].mode()[0]}."
        raise NoStagesError(cause, _REMEDY, recording.samples.path)
    min_confidence = recording.settings.staging.min_confidence
    epochs["trial_type"] = epochs["stage"].where(epochs["confidence"] >= min_confidence, UNSCORED)
    notes += _staging_warnings(epochs, [channel for channel, _ in broadband], min_confidence)
    return recording.with_stages(_stage_intervals(recording, epochs)), StagingResult(
        spectrogram, epochs
    )


def _mean_spectrogram(channels: list[ChannelEpochs]) -> Floats:
    if not channels:
        return np.empty((0, 0))
    with warnings.catch_warnings():
        # NumPy warns of an epoch that is NaN on every channel.
        warnings.simplefilter("ignore", RuntimeWarning)
        return np.nanmean([channel.spectrogram for channel in channels], axis=0)


def _check_hypnogram(recording: Recording, epochs: pd.DataFrame | None) -> list[str]:
    """Warn if the given stages disagree with the model's epochs, or cannot be checked."""
    is_long_enough = recording.samples.duration >= MIN_EPOCHS * EPOCH
    if not (is_long_enough and recording.settings.staging.check_hypnogram):
        return []
    if epochs is None or (epochs["stage"] == UNSCORED).mean() > 0.5:
        return ["The hypnogram was not checked: the stager cannot use these signals."]
    return hypnogram_warnings(epochs, recording.stages)


def _stage_intervals(recording: Recording, epochs: pd.DataFrame) -> dict[str, Intervals]:
    """Convert the confident epochs to each stage's intervals, without the gaps between runs."""
    if recording.night:
        recorded = intervals.union(recording.night.recorded)
    else:
        recorded = intervals.union([0, recording.samples.duration])
    confident = epochs[epochs["trial_type"] != UNSCORED]
    return {
        stage: intervals.intersect(intervals.around(onsets.to_numpy(), (0, EPOCH)), recorded)
        for stage, onsets in confident.groupby("trial_type")["onset"]
    }


def _staging_warnings(
    epochs: pd.DataFrame, channels: list[Channel], min_confidence: float
) -> list[str]:
    """Say how many epochs the model staged, and what may make its stages wrong."""
    n_confident = (epochs["trial_type"] != UNSCORED).sum()
    notes = [
        f"The stages are model-labelled, without N1. {n_confident} of {len(epochs)} epochs reach "
        f"a confidence of {min_confidence:g}, and only those were analysed. "
        "Their minutes are therefore not the time spent in each stage."
    ]
    for reason, count in epochs["reason"][epochs["stage"] == UNSCORED].value_counts().items():
        notes.append(f"{count} epochs are unscored, as {reason}.")
    if limits := staging_limits(pd.DataFrame(map(_placement, channels))):
        notes.append(
            f"The implant {' and '.join(limits)}. The stager makes more errors on such implants: "
            "up to 1 in 5 confident epochs can be wrong. Check the hypnogram, or score the night."
        )
    if max(channel.low_cutoff or 0 for channel in channels) > _MAX_HIGH_PASS:
        notes.append("The high-pass filter shrinks slow waves, so N3 may be staged as N2.")
    return notes


def _placement(channel: Channel) -> dict[str, str]:
    region = next(iter(channel.regions.values()), "")
    return {"type": channel.type, "region": region, "lobe": channel.lobe}
