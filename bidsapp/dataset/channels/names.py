"""Contact and pair names as clinics write them."""

import re
from collections import Counter
from collections.abc import Sequence

from bidsapp.anatomy.contacts import REFERENCE, SEGMENT, Contact, bare, contact_of

__all__ = ["Contact", "bare", "contact_of"]

# Endings of a name that stand for the average reference.
_AVERAGE = ("av", "avg", "ave", "avr", "average", "car")
_NOT_BRAIN = re.compile(
    r"(e[ck]g|emg|eog|chin|dc|spo2|etco2|osat|pulse|pleth|resp|trig(ger)?|event|status|mkr)"
    r"[lr]?[\d+-]*"
)
_SCALP = re.compile(r"fp[12]|f[3478]|c[34]|p[34]|o[12]|t[3-8]")
# The Medtronic Percept records pairs of its contacts 0 to 3. Some converters write a pair as one
# number, such as 02 or 13.
_PAIR_NUMBERS = {1, 2, 3, 12, 13, 23}
# A name is repeated at most this often in a file. A longer series is a shaft, as L14-0 to L14-3.
_MAX_DUPLICATES = 3


def reference_in(name: str) -> str:
    """Return the reference that a name ends in, in lower case, or an empty string."""
    match = REFERENCE.search(name.strip())
    if not match:
        return ""
    suffix = (match[1] or match[2]).lower()
    if suffix in _AVERAGE:
        return "average"
    # Exports add -Ref to some names and not to others, so it says nothing about the reference.
    return "" if suffix == "ref" else suffix


def are_adjacent(first_name: str, second_name: str) -> bool:
    """Tell whether two names are those of neighbouring contacts or segments on one shaft."""
    first = contact_of(first_name)
    second = contact_of(second_name)
    if first.electrode != second.electrode or first.number is None or second.number is None:
        return False
    # Segments that face in different directions are neighbours only at the same level.
    if first.is_segment and second.is_segment and first.shaft != second.shaft:
        return first.number == second.number
    return abs(first.number - second.number) == 1


def may_number_pairs(names: Sequence[str]) -> bool:
    """Tell whether the numbers inside a shaft's names may stand for pairs, as 02 and 13 do."""
    contacts = list(map(contact_of, names))
    numbers = {contact.number for contact in contacts if contact.has_number_inside}
    return numbers <= _PAIR_NUMBERS and bool(numbers - {1, 2, 3})


def renumbered_duplicates(names: Sequence[str]) -> set[str]:
    """Find the names that MNE made for signals of one label, as A3-0 and A3-1 for A3."""
    stem_of = {}
    suffixes_by_stem: dict[str, set[int]] = {}
    for name in names:
        if match := re.fullmatch(r"(?P<stem>.*\d\D*)-(?P<suffix>\d+)", name):
            stem_of[name] = match["stem"]
            suffixes_by_stem.setdefault(match["stem"], set()).add(int(match["suffix"]))
    other_shafts = {contact_of(name).shaft for name in names if name not in stem_of}
    # The stem may instead be the name of a shaft. It then has more contacts, and the file has no
    # names such as A2 and A4 beside it.
    duplicated = {
        stem
        for stem, suffixes in suffixes_by_stem.items()
        if {0, 1} <= suffixes
        and (len(suffixes) <= _MAX_DUPLICATES or contact_of(stem).shaft in other_shafts)
    }
    return {name for name, stem in stem_of.items() if stem in duplicated}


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
    """Return a name in lower case. If text follows its number, return only the numbered word."""
    text = bare(name).lower()
    word = re.search(r"[a-z]*\d+", text)
    return word[0] if word and contact_of(name).has_number_inside else text


def split_pairs(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Split each name that is a pair, as in A1-A2 or A1-2, into its two contacts.

    LAF14-1, LAF14-2, ... are contacts of the shaft LAF14, and RAF-A1 is one contact.
    """
    pieces_by_name = {name: [piece.strip() for piece in bare(name).split("-")] for name in names}
    stem_counts = Counter(pieces[0] for pieces in pieces_by_name.values())
    pairs = {}
    for name, pieces in pieces_by_name.items():
        # The contacts' names may hold hyphens too, so the name is split at its middle hyphen.
        if len(pieces) % 2:
            continue
        middle = len(pieces) // 2
        first = "-".join(pieces[:middle])
        second = "-".join(pieces[middle:])
        anode = contact_of(first)
        if anode.number is None:
            continue
        if second.isdecimal():
            # The short form, A1-2.
            is_next_number = second.lstrip("0") == str(anode.number + 1)
            if is_next_number and stem_counts[first] == 1 and not anode.has_number_inside:
                pairs[name] = (first, shaft_label(first) + second)
        else:
            # The full form, A1-A2. In LFP_0-1_L, however, 1_L is not the name of a contact.
            cathode = contact_of(second)
            is_fragment = (
                cathode.has_number_inside
                and not second[0].isalpha()
                and cathode.electrode != anode.electrode
            )
            if cathode.number is not None and not is_fragment:
                pairs[name] = (first, second)
    return pairs
