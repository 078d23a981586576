"""MEF3, through pymef."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.formats import header
from bidsapp.dataset.formats.header import Annotation, Header, Input, decoded
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.text import require_file
from bidsapp.errors import DataError
from bidsapp.vocabulary import Integers

# MEF3 stores events as records with a type of four letters.
_RECORD_LABELS = {"Seiz": "seizure", "ESti": "stimulation"}
_SYSTEM_LOG = "SyLg"


def mef_header(path: Path) -> Header:
    """Describe a session folder. Its channels may start at different times, and have gaps."""
    library = header.import_extra("pymef.mef_session", "mef", path)
    for part in path.rglob("*"):
        require_file(part)
    limits.check("channels", len(list(path.glob("*.timd"))), path)
    try:
        session = library.MefSession(str(path), "")
    except RuntimeError as error:
        cause = "The recording is encrypted or damaged."
        raise DataError(cause, "Export it again, without a password.", path) from error
    channels = dict(sorted(session.session_md["time_series_channels"].items()))
    inputs = [_describe_channel(name, channel) for name, channel in channels.items()]
    lock = threading.Lock()

    def blocks(name: str) -> tuple[Integers, Integers]:
        """Return the first stored sample and the time in microseconds of a channel's blocks."""
        _, sizes, _, times = session.get_channel_toc(name)
        # Where a segment starts at the recording's time offset, pymef counts its times from zero.
        channel_start = _start_time(channels[name])
        times = np.where(times < channel_start / 2, times + (channel_start - times[0]), times)
        return np.cumsum(sizes) - sizes, times

    @cache
    def origin() -> int:
        """Return the time of the recording's first sample, in microseconds since 1970."""
        all_blocks = (blocks(signal.label) for signal in inputs if signal.n_stored)
        return min(int(times[0]) for _first_samples, times in all_blocks)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            names = [inputs[index].label for index in indices]
            return np.array(session.read_ts_channels_sample(names, [start, stop]))

    def runs(index: int) -> Integers:
        first_samples, times = blocks(inputs[index].label)
        sfreq = inputs[index].sfreq
        stretches = header.runs_from(first_samples, (times - origin()) / 1e6, sfreq, path)
        # This channel may start later than the recording.
        delay = round((times[0] - origin()) / 1e6 * sfreq)
        return stretches + np.array([0, delay])

    start = None
    with suppress(ValueError, OverflowError):
        earliest = min(map(_start_time, channels.values()))
        start = datetime(1970, 1, 1) + timedelta(microseconds=earliest)
    return Header(
        path=path,
        inputs=inputs,
        read_stored=read,
        runs=runs,
        annotations=lambda: _read_annotations(session, origin()),
        start=start,
        utc_offset=timedelta(0),
    )


def _start_time(channel: dict[str, Any]) -> int:
    """Return a channel's start time, in microseconds since 1970."""
    return int(channel["channel_specific_metadata"]["earliest_start_time"][0])


def _describe_channel(name: str, channel: dict[str, Any]) -> Input:
    # pymef reads beyond its memory if segments count their samples from zero, or overlap.
    # The segments' first samples are therefore renumbered in its metadata.
    n_stored = 0
    for _, segment in sorted(channel["segments"].items()):
        segment["section_2"]["start_sample"] = n_stored
        n_stored += int(segment["section_2"]["number_of_samples"][0])
    (metadata,) = channel["section_2"]
    return Input(
        label=name,
        sfreq=float(metadata["sampling_frequency"]),
        n_stored=n_stored,
        microvolts_per_unit=header.microvolts_in(decoded(metadata["units_description"])),
        # In MEF3, a factor of zero means "not given".
        gain=float(metadata["units_conversion_factor"]) or 1.0,
        reference=decoded(metadata["reference_description"]),
        cutoffs=(
            float(metadata["low_frequency_filter_setting"]),
            float(metadata["high_frequency_filter_setting"]),
        ),
    )


def _read_annotations(session: Any, origin: int) -> list[Annotation]:
    """Read a session's events. `origin` is the time of its first sample, in microseconds."""
    if "records" not in session.session_md.get("records_info", ()):
        return []
    return [
        Annotation(
            onset=(int(record.get("earliest_onset", record["time"])) - origin) / 1e6,
            duration=max(int(record.get("duration", 0)), 0) / 1e6,
            text=_RECORD_LABELS.get(record["type"]) or str(record.get("text") or record["type"]),
        )
        for record in session.read_records()
        if "time" in record and record["type"] != _SYSTEM_LOG
    ]
