"""Telling a run's warnings and information, each once however many recordings share it."""

import logging
import re
from collections import defaultdict

from bidsapp.vocabulary import Info

log = logging.getLogger("bidsapp")
_MOST_NAMED = 3


def once_each(by_recording: dict[str, list[str]]) -> list[str]:
    """Merge the recordings' notes that differ only in numbers and names, warnings first."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, notes in sorted(by_recording.items()):
        for note in notes:
            alike[re.sub(r"sub-\S+|\b\d[\d.]*", "", note)].append((name, note))
    merged = []
    for own in alike.values():
        names, first = list(dict.fromkeys(name for name, _ in own)), own[0][1]
        if len({note for _, note in own}) > 1:
            others = f" Likewise, with other numbers: {_named(names[1:])}." if names[1:] else ""
            texts = (note for name, note in own if name == names[0])
            merged.append(type(first)(f"{names[0]}: {' '.join(texts)}{others}"))
        else:
            merged.append(type(first)(f"{_named(names)}: {first}"))
    return sorted(merged, key=lambda note: isinstance(note, Info))


def tell(notes: list[str]) -> None:
    """Log warnings as such, and information as a plain note."""
    for note in notes:
        if isinstance(note, Info):
            log.info("note: %s", note)
        else:
            log.warning("%s", note)


def _named(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {rest} more" * (rest > 0)
