"""Bipolar derivations, formed by subtracting adjacent contacts of one electrode."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels import names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.grids import Layouts
from bidsapp.dataset.channels.groups import StatedGroups, electrode_keys
from bidsapp.dataset.channels.leads import Lead
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.neighbours import ElectrodeGeometry, find_breaks
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import Info

# Stems of names that only number an amplifier's inputs, and so say nothing of the electrode.
_GENERIC_STEM = re.compile(r"(ch|chn|chan|channel|csc|input|ainp|elec|electrode|contact)?[_-]?")
_MAY_BE_A_PAIR = (
    "its number may stand for a pair, as 13 for contacts 1 and 3 (dataset.montage settles it)"
)


@dataclass(frozen=True)
class Derivation:
    """A channel of the bipolar montage, or a lead from which none could be made.

    Attributes:
        leads: One lead as it was recorded, or two, of which the second is subtracted.
        contact_names: The anode and the cathode, if they are known.
        left_out: The reason why it is not analysed, or an empty string.
        group: The name of its electrode, if the column `group` tells that and the names do not.
    """

    name: str
    leads: tuple[Lead, ...]
    contact_names: tuple[str, ...] = ()
    left_out: str = ""
    group: str = ""

    @property
    def is_subtraction(self) -> bool:
        """Whether it is the difference of two leads, and was not recorded as a pair."""
        return len(self.leads) == 2


@dataclass(frozen=True)
class ReferentialLead:
    """A lead that is one contact against a reference.

    Attributes:
        label: The contact's name. It is A1 for a lead A1-G2 whose reference is G2.
        reference: The reference's name, or an empty string if it is unknown.
    """

    label: str
    lead: Lead
    reference: str
    groups: StatedGroups


# The contacts of one shaft, by their number.
Shaft = dict[int, ReferentialLead]


@dataclass(frozen=True)
class ContactPairer:
    """Forms the bipolar pairs of one recording, and adds its warnings to `notes`."""

    electrodes: Electrodes
    layouts: Layouts
    settings: DatasetSettings
    notes: list[str]

    def pair(self, shafts: dict[str, Shaft]) -> list[Derivation]:
        """Pair each contact with the next one on its electrode.

        Args:
            shafts: The contacts, by the stem of their names (`Contact.shaft`).

        Returns:
            Every pair of successive numbers, even if it is left out, and every lead without one.
        """
        derivations = []
        for stem in shafts:
            pairs = self._pair_shaft(stem, _with_adjacent_rings(stem, shafts))
            # Where the names tell the shafts apart, a group may be a cable or a kind of tissue.
            if len(shafts) > 1 and not _GENERIC_STEM.fullmatch(stem):
                pairs = [replace(derivation, group="") for derivation in pairs]
            derivations += pairs
        return derivations

    def _pair_shaft(self, stem: str, contacts: Shaft) -> list[Derivation]:
        """Split the contacts of one stem into electrodes by their groups, and pair within those."""
        labels = [contact.label for contact in contacts.values()]
        if self.settings.montage == "auto" and names.may_number_pairs(labels):
            leads = [contact.lead for contact in contacts.values()]
            return [Derivation(lead.name, (lead,), left_out=_MAY_BE_A_PAIR) for lead in leads]

        numbers = sorted(contacts)
        has_shaft_name = not _GENERIC_STEM.fullmatch(stem)
        groups = [contacts[number].groups for number in numbers]
        keys = electrode_keys(groups, has_shaft_name=has_shaft_name)
        contacts_by_electrode: dict[tuple[str, ...], Shaft] = defaultdict(dict)
        for number, key in zip(numbers, keys, strict=True):
            contacts_by_electrode[key][number] = contacts[number]
        if has_shaft_name and len(contacts_by_electrode) > 1:
            label = names.shaft_label(contacts[numbers[0]].label)
            self.notes.append(
                Info(f"The contacts of {label} lie in several groups, which no pair spans.")
            )

        derivations = []
        for key, electrode_contacts in contacts_by_electrode.items():
            group = " ".join(dict.fromkeys(filter(None, key)))
            pairs = self._pair_electrode(stem, electrode_contacts, has_group=bool(group))
            derivations += [replace(derivation, group=group) for derivation in pairs]
        return derivations

    def _pair_electrode(self, stem: str, contacts: Shaft, *, has_group: bool) -> list[Derivation]:
        """Pair the contacts of one electrode. `has_group` says that a group set them apart."""
        geometry = self._geometry(stem, contacts)
        breaks = find_breaks(geometry, self.settings, self.notes)
        is_known_electrode = geometry.positions or geometry.layout or has_group
        if _GENERIC_STEM.fullmatch(stem) and not is_known_electrode and len(contacts) > 2:
            last_name = names.bare(contacts[max(contacts)].label)
            self.notes.append(
                f"The contacts up to {last_name} are only numbered and have no coordinates, so a "
                "pair may span two electrodes. Give them a `group`, or names by --overrides."
            )
        derivations = [
            self._subtract(contacts[number], contacts[number + 1], breaks.get(number, ""))
            for number in geometry.numbers
            if number + 1 in contacts
        ]
        for number, contact in contacts.items():
            if number - 1 not in contacts and number + 1 not in contacts:
                reason = contact.lead.defect or "it has no adjacent contact"
                derivations.append(Derivation(contact.lead.name, (contact.lead,), left_out=reason))
        return derivations

    def _geometry(self, stem: str, contacts: Shaft) -> ElectrodeGeometry:
        """Collect the positions and the stated layout of one electrode."""
        numbers = sorted(contacts)
        positions = {}
        for number in numbers:
            contact = contact_of(contacts[number].label)
            if contact in self.electrodes.positions:
                positions[number] = self.electrodes.positions[contact]
        last = contacts[numbers[-1]]
        group = last.groups.in_channels or last.groups.in_electrodes
        is_ecog = all(contact.lead.type == "ECOG" for contact in contacts.values())
        # Only a strip or a grid is matched with a layout by its size.
        n_contacts = numbers[-1] - numbers[0] + 1 if is_ecog else 0
        return ElectrodeGeometry(
            label=names.shaft_label(last.label) or group,
            numbers=numbers,
            positions=positions,
            layout=self.layouts.of(stem, group, n_contacts),
            is_ecog=is_ecog,
            is_warped=spaces.is_template(self.electrodes.space),
        )

    def _subtract(
        self, anode: ReferentialLead, cathode: ReferentialLead, why_not_neighbours: str
    ) -> Derivation:
        """Form the derivation anode minus cathode, with the reason if it must be left out."""
        leads = (anode.lead, cathode.lead)
        labels = (anode.label, cathode.label)
        reason = "; ".join(f"{lead.name}: {lead.defect}" for lead in leads if lead.defect)
        references = {contact_of(end.reference) for end in (anode, cathode) if end.reference}
        if not reason and len(references) > 1 and self.settings.montage == "auto":
            reason = "its contacts were recorded against different references"
        return Derivation(
            name="-".join(map(names.bare, labels)),
            leads=leads,
            contact_names=labels,
            left_out=reason or why_not_neighbours,
        )


def _with_adjacent_rings(stem: str, shafts: dict[str, Shaft]) -> Shaft:
    """Return a shaft's contacts. For segments of a directional lead, add the rings beside them.

    The segments of one direction, such as 2a and 3a, have a stem of their own. They are also
    paired with the unsegmented ring contacts 1 and 4.
    """
    contacts = dict(shafts[stem])
    electrode = Contact(stem, None).electrode
    if electrode == stem:
        return contacts
    rings = shafts.get(electrode, {})
    directions = [shafts[name] for name in shafts if Contact(name, None).electrode == electrode]
    for number in shafts[stem]:
        # A letter marks a segment only if this level has several segments, and no ring.
        if number not in rings and sum(number in direction for direction in directions) > 1:
            adjacent = {other: rings[other] for other in (number - 1, number + 1) if other in rings}
            contacts = adjacent | contacts
    return contacts
