"""A table of events, with its times in seconds and a tally of the rows that were used."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from bidsapp.dataset.formats.header import Annotation
from bidsapp.dataset.sidecars.tables import Row, Table, as_number, column_key, is_filled

# The columns whose text says what a row is.
LABEL_COLUMNS = (
    "trial_type", "label", "value", "event_type", "eventtype", "event", "type", "annotation",
    "description", "marker",
)  # fmt: skip
# The columns that hold nothing but stages.
STAGE_COLUMNS = (
    "stage", "sleep_stage", "sleepstage", "staging", "stage_hum", "stages", "sleep_stages",
    "hypnogram", "sleep_score",
)  # fmt: skip
STANDARD_EPOCH = 30.0
_SAMPLE_COLUMNS = ("sample", "sample_start", "begsample")
_END_COLUMNS = ("offset", "end", "stop")
_SECONDS_IN = {
    "ms": 1e-3, "msec": 1e-3, "millisecond": 1e-3, "us": 1e-6, "microsecond": 1e-6, "min": 60.0,
    "minute": 60.0, "h": 3600.0, "hour": 3600.0,
}  # fmt: skip
_LONGEST_TIME = 1e8
# What placed a file's times in the recording: nothing, the time of day, or the date as well.
Clock = Literal["", "time", "date"]


@dataclass(eq=False)
class Events:
    """Rows with times and labels, from a table or from a file's annotations."""

    table: Table
    sidecar: dict[str, Any]
    sfreq: float
    epoch: float = STANDARD_EPOCH
    is_annotation: bool = False
    origin: float = 0.0  # where its time zero lies in a joined night (s)
    clock: Clock = ""
    stage_columns: tuple[str, ...] = STAGE_COLUMNS
    label_columns: tuple[str, ...] = LABEL_COLUMNS
    # What each used row was taken for, by its index.
    used: dict[int, str] = field(default_factory=dict)
    # Rows that were wanted and have no time.
    untimed: set[int] = field(default_factory=set)

    @classmethod
    def of_annotations(cls, path: Path, rows: Iterable[Annotation], sfreq: float) -> "Events":
        """Make a table of a signal file's annotations."""
        names, cells = ["onset", "duration", "trial_type"], list(rows)
        texts = ([f"{each[0]:.6f}", f"{each[1]:.6f}", str(each[2]).strip()] for each in cells)
        columns: Any = list(zip(*texts, strict=True)) or [()] * 3
        lines = list(range(1, len(cells) + 1))
        table = Table(path, names, lines, dict(zip(names, columns, strict=True)))
        return cls(table, {}, sfreq, is_annotation=True)

    @property
    def name(self) -> str:
        """The table's name in messages."""
        return (
            f"the annotations of {self.table.path.name}"
            if self.is_annotation
            else self.table.path.name
        )

    @cached_property
    def _first_epoch(self) -> float:
        """The number of the first epoch: one, unless there is an epoch zero."""
        is_epochs = str(self.about("onset", "units")).lower().startswith("epoch")
        return self.epoch if is_epochs and 0 not in map(as_number, self.table.peek("onset")) else 0

    def is_label_column(self, column: str) -> bool:
        """Tell whether a column may hold any kind of event, and not stages alone."""
        return column_key(column) in self.label_columns

    def about(self, column: str, key: str) -> Any:
        """Return what the JSON sidecar says of a column."""
        entry = self.sidecar.get(column.lower())
        return entry.get(key) if isinstance(entry, dict) else None

    def levels(self, column: str) -> dict[str, str]:
        """Return the sidecar's description of each of a column's codes."""
        levels = self.about(column, "levels")
        return {
            code_of(code): str(text.get("description", "") if isinstance(text, dict) else text)
            for code, text in (levels.items() if isinstance(levels, dict) else ())
        }

    def onset(self, row: Row) -> float | None:
        """Return a row's onset, or else the time of its sample; count it if it has neither."""
        if (onset := self._seconds(row, "onset")) is not None:
            return self.origin + onset - self._first_epoch
        if (sample := as_number(row.text(*_SAMPLE_COLUMNS))) is not None:
            return self.origin + sample / self.sfreq
        self.untimed.add(row.index)
        return None

    def duration(self, row: Row) -> float:
        """Return a row's duration, or else the time to its stated end; zero for an instant."""
        if (duration := self._seconds(row, "duration")) is not None:
            return duration
        end = as_number(row.text(*_END_COLUMNS).replace(",", "."))
        onset = self._seconds(row, "onset")
        return 0.0 if end is None or onset is None else max(end * self._unit("onset") - onset, 0)

    def unused_labels(self) -> Counter[str]:
        """Count the labels of the rows that were not used."""
        cells = [self.table.cells[name] for name in self.label_columns if self.table.has(name)]
        rows = Counter(own for n, own in enumerate(zip(*cells, strict=True)) if n not in self.used)
        counts: Counter[str] = Counter()
        for own, count in rows.items():
            if label := next(filter(is_filled, own), ""):
                counts[label] += count
        return counts

    def _unit(self, column: str) -> float:
        unit = self.about(column, "units")
        return seconds_in(str(unit).lower(), self.sfreq, self.epoch) if unit else 1.0

    def _seconds(self, row: Row, column: str) -> float | None:
        if (value := row.number(column)) is None:
            return None
        if abs(seconds := value * self._unit(column)) > _LONGEST_TIME:
            raise row.error(
                f"`{column}` is years long.", "Give seconds from the recording's start."
            )
        return seconds


def seconds_in(unit: str, sfreq: float, epoch: float) -> float:
    """Return the seconds in a unit of time. One that is not known counts as seconds."""
    units = _SECONDS_IN | {"sample": 1 / sfreq, "epoch": epoch}
    return units.get(unit) or units.get(unit.removesuffix("s"), 1.0)


def code_of(text: str) -> str:
    """Spell a label in one way, so that 2, 2.0 and 2,0 are one code."""
    number = as_number(text.replace(",", "."))
    return text.strip().lower() if number is None else f"{number:g}"
