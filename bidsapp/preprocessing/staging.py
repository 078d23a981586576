"""A recording's stages by the model, or the model's check of those that were given."""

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
from bidsapp.staging.agreement import FEWEST_EPOCHS, disagreement
from bidsapp.staging.classify import UNSCORED, stage_epochs
from bidsapp.staging.features import EPOCH, ChannelEpochs
from bidsapp.vocabulary import Floats

# So many channels are enough for the spectrogram and the check.
_ENOUGH_TO_CHECK = 16
# The stager was tried with high-pass filters up to here (Hz).
_HIGHEST_HIGH_PASS = 0.6
_REMEDY = "Score it, or give it one stage with --assume-stage in place of --auto-stage."


class Staged(NamedTuple):
    """The spectrogram per epoch, and the model's epochs where they are the recording's stages."""

    spectrogram: Floats
    epochs: pd.DataFrame | None = None


def channels_to_measure(recording: Recording, channels: list[Channel]) -> set[str]:
    """Choose the channels whose epochs are measured: all for staging, and else a spread of them."""
    samples = recording.samples
    if samples.sfreq < features.LEAST_RATE or not features.count_epochs(samples.duration):
        return set()
    names = sorted(channel.name for channel in channels)
    return set(names if recording.awaits_stages else names[:: -(-len(names) // _ENOUGH_TO_CHECK)])


def stage_recording(
    recording: Recording, measured: list[tuple[Channel, ChannelEpochs]], notes: list[str]
) -> tuple[Recording, Staged]:
    """Stage a recording that awaits it, and else check its stages against its signals."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        spectra = [each.spectrogram for _, each in measured]
        spectrogram = np.nanmean(spectra, axis=0) if spectra else np.empty((0, 0))
    broad = [(c, each) for c, each in measured if recording.bandwidth(c) >= features.EDGES[-1] - 1]
    epochs = stage_epochs([each for _, each in broad]) if broad else None
    if not recording.awaits_stages:
        is_long = recording.samples.duration >= FEWEST_EPOCHS * EPOCH
        if is_long and recording.settings.staging.check_hypnogram:
            if epochs is None or (epochs["stage"] == UNSCORED).mean() > 0.5:
                notes.append("The hypnogram was not checked: the stager cannot use these signals.")
            else:
                notes += disagreement(epochs, recording.stages)
        return recording, Staged(spectrogram)
    if epochs is None:
        cause = f"Staging needs {EPOCH:g} s of signal that reaches {features.EDGES[-1]:.0f} Hz."
        raise NoStagesError(cause, _REMEDY, recording.samples.path)
    if (epochs["stage"] == UNSCORED).all():
        cause = f"No epoch could be staged: {epochs['reason'].mode()[0]}."
        raise NoStagesError(cause, _REMEDY, recording.samples.path)
    least = recording.settings.staging.min_confidence
    epochs["trial_type"] = epochs["stage"].where(epochs["confidence"] >= least, UNSCORED)
    notes += _about(epochs, [channel for channel, _ in broad], least)
    recorded = recording.night.recorded if recording.night else [0, recording.samples.duration]
    stages = {
        stage: intervals.intersect(
            intervals.around(rows["onset"].to_numpy(), (0, EPOCH)), intervals.union(recorded)
        )
        for stage, rows in epochs[epochs["trial_type"] != UNSCORED].groupby("trial_type")
    }
    return recording.with_stages(stages), Staged(spectrogram, epochs)


def _about(epochs: pd.DataFrame, channels: list[Channel], least: float) -> list[str]:
    notes = [
        f"The stages are model-labelled, without N1. {(epochs['trial_type'] != UNSCORED).sum()} of "
        f"{len(epochs)} epochs reach a confidence of {least:g}, and only those were analysed. "
        "Their minutes are therefore not the time spent in each stage."
    ]
    for reason, count in epochs["reason"][epochs["stage"] == UNSCORED].value_counts().items():
        notes.append(f"{count} epochs are unscored, as {reason}.")
    if limits := staging_limits(pd.DataFrame(map(_placement, channels))):
        notes.append(
            f"The implant {' and '.join(limits)}. The stager makes more errors on such implants: "
            "up to 1 in 5 confident epochs can be wrong. Check the hypnogram, or score the night."
        )
    if max(channel.low_cutoff or 0 for channel in channels) > _HIGHEST_HIGH_PASS:
        notes.append("The high-pass filter shrinks slow waves, so N3 may be staged as N2.")
    return notes


def _placement(channel: Channel) -> dict[str, str]:
    region = next(iter(channel.regions.values()), "")
    return {"type": channel.type, "region": region, "lobe": channel.lobe}
