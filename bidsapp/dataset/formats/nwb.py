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

# The columns that may hold a channel's name and an interval's label, in order of preference.
_NAME_COLUMNS = ("channel_name", "name", "label", "labels", "origchannel_name", "origChannel")
_LABEL_COLUMNS = ("stage", "sleep_stage", "label", "labels", "trial_type", "tags")
# Time stamps are read in pieces of this length, to save memory.
_STAMPS_AT_ONCE = 1_000_000
# Successive time stamps show a gap if their distance is off by more than this many samples.
_GAP_TOLERANCE = 1.5


def nwb_header(path: Path) -> Header:
    """Describe the one ElectricalSeries of an NWB file."""
    pynwb = import_extra("pynwb", "nwb", path)
    file = pynwb.NWBHDF5IO(path, "r")
    content = file.read()
    series = _only_series(pynwb, content, path)
    # A series of one channel may have a single dimension.
    n_samples, n_channels = (*series.data.shape, 1)[:2]
    limits.check("channels", n_channels, path)
    # A series has either a rate or a time stamp for every sample.
    sfreq = float(series.rate or _rate_of(series.timestamps[:_STAMPS_AT_ONCE]))
    limits.check("hours", n_samples / sfreq / 3600, path)

    labels, is_named = _read_labels(series)
    channel_gains = series.channel_conversion
    gains = series.conversion * (np.ones(n_channels) if channel_gains is None else channel_gains[:])
    series_cutoffs = cutoffs_in_text(series.filtering or "")
    references = _electrode_column(series, "reference")
    filters = _electrode_column(series, "filtering")
    inputs = [
        Input(
            label=label,
            sfreq=sfreq,
            n_stored=n_samples,
            microvolts_per_unit=1e6,  # the unit of an ElectricalSeries is always volts
            gain=float(gain),
            offset=float(series.offset),
            reference=reference,
            cutoffs=series_cutoffs + cutoffs_in_text(filtering),
        )
        for label, gain, reference, filtering in zip(
            labels, gains, references, filters, strict=True
        )
    ]

    # The default argument keeps `file` open. The series cannot be read after it is closed.
    def read(indices: Sequence[int], start: int, stop: int, _file: Any = file) -> np.ndarray:
        if series.data.ndim == 1:
            return series.data[start:stop][None]
        first = min(indices)
        return series.data[start:stop, first : max(indices) + 1].T[np.array(indices) - first]

    @cache
    def stretches() -> Integers:
        if series.rate:
            return runs_from(np.array([0]), np.zeros(1), sfreq, path)
        first_samples = [0]
        for start in range(0, n_samples, _STAMPS_AT_ONCE):
            steps = np.diff(series.timestamps[start : start + _STAMPS_AT_ONCE + 1])
            is_gap = np.abs(steps * sfreq - 1) > _GAP_TOLERANCE
            first_samples += (start + 1 + np.flatnonzero(is_gap)).tolist()
        times = np.array(series.timestamps[first_samples])
        return runs_from(np.array(first_samples), times, sfreq, path)

    # The time of the first sample, in seconds from the session's reference time.
    origin = float(series.starting_time if series.rate else series.timestamps[0])
    start = None
    with suppress(ValueError, OverflowError):
        start = content.timestamps_reference_time.replace(tzinfo=None) + timedelta(seconds=origin)

    def annotations() -> list[Annotation]:
        events = _read_annotations(pynwb, content)
        return [event._replace(onset=event.onset - origin) for event in events]

    return Header(
        path=path,
        inputs=inputs,
        read_stored=read,
        runs=lambda _index: stretches(),
        annotations=annotations,
        is_named=is_named,
        start=start,
        utc_offset=content.timestamps_reference_time.utcoffset(),
    )


def _only_series(pynwb: Any, content: Any, path: Path) -> Any:
    """Return the file's ElectricalSeries. A processed one counts only if none was acquired."""
    all_series = [
        item for item in content.objects.values() if type(item) is pynwb.ecephys.ElectricalSeries
    ]
    acquired = [series for series in all_series if series.get_ancestor("ProcessingModule") is None]
    candidates = acquired or all_series
    if len(candidates) != 1:
        raise DataError(
            f"The file holds {len(candidates)} ElectricalSeries, where one is needed.",
            "Export the iEEG alone, as one series per file.",
            path,
        )
    return candidates[0]


def _electrode_column(series: Any, column: str) -> list[str]:
    """Read a column of the electrode table for each channel; empty strings if it is missing."""
    table = series.electrodes.table
    rows = series.electrodes.data[:]
    if column not in table.colnames:
        return [""] * len(rows)
    return [_text(table[column][row]) for row in rows]


def _read_labels(series: Any) -> tuple[list[str], bool]:
    """Return the channels' labels, and whether they are names rather than only numbers."""
    columns = [
        _electrode_column(series, name)
        for name in _NAME_COLUMNS
        if name in series.electrodes.table.colnames
    ]
    for labels in columns:
        if any(as_number(label) is None for label in labels):
            return labels, True
    # The numbers are those of an amplifier's inputs, or else those of the table's rows.
    numbers = columns[0] if columns else [str(row) for row in series.electrodes.data[:]]
    return numbers, False


def _read_annotations(pynwb: Any, content: Any) -> Iterator[Annotation]:
    """Read an NWB file's tables of intervals and series of notes, in the session's time."""
    for item in content.objects.values():
        if isinstance(item, pynwb.misc.AnnotationSeries):
            for time, text in zip(item.timestamps[:], item.data[:], strict=True):
                yield Annotation(float(time), 0.0, _text(text))
        elif isinstance(item, pynwb.epoch.TimeIntervals):
            column = next((name for name in _LABEL_COLUMNS if name in item.colnames), None)
            intervals = zip(item["start_time"][:], item["stop_time"][:], strict=True)
            for row, (start, stop) in enumerate(intervals):
                if item.name == "invalid_times":
                    label = "bad"
                elif column:
                    label = " ".join(map(_text, np.ravel(item[column][row])))
                else:
                    label = item.name
                yield Annotation(float(start), float(stop - start), label)


def _rate_of(stamps: np.ndarray) -> float:
    """Estimate the sampling rate (Hz) from time stamps (s), leaving out the steps over gaps."""
    steps = np.diff(stamps)
    return round(1 / steps[steps < (1 + _GAP_TOLERANCE) * np.median(steps)].mean(), 6)


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
