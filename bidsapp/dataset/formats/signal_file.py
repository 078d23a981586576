"""Samples in microvolts from a signal file of any format, a block at a time."""

import errno
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from statistics import mode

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
# Nothing below can hold a gamma band, or a spike (Hz).
_LEAST_RATE = 64.0


class Samples:
    """Chosen signals of one rate, at their true times. Nothing is loaded until it is asked for."""

    def __init__(self, header: Header, microvolts_per_unit: dict[str, float]) -> None:
        self.path, self._header = header.path, header
        index_of = {each.label: index for index, each in enumerate(header.inputs)}
        self._index = {label: index_of[label] for label in microvolts_per_unit}
        inputs = {label: header.inputs[index] for label, index in self._index.items()}
        self._scale = {
            label: (unit * inputs[label].gain, unit * inputs[label].offset)
            for label, unit in microvolts_per_unit.items()
        }
        self.sfreq = next(iter(inputs.values())).sfreq
        if not all(each.n_stored for each in inputs.values()) or not self.sfreq > 0:
            raise DataError("The file holds no samples.", EXPORT_AGAIN, self.path)
        limits.check("rate", self.sfreq, self.path)
        if self.sfreq < _LEAST_RATE:
            cause = f"It is sampled at {self.sfreq:g} Hz, and the analyses need {_LEAST_RATE:g} Hz."
            raise DataError(cause, "Export it at its full rate.", self.path)
        # Per label, each continuous run's first stored sample, true position and length.
        self._runs: dict[str, tuple[tuple[int, int, int], ...]] = {}
        with reading(self.path):
            for label, index in self._index.items():
                runs = header.runs(index)
                lengths = np.diff(runs[:, 0], append=inputs[label].n_stored)
                self._runs[label] = tuple(map(tuple, np.column_stack([runs, lengths]).tolist()))
        self.n_samples = max(runs[-1][1] + runs[-1][2] for runs in self._runs.values())
        limits.check("hours", self.duration / 3600, self.path)
        self.gap_seconds = (self.n_samples - max(e.n_stored for e in inputs.values())) / self.sfreq

    @property
    def duration(self) -> float:
        """The length of the recording in seconds."""
        return self.n_samples / self.sfreq

    def read(self, labels: Sequence[str], start: int, stop: int) -> Floats:
        """Read samples shaped (labels, stop - start), in microvolts; NaN within a gap."""
        return np.array(list(map(self.fetch(labels, start, stop), labels)))

    def fetch(self, labels: Sequence[str], start: int, stop: int) -> Callable[[str], Floats]:
        """Read samples, and return a function that scales one label's row to microvolts."""
        alike, pieces = defaultdict(list), defaultdict(list)
        for label in labels:
            alike[self._runs[label]].append(label)
        for runs, own in alike.items():
            for stored, place, length in runs:
                first, last = max(start, place), min(stop, place + length)
                if first < last:
                    indices, shift = [self._index[label] for label in own], stored - place
                    with reading(self.path):
                        values = self._header.read_stored(indices, first + shift, last + shift)
                    for label, row in zip(own, values, strict=True):
                        pieces[label].append((slice(first - start, last - start), row))

        def microvolts(label: str) -> Floats:
            signal, reached = np.empty(stop - start, dtype=np.float32), 0
            gain, offset = map(np.float32, self._scale[label])
            for span, row in pieces[label]:
                # The compiled loop takes native byte order, and no half precision.
                kind = np.promote_types(row.dtype, "f4" if row.dtype.kind == "f" else row.dtype)
                _scale(np.ascontiguousarray(row, kind), gain, offset, signal[span])
                signal[reached : span.start], reached = np.nan, span.stop
            signal[reached:] = np.nan
            return signal

        return microvolts


@compiled
def _scale(stored: np.ndarray, gain: np.float32, offset: np.float32, scaled: Floats) -> None:
    """Scale stored values in one pass, where NumPy takes three."""
    for index in range(len(stored)):
        scaled[index] = np.float32(stored[index] * gain) + offset


def main_samples(header: Header) -> Samples:
    """Open one signal of a file's commonest rate, which is enough to tell its rate and length."""
    rates = [each.sfreq for each in header.inputs]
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
        # What the libraries warn of is checked here, and told in our own words.
        warnings.simplefilter("ignore")
        return READERS[path.suffix.lower()](path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a damaged signal file makes its reader raise into our own error."""
    try:
        yield
    except (AppError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.EIO:
            raise
        # The libraries' messages quote the header, which can hold the patient's name, so only
        # the kind is passed on.
        cause = f"The signal file is damaged or not of this format ({type(error).__name__})."
        raise DataError(cause, EXPORT_AGAIN, path) from error
