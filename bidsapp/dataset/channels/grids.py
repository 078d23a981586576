"""The layouts that a dataset states for its electrodes, as in `G[4x8]` or `G: 4x8 grid`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.names import contact_of

# Two numbers such as 4x8 or `4 by 8`, unless they are a size in mm or cm.
_SIDES = r"(?<![\d.])(\d{1,3})\s*(?:[x\xd7*]|by)\s*(\d{1,3})(?![\d.]|\s*[mc]m)"
_NAME = r"[a-z][a-z0-9'_]{0,29}"
# Only the start of a longer iEEGElectrodeGroups is searched (characters).
_LONGEST_TEXT = 5000


class Layout(NamedTuple):
    """The number of contacts along each side of a grid. A strip has a short side of 1."""

    short_side: int
    long_side: int


@dataclass(frozen=True)
class Layouts:
    """The layouts that a recording states.

    Attributes:
        named: The layouts by the name of their shaft or group, in lower case.
        unnamed: The layouts that name no known electrode.
    """

    named: Mapping[str, Layout]
    unnamed: list[Layout]

    def of(self, shaft: str, group: str, n_contacts: int) -> Layout | None:
        """Return the layout that names an electrode, or else the only one with its size."""
        if named := self.named.get(shaft) or self.named.get(group.lower()):
            return named
        fitting = {
            layout for layout in self.unnamed if layout.short_side * layout.long_side == n_contacts
        }
        return fitting.pop() if len(fitting) == 1 else None


def read_layouts(sidecar: dict[str, Any], electrodes: Electrodes, known_names: set[str]) -> Layouts:
    """Read the layouts in iEEGElectrodeGroups and in the column `dimension` of electrodes.tsv.

    `known_names` are the recording's shafts and groups, in lower case.
    """
    text = str(sidecar.get("ieegelectrodegroups")).lower()[:_LONGEST_TEXT]
    named = {}
    unnamed = []
    for entry in re.split(r"[;,\n]|(?<=\])", text):
        if sides := re.search(_SIDES, entry):
            words = re.findall(_NAME, entry[: sides.start()] + " " + entry[sides.end() :])
            # A final apostrophe may be part of the name (G') or a closing quote.
            spellings = (spelling for word in words for spelling in (word, word.rstrip("'")))
            if name := next((spelling for spelling in spellings if spelling in known_names), None):
                named[name] = _layout(sides)
            else:
                unnamed.append(_layout(sides))
    for contact, rows in electrodes.rows.items():
        if sides := re.search(_SIDES, rows[0].text("dimension").lower()):
            named[contact.shaft or rows[0].text("group").lower()] = _layout(sides)
    return Layouts(named, unnamed)


def shaft_of(name: str) -> str:
    """Return the shaft of a contact's name, or of the first contact of a pair's."""
    return contact_of(re.split(r"(?<=\d)-(?=\D)", name)[0]).shaft


def _layout(sides: re.Match[str]) -> Layout:
    short_side, long_side = sorted(max(int(side), 1) for side in sides.groups())
    return Layout(short_side, long_side)
