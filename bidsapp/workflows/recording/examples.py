"""A few seconds of signal around events, by which a reader can judge the detectors.

The events are drawn at random, as the clearest ones would flatter the detectors.
"""

import numpy as np
import pandas as pd

from bidsapp.dataset.channels.channel import Channel
from bidsapp.dataset.formats.signal_file import Samples
from bidsapp.derivatives.event_kinds import EventKind
from bidsapp.derivatives.recording_tables import EXAMPLES
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.downsampling import read_channels
from bidsapp.runtime.seeds import generator
from bidsapp.signal.filters import Spectrum
from bidsapp.vocabulary import Floats

_EXAMPLES_PER_KIND = 2
_CHANNELS_SHOWN = 6
_CONTACT_SECONDS = 4.0
# Read beyond both ends of an excerpt, for the filter to settle (s).
_PADDING = 2.0


def example_traces(
    screened: ScreenedRecording, kinds: list[EventKind], tables: dict[TableSpec, pd.DataFrame]
) -> pd.DataFrame:
    """Cut excerpts around random events of every kind, on their channel and its neighbours."""
    recording = screened.recording
    rng = generator(recording.settings.seed, recording.files.name, "examples")
    parts: list[pd.DataFrame] = []
    for kind in kinds:
        events = kind.primary(tables[kind.table])
        drawn = events.iloc[np.sort(rng.permutation(len(events))[:_EXAMPLES_PER_KIND])]
        for number, event in enumerate(drawn.itertuples(), 1):
            with_contacts = kind.shows_contacts and number == 1
            excerpts = _example(screened, kind, event.channel, event.peak_time, with_contacts)
            parts += [rows.assign(example=number) for rows in excerpts]
    return EXAMPLES.stack(parts)


def _example(
    screened: ScreenedRecording, kind: EventKind, name: str, peak_time: float, with_contacts: bool
) -> list[pd.DataFrame]:
    """Return one event's excerpts, a table for every channel or contact that is shown."""
    samples, settings = screened.recording.samples, screened.recording.settings
    channels = [analysed.channel for analysed in screened.screened.values()]
    index = list(screened.screened).index(name)
    first = max(0, min(index - _CHANNELS_SHOWN // 2, len(channels) - _CHANNELS_SHOWN))
    shown = channels[first : first + _CHANNELS_SHOWN]
    reach = kind.example_seconds / 2 + _PADDING
    edges = np.rint((peak_time + np.array([-reach, reach])) * samples.sfreq)
    start, stop = edges.clip(0, samples.n_samples).astype(int).tolist()

    def excerpt(signal: Floats, seconds: float) -> pd.DataFrame:
        lowpass = kind.example_lowpass
        step = max(1, int(samples.sfreq // (2.5 * lowpass)))
        spectrum = Spectrum(signal, samples.sfreq, 1.0, step, screened.mains)
        values = spectrum.lowpass(lowpass, 1.2 * lowpass)
        times = (start + step * np.arange(len(values))) / samples.sfreq
        is_shown = np.abs(times - peak_time) <= seconds / 2
        centred = values[is_shown].astype(float) - np.median(values[is_shown])
        return pd.DataFrame({"time": times[is_shown], "amplitude": centred.round(1)})

    signals = read_channels(samples, shown, start, stop, settings.artefacts)
    excerpts = [
        excerpt(signal, kind.example_seconds).assign(kind=kind.name, channel=channel.name)
        for channel, (signal, _dropouts) in zip(shown, signals, strict=True)
    ]
    if with_contacts and len(channels[index].inputs) == 2:
        same_shaft = [channel for channel in shown if channel.shaft == channels[index].shaft]
        for contact, signal in _contact_signals(samples, same_shaft, start, stop).items():
            rows = excerpt(signal, _CONTACT_SECONDS)
            excerpts.append(rows.assign(kind="referential", channel=contact))
    return excerpts


def _contact_signals(
    samples: Samples, channels: list[Channel], start: int, stop: int
) -> dict[str, Floats]:
    """Read the contacts behind bipolar channels, as recorded (µV). Those with a gap are omitted."""
    labels: dict[str, str] = {}
    for channel in channels:
        if len(channel.inputs) == 2:
            labels[channel.anode], labels[channel.cathode] = channel.inputs
    signals = samples.read(list(labels.values()), start, stop)
    return {
        contact: signal
        for contact, signal in zip(labels, signals, strict=True)
        if np.isfinite(signal).all()
    }
