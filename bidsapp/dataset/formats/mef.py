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

_RECORD_LABELS = {"Seiz": "seizure", "ESti": "stimulation"}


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
    inputs = [_input(name, channel) for name, channel in channels.items()]
    lock = threading.Lock()

    def blocks(name: str) -> tuple[Integers, Integers]:
        """Return the first stored sample and the time in microseconds of a channel's blocks."""
        _, sizes, _, times = session.get_channel_toc(name)
        # Where a segment starts at the recording's time offset, pymef counts its times from zero.
        start = int(channels[name]["channel_specific_metadata"]["earliest_start_time"][0])
        return np.cumsum(sizes) - sizes, times + (times < start / 2) * (start - times[0])

    @cache
    def origin() -> int:
        return min(int(blocks(each.label)[1][0]) for each in inputs if each.n_stored)

    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        with lock:
            names = [inputs[index].label for index in indices]
            return np.array(session.read_ts_channels_sample(names, [start, stop]))

    def runs(index: int) -> Integers:
        (firsts, times), sfreq = blocks(inputs[index].label), inputs[index].sfreq
        found = header.runs_from(firsts, (times - origin()) / 1e6, sfreq, path)
        return found + np.array([0, round((times[0] - origin()) / 1e6 * sfreq)])

    start = None
    with suppress(ValueError, OverflowError):
        stamps = (c["channel_specific_metadata"]["earliest_start_time"] for c in channels.values())
        start = datetime(1970, 1, 1) + timedelta(microseconds=min(int(each[0]) for each in stamps))
    return Header(
        path,
        inputs,
        read,
        runs,
        lambda: _annotations(session, origin()),
        start=start,
        utc_offset=timedelta(0),
    )


def _input(name: str, channel: dict[str, Any]) -> Input:
    n_stored = 0
    # pymef reads beyond its memory where segments count their samples from zero, or overlap.
    for _, segment in sorted(channel["segments"].items()):
        segment["section_2"]["start_sample"] = n_stored
        n_stored += int(segment["section_2"]["number_of_samples"][0])
    (about,) = channel["section_2"]
    return Input(
        name,
        float(about["sampling_frequency"]),
        n_stored,
        header.microvolts_in(decoded(about["units_description"])),
        # The format's mark for "not given" is zero.
        float(about["units_conversion_factor"]) or 1.0,
        reference=decoded(about["reference_description"]),
        cutoffs=tuple(float(about[f"{end}_frequency_filter_setting"]) for end in ("low", "high")),
    )


def _annotations(session: Any, origin: int) -> list[Annotation]:
    records = (
        session.read_records() if "records" in session.session_md.get("records_info", ()) else []
    )
    return [
        Annotation(
            (int(each.get("earliest_onset", each["time"])) - origin) / 1e6,
            max(int(each.get("duration", 0)), 0) / 1e6,
            _RECORD_LABELS.get(each["type"]) or str(each.get("text") or each["type"]),
        )
        for each in records
        if "time" in each and each["type"] != "SyLg"
    ]
