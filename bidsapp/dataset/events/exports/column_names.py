"""What a column holds, and in which unit, by the words of its name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from bidsapp.dataset.events.wording import words_of

# The first role that has a word of the name counts, so `end time` is an end.
_ROLE_WORDS = {
    "duration": "duration|dur|length|len|dauer|duree|duracion|durata|duur",
    "end": "end|stop|offset|finish|to|ende|bis|fin|fine|endtime|stoptime|endzeit|endsample",
    "onset": "onset|start|begin|beginn|beginning|from|latency|von|anfang|debut|inicio|inizio|"
    "starttime|startzeit|begsample|time|timestamp|datetime|clock|clocktime|elapsed|t|zeit|uhrzeit|"
    "heure|temps|hora|tiempo|ora|tempo|tijd",
    "date": "date|datum|fecha",
    "stage": "stages?|staging|sleepstages?|hypnogramm?e?|hypno|scores?|scoring|(schlaf)?stadium|"
    "stade|stadio|fase|etapa",
    "label": "class|instance|events?|eventtype|annotations?|description|labels?|marker|type|name|"
    "text|title|evenement|ereignis|evento",
    "channel": "channels?|chan|kanal|canal",
    "epoch": "epochs?|epoche|epoque|epoca|page|index|nr?|no|number|num",
}
_ROLES = {role: re.compile(words) for role, words in _ROLE_WORDS.items()}
# Words that may stand beside those of a role.
_FILLERS = re.compile(
    r"sleep|sommeil|recording|rec|record|file|relative|rel|absolute|abs|real|local|stamp|since|"
    r"in|of|de|the|day|trial|int|hh?|mm|ss|hms|[fxzs]{3}"
)
_UNIT_WORDS = {
    "s": "s|secs?|sek|seconds?|sekunden|secondes",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "us|microseconds?",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?",
    "samples": "samp|samples?|begsample|endsample",
}
_UNITS = {unit: re.compile(words) for unit, words in _UNIT_WORDS.items()}


class ColumnName(NamedTuple):
    """The meaning of a column's name. Each part is empty where the name does not say."""

    role: str = ""  # one of `_ROLE_WORDS`
    unit: str = ""  # one of `_UNIT_WORDS`, or epochs, clock, elapsed or mm:ss


@lru_cache(maxsize=4096)
def interpret_name(name: str) -> ColumnName:
    """Interpret a name such as `Start time (ms)`, `Durée[s]` or `Sleep Stage`."""
    plain = unicodedata.normalize("NFKD", name[:80].replace("\xb5", "u"))
    words = words_of("".join(c for c in plain if not unicodedata.combining(c))).split()
    if name in ("#", "E"):  # Luna numbers its epochs in a column E.
        return ColumnName("epoch")
    roles = [role for role, pattern in _ROLES.items() if any(map(pattern.fullmatch, words))]
    known = [_FILLERS, *_ROLES.values(), *_UNITS.values()]
    if not all(any(pattern.fullmatch(word) for pattern in known) for word in words):
        return ColumnName()
    unit = _unit_in(words)
    if not roles:
        # A column named `seconds` holds times, but S and H are no such names.
        return ColumnName("onset", unit) if unit and len(name) > 2 else ColumnName()
    if roles[0] == "end" and ("start" in words or words[-1] == "stage"):
        return ColumnName()
    return ColumnName(roles[0], unit)


def _unit_in(words: list[str]) -> str:
    if "mm" not in words:
        for unit, pattern in _UNITS.items():
            if any(map(pattern.fullmatch, words)):
                return unit
    elif not {"h", "hh"} & set(words):
        return "mm:ss"
    if len(words) > 1 and words[-1] in ("epoch", "epochs"):
        return "epochs"
    if {"elapsed", "relative", "rel", "since"} & set(words) or words[1:2] == ["from"]:
        return "elapsed"
    if {"clock", "clocktime", "uhrzeit", "absolute", "day", "real", "local"} & set(words):
        return "clock"
    return ""
