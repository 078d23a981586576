"""A table of events, with its times in seconds and a record of the rows that were used."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from bidsapp.dataset.formats.header import Annotation
from bidsapp.dataset.sidecars.tables import Row, Table, as_number, column_key, is_filled

# The columns whose text says what kind of event a row is.
LABEL_COLUMNS = (
    "trial_type", "label", "value", "event_type", "eventtype", "event", "type", "annotation",
    "description", "marker",
)  # fmt: skip
# The columns that hold nothing but stages.
STAGE_COLUMNS = (
    "stage", "sleep_stage", "sleepstage", "staging", "stage_hum", "stages", "sleep_stages",
    "hypnogram", "sleep_score",
)  # fmt: skip
# The length of an epoch if nothing states it, and the two lengths that scorers commonly use (s).
STANDARD_EPOCH = 30.0
COMMON_EPOCHS = (20, 30)
# Files round their times, so two times that are this close count as equal (s).
TIME_TOLERANCE = 0.05

_SAMPLE_COLUMNS = ("sample", "sample_start", "begsample")
_END_COLUMNS = ("offset", "end", "stop")
_SECONDS_PER_UNIT = {
    "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "us": 1e-6, "microsecond": 1e-6, "min": 60.0,
    "minute": 60.0, "h": 3600.0, "hour": 3600.0,
}  # fmt: skip
# About three years. A larger time does not count from the start of a recording (s).
_LONGEST_TIME = 1e8

# How a file's rows were placed in the recording: by the time since its start (""), by the time of
# day ("time"), or by the date and the time of day ("date").
PlacedBy = Literal["", "time", "date"]


@dataclass(eq=False)
class Events:
    """One source of events: a table, or the annotations of a signal file.

    Attributes:
        table: The rows, as text.
        sidecar: The table's JSON sidecar, with keys in lower case.
        sfreq: The recording's sampling rate (Hz), for times that are given in samples.
        epoch_length: The length of an epoch (s), for times that are given in epochs.
        is_annotation: Whether the rows are the annotations of a signal file.
        origin: Where the table's time zero lies in a joined night (s).
        clock: Whether clock times placed the rows, and whether those had dates.
        stage_columns: The columns that hold nothing but stages.
        label_columns: The columns that can hold any kind of event.
        used: By the index of each used row, what it was used as: "stage", or a kind of mark.
        untimed: The indices of the rows that would have been used, but have no time.
    """

    table: Table
    sidecar: dict[str, Any]
    sfreq: float
    epoch_length: float = STANDARD_EPOCH
    is_annotation: bool = False
    origin: float = 0.0
    clock: PlacedBy = ""
    stage_columns: tuple[str, ...] = STAGE_COLUMNS
    label_columns: tuple[str, ...] = LABEL_COLUMNS
    used: dict[int, str] = field(default_factory=dict)
    untimed: set[int] = field(default_factory=set)

    @classmethod
    def of_annotations(
        cls, path: Path, annotations: Iterable[Annotation], sfreq: float
    ) -> "Events":
        """Make a table of a signal file's annotations."""
        annotations = list(annotations)
        table = Table(
            path,
            columns=["onset", "duration", "trial_type"],
            lines=list(range(1, len(annotations) + 1)),
            cells={
                "onset": [f"{annotation.onset:.6f}" for annotation in annotations],
                "duration": [f"{annotation.duration:.6f}" for annotation in annotations],
                "trial_type": [str(annotation.text).strip() for annotation in annotations],
            },
        )
        return cls(table, sidecar={}, sfreq=sfreq, is_annotation=True)

    @property
    def name(self) -> str:
        """The source's name in messages."""
        if self.is_annotation:
            return f"the annotations of {self.table.path.name}"
        return self.table.path.name

    def is_label_column(self, column: str) -> bool:
        """Tell whether a column may hold any kind of event, and not stages alone."""
        return column_key(column) in self.label_columns

    def sidecar_value(self, column: str, key: str) -> Any:
        """Return what the JSON sidecar states for a column under a key, such as "units"."""
        entry = self.sidecar.get(column.lower())
        return entry.get(key) if isinstance(entry, dict) else None

    def levels(self, column: str) -> dict[str, str]:
        """Return the sidecar's description of each code in a column."""
        levels = self.sidecar_value(column, "levels")
        if not isinstance(levels, dict):
            return {}
        descriptions = {}
        for code, level in levels.items():
            description = level.get("description", "") if isinstance(level, dict) else level
            descriptions[code_of(code)] = str(description)
        return descriptions

    def onset(self, row: Row) -> float | None:
        """Return a row's onset (s), or else the time of its sample.

        A row that has neither is added to `untimed`, and the result is None.
        """
        onset = self._seconds(row, "onset")
        if onset is not None:
            return self.origin + onset - self._numbering_offset
        sample = as_number(row.text(*_SAMPLE_COLUMNS))
        if sample is not None:
            return self.origin + sample / self.sfreq
        self.untimed.add(row.index)
        return None

    def duration(self, row: Row) -> float:
        """Return a row's duration (s), or else the time to its end. With neither, it is zero."""
        duration = self._seconds(row, "duration")
        if duration is not None:
            return duration
        end = as_number(row.text(*_END_COLUMNS).replace(",", "."))
        onset = self._seconds(row, "onset")
        if end is None or onset is None:
            return 0.0
        return max(end * self._seconds_per_unit("onset") - onset, 0)

    def unused_labels(self) -> Counter[str]:
        """Count the labels of the rows that were not used. A row's first label stands for it."""
        columns = [self.table.cells[name] for name in self.label_columns if self.table.has(name)]
        unused_rows = Counter(
            labels
            for index, labels in enumerate(zip(*columns, strict=True))
            if index not in self.used
        )
        counts: Counter[str] = Counter()
        for labels, n_rows in unused_rows.items():
            if first_label := next(filter(is_filled, labels), ""):
                counts[first_label] += n_rows
        return counts

    @cached_property
    def _numbering_offset(self) -> float:
        """What to subtract from the onsets (s): one epoch, if they number the epochs from 1."""
        is_in_epochs = str(self.sidecar_value("onset", "units")).lower().startswith("epoch")
        if is_in_epochs and 0 not in map(as_number, self.table.peek("onset")):
            return self.epoch_length
        return 0

    def _seconds_per_unit(self, column: str) -> float:
        unit = self.sidecar_value(column, "units")
        return seconds_in(str(unit).lower(), self.sfreq, self.epoch_length) if unit else 1.0

    def _seconds(self, row: Row, column: str) -> float | None:
        value = row.number(column)
        if value is None:
            return None
        seconds = value * self._seconds_per_unit(column)
        if abs(seconds) > _LONGEST_TIME:
            raise row.error(
                f"`{column}` is years long.", "Give seconds from the recording's start."
            )
        return seconds


def seconds_in(unit: str, sfreq: float, epoch_length: float) -> float:
    """Return the number of seconds in a unit of time. An unknown unit counts as seconds."""
    units = _SECONDS_PER_UNIT | {"sample": 1 / sfreq, "epoch": epoch_length}
    return units.get(unit) or units.get(unit.removesuffix("s"), 1.0)


def code_of(label: str) -> str:
    """Normalise a label for comparison, so that 2, 2.0 and 2,0 are the same code."""
    number = as_number(label.replace(",", "."))
    return label.strip().lower() if number is None else f"{number:g}"
