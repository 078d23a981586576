"""The moments that a reviewer is shown: detections drawn at random, and moments without any."""

import numpy as np
import pandas as pd

from bidsapp.derivatives.kc_tables import KC_EVENTS
from bidsapp.derivatives.recording_tables import REVIEW, SPIKES
from bidsapp.derivatives.reviews import N_DETECTED, N_UNDETECTED
from bidsapp.derivatives.schema import TableSpec
from bidsapp.derivatives.spindle_tables import SPINDLE_EVENTS
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.screening import ScreenedRecording, time_in
from bidsapp.runtime.seeds import generator
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats

# Each kind's table, the seconds shown, and the least rate of its traces (Hz).
_KINDS = {
    "kc": (KC_EVENTS, 8.0, 60),
    "spike": (SPIKES, 3.0, 200),
    "spindle": (SPINDLE_EVENTS, 5.0, 100),
}
_NEIGHBOURS = 2
# An undetected moment lies this far from the channel's detections (s).
_CLEAR = (-1.5, 1.5)


def review_sample(whole: ScreenedRecording, found: dict[TableSpec, pd.DataFrame]) -> pd.DataFrame:
    """Draw each detector's moments, and cut their traces on the channel and its neighbours."""
    names, rows = list(whole.screened), []
    for kind, (spec, seconds, rate) in _KINDS.items():
        events = found.get(spec, spec.frame())
        own = events[events["source"] == "detected"] if "source" in events else events
        rng = generator(whole.recording.settings.seed, whole.recording.files.name, "review", kind)
        drawn, hosts = (own.iloc[rng.permutation(len(own))[:N_DETECTED]] for _ in range(2))
        moments = [(n, True, e.channel, e.peak_time) for n, e in enumerate(drawn.itertuples())]
        for number, event in enumerate(
            hosts[: min(N_UNDETECTED, -(-len(drawn) // 2))].itertuples()
        ):
            # On the channel and in the stage of any detection, so that neither gives it away.
            time = whole.screened[event.channel].usable
            if pd.notna(event.stage):
                time = intervals.intersect(time, time_in(whole.recording, (event.stage,)))
            peaks = events["peak_time"][events["channel"] == event.channel].to_numpy()
            if len(time := intervals.subtract(time, intervals.around(peaks, _CLEAR))):
                moment = intervals.at_seconds(time, rng.random(1) * intervals.total(time)).item()
                moments.append((number, False, event.channel, moment))
        for number, is_detected, channel, moment in moments:
            index = names.index(channel)
            row = {
                "kind": kind,
                "number": number,
                "detected": is_detected,
                "n_detections": len(own),
            }
            row |= {"time": moment, "channel": channel}
            beside, middle = (
                names[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1],
                whole.screened[channel].channel,
            )
            for name in (
                n for n in beside if n == channel or middle.is_next_to(whole.screened[n].channel)
            ):
                rows.append(
                    row | {"shown": name} | _trace(whole.signals, name, moment, seconds, rate)
                )
    return REVIEW.frame(rows)


def _trace(
    signals: DownsampledSignals, name: str, time: float, seconds: float, rate: float
) -> dict[str, object]:
    step = max(1, int(signals.sfreq // rate))
    half = round(seconds / 2 * signals.sfreq / step)
    start = round(time * signals.sfreq) - half * step - step // 2
    values: Floats = signals.excerpt(name, start, start + (2 * half + 1) * step)
    means = values.reshape(-1, step).mean(axis=1)
    tenths = np.rint(10 * (means - np.median(means))).clip(-1e9, 1e9).astype(int).tolist()
    return {"step": step / signals.sfreq, "samples": " ".join(map(str, tenths))}
