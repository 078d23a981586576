"""Samples in microvolts from EDF and BrainVision files, a block at a time."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import edfio
import mne
import numpy as np

from bidsapp.dataset.sidecars import require_file
from bidsapp.errors import AppError, DataError
from bidsapp.vocabulary import Floats

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
# What MNE multiplies an EDF signal by, going by its unit. It takes any other unit for volts.
_MNE_EDF_FACTOR = {"\xb5V": 1e-6, "\x83\xcaV": 1e-6, "uV": 1e-6, "mV": 1e-3}


@dataclass(frozen=True)
class Input:
    """One signal in the file's header."""

    label: str
    sfreq: float
    microvolts_per_unit: float | None  # None where the header names no voltage
    reader_factor: float  # what MNE multiplies the stored physical values by
    defect: str = ""


@dataclass(frozen=True)
class Header:
    """What a signal file holds."""

    path: Path
    inputs: list[Input]
    notes: list[str]
    open_raw: Callable[[list[str]], mne.io.BaseRaw]


class Samples:
    """Chosen signals of one rate. Nothing is loaded until it is asked for."""

    def __init__(self, header: Header, microvolts_per_unit: dict[str, float]) -> None:
        self.path = header.path
        with _reading(self.path):
            self._raw = header.open_raw(list(microvolts_per_unit))
            self._index = {name: self._raw.ch_names.index(name) for name in microvolts_per_unit}
        factors = {each.label: each.reader_factor for each in header.inputs}
        self._scale = {name: unit / factors[name] for name, unit in microvolts_per_unit.items()}
        self.sfreq = float(self._raw.info["sfreq"])
        self.n_samples = int(self._raw.n_times)
        if not self.n_samples or not 0 < self.sfreq < np.inf:
            raise DataError("The file holds no samples.", _EXPORT_AGAIN, self.path)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.sfreq

    def read(self, labels: Sequence[str], start: int, stop: int) -> Floats:
        """Samples shaped (labels, stop - start), in microvolts."""
        picks = [self._index[label] for label in labels]
        with _reading(self.path):
            block = self._raw.get_data(picks, start, stop, verbose="error")
            block *= np.array([self._scale[label] for label in labels])[:, None]
        return block


def read_header(path: Path) -> Header:
    """Describe a signal file without reading its samples."""
    require_file(path)
    readers = {".edf": _edf_header, ".vhdr": _brainvision_header}
    if path.suffix.lower() not in readers:
        raise DataError(
            f"The {path.suffix} format is not supported.",
            "Convert the recording to EDF or BrainVision.",
            path,
        )
    with _reading(path):
        return readers[path.suffix.lower()](path)


def microvolts_in(unit: str) -> float | None:
    """How many microvolts a unit is, however it is spelled; None if it is no voltage."""
    text = unit.strip()
    # The micro sign in UTF-8 or Shift JIS read as Latin-1, then as itself and as Greek mu.
    for micro in ("\xc2\xb5", "\xce\xbc", "\x83\xca", "\xb5", "\u03bc"):
        text = text.replace(micro, "u")
    text = text.lower().removesuffix("s").replace("volt", "v")
    return _MICROVOLTS.get(text.replace("micro", "u").replace("milli", "m").replace("nano", "n"))


_EXPORT_AGAIN = "Copy or export the recording again."


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # What the readers warn of is checked here, and told in our own words.
            warnings.simplefilter("ignore")
            yield
    except (AppError, PermissionError, MemoryError):
        raise
    except Exception as error:
        # The readers raise every kind of exception on a damaged file. Their messages quote the
        # header, which can hold the patient's name, so only the kind is passed on.
        cause = f"The signal file is damaged or not of this format ({type(error).__name__})."
        raise DataError(cause, _EXPORT_AGAIN, path) from error


def _edf_header(path: Path) -> Header:
    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
    notes = []
    if any("record" in str(complaint.message) for complaint in complaints):
        notes.append(
            "The signal file's length differs from what its header says; "
            f"the {edf.duration:g} s that it holds were used."
        )
    if edf.reserved.startswith("EDF+D") and not edf.is_continuous:
        raise DataError(
            "This EDF+D file has gaps, which would shift every later time.",
            "Export it as one run per continuous stretch, or with the gaps filled by zeros.",
            path,
        )
    repeats = Counter(signal.label.strip() for signal in edf.signals)
    inputs = []
    for signal in edf.signals:
        label, unit = signal.label.strip(), signal.physical_dimension.strip()
        defect = ""
        if repeats[label] > 1:
            defect = "its label appears more than once in the signal file"
        elif signal.physical_min == signal.physical_max or signal.digital_min == signal.digital_max:
            defect = "its range in the EDF header is zero, so its scale is unknown"
        factor = _MNE_EDF_FACTOR.get(unit, 1.0)
        inputs.append(Input(label, signal.sampling_frequency, microvolts_in(unit), factor, defect))

    def open_raw(labels: list[str]) -> mne.io.BaseRaw:
        # Opening only signals of one rate keeps MNE from resampling.
        return mne.io.read_raw_edf(
            path, include=labels, stim_channel=None, encoding="latin1", verbose="error"
        )

    return Header(path, inputs, notes, open_raw)


def _brainvision_header(path: Path) -> Header:
    # The sibling holds the samples, whatever the header of a renamed file still says.
    data = path.with_suffix(".eeg")
    require_file(data)
    raw = mne.io.read_raw_brainvision(
        path, eog=(), overrides={"data_fname": data, "marker_fname": False}, verbose="error"
    )
    inputs = []
    for channel in raw.info["chs"]:
        is_voltage = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V
        unit = channel["range"] * 1e6 if is_voltage else None
        inputs.append(Input(channel["ch_name"], raw.info["sfreq"], unit, channel["range"]))
    return Header(path, inputs, [], lambda _labels: raw)
