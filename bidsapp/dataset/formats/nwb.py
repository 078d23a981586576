"""NWB, through pynwb."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bidsapp.dataset import limits
from bidsapp.dataset.formats.header import Header, Input, import_extra, runs_from
from bidsapp.errors import DataError
from bidsapp.vocabulary import Integers

_NAME_COLUMNS = ("channel_name", "name", "label", "labels", "origchannel_name", "origChannel")
_STAMPS_AT_ONCE = 1_000_000


def nwb_header(path: Path) -> Header:
    """The file's one ElectricalSeries, or its one acquired series if it also has processed ones."""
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
    column = next((name for name in _NAME_COLUMNS if name in table.colnames), None)
    labels = [_text(table[column][row]) if column else str(row) for row in rows]
    own = series.channel_conversion
    gains = series.conversion * (np.ones(n_channels) if own is None else own[:])
    inputs = [
        Input(label, sfreq, n_samples, 1e6, float(gain), float(series.offset))
        for label, gain in zip(labels, gains, strict=True)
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

    return Header(path, inputs, read, lambda _: runs(), is_named=column is not None)


def _rate_of(stamps: np.ndarray) -> float:
    steps = np.diff(stamps)
    return round(1 / steps[steps < 2.5 * np.median(steps)].mean(), 6)


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)
