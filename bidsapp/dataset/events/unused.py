"""What a recording's files hold that was not used. The dry run lists it all.

What looks like a seizure, stimulation, stage or zone is a warning in any run. Labels can hold
names, so those warnings only count them.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from bidsapp.dataset.events.event_table import Events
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
# Columns that BIDS defines for channels and electrodes. Nobody expects more of them.
_STANDARD = {
    "type", "units", "low_cutoff", "high_cutoff", "reference", "group", "sampling_frequency",
    "description", "notch", "status", "status_description", "x", "y", "z", "size", "material",
    "manufacturer", "hemisphere", "impedance", "dimension",
}  # fmt: skip


@dataclass
class Unused:
    """The labels, columns and files of a recording that nothing used."""

    labels: dict[str, Counter[str]] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


class _Doubt(NamedTuple):
    """A warning about a source, with the places `<rows>` and `<source>` still to fill."""

    source: str
    text: str


def find_unused(
    sources: list[Events], contacts: list[Table], files: list[Path], notes: list[str]
) -> Unused:
    """Collect the labels, columns and files that nothing has read. Call it last."""
    unused, doubts = Unused(files=[path.name for path in files]), Counter[_Doubt]()
    common_name = _common_names([*(s.name for s in sources), *(t.path.name for t in contacts)])
    for source in sources:
        name = common_name[source.name]
        if labels := source.unused_labels():
            unused.labels.setdefault(name, Counter()).update(labels)
        columns = [column for column in source.table.unread() if column.lower() not in _TIMES]
        unused.columns.setdefault(name, []).extend(columns)
        for doubt, n_rows in _about_events(source, columns):
            doubts[_Doubt(source.name, doubt)] += n_rows
    for table in contacts:
        columns = [column for column in table.unread() if column.lower() not in _STANDARD]
        unused.columns.setdefault(common_name[table.path.name], []).extend(columns)
        for column in columns:
            if _COLUMNS["zone"].search(words_of(column)) and not all(
                map(says_no, table.peek(column))
            ):
                doubts[_Doubt(table.path.name, _about_column(column, "zone"))] = 0
    notes += _worded(doubts)
    if doubtful := [
        name for name in unused.files if _FILES.search(re.sub(r"(sub|ses|task)-[^_]*", "", name))
    ]:
        notes.append(
            f"These files lie beside the recording and were not used: {', '.join(doubtful)}. By "
            "their names, they belong to none or are of a kind that is not read."
        )
    unused.columns = {
        name: list(dict.fromkeys(columns)) for name, columns in unused.columns.items() if columns
    }
    return unused


def _common_names(names: list[str]) -> dict[str, str]:
    """Give the same table of a night's runs one name, with `run-*` in it."""
    general = {name: re.sub(r"_run-[^_]+", "_run-*", name) for name in names}
    counts = Counter(general.values())
    return {name: common if counts[common] > 1 else name for name, common in general.items()}


def _worded(doubts: Counter[_Doubt]) -> list[str]:
    """Give each warning once for all runs that have it, with their rows added up."""
    merged: Counter[_Doubt] = Counter()
    for doubt, n_rows in doubts.items():
        common_name = _common_names([other.source for other in doubts if other.text == doubt.text])
        merged[_Doubt(common_name[doubt.source], doubt.text)] += n_rows
    return [
        doubt.text.replace("<rows>", f"{n_rows} rows").replace("<source>", doubt.source)
        for doubt, n_rows in merged.items()
    ]


def _about_column(column: str, kind: str) -> str:
    return (
        f"Column `{column[:40]}` of <source> may give a {kind} and was not used; {_REMEDIES[kind]}."
    )


def _about_events(source: Events, unread: list[str]) -> Iterator[tuple[str, int]]:
    """Yield each warning about a source of events, with the number of rows that it concerns."""
    table, doubtful = source.table, set[tuple[str, int]]()
    for column in (*unread, *filter(table.has, source.label_columns)):
        kinds = {text: looks_like(text) for text in table.peek(column)}
        for index in table.indices_where(column, kinds.get):
            kind = kinds[table.cell(column, index)] or ""
            # A used row may have a second label, or a remark on something else.
            if index not in source.used or (kind != "stage" and source.used[index] == "stage"):
                doubtful.add((kind, index))
    for kind, count in sorted(Counter(kind for kind, _ in doubtful).items()):
        yield (
            f"<rows> of <source> may mark a {kind} and were not used as one. The dry "
            f"run lists their labels; {_REMEDIES[kind]}.",
            count,
        )
    for column in unread:
        filled = table.indices_where(column, lambda text: not says_no(text))
        for kind in ("seizure", "stimulation", "stage"):
            # It may only describe rows that were taken for that already.
            is_explained = kind != "stage" and all(source.used.get(n) == kind for n in filled)
            if filled and _COLUMNS[kind].search(words_of(column)) and not is_explained:
                yield _about_column(column, kind), 0
    if n_codes := _count_epoch_codes(source):
        yield (
            "<rows> of <source> are numbers that last an epoch, and were not used. "
            "If they are stages, --stage-map gives their meaning.",
            n_codes,
        )
    if source.untimed:
        kinds_lost = sorted({source.used.get(index, "stage") for index in source.untimed})
        yield (
            f"<rows> of <source> have no onset, and were not used ({', '.join(kinds_lost)}).",
            len(source.untimed),
        )


def _count_epoch_codes(source: Events) -> int:
    table = source.table
    epochs = set(table.indices_where("duration", lambda text: as_number(text) in (20, 30)))
    column = next(filter(table.has, source.label_columns), "")
    codes = table.indices_where(column, lambda text: as_number(text) is not None) if epochs else []
    return len(epochs.intersection(codes) - source.used.keys())
