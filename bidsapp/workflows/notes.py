"""Telling a run's warnings and information, each once however many recordings share it."""

import logging
import re
from collections import defaultdict

from bidsapp.vocabulary import Info

log = logging.getLogger("bidsapp")
_MOST_NAMED = 3
_NUMBER = re.compile(r"\b\d+(?:\.\d+)?")
# A recording's name, or a list of channels that ends a sentence.
_NAMES = re.compile(r"sub-\S+|(?<=: )[^\s,]+(?:, [^\s,]+)*(?=\.$| \(see )")
_OF_RUNS = re.compile(r"Run ([^\s:,]+(?:, [^\s:,]+)*): ")


def once_each(by_recording: dict[str, list[str]]) -> list[str]:
    """Merge the recordings' notes that differ only in numbers and names, warnings first.

    The note with the highest figures, or else the longest, stands for the others.
    """
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, notes in sorted(by_recording.items()):
        for note in notes:
            alike[_NUMBER.sub("", _NAMES.sub("", note))].append((name, note))
    merged = []
    for own in alike.values():
        own.sort(key=lambda each: _size(each[1]), reverse=True)
        names, first = list(dict.fromkeys(name for name, _ in own)), own[0][1]
        is_everywhere = len(names) == len(by_recording) > _MOST_NAMED
        if len({note for _, note in own}) > 1:
            rest = f"all {len(names) - 1} other recordings" if is_everywhere else _named(names[1:])
            others = f" Likewise, with their own details: {rest}." * bool(rest)
            texts = (note for name, note in own if name == names[0])
            merged.append(type(first)(f"{names[0]}: {' '.join(texts)}{others}"))
        else:
            where = f"All {len(names)} recordings" if is_everywhere else _named(names)
            merged.append(type(first)(f"{where}: {first}"))
    return sorted(merged, key=lambda note: isinstance(note, Info))


def once_per_night(notes: list[str]) -> list[str]:
    """Merge the notes on a night's runs that differ only in numbers and names."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for note in notes:
        if found := _OF_RUNS.match(note):
            alike[_NUMBER.sub("", _NAMES.sub("", note[found.end() :]))].append((found[1], note))
        else:
            alike[note].append(("", note))
    merged = []
    for (_, first), *others in alike.values():
        runs = ", ".join(labels for labels, _ in others if labels)
        if runs:
            merged.append(type(first)(f"{first} Likewise, with their own details: run {runs}."))
        else:
            merged.append(first)
    return merged


def tell(notes: list[str]) -> None:
    """Log warnings as such, and information as a plain note."""
    for note in notes:
        if isinstance(note, Info):
            log.info("note: %s", note)
        else:
            log.warning("%s", note)


def _size(note: str) -> tuple[list[float], int]:
    return list(map(float, _NUMBER.findall(_NAMES.sub("", note)))), len(note)


def _named(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {rest} more" * (rest > 0)
