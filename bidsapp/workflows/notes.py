"""Telling a run's warnings and information, each once however many recordings share it."""

import logging
import re
from collections import defaultdict
from typing import NamedTuple

from bidsapp.vocabulary import Info, reworded

log = logging.getLogger("bidsapp")
_MOST_NAMED = 3
_NUMBER = re.compile(r"\b\d+(?:\.\d+)?")
# A recording's name, or a list of channels that ends a sentence.
_NAMES = re.compile(r"sub-\S+|(?<=: )[^\s,]+(?:, [^\s,]+)*(?=\.$| \(see )")
_OF_RUNS = re.compile(r"Run (?P<labels>[^\s:,]+(?:, [^\s:,]+)*): ")


class _RecordingNote(NamedTuple):
    recording: str
    text: str


def merge_alike(by_recording: dict[str, list[str]]) -> list[str]:
    """Merge the recordings' notes that differ only in numbers and names. Warnings come first."""
    alike: dict[str, list[_RecordingNote]] = defaultdict(list)
    for recording, notes in sorted(by_recording.items()):
        for note in notes:
            alike[_wording(note)].append(_RecordingNote(recording, note))
    merged = [_merge(notes, n_recordings=len(by_recording)) for notes in alike.values()]
    return sorted(merged, key=lambda note: isinstance(note, Info))


def _merge(notes: list[_RecordingNote], n_recordings: int) -> str:
    """Let the note with the highest figures, or else the longest, stand for the others."""
    notes = sorted(notes, key=lambda note: _size(note.text), reverse=True)
    leading = notes[0]
    recordings = list(dict.fromkeys(note.recording for note in notes))
    is_everywhere = len(recordings) == n_recordings > _MOST_NAMED
    if all(note.text == leading.text for note in notes):
        where = f"All {n_recordings} recordings" if is_everywhere else _named(recordings)
        return reworded(leading.text, f"{where}: {leading.text}")
    texts = [note.text for note in notes if note.recording == leading.recording]
    if is_everywhere:
        texts.append(f"Likewise, with their own details: all {n_recordings - 1} other recordings.")
    elif len(recordings) > 1:
        texts.append(f"Likewise, with their own details: {_named(recordings[1:])}.")
    return reworded(leading.text, f"{leading.recording}: {' '.join(texts)}")


def once_per_night(notes: list[str]) -> list[str]:
    """Merge the notes on a night's runs that differ only in numbers and names."""
    first_notes: dict[str, str] = {}
    further_runs: dict[str, list[str]] = defaultdict(list)
    for note in notes:
        start = _OF_RUNS.match(note)
        wording = _wording(note[start.end() :]) if start else note
        if wording not in first_notes:
            first_notes[wording] = note
        elif start:
            further_runs[wording].append(start["labels"])
    merged = []
    for wording, note in first_notes.items():
        if runs := ", ".join(further_runs[wording]):
            merged.append(reworded(note, f"{note} Likewise, with their own details: run {runs}."))
        else:
            merged.append(note)
    return merged


def log_notes(notes: list[str]) -> None:
    """Log warnings as such, and information as a plain note."""
    for note in notes:
        if isinstance(note, Info):
            log.info("note: %s", note)
        else:
            log.warning("%s", note)


def _wording(note: str) -> str:
    """Return a note without its names and numbers."""
    return _NUMBER.sub("", _NAMES.sub("", note))


def _size(note: str) -> tuple[list[float], int]:
    """Return the key that sorts notes by their figures, and then by their length."""
    return list(map(float, _NUMBER.findall(_NAMES.sub("", note)))), len(note)


def _named(names: list[str]) -> str:
    text = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        text += f" and {len(names) - _MOST_NAMED} more"
    return text
