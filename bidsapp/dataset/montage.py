"""Bipolar derivations: formed from adjacent contacts, or taken as recorded."""

import re
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from bidsapp.dataset import names
from bidsapp.dataset.electrodes import Electrodes
from bidsapp.dataset.leads import Lead
from bidsapp.dataset.names import Contact, contact_of
from bidsapp.settings import DatasetSettings
from bidsapp.vocabulary import Floats

# No ECoG strip has more contacts than this, so a larger electrode is a grid.
_LONGEST_STRIP = 12
_DIMENSIONS = r"\[?\s*(\d{1,3})\s*[x\xd7]\s*(\d{1,3})\s*\]?"


@dataclass(frozen=True)
class Derivation:
    """A channel of the montage: its one lead, or the first of two minus the second."""

    name: str
    leads: tuple[Lead, ...]
    contact_names: tuple[str, ...] = ()  # anode and cathode, where they are known
    left_out: str = ""


def build_montage(
    leads: list[Lead],
    sidecar: dict[str, Any],
    electrodes: Electrodes,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    """Every derivation, with those left out."""
    reference, row_lengths = str(sidecar.get("ieegreference")), _row_lengths(sidecar, electrodes)
    brain = [lead for lead in leads if not lead.foreign]
    pairs = names.split_pairs([lead.name for lead in brain])
    # A1-G2, A2-G2, ... are contacts against one named reference.
    seconds = {contact_of(second) for _, second in pairs.values()}
    shared_reference = len(pairs) > 2 and len(seconds) == 1

    montage: list[Derivation] = []
    shafts: dict[str, dict[int, tuple[str, Lead]]] = defaultdict(dict)
    for lead in brain:
        label = pairs[lead.name][0] if shared_reference and lead.name in pairs else lead.name
        contact = contact_of(label)
        named_pair = None if shared_reference else pairs.get(lead.name)
        if _is_bipolar(lead, named_pair is not None, reference, settings):
            montage.append(_as_recorded(lead, named_pair))
        elif contact.number is None:
            montage.append(Derivation(lead.name, (lead,), left_out="its name has no number"))
        else:
            shafts[contact.shaft][contact.number] = (label, lead)
    for shaft, contacts in shafts.items():
        row_length = row_lengths.get(shaft)
        montage += _pair_shaft(shaft, contacts, electrodes.positions, row_length, settings, notes)
    montage += [Derivation(e.name, (e,), left_out=e.foreign) for e in leads if e.foreign]
    return _with_unique_names(montage)


def _row_lengths(sidecar: dict[str, Any], electrodes: Electrodes) -> dict[str, int]:
    """By shaft, from a stated layout such as G[4x8], which is four rows of eight."""
    groups = str(sidecar.get("ieegelectrodegroups")).lower()[:5000]
    stated = [
        (contact_of(f"{name}1").shaft, sides)
        for name, *sides in re.findall(rf"([a-z'_]{{1,30}})\s*(?=\[){_DIMENSIONS}", groups)
    ]
    for contact, rows in electrodes.rows.items():
        if found := re.fullmatch(_DIMENSIONS, rows[0].text("dimension").lower()):
            stated.append((contact.shaft, list(found.groups())))
    return {shaft: max(map(int, sides)) for shaft, sides in stated}


def _is_bipolar(lead: Lead, named_pair: bool, reference: str, settings: DatasetSettings) -> bool:
    if settings.montage != "auto":
        return settings.montage == "bipolar"
    own = lead.row.text("reference") if lead.row else ""
    return named_pair or any(
        text.strip().lower().startswith("bipolar") for text in (own, reference)
    )


def _as_recorded(lead: Lead, pair: tuple[str, str] | None) -> Derivation:
    reason = lead.defect
    if pair and not reason:
        first, second = map(contact_of, pair)
        if first.shaft != second.shaft:
            reason = "its contacts are on different shafts"
        elif abs((first.number or 0) - (second.number or 0)) != 1:
            reason = "its contacts are not adjacent"
    return Derivation(lead.name, (lead,), pair or (), reason)


def _pair_shaft(
    shaft: str,
    contacts: dict[int, tuple[str, Lead]],
    positions: dict[Contact, Floats],
    row_length: int | None,
    settings: DatasetSettings,
    notes: list[str],
) -> list[Derivation]:
    lower_numbers = [low for low, high in pairwise(sorted(contacts)) if high == low + 1]
    steps = {
        low: float(np.linalg.norm(positions[Contact(shaft, low)] - positions[above]))
        for low in lower_numbers
        if Contact(shaft, low) in positions and (above := Contact(shaft, low + 1)) in positions
    }
    usual = np.median(list(steps.values())) if steps else 0
    farthest = min(settings.max_pair_distance, settings.max_step_ratio * usual or np.inf)
    is_grid = max(contacts) > _LONGEST_STRIP and all(e.type == "ECOG" for _, e in contacts.values())

    derivations, assumed_rows = [], False
    for low in lower_numbers:
        (first, anode), (second, cathode) = contacts[low], contacts[low + 1]
        reason = "; ".join(f"{e.name}: {e.defect}" for e in (anode, cathode) if e.defect)
        if not reason and steps.get(low, 0) > farthest:
            reason = f"its contacts are {steps[low]:.0f} mm apart, so they are not neighbours"
        elif not reason and low not in steps:
            if row_length and low % row_length == 0:
                reason = "it spans the end of a grid row"
            elif is_grid and not row_length and low % settings.grid_row_length == 0:
                reason, assumed_rows = "it may span the end of a grid row", True
        name = f"{names.bare(first)}-{names.bare(second)}"
        derivations.append(Derivation(name, (anode, cathode), (first, second), reason))
    if assumed_rows:
        notes.append(
            f"The grid {names.shaft_label(contacts[max(contacts)][0])} lacks coordinates, so rows "
            f"of {settings.grid_row_length} contacts were assumed (dataset.grid_row_length)."
        )
    return derivations + [
        Derivation(lead.name, (lead,), left_out=lead.defect or "it has no adjacent contact")
        for number, (_, lead) in contacts.items()
        if number - 1 not in contacts and number + 1 not in contacts
    ]


def _with_unique_names(montage: list[Derivation]) -> list[Derivation]:
    """One row per name; a channel recorded as a pair outranks the same pair formed here."""
    by_name: dict[object, Derivation] = {}
    for each in montage:
        key = tuple(map(contact_of, each.contact_names)) or each.name
        if key not in by_name or (by_name[key].left_out and not each.left_out):
            by_name[key] = each
    return list(by_name.values())
