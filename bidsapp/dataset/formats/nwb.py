"""NWB, through pynwb."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset.formats.header import Annotation, Header, Input, import_extra, runs_from
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.filters import cutoffs_in_text
from bidsapp.dataset.sidecars.tables import as_number
from bidsapp.errors import DataError
from bidsapp.vocabulary import Integers

_NAME_COLUMNS = ("channel_name", "name", "label", "labels", "origchannel_name", "origChannel")
_LABEL_COLUMNS = ("stage", "sleep_stage", "label", "labels", "trial_type", "tags")
_STAMPS_AT_ONCE = 1_000_000


def nwb_header(path: Path) -> Header:
    """Describe an NWB file's one ElectricalSeries, or its one acquired series."""
    pynwb = import_extra("pynwb", "nwb", path)
    file = pynwb.NWBHDF5IO(path, "r")
    content = file.read()
    found = [
        each for each in content.objects.values() if type(each) is pynwb.ecephys.ElectricalSeries
    ]
    acquired = [each for each in found if each.get_ancestor("ProcessingModule") is None]
    if len(acquired or found) != 1:
        raise DataError(
            f"The file holds {len(acquired or found)} ElectricalSeries, where one is needed.",
            "Export the iEEG alone, as one series per file.",
            path,
        )
    (series,) = acquired or found
    n_samples, n_channels = (*series.data.shape, 1)[:2]
    limits.check("channels", n_channels, path)
    sfreq = float(series.rate or _rate_of(series.timestamps[:_STAMPS_AT_ONCE]))
    limits.check("hours", n_samples / sfreq / 3600, path)
    table, rows = series.electrodes.table, series.electrodes.data[:]

    def cells(column: str) -> list[str]:
        return [_text(table[column][row]) if column in table.colnames else "" for row in rows]

    columns = [cells(name) for name in _NAME_COLUMNS if name in table.colnames]
    # Numbers are an amplifier's inputs, or the rows of the table.
    named = [own for own in columns if not all(as_number(cell) is not None for cell in own)]
    labels = next(iter(named + columns), list(map(str, rows)))
    own = series.channel_conversion
    gains = series.conversion * (np.ones(n_channels) if own is None else own[:])
    shared, offset = cutoffs_in_text(series.filtering or ""), float(series.offset)
    inputs = [
        Input(label, sfreq, n_samples, 1e6, float(gain), offset, "", reference, shared + filters)
        for label, gain, reference, filters in zip(
            labels, gains, cells("reference"), map(cutoffs_in_text, cells("filtering")), strict=True
        )
    ]

    # `file` is kept here, as the series closes with it.
    def read(indices: Sequence[int], start: int, stop: int, _file: Any = file) -> np.ndarray:
        if series.data.ndim == 1:
            return series.data[start:stop][None]
        first = min(indices)
        return series.data[start:stop, first : max(indices) + 1].T[np.array(indices) - first]

    @cache
    def runs() -> Integers:
        firsts = [0]
        for start in range(0, 0 if series.rate else n_samples, _STAMPS_AT_ONCE):
            steps = np.diff(series.timestamps[start : start + _STAMPS_AT_ONCE + 1])
            firsts += (start + 1 + np.flatnonzero(np.abs(steps * sfreq - 1) > 1.5)).tolist()
        times = np.zeros(1) if series.rate else np.array(series.timestamps[firsts])
        return runs_from(np.array(firsts), times, sfreq, path)

    origin = float(series.starting_time if series.rate else series.timestamps[0])
    start = None
    with suppress(ValueError, OverflowError):
        start = content.timestamps_reference_time.replace(tzinfo=None) + timedelta(seconds=origin)

    def annotations() -> list[Annotation]:
        return [each._replace(onset=each.onset - origin) for each in _annotations(pynwb, content)]

    return Header(
        path,
        inputs,
        read,
        lambda _: runs(),
        annotations,
        is_named=bool(named),
        start=start,
        utc_offset=content.timestamps_reference_time.utcoffset(),
    )


def _annotations(pynwb: Any, content: Any) -> Iterator[Annotation]:
    """Read an NWB file's tables of intervals and series of notes, in the session's time."""
    for each in content.objects.values():
        if isinstance(each, pynwb.misc.AnnotationSeries):
            for time, text in zip(each.timestamps[:], each.data[:], strict=True):
                yield Annotation(float(time), 0.0, _text(text))
        elif isinstance(each, pynwb.epoch.TimeIntervals):
            column = next((name for name in _LABEL_COLUMNS if name in each.colnames), None)
            spans = zip(each["start_time"][:], each["stop_time"][:], strict=True)
            for row, (start, stop) in enumerate(spans):
                label = " ".join(map(_text, np.ravel(each[column][row]))) if column else each.name
                is_invalid = each.name == "invalid_times"
                yield Annotation(float(start), float(stop - start), "bad" if is_invalid else label)


def _rate_of(stamps: np.ndarray) -> float:
    steps = np.diff(stamps)
    return round(1 / steps[steps < 2.5 * np.median(steps)].mean(), 6)


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
