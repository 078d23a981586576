"""Contact and pair names as clinics write them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_PREFIX = re.compile(r"^(eeg|seeg|ecog|pol)\s+", re.IGNORECASE)
# A reference without a number is told from a part of the name by the contact's number before it.
_REFERENCE = re.compile(r"\s*-\s*(ref\d*|av|avg|car)$|(?<=\d)\s*-\s*([a-z]+)$", re.IGNORECASE)
_AVERAGE = ("av", "avg", "ave", "avr", "average", "car")
_NUMBERED = re.compile(r"(.*?\D|)(\d{1,6})")
_NOT_BRAIN = re.compile(
    r"(e[ck]g|emg|eog|chin|dc|spo2|etco2|osat|pulse|pleth|resp|trig(ger)?|event|status|mkr)"
    r"[lr]?[\d+-]*"
)
_SCALP = re.compile(r"fp[12]|f[3478]|c[34]|p[34]|o[12]|t[3-8]")


class Contact(NamedTuple):
    """A name reduced to what identifies it. Without a number, `shaft` is the whole name."""

    shaft: str
    number: int | None


def bare(name: str) -> str:
    """Strip the recording system's prefix and reference suffix from a name."""
    return _REFERENCE.sub("", _PREFIX.sub("", name.strip()))


def reference_in(name: str) -> str:
    """Return the reference that a name ends in. -Ref counts as none, as exports vary."""
    found = _REFERENCE.search(name.strip())
    suffix = (found[1] or found[2]).lower() if found else ""
    return "average" if suffix in _AVERAGE else "" if suffix == "ref" else suffix


def are_adjacent(first: str, second: str) -> bool:
    """Tell whether two names are those of successive contacts on one shaft."""
    (shaft, low), (other, high) = contact_of(first), contact_of(second)
    return shaft == other and low is not None and high is not None and abs(low - high) == 1


def renumbered_twins(names: Sequence[str]) -> set[str]:
    """Find the names that MNE made for signals of one label, as A3-0 and A3-1 for A3."""
    found = {name: m for name in names if (m := re.fullmatch(r"(.*\d\D*)-(\d+)", name))}
    shafts = {contact_of(name).shaft for name in names if name not in found}
    numbers: dict[str, set[int]] = {}
    for match in found.values():
        numbers.setdefault(match[1], set()).add(int(match[2]))
    # A shaft of its own has more contacts, and no like names without the suffix.
    stems = {
        stem
        for stem, own in numbers.items()
        if {0, 1} <= own and (len(own) <= 3 or contact_of(stem).shaft in shafts)
    }
    return {name for name, match in found.items() if match[1] in stems}


def contact_of(name: str) -> Contact:
    """Parse a contact's name, ignoring prefix, suffix, case, spaces and zero padding."""
    text = re.sub(r"\s+", "", bare(name)).lower().replace("\u2019", "'")
    numbered = _NUMBERED.fullmatch(text)
    return Contact(numbered[1], int(numbered[2])) if numbered else Contact(text, None)


def shaft_label(name: str) -> str:
    """Return a contact's shaft as the dataset spells it."""
    return re.sub(r"\s*\d+$", "", bare(name))


def is_not_brain(name: str) -> bool:
    """Tell whether a name is that of a heart, muscle, eye or auxiliary input."""
    return bool(_NOT_BRAIN.fullmatch(re.sub(r"\s+", "", bare(name)).lower().split("-")[0]))


def is_scalp(shaft_names: Sequence[str]) -> bool:
    """Tell whether every contact of a supposed shaft bears a name of the 10-20 system."""
    return all(_SCALP.fullmatch(bare(name).lower()) for name in shaft_names)


def split_pairs(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Split each name that is a pair, as in A1-A2 or A1-2, into its two contacts.

    LAF14-1, LAF14-2, ... are contacts of the shaft LAF14, and RAF-A1 is one contact.
    """
    halves = {name: [part.strip() for part in bare(name).split("-")] for name in names}
    stems = Counter(parts[0] for parts in halves.values())
    pairs = {}
    for name, parts in halves.items():
        middle = len(parts) // 2
        first, second = "-".join(parts[:middle]), "-".join(parts[middle:])
        number = contact_of(first).number
        if len(parts) % 2 or number is None:
            continue
        if not second.isdecimal():
            if contact_of(second).number is not None:
                pairs[name] = (first, second)
        elif stems[first] == 1 and second.lstrip("0") == str(number + 1):
            pairs[name] = (first, shaft_label(first) + second)
    return pairs
