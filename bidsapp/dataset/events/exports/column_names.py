"""What a column holds, and in which unit, by the words of its name."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from bidsapp.dataset.events.wording import words_of

# If a name has the words of several roles, the first role here counts: `end time` is an end.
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
_KNOWN_WORDS = [_FILLERS, *_ROLES.values(), *_UNITS.values()]
_LONGEST_NAME = 80  # characters


class ColumnName(NamedTuple):
    """The meaning of a column's name. A field is empty if the name does not say.

    Attributes:
        role: A key of `_ROLE_WORDS`.
        unit: A key of `_UNIT_WORDS`, or "epochs", "clock", "elapsed" or "mm:ss".
    """

    role: str = ""
    unit: str = ""


@lru_cache(maxsize=4096)
def interpret_name(name: str) -> ColumnName:
    """Interpret a name such as `Start time (ms)`, `Durée[s]` or `Sleep Stage`.

    A name with any unknown word has no role, so `apnoea duration` is not the row's duration.
    """
    if name in ("#", "E"):  # Luna numbers its epochs in a column E.
        return ColumnName(role="epoch")
    words = words_of(_without_accents(name[:_LONGEST_NAME])).split()
    if not all(any(pattern.fullmatch(word) for pattern in _KNOWN_WORDS) for word in words):
        return ColumnName()
    unit = _unit_in(words)
    role = _first_matching(_ROLES, words)
    if not role:
        # A column named `seconds` holds times, but one named S or H need not.
        return ColumnName("onset", unit) if unit and len(name) > 2 else ColumnName()
    if role == "end" and ("start" in words or words[-1] == "stage"):
        # Neither `start to end` nor `end stage` is the time of a row's end.
        return ColumnName()
    return ColumnName(role, unit)


def _without_accents(name: str) -> str:
    decomposed = unicodedata.normalize("NFKD", name.replace("\N{MICRO SIGN}", "u"))
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


def _first_matching(patterns: dict[str, re.Pattern[str]], words: list[str]) -> str:
    """Return the key of the first pattern that matches one of the words, or an empty string."""
    for key, pattern in patterns.items():
        if any(map(pattern.fullmatch, words)):
            return key
    return ""


def _unit_in(words: list[str]) -> str:
    # With `mm`, a name gives a format such as hh:mm:ss, in which `h` and `s` are no units.
    if "mm" in words:
        if not {"h", "hh"} & set(words):
            return "mm:ss"
    elif unit := _first_matching(_UNITS, words):
        return unit
    if len(words) > 1 and words[-1] in ("epoch", "epochs"):
        return "epochs"
    if {"elapsed", "relative", "rel", "since"} & set(words) or words[1:2] == ["from"]:
        return "elapsed"
    if {"clock", "clocktime", "uhrzeit", "absolute", "day", "real", "local"} & set(words):
        return "clock"
    return ""
