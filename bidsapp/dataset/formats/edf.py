"""EDF and EDF+, and BDF, which differs in having three bytes per value.

These formats are read here, and not by MNE or edfio, for three reasons. MNE drops the gaps of
EDF+D and misreads units. Both libraries refuse common flaws in fields that are not needed here.
Both also load all channels in order to read one.
"""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidsapp.dataset.formats import header
from bidsapp.dataset.formats.edf_records import HEADER_BLOCK_BYTES, Records
from bidsapp.dataset.formats.header import Annotation, Header, Input, decoded
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.filters import cutoffs_in_text
from bidsapp.dataset.sidecars.tables import as_number
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats, Integers

# The places of the fields in the header's first block.
_START_TIME = slice(168, 184)
_SUBTYPE = slice(193, 197)  # the end of EDF+C, EDF+D, BDF+C or BDF+D
_N_RECORDS = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_N_SIGNALS = slice(252, 256)
# The fields that the header has for each signal, in order, with their widths in bytes.
_SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "n_samples": 8, "reserved": 32,
}  # fmt: skip
# The file's first character tells EDF from BDF.
_BYTES_PER_VALUE = {"0": 2, "\xff": 3}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
# A time-stamped annotation list of EDF+. Each of its texts ends in the byte 0x14.
_ANNOTATION_LIST = re.compile(
    rb"(?P<onset>[+-][\d.]+)(?:\x15(?P<duration>[\d.]*))?\x14(?P<texts>[^\x00]*)"
)
# MNE pads the last record of an export with the last value, and gives that time this annotation.
_PADDING_LABEL = b"BAD_ACQ_SKIP"
# The annotation is taken for padding if it ends this close to the end of the file (s).
_PADDING_TOLERANCE = 1e-4


class _Scale(NamedTuple):
    """The conversion of a signal's stored integers to its unit, or the reason why it is unknown."""

    gain: float = 1.0
    offset: float = 0.0
    defect: str = ""


def edf_header(path: Path) -> Header:
    """Describe an EDF or BDF file, with the number of records that it in fact holds."""
    # 1. Read the header, and separate the signals with samples from those with annotations.
    with path.open("rb") as file:
        first_block = file.read(HEADER_BLOCK_BYTES).decode("latin-1")
        n_signals = int(_number(first_block[_N_SIGNALS]))
        record_seconds = _number(first_block[_RECORD_SECONDS])
        limits.check("channels", n_signals, path)
        fields = {
            name: [decoded(file.read(width)).strip(" \0") for _ in range(n_signals)]
            for name, width in _SIGNAL_FIELDS.items()
        }
    samples_per_record = [int(_number(text)) for text in fields["n_samples"]]
    labels = fields["label"]
    annotation_signals = [
        index for index, label in enumerate(labels) if label in _ANNOTATION_LABELS
    ]
    signals = [index for index in range(n_signals) if index not in annotation_signals]
    if min(samples_per_record) < 0 or not sum(samples_per_record):
        raise ValueError("not EDF")
    # Records may have no duration only in a file that holds nothing but annotations.
    if signals and not record_seconds > 0:
        raise ValueError("not EDF")

    # 2. Find when the samples really start and end.
    records = Records(path, samples_per_record, _BYTES_PER_VALUE[first_block[0]])
    notes = []
    if first_block[_N_RECORDS].strip(" \0") != str(records.count):
        notes.append(
            "The signal file's length differs from what its header says; "
            f"the {records.count * record_seconds:g} s that it holds were used."
        )
    origin = _first_record_time(records, annotation_signals, has_samples=bool(signals))
    if abs(origin) >= 1:
        notes.append(
            f"The first record is stamped {origin:g} s after the start time in the header, so the "
            "signal was taken to start then."
        )
    is_continuous = first_block[_SUBTYPE] != "DF+D"
    padding = 0.0
    if signals and is_continuous:
        padding = _padding_seconds(records, annotation_signals, origin, record_seconds)

    # 3. Describe the signals.
    label_counts = Counter(labels)
    inputs = []
    for index in signals:
        scale = _read_scale(fields, index)
        defect = scale.defect
        if label_counts[labels[index]] > 1:
            defect = "its label appears more than once in the signal file"
        sfreq = samples_per_record[index] / record_seconds
        inputs.append(
            Input(
                label=labels[index],
                sfreq=sfreq,
                n_stored=samples_per_record[index] * records.count - round(padding * sfreq),
                microvolts_per_unit=header.microvolts_in(fields["unit"][index]),
                gain=scale.gain,
                offset=scale.offset,
                defect=defect,
                cutoffs=cutoffs_in_text(fields["filters"][index]),
            )
        )

    # 4. Samples, gaps and annotations are read only when they are asked for.
    def read(indices: Sequence[int], start: int, stop: int) -> np.ndarray:
        return records.read([signals[index] for index in indices], start, stop)

    @cache
    def record_times() -> Floats:
        return _read_record_times(records, annotation_signals, path)

    def runs(index: int) -> Integers:
        if is_continuous:
            return header.without_gaps(index)
        first_samples = np.arange(records.count) * samples_per_record[signals[index]]
        return header.runs_from(first_samples, record_times(), inputs[index].sfreq, path)

    def annotations() -> list[Annotation]:
        events = _read_annotations(records, annotation_signals, origin)
        if not padding:
            return events
        last_record_onset = (records.count - 1) * record_seconds
        return [
            event
            for event in events
            if event.text != _PADDING_LABEL.decode() or event.onset < last_record_onset
        ]

    start = _parse_start_time(first_block[_START_TIME])
    return Header(
        path=path,
        inputs=inputs,
        read_stored=read,
        runs=runs,
        annotations=annotations,
        notes=notes,
        start=start + timedelta(seconds=origin) if start else None,
    )


def _number(text: str) -> float:
    return float(text.strip(" \0").replace(",", "."))


def _parse_start_time(text: str) -> datetime | None:
    """Parse the header's `dd.mm.yyhh.mm.ss`, or return None if it is no valid time."""
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d", text))
        # EDF's years of two digits run from 1985 to 2084. Some writers give a second of 60.
        year += 1900 if year >= 85 else 2000
        return datetime(year, month, day, hour, minute, min(second, 59))
    except ValueError:
        return None


def _read_scale(fields: dict[str, list[str]], index: int) -> _Scale:
    """Compute a signal's gain and offset from its physical and digital ranges."""
    try:
        physical_min = _number(fields["physical_min"][index])
        physical_max = _number(fields["physical_max"][index])
        digital_min = _number(fields["digital_min"][index])
        digital_max = _number(fields["digital_max"][index])
        gain = (physical_max - physical_min) / (digital_max - digital_min)
    except (ValueError, ZeroDivisionError):
        gain = 0.0
    if not gain or not np.isfinite(gain):
        return _Scale(
            defect="its range in the EDF header is zero or unreadable, so its scale is unknown"
        )
    return _Scale(gain=gain, offset=physical_min - gain * digital_min)


def _first_record_time(
    records: Records, annotation_signals: list[int], *, has_samples: bool
) -> float:
    """Read how many seconds after the header's start time, a whole second, the file starts."""
    if not annotation_signals or not records.count:
        return 0.0
    stamp = _ANNOTATION_LIST.search(records.text(annotation_signals[0], 0))
    if not stamp:
        return 0.0
    seconds = as_number(stamp["onset"].decode()) or 0.0
    # A record's time stamp has an empty text. Some writers leave it out, and begin with an event.
    is_record_stamp = not stamp["texts"].split(b"\x14")[0]
    is_fraction = 0 <= seconds < 1
    if has_samples:
        return seconds if is_record_stamp or is_fraction else 0.0
    # Without samples, a record may be stamped with the time of its first event.
    return seconds if is_record_stamp and is_fraction else 0.0


def _read_record_times(records: Records, annotation_signals: list[int], path: Path) -> Floats:
    """Read the time stamp (s) of every record of an EDF+D file."""
    if annotation_signals:
        stamps = map(_ANNOTATION_LIST.match, records.texts(annotation_signals[0]))
        times = np.array([float(stamp["onset"]) if stamp else np.nan for stamp in stamps])
        if not np.isnan(times).any():
            return times
    raise DataError("This EDF+D file lacks its records' times.", header.EXPORT_AGAIN, path)


def _padding_seconds(
    records: Records, annotation_signals: list[int], origin: float, record_seconds: float
) -> float:
    """Read how many seconds at the end of the last record are marked as padding."""
    if not records.count:
        return 0.0
    end = origin + records.count * record_seconds
    for signal in annotation_signals:
        last_record = records.text(signal, records.count - 1)
        for onset, duration, texts in _ANNOTATION_LIST.findall(last_record):
            if texts.rstrip(b"\x14") == _PADDING_LABEL:
                length = as_number(duration.decode()) or 0.0
                stop = (as_number(onset.decode()) or 0.0) + length
                if length < record_seconds and abs(stop - end) < _PADDING_TOLERANCE:
                    return length
    return 0.0


def _read_annotations(
    records: Records, annotation_signals: list[int], origin: float
) -> list[Annotation]:
    """Read all annotations. `origin` is the time stamp (s) of the first sample."""
    annotations = []
    for signal in annotation_signals:
        for content in records.texts(signal):
            for onset, duration, texts in _ANNOTATION_LIST.findall(content):
                annotations += [
                    Annotation(float(onset) - origin, float(duration or 0), decoded(text))
                    for text in texts.split(b"\x14")
                    if text
                ]
    return annotations
