"""The bipolar montage: which leads were recorded as pairs, and which must be subtracted."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from bidsapp.dataset.channels import groups, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.grids import Layouts
from bidsapp.dataset.channels.leads import Lead
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.pairing import ContactPairer, Derivation, ReferentialLead, Shaft
from bidsapp.settings import DatasetSettings


def build_montage(
    leads: list[Lead],
    sidecar: dict[str, Any],
    electrodes: Electrodes,
    layouts: Layouts,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    """Form every bipolar derivation, including those that are then left out.

    Args:
        leads: The recorded signals.
        sidecar: The content of ieeg.json, whose iEEGReference may say that they are bipolar.
        electrodes: The contacts' positions and groups.
        layouts: The rows and columns of grids.
        settings: The settings for reading the dataset.
        notes: Gets the warnings for the user.

    Returns:
        The recorded pairs, then the subtracted pairs, then the leads that are not intracranial.
    """
    # 1. Find the leads that are one contact against a reference.
    sidecar_reference = str(sidecar.get("ieegreference"))
    intracranial = [lead for lead in leads if not lead.not_intracranial]
    named_pairs = names.split_pairs([lead.name for lead in intracranial])
    referential = _find_referential(intracranial, named_pairs, electrodes, sidecar_reference)
    reference_counts = Counter(contact_of(contact.reference) for contact in referential.values())

    # 2. Take the leads that are bipolar already, and sort the others by shaft.
    montage: list[Derivation] = []
    shafts: dict[str, Shaft] = defaultdict(dict)
    for lead in intracranial:
        contact = referential.get(lead.name)
        if (
            contact
            and settings.montage != "referential"
            and names.are_adjacent(contact.label, contact.reference)
        ):
            # A contact that was recorded against its neighbour is that pair.
            pair = (contact.label, contact.reference)
            name = "-".join(map(names.bare, pair))
            montage.append(replace(_as_recorded(lead, pair, electrodes), name=name))
            # If other leads have the same reference, this contact is paired with those too.
            is_reference_shared = reference_counts[contact_of(contact.reference)] > 1
            if not is_reference_shared or settings.montage == "bipolar":
                continue
        elif _is_bipolar(lead, sidecar_reference, settings, is_named_as_pair=contact is None):
            montage.append(_as_recorded(lead, named_pairs.get(lead.name), electrodes))
            continue
        if contact is None:
            # Its name is that of a pair, but dataset.montage says that it is referential.
            contact = ReferentialLead(lead.name, lead, reference="", groups=groups.StatedGroups())
        stem, number = contact_of(contact.label)
        if number is None:
            montage.append(Derivation(lead.name, (lead,), left_out="its name has no number"))
        else:
            shafts[stem][number] = contact

    # 3. Subtract adjacent contacts. A lead is listed alone only if no pair uses it.
    formed = ContactPairer(electrodes, layouts, settings, notes).pair(shafts)
    formed_pairs = [derivation for derivation in formed if derivation.contact_names]
    used = {lead.name for derivation in (*montage, *formed_pairs) for lead in derivation.leads}
    montage += [
        derivation
        for derivation in formed
        if derivation.contact_names or derivation.name not in used
    ]

    # 4. List the other leads too, so that the channel table can say why they are left out.
    montage += [
        Derivation(lead.name, (lead,), left_out=lead.not_intracranial)
        for lead in leads
        if lead.not_intracranial
    ]
    return _without_duplicates(montage)


def _find_referential(
    leads: list[Lead],
    named_pairs: dict[str, tuple[str, str]],
    electrodes: Electrodes,
    sidecar_reference: str,
) -> dict[str, ReferentialLead]:
    """Find, by name, the leads whose names do not show them to be bipolar pairs."""
    common_references = _common_references(named_pairs)
    # If some rows of channels.tsv name a reference, a row that names none has the sidecar's.
    has_reference_column = any(lead.row and lead.row.text("reference") for lead in leads)
    default_reference = sidecar_reference if has_reference_column else ""
    referential = {}
    for lead in leads:
        label, reference_in_name = named_pairs.get(lead.name, (lead.name, ""))
        if reference_in_name and contact_of(reference_in_name) not in common_references:
            continue
        reference = (
            reference_in_name
            or _stated_reference(lead, label)
            or names.reference_in(lead.name)
            or default_reference
        )
        stated_groups = groups.stated_groups(label, lead.row, electrodes)
        referential[lead.name] = ReferentialLead(label, lead, reference, stated_groups)
    return referential


def _common_references(named_pairs: dict[str, tuple[str, str]]) -> set[Contact]:
    """Find the references in names such as A1-G2, A2-G2 and A3-G2, which are no bipolar pairs."""
    counts = Counter(contact_of(cathode) for _, cathode in named_pairs.values())
    distant_cathodes = {
        contact_of(cathode)
        for anode, cathode in named_pairs.values()
        if not names.are_adjacent(anode, cathode)
    }
    # A common reference ends more than two names, or both names if there are only two.
    return {
        cathode
        for cathode in distant_cathodes
        if counts[cathode] > 2 or counts[cathode] == len(named_pairs) == 2
    }


def _stated_reference(lead: Lead, label: str) -> str:
    """Return the reference of the contact `label` that channels.tsv or the signal file states."""
    # Some tables give the whole derivation, such as A1-A2, as the reference of A1.
    if pair := names.split_pairs([lead.reference]).get(lead.reference):
        anode, cathode = pair
        if contact_of(anode) == contact_of(label):
            return cathode
    return lead.reference


def _is_bipolar(
    lead: Lead, sidecar_reference: str, settings: DatasetSettings, *, is_named_as_pair: bool
) -> bool:
    """Tell whether a lead was recorded as a bipolar pair."""
    if settings.montage != "auto":
        return settings.montage == "bipolar"
    references = (lead.reference, sidecar_reference)
    return is_named_as_pair or any(
        text.strip().lower().startswith("bipolar") for text in references
    )


def _as_recorded(lead: Lead, pair: tuple[str, str] | None, electrodes: Electrodes) -> Derivation:
    """Take a bipolar lead as a derivation. It is left out if its contacts are not neighbours."""
    reason = lead.defect
    if pair and not reason:
        anode, cathode = pair
        if contact_of(anode).electrode != contact_of(cathode).electrode:
            reason = "its contacts are on different shafts"
        elif not names.are_adjacent(anode, cathode):
            reason = "its contacts are not adjacent"
        elif groups.are_in_different_groups(anode, cathode, electrodes):
            reason = "its contacts are in different groups"
    return Derivation(lead.name, (lead,), contact_names=pair or (), left_out=reason)


def _without_duplicates(montage: list[Derivation]) -> list[Derivation]:
    """Keep one derivation per pair. A usable recorded pair is preferred to a subtracted one."""
    recorded_pairs = {
        frozenset(map(contact_of, derivation.contact_names))
        for derivation in montage
        if not derivation.is_subtraction and not derivation.left_out
    }
    kept: dict[tuple[Contact, ...] | str, Derivation] = {}
    for derivation in montage:
        contacts = tuple(map(contact_of, derivation.contact_names))
        if derivation.is_subtraction and frozenset(contacts) in recorded_pairs:
            continue
        key = contacts or derivation.name
        if key not in kept or (kept[key].left_out and not derivation.left_out):
            kept[key] = derivation
    return list(kept.values())
