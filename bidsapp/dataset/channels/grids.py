"""The layouts that a dataset states for its electrodes, as in `G[4x8]` or `G: 4x8 grid`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.names import contact_of

_SIDES = r"(?<![\d.])(\d{1,3})\s*(?:[x\xd7*]|by)\s*(\d{1,3})(?![\d.]|\s*[mc]m)"
_NAME = r"[a-z][a-z0-9'_]{0,29}"

# Its shorter side and its longer one.
Layout = tuple[int, int]


@dataclass(frozen=True)
class Layouts:
    """The stated rows and columns of electrodes, by shaft or group, and those without a name."""

    named: Mapping[str, Layout]
    unnamed: list[Layout]

    def of(self, shaft: str, group: str, n_contacts: int) -> Layout | None:
        """Return an electrode's layout; an unnamed one counts if it alone has so many contacts."""
        fitting = {each for each in self.unnamed if each[0] * each[1] == n_contacts}
        stated = self.named.get(shaft) or self.named.get(group.lower())
        return stated or (fitting.pop() if len(fitting) == 1 else None)


def read_layouts(sidecar: dict[str, Any], electrodes: Electrodes, known: set[str]) -> Layouts:
    """Read electrode layouts from iEEGElectrodeGroups and the column `dimension`."""
    text = str(sidecar.get("ieegelectrodegroups")).lower()[:5000]
    named, unnamed = {}, []
    for entry in re.split(r"[;,\n]|(?<=\])", text):
        if found := re.search(_SIDES, entry):
            words = re.findall(_NAME, entry[: found.start()] + " " + entry[found.end() :])
            spellings = (each for word in words for each in (word, word.rstrip("'")))
            if name := next((each for each in spellings if each in known), None):
                named[name] = _layout(found)
            else:
                unnamed.append(_layout(found))
    for contact, rows in electrodes.rows.items():
        if found := re.search(_SIDES, rows[0].text("dimension").lower()):
            named[contact.shaft or rows[0].text("group").lower()] = _layout(found)
    return Layouts(named, unnamed)


def shaft_of(name: str) -> str:
    """Return the shaft of a contact's name, or of the first contact of a pair's."""
    return contact_of(re.split(r"(?<=\d)-(?=\D)", name)[0]).shaft


def _layout(found: re.Match[str]) -> Layout:
    short, long = sorted(max(int(side), 1) for side in found.groups())
    return short, long
