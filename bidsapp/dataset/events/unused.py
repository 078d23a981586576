"""The labels, columns and files of a recording that were not used. The dry run lists them all.

Anything unused that looks like a seizure, stimulation, stage or zone gives a warning in every run.
Labels can hold a patient's name, so those warnings only count them.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.events.event_table import COMMON_EPOCHS, Events
from bidsapp.dataset.events.wording import looks_like, words_of
from bidsapp.dataset.sidecars.tables import Table, as_number, says_no

# The names of columns and files that probably hold something which the analyses should know.
_SUSPECT_COLUMNS = {
    "zone": re.compile(
        r"\b(soz|eiz|ez|zones?|irritative|spiking|epilept\w*|ictal|seizure|onset)\b"
    ),
    "seizure": re.compile(r"seiz|ictal|\bsz\b"),
    "stimulation": re.compile(r"stim(?! file|ul(us|i))|anode|cathode"),
    "stage": re.compile(r"stag|hypno|sleep|scor(er|ing)"),
}
_SUSPECT_FILES = re.compile(
    r"(events|annot|hypno|scor|stag|seiz|stim|electrodes|channels|soz|zone)(?!.*json$)|coordsys",
    re.IGNORECASE,
)
_REMEDIES = {
    "seizure": "--mark-map gives a label its meaning",
    "stimulation": "--mark-map gives a label its meaning",
    "stage": "--stage-map, --stage-column and --hypnogram choose the stages",
    "zone": "--overrides gives zones",
}
# Columns that only repeat a row's time.
_TIME_COLUMNS = {
    "onset", "duration", "sample", "sample_start", "sample_end", "begsample", "endsample",
}  # fmt: skip
# Columns that BIDS defines for channels and electrodes. Users do not expect all to be used.
_STANDARD_COLUMNS = {
    "type", "units", "low_cutoff", "high_cutoff", "reference", "group", "sampling_frequency",
    "description", "notch", "status", "status_description", "x", "y", "z", "size", "material",
    "manufacturer", "hemisphere", "impedance", "dimension",
}  # fmt: skip


@dataclass
class Unused:
    """The labels, columns and files of a recording that nothing used.

    Attributes:
        labels: By the name of a source of events, the number of unused rows with each label.
        columns: By the name of a table, its unused columns.
        files: The names of the files beside the recording that were not read.
    """

    labels: dict[str, Counter[str]] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


class _Warning(NamedTuple):
    """A warning about a source. Its template has the placeholders `<rows>` and `<source>`."""

    source: str
    template: str


def find_unused(
    sources: list[Events], contacts: list[Table], files: list[Path], notes: list[str]
) -> Unused:
    """Collect what nothing has read. Call this after everything else has been read.

    Args:
        sources: The recording's sources of events.
        contacts: Its tables of channels and electrodes.
        files: The files beside it that were not read.
        notes: Gains a warning for everything that looks important.
    """
    unused = Unused(files=[path.name for path in files])
    rows_by_warning: Counter[_Warning] = Counter()
    names = [source.name for source in sources] + [table.path.name for table in contacts]
    listed_name = _names_across_runs(names)

    for source in sources:
        name = listed_name[source.name]
        if labels := source.unused_labels():
            unused.labels.setdefault(name, Counter()).update(labels)
        columns = [
            column for column in source.table.unread() if column.lower() not in _TIME_COLUMNS
        ]
        unused.columns.setdefault(name, []).extend(columns)
        for template, n_rows in _event_warnings(source, columns):
            rows_by_warning[_Warning(source.name, template)] += n_rows

    for table in contacts:
        columns = [column for column in table.unread() if column.lower() not in _STANDARD_COLUMNS]
        unused.columns.setdefault(listed_name[table.path.name], []).extend(columns)
        for column in columns:
            may_be_zone = _SUSPECT_COLUMNS["zone"].search(words_of(column))
            if may_be_zone and not all(map(says_no, table.peek(column))):
                rows_by_warning[_Warning(table.path.name, _column_warning(column, "zone"))] = 0
    notes += _merge_across_runs(rows_by_warning)

    suspect_files = [
        name
        for name in unused.files
        if _SUSPECT_FILES.search(re.sub(r"(sub|ses|task)-[^_]*", "", name))
    ]
    if suspect_files:
        notes.append(
            f"These files lie beside the recording and were not used: {', '.join(suspect_files)}. "
            "By their names, they belong to none or are of a kind that is not read."
        )
    unused.columns = {
        name: list(dict.fromkeys(columns)) for name, columns in unused.columns.items() if columns
    }
    return unused


def _names_across_runs(names: list[str]) -> dict[str, str]:
    """Map the file names that differ only in their run to one name with `run-*`."""
    patterns = {name: re.sub(r"_run-[^_]+", "_run-*", name) for name in names}
    counts = Counter(patterns.values())
    return {name: pattern if counts[pattern] > 1 else name for name, pattern in patterns.items()}


def _merge_across_runs(rows_by_warning: Counter[_Warning]) -> list[str]:
    """Write each warning once for all runs that have it, with their rows added up."""
    merged: Counter[_Warning] = Counter()
    for warning, n_rows in rows_by_warning.items():
        sources = [other.source for other in rows_by_warning if other.template == warning.template]
        merged[_Warning(_names_across_runs(sources)[warning.source], warning.template)] += n_rows
    return [
        warning.template.replace("<rows>", f"{n_rows} rows").replace("<source>", warning.source)
        for warning, n_rows in merged.items()
    ]


def _column_warning(column: str, kind: str) -> str:
    return (
        f"Column `{column[:40]}` of <source> may give a {kind} and was not used; {_REMEDIES[kind]}."
    )


def _event_warnings(source: Events, unread_columns: list[str]) -> Iterator[tuple[str, int]]:
    """Yield the template of each warning about a source, with the number of rows it concerns."""
    for kind, n_rows in sorted(_count_suspect_rows(source, unread_columns).items()):
        template = (
            f"<rows> of <source> may mark a {kind} and were not used as one. The dry "
            f"run lists their labels; {_REMEDIES[kind]}."
        )
        yield template, n_rows

    for column in unread_columns:
        filled = source.table.indices_where(column, lambda text: not says_no(text))
        for kind in ("seizure", "stimulation", "stage"):
            if not filled or not _SUSPECT_COLUMNS[kind].search(words_of(column)):
                continue
            # The column may only give details of rows that were already read as such marks.
            if kind == "stage" or any(source.used.get(index) != kind for index in filled):
                yield _column_warning(column, kind), 0

    if n_codes := _count_unused_epoch_codes(source):
        template = (
            "<rows> of <source> are numbers that last an epoch, and were not used. "
            "If they are stages, --stage-map gives their meaning."
        )
        yield template, n_codes

    if source.untimed:
        kinds = sorted({source.used.get(index, "stage") for index in source.untimed})
        template = f"<rows> of <source> have no onset, and were not used ({', '.join(kinds)})."
        yield template, len(source.untimed)


def _count_suspect_rows(source: Events, unread_columns: list[str]) -> Counter[str]:
    """Count, by kind, the rows that look like a seizure, stimulation or stage but were not used."""
    table = source.table
    suspects: set[tuple[str, int]] = set()
    for column in (*unread_columns, *filter(table.has, source.label_columns)):
        kind_of = {text: kind for text in table.peek(column) if (kind := looks_like(text))}
        for index in table.indices_where(column, kind_of.get):
            kind = kind_of[table.cell(column, index)]
            # A row that was used as a stage can also have a remark on something else.
            if index not in source.used or (source.used[index] == "stage" and kind != "stage"):
                suspects.add((kind, index))
    return Counter(kind for kind, _index in suspects)


def _count_unused_epoch_codes(source: Events) -> int:
    """Count the unused rows that last one epoch and have a number as their label."""
    table = source.table
    epochs = set(table.indices_where("duration", lambda text: as_number(text) in COMMON_EPOCHS))
    if not epochs:
        return 0
    label_column = next(filter(table.has, source.label_columns), "")
    coded = table.indices_where(label_column, lambda text: as_number(text) is not None)
    return len(epochs.intersection(coded) - source.used.keys())
