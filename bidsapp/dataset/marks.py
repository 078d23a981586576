"""Seizures, artefacts, stimulation and spikes marked in events.tsv.

Labels are free text that can hold names, so none is copied into notes or errors.
"""

import re
from dataclasses import dataclass, field

from bidsapp.dataset.hypnogram import onset_of
from bidsapp.dataset.names import Contact, contact_of, split_pairs
from bidsapp.dataset.sidecars import Row, Table
from bidsapp.settings import DatasetSettings

_SEIZURE = re.compile(r"(?<!\bno )(?<!\binter )\b(seizures?|sz|ictal)\d*\b(?! free)")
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
    events: Table, known: set[Contact], settings: DatasetSettings, notes: list[str]
) -> Marks:
    """Sort the rows by their labels. `known` holds every contact of the recording."""
    marks, seizure_rows, unplaced = Marks(), [], 0
    for row in events.rows:
        label = label_of(row)
        if _SEIZURE.search(label):
            seizure_rows.append((row, bool(_END.search(label))))
            continue
        stimulated = _STIMULATION.search(label) or row.text(
            "electrical_stimulation_site", "stim_contacts"
        )
        unusable = bool(stimulated or _ARTEFACT.search(label))
        if not unusable and not _SPIKE.search(label):
            continue
        start, length = onset_of(row), max(row.number("duration") or 0, 0)
        # Stimulation reaches every channel, wherever it is applied.
        targets = () if stimulated else targets_of(row)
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


def label_of(row: Row) -> str:
    """What a row is, as words in lower case."""
    return re.sub(r"[\W_]+", " ", row.text("trial_type", "label", "value").lower())


def targets_of(row: Row) -> tuple[frozenset[Contact], ...]:
    """The contacts or pairs that a row names."""
    text = row.text("channel", "channels", "electrodes_involved_onset")
    if text.lower() in {"", "all"}:
        return ()
    names = [name for part in re.split(r"[,;]", text) if (name := part.strip(' []"'))]
    return tuple(
        frozenset(map(contact_of, split_pairs([name]).get(name, [name]))) for name in names
    )


def _seizures(
    rows: list[tuple[Row, bool]], settings: DatasetSettings, notes: list[str]
) -> list[Mark]:
    seizures: list[Mark] = []
    waiting: list[float] = []
    assumed = 0
    for row, is_end in sorted(rows, key=lambda each: (onset_of(each[0]), each[1])):
        time, length = onset_of(row), row.number("duration") or 0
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
