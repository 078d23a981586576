"""Which rows of a table of events are marks: by their labels, codes and yes-or-no columns."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from bidsapp.dataset.events.event_table import Events, code_of
from bidsapp.dataset.events.wording import (
    KINDS_BY_PRIORITY,
    Meaning,
    is_artefact_if_lasting,
    meaning_of,
    words_of,
)
from bidsapp.dataset.sidecars.tables import says_no, says_yes
from bidsapp.settings import Settings

# A row that fills one of these columns is a stimulation.
_SITE_COLUMNS = ("electrical_stimulation_site", "stim_contacts", "stim_site", "stimulation_site")
# The names of yes-or-no columns, by the kind of mark that a yes means.
_FLAG_COLUMNS = {
    "seizure": re.compile(r"(is |has )?(seizure|sz|ictal)s?"),
    "stimulation": re.compile(r"(is |has |electrical )?(stim|stimulation|stimulated)( on)?"),
    "artefact": re.compile(
        r"(is |has )?(art[ei]facts?|bad|reject|rejected|excluded?)( epoch| trial| flag)?"
    ),
}
# The values of --mark-map that are not simply the name of a kind of mark.
_MARK_MAP_MEANINGS = {
    "seizure_end": Meaning("seizure", edge="end"),
    "generalised_seizure": Meaning("seizure", is_generalised=True),
    "artifact": Meaning("artefact"),
}
# A longer description of a code is a sentence, which may mention anything.
_MOST_DESCRIPTION_WORDS = 6
# EDF+ puts this between a label and the channels that it concerns.
_CHANNEL_SEPARATOR = "@@"


class RowLabel(NamedTuple):
    """What a row's label means, and the channels that the label itself names, as in EDF+."""

    meaning: Meaning
    channels: str


def label_rows(source: Events, settings: Settings, is_ictal_task: bool) -> dict[int, RowLabel]:
    """Interpret the rows of a source, and return those that are marks by their index.

    If several columns give a row a meaning, the kind with the highest priority counts.
    """
    labels: dict[int, RowLabel] = {}
    for column, meanings in _meanings_by_column(source, settings, is_ictal_task):
        for row in source.table.rows_where(column, meanings.get):
            text = row.text(column)
            meaning = meanings[text]
            earlier = labels.get(row.index)
            if not earlier:
                labels[row.index] = RowLabel(meaning, _channels_in(text))
            elif _priority(meaning) < _priority(earlier.meaning):
                labels[row.index] = RowLabel(meaning, _channels_in(text) or earlier.channels)

    # Switching a detector on takes no time, so "artefact rejection" with a duration is an artefact.
    for column in source.label_columns:
        texts = set(filter(is_artefact_if_lasting, source.table.distinct(column)))
        for row in source.table.rows_where(column, texts.__contains__):
            if source.duration(row) > settings.dataset.mark_length:
                label = RowLabel(Meaning("artefact"), _channels_in(row.text(column)))
                labels.setdefault(row.index, label)
    return labels


def marks_a_seizure(source: Events, settings: Settings) -> bool:
    """Tell whether any label of a source means a seizure, whatever its time."""
    return any(
        meaning.kind == "seizure" and not meaning.is_vague
        for _column, meanings in _meanings_by_column(source, settings, is_ictal_task=False)
        for meaning in meanings.values()
    )


def _channels_in(label: str) -> str:
    return label.partition(_CHANNEL_SEPARATOR)[2]


def _priority(meaning: Meaning) -> tuple[int, bool]:
    """Return a sort key: by the kind, and then a start or an end before a plain mark."""
    return KINDS_BY_PRIORITY.index(meaning.kind), not meaning.edge


def _meanings_by_column(
    source: Events, settings: Settings, is_ictal_task: bool
) -> Iterator[tuple[str, dict[str, Meaning]]]:
    """Yield each column that can hold marks, with the meanings of the texts that are marks."""
    table = source.table
    for column in source.label_columns:
        yield column, _label_meanings(source, column, settings, is_ictal_task)
    for column in _SITE_COLUMNS:
        yield column, dict.fromkeys(table.distinct(column), Meaning("stimulation"))
    bad_statuses = [text for text in table.distinct("status") if text.lower() == "bad"]
    yield "status", dict.fromkeys(bad_statuses, Meaning("artefact"))
    for column in table.columns:
        for kind, name_pattern in _FLAG_COLUMNS.items():
            if not name_pattern.fullmatch(words_of(column)):
                continue
            texts = {text for text in table.peek(column) if not says_no(text)}
            # A column of artefacts may name their types. Any other column must say yes or no.
            if kind == "artefact" or all(map(says_yes, texts)):
                yield column, dict.fromkeys(texts & table.distinct(column), Meaning(kind))


def _label_meanings(
    source: Events, column: str, settings: Settings, is_ictal_task: bool
) -> dict[str, Meaning]:
    """Interpret a column's labels: by --mark-map, or else by their words, or by the sidecar."""
    mark_map: dict[str, str] = {code_of(label): kind for label, kind in settings.mark_map.items()}
    levels = source.levels(column)
    meanings = {}
    for text in source.table.distinct(column):
        label = text.partition(_CHANNEL_SEPARATOR)[0]
        code = code_of(label)
        meaning = _mapped_meaning(code, mark_map) or meaning_of(label, is_ictal_task)
        description = levels.get(code, "")
        if not meaning and len(description.split()) <= _MOST_DESCRIPTION_WORDS:
            meaning = meaning_of(description)
        if meaning:
            meanings[text] = meaning
    return meanings


def _mapped_meaning(code: str, mark_map: dict[str, str]) -> Meaning | None:
    """Look a label up in --mark-map. An exact entry comes before one with the wildcard *."""
    by_wildcard = (kind for key, kind in mark_map.items() if "*" in key and fnmatchcase(code, key))
    kind = mark_map.get(code) or next(by_wildcard, None)
    return _MARK_MAP_MEANINGS.get(kind, Meaning(kind)) if kind else None
