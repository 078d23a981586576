"""Checks on short segments from all over a recording: its scale, its mains, and noisy contacts."""

from collections.abc import Sequence
from statistics import median_low

import numpy as np

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.recording import Recording
from bidsapp.errors import DataError
from bidsapp.settings import ArtefactSettings
from bidsapp.signal.artefacts import find_dropouts
from bidsapp.signal.mains import find_mains, segment_starts
from bidsapp.signal.noise import find_noise, slow_to_fast_ratio
from bidsapp.vocabulary import Floats, Info

# If a run's signals are this many times larger or smaller than the others', its unit is wrong.
_MAX_SCALE_RATIO = 100.0
# A run's scale is measured on about this many channels, in this many segments of one second.
_N_SCALE_CHANNELS = 8
_N_SCALE_SEGMENTS = 5


def check_spectra(
    recording: Recording, channels: Sequence[Channel], settings: ArtefactSettings, notes: list[str]
) -> tuple[float | None, dict[str, str]]:
    """Find the mains frequency and the channels that record only noise, and warn in `notes`.

    Returns:
        The mains frequency (Hz) or None, and the reason for leaving out each noisy channel, by the
        channel's name.

    Raises:
        DataError: One run of a joined night has a very different scale from the others.
    """
    samples = recording.samples
    _refuse_unequal_scales(recording, channels)

    # 1. Read segments of every contact, with NaN at the dropouts.
    labels = _input_labels(channels)
    starts, length = segment_starts(samples.n_samples, samples.sfreq)
    segments = np.empty((len(labels), len(starts), length), dtype=np.float32)
    for index, start in enumerate(starts):
        segments[:, index] = samples.read(labels, start, start + length)
        for segment in segments[:, index]:
            segment[find_dropouts(segment, samples.sfreq, settings)] = np.nan

    # 2. Find the contacts with a flat spectrum.
    ratios = np.array([slow_to_fast_ratio(contact, samples.sfreq) for contact in segments])
    noisy = [labels[index] for index in np.flatnonzero(find_noise(ratios, settings.noise_ratio))]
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

    # 3. Find the mains in the bipolar channels.
    segments_of = dict(zip(labels, segments, strict=True))
    bipolar = [
        np.subtract.reduce([segments_of[label] for label in channel.inputs]) for channel in channels
    ]
    return _mains_frequency(np.array(bipolar), recording, notes), reasons


def _input_labels(channels: Sequence[Channel]) -> list[str]:
    """List the labels of the signals from which the channels are derived, once each."""
    return list(dict.fromkeys(label for channel in channels for label in channel.inputs))


def _refuse_unequal_scales(recording: Recording, channels: Sequence[Channel]) -> None:
    """Refuse a joined night in which one run has the wrong unit.

    The check of a channel's typical amplitude would miss that, as it is a median over all runs.
    """
    samples = recording.samples
    labels = _input_labels(channels[:: max(1, len(channels) // _N_SCALE_CHANNELS)])
    if not recording.night or not labels:
        return

    scale_by_file = {}
    for run in recording.night.runs:
        # The segments are evenly spaced, and none lies at an end of the run.
        onsets = run.onset + np.linspace(0, max(run.duration - 1, 0), _N_SCALE_SEGMENTS + 2)[1:-1]
        spans = np.rint(samples.sfreq * np.column_stack([onsets, onsets + 1])).astype(int)
        sds = np.concatenate(
            [samples.read(labels, start, stop).std(axis=1) for start, stop in spans]
        )
        if (sds > 0).any():
            scale_by_file[run.source] = np.median(sds[sds > 0])

    for file_name, scale in scale_by_file.items():
        ratio = scale / median_low(scale_by_file.values())
        if not 1 / _MAX_SCALE_RATIO < ratio < _MAX_SCALE_RATIO:
            raise DataError(
                f"Its signals are {ratio:.2g} times as large as those of the night's other runs.",
                "Check its unit and gain. If it holds no brain signal, take it out of the dataset.",
                samples.path.with_name(file_name),
            )


def _mains_frequency(segments: Floats, recording: Recording, notes: list[str]) -> float | None:
    """Decide on the mains frequency, and add a note if there is none or the sidecar differs."""
    stated = recording.stated_mains
    mains = find_mains(segments, recording.samples.sfreq, stated)
    if mains is None:
        notes.append(
            Info("No mains frequency is stated and the spectrum shows none; none was removed.")
        )
    elif mains != stated:
        in_sidecar = f"says {stated:g} Hz" if stated else "gives none"
        notes.append(
            f"The spectrum shows mains at {mains:g} Hz, which was removed; "
            f"the sidecar {in_sidecar}."
        )
    return mains
