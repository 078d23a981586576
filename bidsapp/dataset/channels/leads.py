"""The signals of the file joined by name with channels.tsv, and which of them can be used."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from bidsapp.dataset.channels import labels, names
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.formats.header import Header, Input, microvolts_in
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.errors import DataError
from bidsapp.vocabulary import Info

BRAIN_TYPES = ("SEEG", "ECOG", "DBS")
_EDF_LABEL_LENGTH = 16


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

    @property
    def reference(self) -> str:
        """The reference of the signal, from channels.tsv or else the signal file."""
        own = self.row.text("reference") if self.row else ""
        return own or (self.input.reference.strip() if self.input else "")


def named_header(header: Header, channels: Table | None, notes: list[str]) -> Header:
    """Name the signals from channels.tsv, in order, where the file only numbers them."""
    listed = {row.name for row in channels.rows} if channels else set()
    if header.is_named or listed >= {each.label for each in header.inputs}:
        return header
    if channels is None or len(channels.rows) != len(header.inputs):
        raise DataError(
            f"The file gives no names to its {len(header.inputs)} signals.",
            "List exactly these in channels.tsv, in the file's order.",
            header.path,
        )
    notes.append("The signal file has no names, so they were taken from channels.tsv, in order.")
    pairs = zip(header.inputs, channels.rows, strict=True)
    return replace(header, inputs=[replace(each, label=row.name) for each, row in pairs])


def list_leads(
    header: Header,
    channels: Table | None,
    overrides: Overrides,
    is_implanted: Callable[[str], bool],
    notes: list[str],
) -> list[Lead]:
    """List every signal that the file or channels.tsv names, in the table's order.

    One that `is_implanted` is kept even if its name is that of an auxiliary input.
    """
    if channels is None:
        notes.append("There is no channels.tsv, so all signals count as good depth contacts.")
        leads = [_lead(overrides.name_for(e.label), "SEEG", None, e) for e in header.inputs]
    else:
        leads = _join(header, channels, overrides)
    leads = _without_twins(
        _at_one_rate(_without_others(_without_placeholders(leads), is_implanted))
    )
    if kept := [e.name for e in leads if e.row and labels.is_bad_for_epilepsy(e.row)]:
        notes.append(Info(f"Marked bad only for being epileptic, and so kept: {', '.join(kept)}."))
    return leads


def _join(header: Header, channels: Table, overrides: Overrides) -> list[Lead]:
    by_label = {each.label: each for each in header.inputs}
    by_contact = defaultdict(list)
    for each in header.inputs:
        by_contact[names.contact_of(each.label)].append(each)
    cut = Counter(row.name[:_EDF_LABEL_LENGTH].strip() for row in channels.rows)
    leads = []
    for row in channels.rows:
        alike, start = by_contact[names.contact_of(row.name)], row.name[:_EDF_LABEL_LENGTH].strip()
        match = by_label.get(row.name) or (alike[0] if len(alike) == 1 else None)
        if match is None and header.path.suffix.lower() in (".edf", ".bdf") and cut[start] == 1:
            match = by_label.get(start)
        leads.append(_lead(overrides.name_for(row.name), row.text("type").upper(), row, match))
    listed = {lead.input.label for lead in leads if lead.input}
    return leads + [
        Lead(each.label, "OTHER", None, each, foreign="not listed in channels.tsv")
        for each in header.inputs
        if each.label not in listed
    ]


def _lead(name: str, kind: str, row: Row | None, signal: Input | None) -> Lead:
    if kind not in BRAIN_TYPES:
        return Lead(name, "OTHER", row, signal, foreign=f"its type is {kind or 'missing'}")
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


def _without_placeholders(leads: list[Lead]) -> list[Lead]:
    """Drop Nihon Kohden's unused inputs (POL -1) and its repeated reference ($A3)."""
    present = {names.contact_of(lead.name) for lead in leads}

    def is_placeholder(name: str) -> bool:
        contact = names.contact_of(name)
        return contact.shaft in ("-", "pol-") or (
            contact.shaft.startswith("$") and (contact.shaft[1:], contact.number) in present
        )

    return [
        replace(lead, foreign=lead.foreign or "its name is that of an amplifier's spare input")
        if is_placeholder(lead.name)
        else lead
        for lead in leads
    ]


def _without_others(leads: list[Lead], is_implanted: Callable[[str], bool]) -> list[Lead]:
    shafts = defaultdict(list)
    for lead in leads:
        shafts[names.contact_of(lead.name).shaft].append(lead.name)

    def judged(lead: Lead) -> Lead:
        shaft, kind = shafts[names.contact_of(lead.name).shaft], ""
        if names.is_not_brain(lead.name) and not names.is_on_shaft(lead.name, shaft):
            kind = "a non-brain input"
        elif names.is_scalp(shaft):
            kind = "a scalp electrode"
        if lead.foreign or not kind or any(map(is_implanted, shaft)):
            return lead
        return replace(lead, foreign=f"its name is that of {kind}")

    return list(map(judged, leads))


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
    renumbered = names.renumbered_twins([lead.name for lead in leads])
    return [
        replace(lead, defect="more than one channel has this name")
        if counts[names.contact_of(lead.name)] > 1 or lead.name in renumbered
        else lead
        for lead in leads
    ]
