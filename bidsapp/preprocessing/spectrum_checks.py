"""What short stretches from all over a recording show: its mains, and contacts that are noise."""

from collections.abc import Sequence

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.settings import ArtefactSettings
from bidsapp.signal.artefacts import find_dropouts
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.signal.noise import find_noise, spectral_fall
from bidsapp.vocabulary import Floats


def check_spectra(
    recording: Recording, channels: Sequence[Channel], settings: ArtefactSettings, notes: list[str]
) -> tuple[float | None, dict[str, str]]:
    """Find the mains frequency, and the channels that record only noise."""
    samples = recording.samples
    labels = list(dict.fromkeys(label for channel in channels for label in channel.inputs))
    starts, length = segment_starts(samples.n_samples, samples.sfreq)
    segments = np.empty((len(labels), len(starts), length), dtype=np.float32)
    for index, start in enumerate(starts):
        segments[:, index] = samples.read(labels, start, start + length)
        for segment in segments[:, index]:
            segment[find_dropouts(segment, samples.sfreq, settings)] = np.nan
    of_label = dict(zip(labels, segments, strict=True))

    falls = np.array([spectral_fall(each, samples.sfreq) for each in segments])
    noisy = [labels[index] for index in np.flatnonzero(find_noise(falls, settings.noise_ratio))]
    reasons = {
        channel.name: f"{label}: it records only noise, as its spectrum is flat"
        for channel in channels
        for label in channel.inputs
        if label in noisy
    }
    if noisy:
        notes.append(
            f"Left out for a flat spectrum: {', '.join(noisy)} (see artefacts.noise_ratio)."
        )
    pairs = [np.subtract.reduce([of_label[label] for label in each.inputs]) for each in channels]
    return _mains(np.array(pairs), recording, notes), reasons


def _mains(segments: Floats, recording: Recording, notes: list[str]) -> float | None:
    stated = recording.stated_mains
    mains = find_mains(segments, recording.samples.sfreq, stated)
    if mains is None:
        notes.append("No mains frequency is stated and the spectrum shows none; none was removed.")
    elif mains != stated:
        said = f"says {stated:g} Hz" if stated else "gives none"
        notes.append(
            f"The spectrum shows mains at {mains:g} Hz, which was removed; the sidecar {said}."
        )
    return mains
