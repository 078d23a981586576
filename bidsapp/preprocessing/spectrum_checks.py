"""What short stretches from all over a recording show: its mains, and contacts that are noise."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.errors import DataError
from bidsapp.settings import ArtefactSettings
from bidsapp.signal.artefacts import find_dropouts
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.signal.noise import find_noise, spectral_fall
from bidsapp.vocabulary import Floats, Info

# Runs whose signals differ in size by more than this, on about so many channels, differ in unit.
_SCALE_RATIO, _SCALE_CHANNELS = 100.0, 8


def check_spectra(
    recording: Recording, channels: Sequence[Channel], settings: ArtefactSettings, notes: list[str]
) -> tuple[float | None, dict[str, str]]:
    """Find the mains frequency, and the channels that record only noise."""
    samples = recording.samples
    _refuse_unequal_scales(recording, channels)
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


def _refuse_unequal_scales(recording: Recording, channels: Sequence[Channel]) -> None:
    """Refuse a night in which one run's unit is wrong, which the others would hide."""
    samples, sizes = recording.samples, {}
    some = channels[:: max(1, len(channels) // _SCALE_CHANNELS)]
    labels = list(dict.fromkeys(label for channel in some for label in channel.inputs))
    for run in recording.night.runs if recording.night and labels else ():
        starts = run.onset + np.linspace(0, max(run.duration - 1, 0), 7)[1:-1]
        spans = (np.rint(samples.sfreq * np.array([t, t + 1])).astype(int) for t in starts)
        spreads = np.concatenate([samples.read(labels, *span).std(axis=1) for span in spans])
        if (spreads > 0).any():
            sizes[run.source] = np.median(spreads[spreads > 0])
    for source, size in sizes.items():
        if not 1 / _SCALE_RATIO < (ratio := size / median_low(sizes.values())) < _SCALE_RATIO:
            raise DataError(
                f"Its signals are {ratio:.2g} times as large as those of the night's other runs.",
                "Check its unit and gain. If it holds no brain signal, take it out of the dataset.",
                samples.path.with_name(source),
            )


def _mains(segments: Floats, recording: Recording, notes: list[str]) -> float | None:
    stated = recording.stated_mains
    mains = find_mains(segments, recording.samples.sfreq, stated)
    if mains is None:
        notes.append(
            Info("No mains frequency is stated and the spectrum shows none; none was removed.")
        )
    elif mains != stated:
        said = f"says {stated:g} Hz" if stated else "gives none"
        notes.append(
            f"The spectrum shows mains at {mains:g} Hz, which was removed; the sidecar {said}."
        )
    return mains
