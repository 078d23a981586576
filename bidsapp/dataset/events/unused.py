"""What a recording's files hold that was not used. The dry run lists it all.

What looks like a seizure, stimulation, stage or zone is a warning in any run. Labels can hold
names, so those warnings only count them.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from bidsapp.dataset.events.event_table import LABEL_COLUMNS, Events
from bidsapp.dataset.events.wording import looks_like, words_of
from bidsapp.dataset.sidecars.tables import Table, as_number, says_no

_COLUMNS = {
    "zone": re.compile(
        r"\b(soz|eiz|ez|zones?|irritative|spiking|epilept\w*|ictal|seizure|onset)\b"
    ),
    "seizure": re.compile(r"seiz|ictal|\bsz\b"),
    "stimulation": re.compile(r"stim(?! file|ul(us|i))|anode|cathode"),
    "stage": re.compile(r"stag|hypno|sleep|scor(er|ing)"),
}
_FILES = re.compile(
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
_TIMES = {"onset", "duration", "sample", "sample_start", "sample_end", "begsample", "endsample"}


@dataclass
class Unused:
    """The labels, columns and files of a recording that nothing used."""

    labels: dict[str, Counter[str]] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


def find_unused(
    sources: list[Events], contacts: list[Table], files: list[Path], notes: list[str]
) -> Unused:
    """Collect the labels, columns and files that nothing has read. Call it last."""
    unused = Unused(files=[path.name for path in files])
    for source in sources:
        if labels := source.unused_labels():
            unused.labels[source.name] = labels
        columns = [name for name in source.table.unread() if name.lower() not in _TIMES]
        unused.columns[source.name] = columns
        notes += _about_events(source, columns)
    for table in contacts:
        unused.columns[table.path.name] = columns = table.unread()
        notes += [
            _about_column(name, table.path.name, "zone")
            for name in columns
            if _COLUMNS["zone"].search(words_of(name)) and not all(map(says_no, table.peek(name)))
        ]
    if doubtful := [
        name for name in unused.files if _FILES.search(re.sub(r"(sub|ses|task)-[^_]*", "", name))
    ]:
        notes.append(
            f"These files lie beside the recording and were not used: {', '.join(doubtful)}. By "
            "their names, they belong to none or are of a kind that is not read."
        )
    unused.columns = {name: columns for name, columns in unused.columns.items() if columns}
    return unused


def _about_column(column: str, source: str, kind: str) -> str:
    return (
        f"Column `{column[:40]}` of {source} may give a {kind} and was not used; {_REMEDIES[kind]}."
    )


def _about_events(source: Events, unread: list[str]) -> Iterator[str]:
    table, doubtful = source.table, set[tuple[str, int]]()
    for column in (*unread, *filter(table.has, LABEL_COLUMNS)):
        kinds = {text: looks_like(text) for text in table.peek(column)}
        for index in table.indices_where(column, kinds.get):
            kind = kinds[table.cell(column, index)] or ""
            # A used row may have a second label, or a remark on something else.
            if index not in source.used or (kind != "stage" and source.used[index] == "stage"):
                doubtful.add((kind, index))
    for kind, count in sorted(Counter(kind for kind, _ in doubtful).items()):
        yield (
            f"{count} rows of {source.name} may mark a {kind} and were not used as one. The dry "
            f"run lists their labels; {_REMEDIES[kind]}."
        )
    for column in unread:
        filled = table.indices_where(column, lambda text: not says_no(text))
        for kind in ("seizure", "stimulation", "stage"):
            # It may only describe rows that were taken for that already.
            is_explained = kind != "stage" and all(source.used.get(n) == kind for n in filled)
            if filled and _COLUMNS[kind].search(words_of(column)) and not is_explained:
                yield _about_column(column, source.name, kind)
    if n_codes := _count_epoch_codes(source):
        yield (
            f"{n_codes} rows of {source.name} are numbers that last an epoch, and were not used. "
            "If they are stages, --stage-map gives their meaning."
        )
    if source.untimed:
        kinds_lost = sorted({source.used.get(index, "stage") for index in source.untimed})
        yield (
            f"{len(source.untimed)} rows of {source.name} have no onset, and were not used "
            f"({', '.join(kinds_lost)})."
        )


def _count_epoch_codes(source: Events) -> int:
    table = source.table
    epochs = set(table.indices_where("duration", lambda text: as_number(text) in (20, 30)))
    column = next(filter(table.has, LABEL_COLUMNS), "")
    codes = table.indices_where(column, lambda text: as_number(text) is not None) if epochs else []
    return len(epochs.intersection(codes) - source.used.keys())
