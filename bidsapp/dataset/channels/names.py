"""Contact and pair names as clinics write them."""

import re
from collections import Counter
from collections.abc import Sequence

from bidsapp.anatomy.contacts import REFERENCE, SEGMENT, Contact, bare, contact_of

__all__ = ["Contact", "bare", "contact_of"]

_AVERAGE = ("av", "avg", "ave", "avr", "average", "car")
_NOT_BRAIN = re.compile(
    r"(e[ck]g|emg|eog|chin|dc|spo2|etco2|osat|pulse|pleth|resp|trig(ger)?|event|status|mkr)"
    r"[lr]?[\d+-]*"
)
_SCALP = re.compile(r"fp[12]|f[3478]|c[34]|p[34]|o[12]|t[3-8]")
# Percept's pairs of the contacts 0 to 3, which some converters write as one number.
_PAIR_NUMBERS = {1, 2, 3, 12, 13, 23}


def reference_in(name: str) -> str:
    """Return the reference that a name ends in. -Ref counts as none, as exports vary."""
    found = REFERENCE.search(name.strip())
    suffix = (found[1] or found[2]).lower() if found else ""
    return "average" if suffix in _AVERAGE else "" if suffix == "ref" else suffix


def are_adjacent(first: str, second: str) -> bool:
    """Tell whether two names are those of neighbouring contacts or segments on one shaft."""
    one, other = contact_of(first), contact_of(second)
    if one.electrode != other.electrode or one.number is None or other.number is None:
        return False
    if one.is_segment and other.is_segment and one.shaft != other.shaft:
        return one.number == other.number
    return abs(one.number - other.number) == 1


def may_number_pairs(names: Sequence[str]) -> bool:
    """Tell whether the numbers inside a shaft's names may be two contacts each, as 02 and 13."""
    contacts = list(map(contact_of, names))
    numbers = {contact.number for contact in contacts if contact.has_number_inside}
    return numbers <= _PAIR_NUMBERS and bool(numbers - {1, 2, 3})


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


def shaft_label(name: str) -> str:
    """Return a contact's shaft as the dataset spells it."""
    if not contact_of(name).has_number_inside:
        return re.sub(r"\s*\d+$", "", bare(name))
    return re.sub(rf"(?i)[\s_]*\d+\s*({SEGMENT})?", "", bare(name)).lstrip("_")


def is_not_brain(name: str) -> bool:
    """Tell whether a name is that of a heart, muscle, eye or auxiliary input."""
    text = re.sub(r"\s+", "", bare(name)).lower()
    candidates = [text.split("-")[0]]
    if contact_of(name).has_number_inside:
        candidates += re.findall(r"[a-z]+", text)
    return any(map(_NOT_BRAIN.fullmatch, candidates))


def is_on_shaft(name: str, shaft_names: Sequence[str]) -> bool:
    """Tell whether a name has a neighbour that is no auxiliary input, as SPO2 has in SPO3."""
    contact, *cathode = split_pairs([name]).get(name, (name,))
    return any(
        are_adjacent(contact, other)
        and shaft_label(contact) == shaft_label(other)
        and not is_not_brain(other)
        for other in (*cathode, *shaft_names)
    )


def is_scalp(shaft_names: Sequence[str]) -> bool:
    """Tell whether every contact of a supposed shaft bears a name of the 10-20 system."""
    return all(_SCALP.fullmatch(_numbered_word(name)) for name in shaft_names)


def _numbered_word(name: str) -> str:
    """Return a name in lower case; of one with its number inside, only the word up to that."""
    text = bare(name).lower()
    word = re.search(r"[a-z]*\d+", text)
    return word[0] if word and contact_of(name).has_number_inside else text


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
            other = contact_of(second)
            # In LFP_0-1_L, 1_L is no name of a contact.
            is_fragment = other.has_number_inside and not second[0].isalpha()
            is_fragment &= other.electrode != contact_of(first).electrode
            if other.number is not None and not is_fragment:
                pairs[name] = (first, second)
        elif contact_of(first).has_number_inside:
            continue
        elif stems[first] == 1 and second.lstrip("0") == str(number + 1):
            pairs[name] = (first, shaft_label(first) + second)
    return pairs
