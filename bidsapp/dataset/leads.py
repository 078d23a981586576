"""The signals of the file joined by name with channels.tsv, and which of them can be used."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from bidsapp.dataset import labels, names
from bidsapp.dataset.sidecars import Row, Table
from bidsapp.dataset.signal_file import Header, Input, microvolts_in

_BRAIN_TYPES = ("SEEG", "ECOG", "DBS")


@dataclass(frozen=True)
class Lead:
    """One recorded signal: a contact against the reference, or a ready-made pair."""

    name: str
    type: str
    row: Row | None
    input: Input | None
    microvolts_per_unit: float | None = None
    foreign: str = ""  # why it is no intracranial signal
    defect: str = ""  # why an intracranial signal cannot be used


def list_leads(header: Header, channels: Table | None, notes: list[str]) -> list[Lead]:
    """Every signal that the file or the table names, in the table's order."""
    if channels is None:
        notes.append("There is no channels.tsv, so all signals count as good depth contacts.")
        leads = [_lead(each.label, "SEEG", None, each) for each in header.inputs]
    else:
        leads = _join(header, channels)
    leads = _without_twins(_at_one_rate(_without_scalp(leads)))
    if kept := [e.name for e in leads if e.row and labels.is_bad_for_epilepsy(e.row)]:
        notes.append(f"Marked bad only for being epileptic, and so kept: {', '.join(kept)}.")
    return leads


def _join(header: Header, channels: Table) -> list[Lead]:
    by_contact = defaultdict(list)
    for each in header.inputs:
        by_contact[names.contact_of(each.label)].append(each)
    leads = []
    for row in channels.rows:
        name = row.cells.get("name", "")
        alike = by_contact[names.contact_of(name)]
        exact = [each for each in alike if each.label == name]
        match = exact[0] if exact else alike[0] if len(alike) == 1 else None
        leads.append(_lead(name, row.text("type").upper(), row, match))
    listed = {lead.input.label for lead in leads if lead.input}
    return leads + [
        Lead(each.label, "OTHER", None, each, foreign="not listed in channels.tsv")
        for each in header.inputs
        if each.label not in listed
    ]


def _lead(name: str, kind: str, row: Row | None, signal: Input | None) -> Lead:
    if kind not in _BRAIN_TYPES:
        return Lead(name, "OTHER", row, signal, foreign=f"its type is {kind or 'missing'}")
    if names.is_not_brain(name):
        return Lead(name, kind, row, signal, foreign="its name is that of a non-brain input")
    if signal is None:
        return Lead(name, kind, row, signal, defect="it is not in the signal file")
    unit = signal.microvolts_per_unit or microvolts_in(row.text("units") if row else "")
    if row and labels.is_marked_bad(row):
        defect = "it is marked bad in channels.tsv"
    elif unit is None:
        defect = "neither the signal file nor channels.tsv gives its unit"
    else:
        defect = signal.defect
    return Lead(name, kind, row, signal, unit, defect=defect)


def _without_scalp(leads: list[Lead]) -> list[Lead]:
    shafts = defaultdict(list)
    for lead in leads:
        shafts[names.contact_of(lead.name).shaft].append(lead.name)
    return [
        replace(lead, foreign="its name is that of a scalp electrode")
        if not lead.foreign and names.is_scalp(shafts[names.contact_of(lead.name).shaft])
        else lead
        for lead in leads
    ]


def _at_one_rate(leads: list[Lead]) -> list[Lead]:
    rates = {
        index: lead.input.sfreq
        for index, lead in enumerate(leads)
        if lead.input and not (lead.foreign or lead.defect)
    }
    counts = Counter(rates.values())
    usual = max(counts, key=lambda rate: (counts[rate], rate), default=0.0)
    return [
        replace(lead, defect=f"it is sampled at {rates[index]:g} Hz, the others at {usual:g} Hz")
        if rates.get(index, usual) != usual
        else lead
        for index, lead in enumerate(leads)
    ]


def _without_twins(leads: list[Lead]) -> list[Lead]:
    counts = Counter(names.contact_of(lead.name) for lead in leads if not lead.foreign)
    return [
        replace(lead, defect="more than one channel bears this name")
        if counts[names.contact_of(lead.name)] > 1
        else lead
        for lead in leads
    ]
