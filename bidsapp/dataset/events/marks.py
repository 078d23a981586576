"""Seizures, artefacts, stimulation and spikes, from every table and annotation of a recording.

Labels are free text that can hold names, so none is copied into notes or errors.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase

from bidsapp.dataset.channels.names import Contact, contact_of, split_pairs
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.events.event_table import Events, code_of
from bidsapp.dataset.events.mark_types import Mark, MarkedRow, Marks, Targets
from bidsapp.dataset.events.seizures import read_seizures
from bidsapp.dataset.events.wording import (
    Meaning,
    is_artefact_if_lasting,
    meaning_of,
    names_other_sensor,
    words_of,
)
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import Row, says_no, says_yes
from bidsapp.settings import DatasetSettings, Settings

_SITE_COLUMNS = ("electrical_stimulation_site", "stim_contacts", "stim_site", "stimulation_site")
_CHANNEL_COLUMNS = (
    "channel", "channels", "ch_names", "ch_name", "electrodes_involved_onset", "electrode",
    "electrodes", "contact", "contacts",
)  # fmt: skip
# Yes-or-no columns, by the words of their names.
_FLAGS = {
    "seizure": re.compile(r"(is |has )?(seizure|sz|ictal)s?"),
    "stimulation": re.compile(r"(is |has |electrical )?(stim|stimulation|stimulated)( on)?"),
    "artefact": re.compile(
        r"(is |has )?(art[ei]facts?|bad|reject|rejected|excluded?)( epoch| trial| flag)?"
    ),
}
_MAPPED = {
    "seizure_end": Meaning("seizure", "end"),
    "generalised_seizure": Meaning("seizure", is_generalised=True),
    "artifact": Meaning("artefact"),
}
# Of a row with several meanings, the first counts.
_PRECEDENCE = ("ignore", "seizure", "stimulation", "artefact", "join", "kcomplex", "spike")
# A longer description of a code is a sentence, which may mention anything.
_MOST_WORDS = 6


def marked_rows(
    sources: Iterable[Events],
    task: str,
    known: set[Contact],
    overrides: Overrides,
    settings: Settings,
) -> dict[str, list[MarkedRow]]:
    """Sort the rows by kind and time. One that two sources hold counts once."""
    is_ictal = bool(re.search(r"(?<!inter)(?<!pre)(?<!post)ictal|seiz|^sz", task.lower()))
    found: dict[object, MarkedRow] = {}
    for source in sources:
        meanings = _meanings(source, settings, is_ictal)
        limits.check("marks", len(meanings), source.table.path)
        channel_columns = list(filter(source.table.has, _CHANNEL_COLUMNS))
        # A detector's table names the same few channels in very many rows.
        targets_of: dict[tuple[str, ...], Targets] = {}
        for index, (meaning, suffix) in sorted(meanings.items()):
            row = Row(source.table, index)
            source.used[index] = meaning.kind
            if meaning.kind != "ignore" and (start := source.onset(row)) is not None:
                names = (suffix, *(source.table.cell(name, index) for name in channel_columns))
                if names not in targets_of:
                    targets_of[names] = _targets(source, row, suffix, known, overrides)
                targets = targets_of[names]
                if meaning.kind == "artefact" and _is_on_other_sensor(row, suffix, targets, known):
                    del source.used[index]
                    continue
                mark = MarkedRow(start, max(source.duration(row), 0), meaning, targets, row, source)
                # Samples in one source and seconds in another differ by rounding.
                key = (round(start, 1), round(mark.length, 1), meaning.kind, meaning.edge, targets)
                first = found.setdefault(key, mark)
                if first.source is source and first is not mark:
                    found[key, index] = mark
    by_kind = defaultdict(list)
    for mark in sorted(found.values(), key=lambda each: (each.start, each.meaning.edge == "end")):
        by_kind[mark.meaning.kind].append(mark)
    return by_kind


def read_marks(
    rows: dict[str, list[MarkedRow]],
    sources: list[Events],
    known: set[Contact],
    settings: DatasetSettings,
    notes: list[str],
) -> Marks:
    """Make stretches of time of the rows. `known` holds every contact of the recording."""
    marks, unplaced = Marks(read_seizures(rows["seizure"], sources, settings, notes)), 0
    # Stimulation reaches every channel, wherever it is applied.
    stimulations = [each._replace(targets=()) for each in rows["stimulation"]]
    for each in (*_paired(stimulations, notes), *_paired(rows["artefact"], notes), *rows["spike"]):
        targets, unusable = each.targets, each.meaning.kind != "spike"
        if any(not target <= known for target in targets) or not (targets or unusable):
            targets, unusable, unplaced = (), True, unplaced + 1
        length = max(each.length, settings.mark_length * unusable)
        (marks.unusable if unusable else marks.spikes).append(
            Mark(each.start, each.start + length, targets)
        )
    marks.unusable += [Mark.at_join(each.start) for each in rows["join"]]
    if unplaced:
        notes.append(
            f"{unplaced} marked artefacts or spikes name no channel of this recording; "
            "their time was left out on all channels."
        )
    return marks


def marks_a_seizure(source: Events, settings: Settings) -> bool:
    """Tell whether any label of a source means a seizure, whatever its time."""
    by_column = _meanings_by_text(source, settings, is_ictal=False)
    meanings = (meaning for _, by_text in by_column for meaning in by_text.values() if meaning)
    return any(meaning.kind == "seizure" and not meaning.is_vague for meaning in meanings)


def _meanings(source: Events, settings: Settings, is_ictal: bool) -> dict[int, tuple[Meaning, str]]:
    """Interpret each row's label, with the channels that it names after @@, as in EDF+."""
    found: dict[int, tuple[Meaning, str]] = {}
    for column, meanings in _meanings_by_text(source, settings, is_ictal):
        for row in source.table.rows_where(column, meanings.get):
            meaning, suffix = meanings[text := row.text(column)], text.partition("@@")[2]
            earlier = found.get(row.index)
            if meaning and (not earlier or _rank(meaning) < _rank(earlier[0])):
                found[row.index] = meaning, suffix or (earlier[1] if earlier else "")
    for column in source.label_columns:
        texts = set(filter(is_artefact_if_lasting, source.table.distinct(column)))
        for row in source.table.rows_where(column, texts.__contains__):
            # Switching a detector on takes no time.
            if source.duration(row) > settings.dataset.mark_length:
                suffix = row.text(column).partition("@@")[2]
                found.setdefault(row.index, (Meaning("artefact"), suffix))
    return found


def _is_on_other_sensor(row: Row, suffix: str, targets: Targets, known: set[Contact]) -> bool:
    """Tell whether a row names only sensors such as an oximeter, as RemLogic does in Location."""
    text = suffix or row.text(*_CHANNEL_COLUMNS, "location")
    if not text or any(target <= known for target in targets):
        return False
    return all(map(names_other_sensor, re.split("[,;|]", text)))


def _rank(meaning: Meaning) -> tuple[int, bool]:
    return _PRECEDENCE.index(meaning.kind), not meaning.edge


def _meanings_by_text(
    source: Events, settings: Settings, is_ictal: bool
) -> Iterator[tuple[str, dict[str, Meaning | None]]]:
    table = source.table
    mapped = {code_of(label): kind for label, kind in settings.mark_map.items()}
    for column in source.label_columns:
        levels, meanings = source.levels(column), dict[str, Meaning | None]()
        for text in table.distinct(column):
            code = code_of(label := text.partition("@@")[0])
            kinds = (kind for key, kind in mapped.items() if "*" in key and fnmatchcase(code, key))
            if kind := mapped.get(code) or next(kinds, None):
                meanings[text] = _MAPPED.get(kind, Meaning(kind))
            else:
                described = levels.get(code, "") * (
                    len(levels.get(code, "").split()) <= _MOST_WORDS
                )
                meanings[text] = meaning_of(label, is_ictal) or meaning_of(described)
        yield column, meanings
    for column in _SITE_COLUMNS:
        yield column, dict.fromkeys(table.distinct(column), Meaning("stimulation"))
    yield "status", {t: Meaning("artefact") for t in table.distinct("status") if t.lower() == "bad"}
    for column in table.columns:
        for flag in (kind for kind, name in _FLAGS.items() if name.fullmatch(words_of(column))):
            texts = {text for text in table.peek(column) if not says_no(text)}
            # A column of artefacts may name their kinds; any other must say yes or no.
            if flag == "artefact" or all(map(says_yes, texts)):
                yield column, dict.fromkeys(texts & table.distinct(column), Meaning(flag))


def _targets(
    source: Events, row: Row, suffix: str, known: set[Contact], overrides: Overrides
) -> Targets:
    """Return the contacts or pairs that a row names."""

    def target(name: str) -> frozenset[Contact]:
        renamed = overrides.name_for(name)
        contacts = split_pairs([renamed]).get(renamed, (renamed,))
        as_named = contacts if renamed != name else map(overrides.name_for, contacts)
        found = frozenset(map(contact_of, as_named))
        # A1-G2 is one contact, where G2 is the reference.
        first = frozenset([contact_of(contacts[0])])
        return first if not found <= known and len({each.shaft for each in found}) > 1 else found

    column = next((name for name in _CHANNEL_COLUMNS if row.text(name)), "")
    text = (suffix or row.text(column)).strip(" []()")
    if text.lower() in {"", "all"}:
        return ()
    delimiter = None if suffix else source.about(column, "delimiter")
    if column == "ch_names" and not suffix:
        # MNE joins the names with colons.
        text = text.replace(":", ",").replace("{COLON}", ":")
    parts = (
        text.split(delimiter)
        if delimiter and isinstance(delimiter, str)
        else re.split("[,;|]", text)
    )
    targets = []
    for name in filter(
        None, (re.sub(r"^(['\"])(.*)\1$", r"\2", p.strip()).strip('"') for p in parts)
    ):
        # Names hold spaces too, so these part them only where that makes all of them known.
        spaced = list(map(target, name.split()))
        is_list = not target(name) <= known and all(each <= known for each in spaced)
        targets += spaced if is_list else [target(name)]
    return tuple(targets)


def _paired(rows: list[MarkedRow], notes: list[str]) -> list[MarkedRow]:
    """Stretch each start to the end that follows it on the same channels."""
    paired: list[MarkedRow] = []
    waiting: dict[Targets, int] = {}
    lone = 0
    for each in rows:
        if each.meaning.edge == "end" and each.targets in waiting:
            first = paired[place := waiting.pop(each.targets)]
            paired[place] = first._replace(length=max(first.length, each.start - first.start))
            continue
        lone += each.meaning.edge == "end" and not each.length
        if each.meaning.edge != "end":
            waiting[each.targets] = len(paired)
        paired.append(each)
    lone += sum(
        paired[n].meaning.edge == "start" and not paired[n].length for n in waiting.values()
    )
    if lone:
        notes.append(
            f"{lone} marks of {rows[0].meaning.kind} have only a start or an end, so only "
            "dataset.mark_length was left out for each."
        )
    return paired
