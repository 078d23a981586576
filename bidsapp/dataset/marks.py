"""Seizures, artefacts, stimulation and spikes marked in events.tsv.

Labels are free text that can hold names, so none is copied into notes or errors.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from bidsapp.dataset.hypnogram import onset_of, seconds_of
from bidsapp.dataset.names import Contact, contact_of, split_pairs
from bidsapp.dataset.overrides import Overrides
from bidsapp.dataset.tables import Row, Table
from bidsapp.settings import DatasetSettings

_SEIZURE = re.compile(r"(?<!\bno )(?<!\binter )\b(seizures?|sz|ictal)\d*\b(?! free)")
_LABEL_COLUMNS = ("trial_type", "label", "value")
_SITE_COLUMNS = ("electrical_stimulation_site", "stim_contacts")
_END = re.compile(r"\b(offset|off|ends?|stop)\b")
_ARTEFACT = re.compile(r"\bart[ei]facts?\b|^bad")
_STIMULATION = re.compile(r"\bstimulation\b")
_SPIKE = re.compile(r"\b(spikes?|ieds?)\b")


@dataclass(frozen=True)
class Mark:
    """A stretch of time on some contacts or pairs."""

    start: float
    stop: float
    # Each target is one contact or the two of a pair. Without targets, every channel is meant.
    targets: tuple[frozenset[Contact], ...] = ()

    def touches(self, contacts: frozenset[Contact]) -> bool:
        """Whether a channel made of these contacts is affected."""
        return not self.targets or any(target & contacts for target in self.targets)

    def lies_on(self, contacts: frozenset[Contact]) -> bool:
        """Whether that very channel, or one of its contacts alone, was marked."""
        return any(target <= contacts for target in self.targets)


@dataclass
class Marks:
    """All marks of a recording."""

    seizures: list[Mark] = field(default_factory=list)
    unusable: list[Mark] = field(default_factory=list)
    spikes: list[Mark] = field(default_factory=list)


def read_marks(
    tables: list[Table],
    known: set[Contact],
    overrides: Overrides,
    settings: DatasetSettings,
    notes: list[str],
) -> Marks:
    """Sort the rows by their labels. `known` holds every contact of the recording."""
    marks, seizure_rows, unplaced = Marks(), [], 0
    stimulations = [row for table in tables for row in table.rows_where(_SITE_COLUMNS, bool)]
    labelled = rows_labelled(tables, _SEIZURE, _ARTEFACT, _STIMULATION, _SPIKE)
    for row in dict.fromkeys([*labelled, *stimulations]):
        label = _words(row.text(*_LABEL_COLUMNS))
        if _SEIZURE.search(label):
            seizure_rows.append((row, bool(_END.search(label))))
            continue
        stimulated = _STIMULATION.search(label) or row.text(*_SITE_COLUMNS)
        unusable = bool(stimulated or _ARTEFACT.search(label))
        start, length = onset_of(row), max(seconds_of(row, "duration") or 0, 0)
        # Stimulation reaches every channel, wherever it is applied.
        targets = () if stimulated else targets_of(row, overrides)
        if any(not target <= known for target in targets) or not (targets or unusable):
            targets, unusable, unplaced = (), True, unplaced + 1
        if unusable:
            marks.unusable.append(Mark(start, start + max(length, settings.mark_length), targets))
        else:
            marks.spikes.append(Mark(start, start + length, targets))
    if unplaced:
        notes.append(
            f"{unplaced} marked artefacts or spikes name no channel of this recording; "
            "their time was left out on all channels."
        )
    marks.seizures = _seizures(seizure_rows, settings, notes)
    return marks


def rows_labelled(tables: list[Table], *patterns: re.Pattern[str]) -> Iterator[Row]:
    """The rows whose label, as words in lower case, holds any of the patterns."""

    def matches(text: str) -> bool:
        return any(pattern.search(_words(text)) for pattern in patterns)

    for table in tables:
        rows = table.rows_where(_LABEL_COLUMNS, matches)
        yield from (row for row in rows if matches(row.text(*_LABEL_COLUMNS)))


def targets_of(row: Row, overrides: Overrides) -> tuple[frozenset[Contact], ...]:
    """The contacts or pairs that a row names."""
    text = row.text("channel", "channels", "electrodes_involved_onset")
    if text.lower() in {"", "all"}:
        return ()
    parts = (part.strip(' []"') for part in re.split(r"[,;]", text))
    targets = []
    for name in filter(None, parts):
        renamed = overrides.name_for(name)
        contacts = split_pairs([renamed]).get(renamed, [renamed])
        as_named = contacts if renamed != name else map(overrides.name_for, contacts)
        targets.append(frozenset(map(contact_of, as_named)))
    return tuple(targets)


def _words(label: str) -> str:
    return re.sub(r"[\W_]+", " ", label.lower())


def _seizures(
    rows: list[tuple[Row, bool]], settings: DatasetSettings, notes: list[str]
) -> list[Mark]:
    seizures: list[Mark] = []
    waiting: list[float] = []
    assumed = 0
    for row, is_end in sorted(rows, key=lambda each: (onset_of(each[0]), each[1])):
        time, length = onset_of(row), seconds_of(row, "duration") or 0
        if is_end and waiting:
            seizures.append(Mark(waiting.pop(), time))
        elif is_end:
            seizures.append(Mark(time - settings.seizure_length, time))
            assumed += 1
        elif length > settings.mark_length:
            seizures.append(Mark(time, time + length))
        else:
            # Exporters give instants a token duration, so a very short row is an onset.
            waiting.append(time)
    seizures += [Mark(time, time + settings.seizure_length) for time in waiting]
    if assumed := assumed + len(waiting):
        notes.append(
            f"{assumed} seizure marks lack an onset or an end; "
            f"{settings.seizure_length:g} s were left out for each."
        )
    return seizures
