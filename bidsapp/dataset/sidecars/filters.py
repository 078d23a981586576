"""The high-pass and low-pass filters that a dataset states, in any of its places."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from bidsapp.dataset.sidecars.tables import Row
from bidsapp.errors import DataError

# No iEEG is low-passed below this or high-passed above it (Hz).
_BETWEEN_KINDS = 10.0
_NUMBER = r"\d*[.,]?\d+(?:e-?\d+)?"
_QUANTITY = rf"({_NUMBER})\s*(khz|hz|ms|sec|s\b)?"
_KINDS = (
    r"\b(?:hpf?|lpf?|lff|hff|tc|bpf?)(?![a-z])|(?:high|low|band)[ _-]?(?:pass|cut)|anti[ _-]?alias"
    r"|time const"
)
_NOTCH = re.compile(r"notch|stop|reject|\bn\s*:|line[ _-]?(noise|freq)|mains|comb")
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
        """Keep the narrowest cutoffs. Their values tell the kind, as names get swapped."""
        values = [value for value in cutoffs if 0 < value < math.inf]
        return cls(
            max((value for value in values if value < _BETWEEN_KINDS), default=None),
            min((value for value in values if value >= _BETWEEN_KINDS), default=None),
        )


def cutoffs_in_row(row: Row, unread: list[str]) -> Iterator[float]:
    """Read the cutoffs of channels.tsv, and collect the cells that hold no clear number."""
    for column in ("low_cutoff", "high_cutoff"):
        try:
            yield row.number(column, "hz") or 0
        except DataError:
            # Words such as DC or off mean that there is no filter.
            unread += [row.text(column)] * any(map(str.isdigit, row.text(column)))


def cutoffs_in_text(text: str) -> tuple[float, ...]:
    """Read text such as `HP:0.1Hz LP:70Hz N:50` or `band-pass 0.5-70 Hz`."""
    text, found = text.lower()[:2000], []
    # Orders, slopes and widths are no cutoffs.
    text = re.sub(rf"{_NUMBER}\s*(db\S*|(st|nd|rd|th)?[ -]*(order|pole))|order\W*\d+", " ", text)
    for clause in re.split(r"[;\n]|,\s|\band (?!\d)", text):
        starts = [each.start() for each in re.finditer(rf"{_KINDS}|{_NOTCH.pattern}", clause)]
        # A clause of one kind may have its number first.
        edges = [0] if len(starts) == 1 else starts
        for start, stop in zip(edges, [*edges[1:], None], strict=False):
            if not _NOTCH.search(part := clause[start:stop]):
                count = 2 if re.search(r"band|\bbp", part) else 1
                is_time = bool(re.search(r"\btc|time const", part))
                found += _in_hertz(part, is_time)[:count]
    return tuple(found)


def cutoffs_in_sidecar(sidecar: dict[str, Any], notes: list[str]) -> list[float]:
    """Read HardwareFilters and SoftwareFilters, whose layout BIDS leaves open."""
    found = []
    for key in ("HardwareFilters", "SoftwareFilters"):
        stated = sidecar.get(key.lower())
        for name, entry in stated.items() if isinstance(stated, dict) else [("", stated)]:
            found += (own := list(_cutoffs_in_entry(name, entry)))
            text = f"{name} {entry}".lower()
            if not own and re.search(r"[1-9]", str(entry)) and not _NOTCH.search(text):
                notes.append(
                    f"An entry of {key} in the sidecar gives no clear cutoff and was not used. "
                    "State it in channels.tsv, as low_cutoff or high_cutoff."
                )
    return found


def _cutoffs_in_entry(name: str, entry: Any) -> Iterator[float]:
    if _NOTCH.search(name) or _OTHER_KEY.search(name):
        return
    if isinstance(entry, dict):
        kind = " ".join(str(value) for key, value in entry.items() if re.search("type|name", key))
        if not _NOTCH.search(kind.lower()):
            for key, value in entry.items():
                yield from _cutoffs_in_entry(key, value)
    elif isinstance(entry, list):
        for each in entry:
            yield from _cutoffs_in_entry(name, each)
    elif entry is not None and not isinstance(entry, bool):
        text = str(entry).lower()
        if own := cutoffs_in_text(text):
            yield from own
        elif _CUTOFF_KEY.search(name) or re.search(_KINDS, name):
            yield from _in_hertz(text, bool(re.search(r"time.?const|\[s\]|\(s\)", name)))[:2]


def _in_hertz(text: str, is_time: bool) -> list[float]:
    values = []
    for number, unit in re.findall(_QUANTITY, text):
        value = float(number.replace(",", ".")) * {"khz": 1000, "ms": 0.001}.get(unit, 1)
        in_seconds = unit in ("s", "sec", "ms") or (is_time and not unit)
        # An amplifier's high-pass filter is often given by its time constant.
        values.append(1 / (2 * math.pi * value) if in_seconds and value else value)
    return values
