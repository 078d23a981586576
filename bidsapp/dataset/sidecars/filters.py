"""The high-pass and low-pass filters that a dataset states in tables, JSON or headers."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bidsapp.dataset.sidecars.tables import Row
from bidsapp.errors import DataError

# No iEEG is low-passed below this or high-passed above it (Hz).
_LOWEST_LOW_PASS = 10.0
# Only the start of a longer description is searched (characters).
_LONGEST_TEXT = 2000
# Factors from kHz to Hz, and from ms to s.
_UNIT_FACTORS = {"khz": 1000, "ms": 0.001}
_NUMBER = r"\d*[.,]?\d+(?:e-?\d+)?"
_QUANTITY = rf"({_NUMBER})\s*(khz|hz|ms|sec|s\b)?"
# The words and abbreviations that start the description of a filter.
_FILTER_WORDS = (
    r"\b(?:hpf?|lpf?|lff|hff|tc|bpf?)(?![a-z])|(?:high|low|band)[ _-]?(?:pass|cut)|anti[ _-]?alias"
    r"|time const"
)
_NOTCH = re.compile(r"notch|stop|reject|\bn\s*:|line[ _-]?(noise|freq)|mains|comb")
# Numbers that give a filter's slope or order, and so are no cutoffs.
_SLOPE_OR_ORDER = re.compile(rf"{_NUMBER}\s*(db\S*|(st|nd|rd|th)?[ -]*(order|pole))|order\W*\d+")
# Keys of a JSON entry whose value is a cutoff, and keys whose value is something else.
_CUTOFF_KEY = re.compile(r"cut|freq|hz|corner|edge|pass|^(low|high)|time.?const|^[lh]p")
_OTHER_KEY = re.compile(
    r"order|roll|slope|\bdb/|octave|atten|ripple|transition|width|sampl|type|length"
)


@dataclass(frozen=True)
class Filters:
    """A channel's high-pass and low-pass cutoffs in Hz, where there are any."""

    high_pass: float | None = None
    low_pass: float | None = None

    @classmethod
    def of(cls, cutoffs: Iterable[float]) -> "Filters":
        """Find the narrowest passband among cutoffs (Hz).

        A cutoff's value decides whether it is high-pass or low-pass, as datasets often swap the
        two names.
        """
        values = [value for value in cutoffs if 0 < value < math.inf]
        return cls(
            high_pass=max((value for value in values if value < _LOWEST_LOW_PASS), default=None),
            low_pass=min((value for value in values if value >= _LOWEST_LOW_PASS), default=None),
        )


def cutoffs_in_row(row: Row, unclear_cells: list[str]) -> Iterator[float]:
    """Read the cutoffs (Hz) in a row of channels.tsv, and add to `unclear_cells` what fails."""
    for column in ("low_cutoff", "high_cutoff"):
        try:
            yield row.number(column, "hz") or 0
        except DataError:
            # A word without digits, such as DC or off, means that there is no filter.
            if any(map(str.isdigit, row.text(column))):
                unclear_cells.append(row.text(column))


def cutoffs_in_text(text: str) -> tuple[float, ...]:
    """Read the cutoffs (Hz) in text such as `HP:0.1Hz LP:70Hz N:50` or `band-pass 0.5-70 Hz`."""
    text = _SLOPE_OR_ORDER.sub(" ", text.lower()[:_LONGEST_TEXT])
    cutoffs = []
    for description in _split_by_filter(text):
        if _NOTCH.search(description):
            continue
        n_cutoffs = 2 if re.search(r"band|\bbp", description) else 1
        is_time_constant = bool(re.search(r"\btc|time const", description))
        cutoffs += _frequencies_in(description, is_time_constant=is_time_constant)[:n_cutoffs]
    return tuple(cutoffs)


def _split_by_filter(text: str) -> Iterator[str]:
    """Split a text into parts that each describe one filter."""
    for clause in re.split(r"[;\n]|,\s|\band (?!\d)", text):
        starts = [
            word.start() for word in re.finditer(rf"{_FILTER_WORDS}|{_NOTCH.pattern}", clause)
        ]
        if len(starts) == 1:
            # The number of a single filter may come first, as in `70 Hz low-pass`.
            yield clause
        else:
            for start, stop in pairwise([*starts, len(clause)]):
                yield clause[start:stop]


def cutoffs_in_sidecar(sidecar: dict[str, Any], notes: list[str]) -> list[float]:
    """Read the cutoffs (Hz) in HardwareFilters and SoftwareFilters, which have no fixed layout."""
    cutoffs = []
    for key in ("HardwareFilters", "SoftwareFilters"):
        stated = sidecar.get(key.lower())
        entries = stated if isinstance(stated, dict) else {"": stated}
        for name, entry in entries.items():
            entry_cutoffs = list(_cutoffs_in_entry(name, entry))
            cutoffs += entry_cutoffs
            is_notch = _NOTCH.search(f"{name} {entry}".lower())
            if not entry_cutoffs and re.search(r"[1-9]", str(entry)) and not is_notch:
                notes.append(
                    f"An entry of {key} in the sidecar gives no clear cutoff and was not used. "
                    "State it in channels.tsv, as low_cutoff or high_cutoff."
                )
    return cutoffs


def _cutoffs_in_entry(name: str, entry: Any) -> Iterator[float]:
    """Read the cutoffs (Hz) in the JSON value of the key `name`, however deeply it is nested."""
    if _NOTCH.search(name) or _OTHER_KEY.search(name):
        return
    if isinstance(entry, dict):
        kind = " ".join(str(value) for key, value in entry.items() if re.search("type|name", key))
        if not _NOTCH.search(kind.lower()):
            for key, value in entry.items():
                yield from _cutoffs_in_entry(key, value)
    elif isinstance(entry, list):
        for item in entry:
            yield from _cutoffs_in_entry(name, item)
    elif entry is not None and not isinstance(entry, bool):
        text = str(entry).lower()
        if cutoffs := cutoffs_in_text(text):
            yield from cutoffs
        elif _CUTOFF_KEY.search(name) or re.search(_FILTER_WORDS, name):
            is_time_constant = bool(re.search(r"time.?const|\[s\]|\(s\)", name))
            yield from _frequencies_in(text, is_time_constant=is_time_constant)[:2]


def _frequencies_in(text: str, *, is_time_constant: bool) -> list[float]:
    """Convert each number in a text to Hz. One without a unit is in s if `is_time_constant`."""
    frequencies = []
    for number, unit in re.findall(_QUANTITY, text):
        value = float(number.replace(",", ".")) * _UNIT_FACTORS.get(unit, 1)
        is_in_seconds = unit in ("s", "sec", "ms") or (is_time_constant and not unit)
        if is_in_seconds and value:
            # An amplifier's high-pass filter is often given by its time constant.
            value = 1 / (2 * math.pi * value)
        frequencies.append(value)
    return frequencies
