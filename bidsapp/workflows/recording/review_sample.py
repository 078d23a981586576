"""The moments that a reviewer is shown: detections drawn at random, and moments without any."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidsapp.derivatives.event_kinds import EventKind
from bidsapp.derivatives.recording_tables import REVIEW
from bidsapp.derivatives.reviews import N_DETECTED, N_UNDETECTED
from bidsapp.derivatives.schema import TableSpec
from bidsapp.preprocessing.channel_steps import ScreenedRecording
from bidsapp.preprocessing.downsampling import DownsampledSignals
from bidsapp.preprocessing.screening import time_in
from bidsapp.runtime.seeds import generator
from bidsapp.signal import intervals
from bidsapp.vocabulary import Floats

_NEIGHBOURS = 2
# An undetected moment lies outside this time around the channel's detections (s).
_AROUND_DETECTION = (-1.5, 1.5)


class _Moment(NamedTuple):
    """A moment to be judged. Its fields are columns of the review table."""

    number: int
    detected: bool
    channel: str
    time: float


def review_sample(
    screened: ScreenedRecording, kinds: list[EventKind], tables: dict[TableSpec, pd.DataFrame]
) -> pd.DataFrame:
    """Draw the moments of every kind, and cut their traces on the channel and its neighbours."""
    rows = []
    for kind in kinds:
        events = detections = tables[kind.table]
        if "source" in events:
            detections = events[events["source"] == "detected"]
        for moment in _draw_moments(screened, kind, events, detections):
            about = moment._asdict() | {"kind": kind.name, "n_detections": len(detections)}
            for name in _with_neighbours(screened, moment.channel):
                trace = _trace(screened.signals, name, moment.time, kind)
                rows.append(about | {"shown": name} | trace)
    return REVIEW.frame(rows)


def _draw_moments(
    screened: ScreenedRecording, kind: EventKind, events: pd.DataFrame, detections: pd.DataFrame
) -> list[_Moment]:
    """Draw some of the `detections`, and half as many moments that are clear of all `events`."""
    recording = screened.recording
    rng = generator(recording.settings.seed, recording.files.name, "review", kind.name)
    drawn = detections.iloc[rng.permutation(len(detections))[:N_DETECTED]]
    moments = [
        _Moment(number=number, detected=True, channel=event.channel, time=event.peak_time)
        for number, event in enumerate(drawn.itertuples())
    ]
    # An undetected moment takes the channel and stage of some detection, so neither gives it away.
    n_undetected = min(N_UNDETECTED, math.ceil(len(drawn) / 2))
    models = detections.iloc[rng.permutation(len(detections))[:n_undetected]]
    for number, event in enumerate(models.itertuples()):
        clear = screened.screened[event.channel].usable
        if pd.notna(event.stage):
            clear = intervals.intersect(clear, time_in(recording, (event.stage,)))
        peaks = events["peak_time"][events["channel"] == event.channel].to_numpy()
        clear = intervals.subtract(clear, intervals.around(peaks, _AROUND_DETECTION))
        if len(clear):
            time = intervals.at_seconds(clear, rng.random(1) * intervals.total(clear)).item()
            moments.append(_Moment(number=number, detected=False, channel=event.channel, time=time))
    return moments


def _with_neighbours(screened: ScreenedRecording, name: str) -> list[str]:
    """List a channel and its analysed neighbours, in the order of the montage."""
    names = list(screened.screened)
    index, channel = names.index(name), screened.screened[name].channel
    return [
        other
        for other in names[max(0, index - _NEIGHBOURS) : index + _NEIGHBOURS + 1]
        if other == name or channel.is_next_to(screened.screened[other].channel)
    ]


def _trace(
    signals: DownsampledSignals, name: str, time: float, kind: EventKind
) -> dict[str, object]:
    """Return the `step` (s) and the `samples` (tenths of a µV) of a trace centred on `time` (s)."""
    step = max(1, int(signals.sfreq // kind.review_rate))
    half = round(kind.review_seconds / 2 * signals.sfreq / step)
    start = round(time * signals.sfreq) - half * step - step // 2
    values: Floats = signals.excerpt(name, start, start + (2 * half + 1) * step)
    means = values.reshape(-1, step).mean(axis=1)
    tenths = np.rint(10 * (means - np.median(means))).clip(-1e9, 1e9).astype(int).tolist()
    return {"step": step / signals.sfreq, "samples": " ".join(map(str, tenths))}
