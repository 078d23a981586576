"""Samples in microvolts from a signal file of any format, a block at a time."""

import errno
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.formats.brainvision import brainvision_header
from bidsapp.dataset.formats.edf import edf_header
from bidsapp.dataset.formats.eeglab import eeglab_header
from bidsapp.dataset.formats.header import EXPORT_AGAIN, Header
from bidsapp.dataset.formats.mef import mef_header
from bidsapp.dataset.formats.nwb import nwb_header
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.text import require_file
from bidsapp.errors import AppError, DataError
from bidsapp.runtime.compiled import compiled
from bidsapp.vocabulary import Floats

READERS = {
    ".edf": edf_header,
    ".bdf": edf_header,
    ".vhdr": brainvision_header,
    ".set": eeglab_header,
    ".mefd": mef_header,
    ".nwb": nwb_header,
}
# A signal with a lower sampling rate holds neither a gamma band nor a spike (Hz).
_MIN_RATE = 64.0


class _Stretch(NamedTuple):
    """A part of a signal without gaps. All three numbers count samples."""

    first_stored: int  # its start among the stored samples
    position: int  # its start in the recording, where gaps count too
    length: int


class Samples:
    """Selected signals of one sampling rate, which are read from their file on demand.

    Attributes:
        path: The signal file.
        sfreq: The sampling rate (Hz).
        n_samples: The length of the recording in samples, including its gaps.
        gap_seconds: The total length of the gaps.
    """

    def __init__(self, header: Header, microvolts_per_unit: dict[str, float]) -> None:
        """Select the signals whose labels are the keys of `microvolts_per_unit`."""
        self.path = header.path
        self._header = header
        index_of = {signal.label: index for index, signal in enumerate(header.inputs)}
        self._index = {label: index_of[label] for label in microvolts_per_unit}
        inputs = {label: header.inputs[index] for label, index in self._index.items()}
        self._gain_and_offset = {
            label: (unit * inputs[label].gain, unit * inputs[label].offset)
            for label, unit in microvolts_per_unit.items()
        }

        self.sfreq = next(iter(inputs.values())).sfreq
        if not all(signal.n_stored for signal in inputs.values()) or not self.sfreq > 0:
            raise DataError("The file holds no samples.", EXPORT_AGAIN, self.path)
        limits.check("rate", self.sfreq, self.path)
        if self.sfreq < _MIN_RATE:
            cause = f"It is sampled at {self.sfreq:g} Hz, and the analyses need {_MIN_RATE:g} Hz."
            raise DataError(cause, "Export it at its full rate.", self.path)

        self._stretches: dict[str, tuple[_Stretch, ...]] = {}
        with reading(self.path):
            for label, index in self._index.items():
                starts = header.runs(index)
                lengths = np.diff(starts[:, 0], append=inputs[label].n_stored)
                stretches = np.column_stack([starts, lengths]).tolist()
                self._stretches[label] = tuple(map(_Stretch._make, stretches))
        last_stretches = [stretches[-1] for stretches in self._stretches.values()]
        self.n_samples = max(stretch.position + stretch.length for stretch in last_stretches)
        limits.check("hours", self.duration / 3600, self.path)
        n_stored = max(signal.n_stored for signal in inputs.values())
        self.gap_seconds = (self.n_samples - n_stored) / self.sfreq

    @property
    def duration(self) -> float:
        """The length of the recording in seconds."""
        return self.n_samples / self.sfreq

    def read(self, labels: Sequence[str], start: int, stop: int) -> Floats:
        """Read samples shaped (labels, stop - start), in microvolts; NaN within a gap."""
        return np.array(list(map(self.fetch(labels, start, stop), labels)))

    def fetch(self, labels: Sequence[str], start: int, stop: int) -> Callable[[str], Floats]:
        """Read the stored values of several signals, and leave their scaling for later.

        Args:
            labels: The signals to read.
            start: The first sample, where gaps count too.
            stop: The sample after the last one.

        Returns:
            A function that gets one of the labels and returns that signal in microvolts, as
            float32 shaped (stop - start,). Samples within a gap are NaN.
        """
        # Signals that have the same gaps are read together.
        labels_by_stretches = defaultdict(list)
        for label in labels:
            labels_by_stretches[self._stretches[label]].append(label)
        pieces = defaultdict(list)
        for stretches, group in labels_by_stretches.items():
            indices = [self._index[label] for label in group]
            for stretch in stretches:
                first = max(start, stretch.position)
                last = min(stop, stretch.position + stretch.length)
                if first < last:
                    shift = stretch.first_stored - stretch.position
                    with reading(self.path):
                        values = self._header.read_stored(indices, first + shift, last + shift)
                    for label, stored in zip(group, values, strict=True):
                        pieces[label].append((slice(first - start, last - start), stored))

        def microvolts(label: str) -> Floats:
            signal = np.empty(stop - start, dtype=np.float32)
            gain, offset = map(np.float32, self._gain_and_offset[label])
            n_filled = 0
            for span, stored in pieces[label]:
                # The compiled loop takes native byte order, and no half precision.
                least_dtype = "f4" if stored.dtype.kind == "f" else stored.dtype
                dtype = np.promote_types(stored.dtype, least_dtype)
                _scale(np.ascontiguousarray(stored, dtype), gain, offset, signal[span])
                signal[n_filled : span.start] = np.nan
                n_filled = span.stop
            signal[n_filled:] = np.nan
            return signal

        return microvolts


@compiled
def _scale(stored: np.ndarray, gain: np.float32, offset: np.float32, scaled: Floats) -> None:
    """Scale stored values in one pass, where NumPy takes three."""
    for index in range(len(stored)):
        scaled[index] = np.float32(stored[index] * gain) + offset


def samples_at_commonest_rate(header: Header) -> Samples:
    """Open one signal of a file's commonest rate, which is enough to tell its rate and length."""
    rates = [signal.sfreq for signal in header.inputs]
    if not rates:
        raise DataError("The file holds no samples.", EXPORT_AGAIN, header.path)
    return Samples(header, {header.inputs[rates.index(mode(rates))].label: 1.0})


def read_header(path: Path) -> Header:
    """Describe a signal file without reading its samples."""
    require_file(path)
    if path.suffix.lower() not in READERS:
        raise DataError(
            "This format is not read, or its header is missing.",
            f"Give the recording as one of {', '.join(READERS)}.",
            path,
        )
    with reading(path), warnings.catch_warnings():
        # The readers check what the libraries warn of, and report it in their notes.
        warnings.simplefilter("ignore")
        return READERS[path.suffix.lower()](path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Convert any exception from the reader of a damaged signal file to a DataError."""
    try:
        yield
    except (AppError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.EIO:
            raise
        # The libraries' messages quote the header, which can hold the patient's name, so only
        # the exception's type is passed on.
        cause = f"The signal file is damaged or not of this format ({type(error).__name__})."
        raise DataError(cause, EXPORT_AGAIN, path) from error
