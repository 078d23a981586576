"""Seizures, artefacts, stimulation and spikes, from every table and annotation of a recording.

Labels are free text that can hold a patient's name, so no label is copied into a note or an error.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from bidsapp.dataset.channels.names import Contact, contact_of, split_pairs
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.events.event_table import Events
from bidsapp.dataset.events.mark_labels import RowLabel, label_rows
from bidsapp.dataset.events.mark_types import Mark, MarkedRow, Marks, Targets
from bidsapp.dataset.events.seizures import read_seizures
from bidsapp.dataset.events.wording import names_other_sensor
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import Row
from bidsapp.settings import DatasetSettings, Settings

_CHANNEL_COLUMNS = (
    "channel", "channels", "ch_names", "ch_name", "electrodes_involved_onset", "electrode",
    "electrodes", "contact", "contacts",
)  # fmt: skip
_NAME_SEPARATOR = re.compile("[,;|]")
# The name of a task that records a seizure.
_ICTAL_TASK = re.compile(r"(?<!inter)(?<!pre)(?<!post)ictal|seiz|^sz")


def marked_rows(
    sources: Iterable[Events],
    task: str,
    known: set[Contact],
    overrides: Overrides,
    settings: Settings,
) -> dict[str, list[MarkedRow]]:
    """Collect the rows that are marks. A mark that two sources hold counts once.

    Args:
        sources: The recording's tables and annotations. Their `used` gains the marked rows.
        task: The recording's task. If it records a seizure, vaguer labels count as seizures too.
        known: Every contact of the recording.
        overrides: The user's other names for contacts.
        settings: They hold --mark-map.

    Returns:
        By the kind of mark, its rows in the order of time. Any other kind gives an empty list.
    """
    is_ictal_task = bool(_ICTAL_TASK.search(task.lower()))
    first_source: dict[object, Events] = {}
    marks = []
    for source in sources:
        labels = label_rows(source, settings, is_ictal_task)
        limits.check("marks", len(labels), source.table.path)
        for mark in _marks_in(source, labels, known, overrides):
            # Times in samples in one source and in seconds in another differ by rounding.
            times = (round(mark.start, 1), round(mark.length, 1))
            identity = (times, mark.meaning.kind, mark.meaning.edge, mark.targets)
            if first_source.setdefault(identity, source) is source:
                marks.append(mark)
    by_kind = defaultdict(list)
    for mark in sorted(marks, key=lambda mark: (mark.start, mark.meaning.edge == "end")):
        by_kind[mark.meaning.kind].append(mark)
    return by_kind


def read_marks(
    rows: dict[str, list[MarkedRow]],
    sources: list[Events],
    known: set[Contact],
    settings: DatasetSettings,
    notes: list[str],
) -> Marks:
    """Turn the marked rows into intervals of seizures, unusable time and spikes.

    Args:
        rows: The result of `marked_rows`.
        sources: The recording's tables and annotations, whose remarks can describe a seizure.
        known: Every contact of the recording.
        settings: They give the lengths of marks that have no duration.
        notes: Gains the warnings.
    """
    marks = Marks(seizures=read_seizures(rows["seizure"], sources, settings, notes))
    # Stimulation reaches every channel, wherever it is applied.
    stimulations = [row._replace(targets=()) for row in rows["stimulation"]]
    stimulations = _pair_starts_with_ends(stimulations, notes)
    artefacts = _pair_starts_with_ends(rows["artefact"], notes)

    n_unplaced = 0
    for row in (*stimulations, *artefacts, *rows["spike"]):
        is_spike = row.meaning.kind == "spike"
        names_unknown_contact = any(not target <= known for target in row.targets)
        unusable_stop = row.start + max(row.length, settings.mark_length)
        if names_unknown_contact or (is_spike and not row.targets):
            n_unplaced += 1
            marks.unusable.append(Mark(row.start, unusable_stop))
        elif is_spike:
            marks.spikes.append(Mark(row.start, row.start + row.length, row.targets))
        else:
            marks.unusable.append(Mark(row.start, unusable_stop, row.targets))
    marks.unusable += [Mark.at_join(row.start) for row in rows["join"]]
    if n_unplaced:
        notes.append(
            f"{n_unplaced} marked artefacts or spikes name no channel of this recording; "
            "their time was left out on all channels."
        )
    return marks


def _marks_in(
    source: Events, labels: dict[int, RowLabel], known: set[Contact], overrides: Overrides
) -> Iterator[MarkedRow]:
    """Give a source's labelled rows their times and targets, and record them as used."""
    channel_columns = list(filter(source.table.has, _CHANNEL_COLUMNS))
    # A detector's table names the same few channels in very many rows.
    cached_targets: dict[tuple[str, ...], Targets] = {}
    for index, label in sorted(labels.items()):
        row = Row(source.table, index)
        source.used[index] = label.meaning.kind
        if label.meaning.kind == "ignore":
            continue
        start = source.onset(row)
        if start is None:
            continue
        cells = (label.channels, *(source.table.cell(name, index) for name in channel_columns))
        if cells not in cached_targets:
            cached_targets[cells] = _targets(_channel_names(source, row, label), known, overrides)
        targets = cached_targets[cells]
        if label.meaning.kind == "artefact" and _is_on_other_sensor(row, label, targets, known):
            del source.used[index]
            continue
        length = max(source.duration(row), 0)
        yield MarkedRow(start, length, label.meaning, targets, row, source)


def _channel_names(source: Events, row: Row, label: RowLabel) -> list[str]:
    """List the channels that a row names, in its label or else in a column of channels."""
    column = next((name for name in _CHANNEL_COLUMNS if row.text(name)), "")
    text = (label.channels or row.text(column)).strip(" []()")
    if text.lower() in {"", "all"}:
        return []
    delimiter = None
    if not label.channels:
        delimiter = source.sidecar_value(column, "delimiter")
        if column == "ch_names":
            # MNE joins the names with colons.
            text = text.replace(":", ",").replace("{COLON}", ":")
    if delimiter and isinstance(delimiter, str):
        names = text.split(delimiter)
    else:
        names = _NAME_SEPARATOR.split(text)
    unquoted = (re.sub(r"^(['\"])(.*)\1$", r"\2", name.strip()).strip('"') for name in names)
    return [name for name in unquoted if name]


def _targets(names: list[str], known: set[Contact], overrides: Overrides) -> Targets:
    """Return the contacts or pairs with these names."""
    targets = []
    for name in names:
        as_one_name = _contacts_named(name, known, overrides)
        by_word = [_contacts_named(word, known, overrides) for word in name.split()]
        # A name can hold spaces, so they separate names only if that makes all of them known.
        if not as_one_name <= known and all(target <= known for target in by_word):
            targets += by_word
        else:
            targets.append(as_one_name)
    return tuple(targets)


def _contacts_named(name: str, known: set[Contact], overrides: Overrides) -> frozenset[Contact]:
    """Return the one contact or the two contacts that a channel's name stands for."""
    renamed = overrides.name_for(name)
    contact_names = split_pairs([renamed]).get(renamed, (renamed,))
    if renamed == name:
        contacts = frozenset(contact_of(overrides.name_for(end)) for end in contact_names)
    else:
        contacts = frozenset(map(contact_of, contact_names))
    if not contacts <= known and len({contact.shaft for contact in contacts}) > 1:
        # A1-G2 is the contact A1, if G2 is the reference.
        return frozenset([contact_of(contact_names[0])])
    return contacts


def _is_on_other_sensor(row: Row, label: RowLabel, targets: Targets, known: set[Contact]) -> bool:
    """Tell whether a row names only sensors such as an oximeter, as RemLogic does in Location."""
    names = label.channels or row.text(*_CHANNEL_COLUMNS, "location")
    if not names or any(target <= known for target in targets):
        return False
    return all(map(names_other_sensor, _NAME_SEPARATOR.split(names)))


def _pair_starts_with_ends(rows: list[MarkedRow], notes: list[str]) -> list[MarkedRow]:
    """Extend each row to the end mark that follows it on the same channels."""
    paired: list[MarkedRow] = []
    open_index: dict[Targets, int] = {}  # the row in `paired` that the next end would close
    n_unpaired = 0
    for row in rows:
        if row.meaning.edge != "end":
            open_index[row.targets] = len(paired)
            paired.append(row)
        elif row.targets in open_index:
            index = open_index.pop(row.targets)
            opening = paired[index]
            paired[index] = opening._replace(length=max(opening.length, row.start - opening.start))
        else:
            paired.append(row)
            if not row.length:
                n_unpaired += 1
    still_open = (paired[index] for index in open_index.values())
    n_unpaired += sum(row.meaning.edge == "start" and not row.length for row in still_open)
    if n_unpaired:
        notes.append(
            f"{n_unpaired} marks of {rows[0].meaning.kind} have only a start or an end, so only "
            "dataset.mark_length was left out for each."
        )
    return paired
