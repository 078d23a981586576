"""A few seconds of signal around events, by which a reader can judge the detectors.

The events are drawn at random, as the clearest ones would flatter them.
"""

import numpy as np
import pandas as pd

from bidsapp.derivatives.kc_tables import KC_EVENTS
from bidsapp.derivatives.recording_tables import EXAMPLES, SPIKES
from bidsapp.derivatives.schema import TableSpec
from bidsapp.derivatives.spindle_tables import SPINDLE_EVENTS
from bidsapp.preprocessing.downsampling import read_channels
from bidsapp.preprocessing.screening import ScreenedRecording
from bidsapp.runtime.seeds import generator
from bidsapp.signal.filters import Spectrum
from bidsapp.vocabulary import DETECTOR_BANDWIDTH, Floats

_PER_KIND, _N_CHANNELS = 2, 6
# Seconds shown, and the highest frequency kept (Hz).
_EXCERPTS = {
    "spindle": (6.0, 40.0),
    "kc": (10.0, 40.0),
    "referential": (4.0, 40.0),
    "spike": (4.0, DETECTOR_BANDWIDTH),
}
_PADDING = 2.0  # s


def example_traces(whole: ScreenedRecording, found: dict[TableSpec, pd.DataFrame]) -> pd.DataFrame:
    """Cut excerpts around random events of each kind, with neighbouring channels."""
    recording, settings = whole.recording, whole.recording.settings
    kcs, spikes = found.get(KC_EVENTS, KC_EVENTS.frame()), found[SPIKES]
    channels = [each.channel for each in whole.screened.values()]
    names, samples = list(whole.screened), recording.samples
    rng = generator(settings.seed, recording.files.name, "examples")
    parts: list[pd.DataFrame] = []

    def add(kind: str, peak: float, signals: dict[str, Floats], start: int) -> None:
        for name, signal in signals.items():
            rows = _excerpt(signal, samples.sfreq, start, peak, kind, whole.mains)
            parts.append(rows.assign(example=number + 1, kind=kind, channel=name))

    kinds = {"kc": kcs[kcs["source"] != "template"], "spike": spikes}
    for kind, events in (kinds | {"spindle": found.get(SPINDLE_EVENTS, spikes[:0])}).items():
        drawn = events.iloc[np.sort(rng.permutation(len(events))[:_PER_KIND])]
        for number, event in enumerate(drawn.itertuples()):
            index = names.index(event.channel)
            first = max(0, min(index - _N_CHANNELS // 2, len(names) - _N_CHANNELS))
            shown, reach = channels[first : first + _N_CHANNELS], _EXCERPTS[kind][0] / 2 + _PADDING
            edges = np.rint((event.peak_time + np.array([-reach, reach])) * samples.sfreq)
            start, stop = edges.clip(0, samples.n_samples).astype(int).tolist()
            read = read_channels(samples, shown, start, stop, settings.artefacts)
            signals = {channel.name: own for channel, (own, _) in zip(shown, read, strict=True)}
            add(kind, event.peak_time, signals, start)
            if kind == "kc" and not number and len(channels[index].inputs) == 2:
                contacts = {
                    name: label
                    for each in shown
                    if each.shaft == channels[index].shaft and len(each.inputs) == 2
                    for name, label in zip((each.anode, each.cathode), each.inputs, strict=True)
                }
                block = samples.read(list(contacts.values()), start, stop)
                intact = {
                    n: x for n, x in zip(contacts, block, strict=True) if np.isfinite(x).all()
                }
                add("referential", event.peak_time, intact, start)
    return EXAMPLES.stack(parts)


def _excerpt(
    signal: Floats, sfreq: float, start: int, peak: float, kind: str, mains: float | None
) -> pd.DataFrame:
    seconds, highest = _EXCERPTS[kind]
    step = max(1, int(sfreq // (2.5 * highest)))
    values = Spectrum(signal, sfreq, 1.0, step, mains).lowpass(highest, 1.2 * highest)
    times = (start + step * np.arange(len(values))) / sfreq
    kept = np.abs(times - peak) <= seconds / 2
    centred = values[kept].astype(float) - np.median(values[kept])
    return pd.DataFrame({"time": times[kept], "amplitude": centred.round(1)})
