"""What identifies a contact in its name, however the recording system spells it."""

import re
from typing import NamedTuple

_PREFIX = re.compile(r"^(eeg|seeg|ecog|pol)\s+", re.IGNORECASE)
# The reference at the end of a name: a usual word such as -Ref, or any letters that follow the
# contact's number, as in A1-LE.
REFERENCE = re.compile(r"\s*-\s*(ref\d*|av|avg|car)$|(?<=\d)\s*-\s*([a-z]+)$", re.IGNORECASE)
_NUMBER_AT_END = re.compile(r"(.*?\D|)(\d{1,6})")
# A name such as LFP_R_01_STN. The number is that of a pair, and so does not match, if the name
# contains "bip" or ends in + or - as Micromed's inputs do.
_NUMBER_INSIDE = re.compile(r"(?!.*bip)(\D*)(\d{1,6})(\D+)(?<![+-])")
# The letter of a directional contact's segment, after its number.
SEGMENT = r"[_.]?[a-d](?![a-z])"


class Contact(NamedTuple):
    """A name reduced to what identifies it. Without a number, `shaft` is the whole name.

    `POL A01-Ref` becomes ("a", 1). If text follows the number, a space marks the number's place in
    `shaft`: L2a becomes ("l a", 2). So the segments 2a and 3a of a directional lead have the same
    `shaft`, and 2b has another.
    """

    shaft: str
    number: int | None

    @property
    def has_number_inside(self) -> bool:
        """Whether text follows the number in the name."""
        return " " in self.shaft

    @property
    def electrode(self) -> str:
        """The shaft without a segment's letter, which all contacts of a directional lead share."""
        return re.sub(f" {SEGMENT}", " ", self.shaft).rstrip()

    @property
    def is_segment(self) -> bool:
        """Whether it is one segment of a directional contact."""
        return self.electrode != self.shaft


def bare(name: str) -> str:
    """Strip the recording system's prefix and reference suffix from a name."""
    return REFERENCE.sub("", _PREFIX.sub("", name.strip()))


def contact_of(name: str) -> Contact:
    """Parse a contact's name, ignoring prefix, suffix, case, spaces and zero padding."""
    text = re.sub(r"\s+", "", bare(name)).lower().replace("\u2019", "'")
    if numbered := _NUMBER_AT_END.fullmatch(text):
        return Contact(numbered[1], int(numbered[2]))
    if numbered := _NUMBER_INSIDE.fullmatch(text):
        return Contact(f"{numbered[1]} {numbered[3]}", int(numbered[2]))
    return Contact(text, None)
