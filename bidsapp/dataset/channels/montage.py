"""Bipolar derivations: formed from adjacent contacts, or taken as recorded."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels import groups, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.grids import Layouts
from bidsapp.dataset.channels.leads import Lead
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.neighbours import breaks_in
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import Info

# Names that number an amplifier's inputs, and so say nothing of the electrode.
_NO_SHAFT = re.compile(r"(ch|chn|chan|channel|csc|input|ainp|elec|electrode|contact)?[_-]?")
_MAY_BE_A_PAIR = (
    "its number may stand for a pair, as 13 for contacts 1 and 3 (dataset.montage settles it)"
)


@dataclass(frozen=True)
class Derivation:
    """A channel of the montage: its one lead, or the first of two minus the second."""

    name: str
    leads: tuple[Lead, ...]
    contact_names: tuple[str, ...] = ()  # anode and cathode, where they are known
    left_out: str = ""
    group: str = ""  # its electrode, where the stated groups tell that and the names do not


@dataclass(frozen=True)
class _Contact:
    """A lead that is one contact against a reference, which may be unknown."""

    label: str
    lead: Lead
    reference: str
    groups: tuple[str, str]  # as channels.tsv and electrodes.tsv state them


def build_montage(
    leads: list[Lead],
    sidecar: dict[str, Any],
    electrodes: Electrodes,
    layouts: Layouts,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    """Form every bipolar derivation, including those that are then left out."""
    common, brain = str(sidecar.get("ieegreference")), [lead for lead in leads if not lead.foreign]
    pairs, contacts = _pairs_and_contacts(brain, electrodes, common)
    uses = Counter(contact_of(each.reference) for each in contacts.values())
    montage: list[Derivation] = []
    shafts: dict[str, dict[int, _Contact]] = defaultdict(dict)
    for lead in brain:
        own = contacts.get(lead.name)
        if (
            own
            and settings.montage != "referential"
            and names.are_adjacent(own.label, own.reference)
        ):
            ends = (own.label, own.reference)
            name = "-".join(map(names.bare, ends))
            montage.append(replace(_as_recorded(lead, ends, electrodes), name=name))
            # A reference that others share is a neighbour of this contact by chance.
            if uses[contact_of(own.reference)] == 1 or settings.montage == "bipolar":
                continue
        elif _is_bipolar(lead, own is None, common, settings):
            montage.append(_as_recorded(lead, pairs.get(lead.name), electrodes))
            continue
        own = own or _Contact(lead.name, lead, "", ("", ""))
        shaft, number = contact_of(own.label)
        if number is None:
            montage.append(Derivation(lead.name, (lead,), left_out="its name has no number"))
        else:
            shafts[shaft][number] = own
    formed = []
    for shaft in shafts:
        of_shaft = _pair_by_group(
            shaft, _with_rings(shaft, shafts), electrodes, layouts, settings, notes
        )
        # Where the names tell the shafts apart, a group may be a cable or a kind of tissue.
        if len(shafts) > 1 and not _NO_SHAFT.fullmatch(shaft):
            of_shaft = [replace(derivation, group="") for derivation in of_shaft]
        formed += of_shaft
    paired = {lead.name for each in montage for lead in each.leads}
    paired |= {lead.name for each in formed if each.contact_names for lead in each.leads}
    montage += [each for each in formed if each.contact_names or each.name not in paired]
    montage += [Derivation(e.name, (e,), left_out=e.foreign) for e in leads if e.foreign]
    return _with_unique_names(montage)


def _pairs_and_contacts(
    brain: list[Lead], electrodes: Electrodes, common: str
) -> tuple[dict[str, tuple[str, str]], dict[str, _Contact]]:
    """Sort the leads, by name, into those named as pairs and single contacts."""
    pairs = names.split_pairs([lead.name for lead in brain])
    # A1-G2, A2-G2, ... are contacts against one named reference, which is no neighbour of all.
    uses = Counter(contact_of(second) for _, second in pairs.values())
    distant = {contact_of(b) for a, b in pairs.values() if not names.are_adjacent(a, b)}
    shared = {each for each in distant if uses[each] > 2 or uses[each] == len(pairs) > 1}
    is_listed = any(lead.row and lead.row.text("reference") for lead in brain)
    contacts = {}
    for lead in brain:
        label, reference = pairs.get(lead.name, (lead.name, ""))
        if reference and contact_of(reference) not in shared:
            continue
        # Some tables give the whole derivation as the reference.
        stated = names.split_pairs([lead.reference]).get(lead.reference, (label, lead.reference))
        stated_end = stated[1] if contact_of(stated[0]) == contact_of(label) else lead.reference
        # Where other rows name a reference, one that names none has the sidecar's.
        reference = reference or stated_end or names.reference_in(lead.name) or common * is_listed
        stated_groups = groups.stated_groups(label, lead.row, electrodes)
        contacts[lead.name] = _Contact(label, lead, reference, stated_groups)
    return pairs, contacts


def _is_bipolar(lead: Lead, named_pair: bool, common: str, settings: DatasetSettings) -> bool:
    if settings.montage != "auto":
        return settings.montage == "bipolar"
    texts = (lead.reference, common)
    return named_pair or any(text.strip().lower().startswith("bipolar") for text in texts)


def _as_recorded(lead: Lead, pair: tuple[str, str] | None, electrodes: Electrodes) -> Derivation:
    reason = lead.defect
    if pair and not reason and not names.are_adjacent(*pair):
        same_shaft = contact_of(pair[0]).electrode == contact_of(pair[1]).electrode
        reason = f"its contacts are {'not adjacent' if same_shaft else 'on different shafts'}"
    if pair and not reason and groups.are_in_different_groups(*pair, electrodes):
        reason = "its contacts are in different groups"
    return Derivation(lead.name, (lead,), pair or (), reason)


def _with_rings(shaft: str, shafts: dict[str, dict[int, _Contact]]) -> dict[int, _Contact]:
    """Add to the segments of one direction, as 2a and 3a, the whole contacts beside them."""
    contacts, electrode = dict(shafts[shaft]), Contact(shaft, None).electrode
    if electrode == shaft:
        return contacts
    rings = shafts.get(electrode, {})
    directions = [shafts[name] for name in shafts if Contact(name, None).electrode == electrode]
    for number in shafts[shaft]:
        # A letter marks a segment only where the contact has several, and is not also there whole.
        if number not in rings and sum(number in direction for direction in directions) > 1:
            beside = {n: rings[n] for n in (number - 1, number + 1) if n in rings}
            contacts = beside | contacts
    return contacts


def _pair_by_group(
    shaft: str,
    contacts: dict[int, _Contact],
    electrodes: Electrodes,
    layouts: Layouts,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    """Pair the contacts that have one stem in their names, within each stated group."""
    labels = [contact.label for contact in contacts.values()]
    if settings.montage == "auto" and names.may_number_pairs(labels):
        leads = [contact.lead for contact in contacts.values()]
        return [Derivation(lead.name, (lead,), left_out=_MAY_BE_A_PAIR) for lead in leads]
    numbers, is_named = sorted(contacts), not _NO_SHAFT.fullmatch(shaft)
    parts: dict[tuple[str, ...], dict[int, _Contact]] = defaultdict(dict)
    keys = groups.parts_of_shaft([contacts[number].groups for number in numbers], is_named)
    for number, key in zip(numbers, keys, strict=True):
        parts[key][number] = contacts[number]
    if is_named and len(parts) > 1:
        label = names.shaft_label(contacts[numbers[0]].label)
        notes.append(Info(f"The contacts of {label} lie in several groups, which no pair spans."))
    return [
        replace(derivation, group=" ".join(dict.fromkeys(filter(None, key))))
        for key, part in parts.items()
        for derivation in _pair_shaft(shaft, part, any(key), electrodes, layouts, settings, notes)
    ]


def _pair_shaft(
    shaft: str,
    contacts: dict[int, _Contact],
    is_parted: bool,
    electrodes: Electrodes,
    layouts: Layouts,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    numbers = sorted(contacts)
    last, located = contacts[numbers[-1]], electrodes.positions
    named = {number: contact_of(contacts[number].label) for number in numbers}
    positions = {number: located[name] for number, name in named.items() if name in located}
    group = next(filter(None, last.groups), "")
    is_surface = all(each.lead.type == "ECOG" for each in contacts.values())
    layout = layouts.of(shaft, group, numbers[-1] - numbers[0] + 1 if is_surface else 0)
    label, is_warped = names.shaft_label(last.label), spaces.is_template(electrodes.space)
    breaks = breaks_in(
        label or group, numbers, positions, layout, is_surface, is_warped, settings, notes
    )
    if _NO_SHAFT.fullmatch(shaft) and not (positions or layout or is_parted) and len(numbers) > 2:
        notes.append(
            f"The contacts up to {names.bare(last.label)} are only numbered and have no "
            "coordinates, so a pair may span two electrodes. Give them a `group`, or names by "
            "--overrides."
        )
    derivations = []
    for number in numbers:
        first = contacts[number]
        if second := contacts.get(number + 1):
            leads, labels = (first.lead, second.lead), (first.label, second.label)
            reason = "; ".join(f"{lead.name}: {lead.defect}" for lead in leads if lead.defect)
            references = {contact_of(each.reference) for each in (first, second) if each.reference}
            if not reason and len(references) > 1 and settings.montage == "auto":
                reason = "its contacts were recorded against different references"
            name = "-".join(map(names.bare, labels))
            derivations.append(Derivation(name, leads, labels, reason or breaks.get(number, "")))
    return derivations + [
        Derivation(
            each.lead.name, (each.lead,), (), each.lead.defect or "it has no adjacent contact"
        )
        for number, each in contacts.items()
        if number - 1 not in contacts and number + 1 not in contacts
    ]


def _with_unique_names(montage: list[Derivation]) -> list[Derivation]:
    """Keep one derivation per name; a recorded pair outranks the same pair formed here."""
    by_name: dict[object, Derivation] = {}
    whole = (each for each in montage if len(each.leads) == 1 and not each.left_out)
    recorded = {frozenset(map(contact_of, each.contact_names)) for each in whole}
    for each in montage:
        key = tuple(map(contact_of, each.contact_names)) or each.name
        if len(each.leads) == 2 and frozenset(map(contact_of, each.contact_names)) in recorded:
            continue
        if key not in by_name or (by_name[key].left_out and not each.left_out):
            by_name[key] = each
    return list(by_name.values())
