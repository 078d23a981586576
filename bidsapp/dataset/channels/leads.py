"""The signals of a file, matched by name with channels.tsv, and which of them can be used.

A lead is one recorded signal. The montage makes bipolar channels from leads.
"""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

from bidsapp.dataset.channels import labels, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.formats.header import Header, Input, microvolts_in
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.errors import DataError
from bidsapp.vocabulary import Info

BRAIN_TYPES = ("SEEG", "ECOG", "DBS")
# EDF cuts off a longer name (characters).
_EDF_LABEL_LENGTH = 16


@dataclass(frozen=True)
class Lead:
    """One recorded signal: a contact against the reference, or a pair that is already bipolar.

    Attributes:
        row: Its row in channels.tsv, if it has one.
        input: Its signal in the file, if it has one.
        not_intracranial: The reason why it is no intracranial signal, or an empty string.
        defect: The reason why an intracranial signal cannot be used, or an empty string.
    """

    name: str
    type: str
    row: Row | None
    input: Input | None
    microvolts_per_unit: float | None = None
    not_intracranial: str = ""
    defect: str = ""

    @property
    def reference(self) -> str:
        """The reference of the signal, from channels.tsv or else the signal file."""
        if self.row and self.row.text("reference"):
            return self.row.text("reference")
        return self.input.reference.strip() if self.input else ""


def named_header(header: Header, channels: Table | None, notes: list[str]) -> Header:
    """Name the signals from channels.tsv, in order, where the file only numbers them."""
    listed = {row.name for row in channels.rows} if channels else set()
    if header.is_named or listed >= {signal.label for signal in header.inputs}:
        return header
    if channels is None or len(channels.rows) != len(header.inputs):
        raise DataError(
            f"The file gives no names to its {len(header.inputs)} signals.",
            "List exactly these in channels.tsv, in the file's order.",
            header.path,
        )
    notes.append("The signal file has no names, so they were taken from channels.tsv, in order.")
    pairs = zip(header.inputs, channels.rows, strict=True)
    return replace(header, inputs=[replace(signal, label=row.name) for signal, row in pairs])


def list_leads(
    header: Header,
    channels: Table | None,
    overrides: Overrides,
    is_implanted: Callable[[str], bool],
    notes: list[str],
) -> list[Lead]:
    """List every signal that the file or channels.tsv names, and say which cannot be used.

    Args:
        header: The signal file.
        channels: channels.tsv, if the recording has one.
        overrides: The user's table, which can rename contacts.
        is_implanted: Tells whether the dataset shows that a name is an implanted contact. Such a
            contact is kept even if its name is that of an auxiliary or scalp input.
        notes: Gets the warnings for the user.

    Returns:
        The leads in the order of channels.tsv, and then those that only the file has.
    """
    if channels is None:
        notes.append("There is no channels.tsv, so all signals count as good depth contacts.")
        leads = [
            _make_lead(overrides.name_for(signal.label), "SEEG", None, signal)
            for signal in header.inputs
        ]
    else:
        leads = _match_with_table(header, channels, overrides)
    leads = _flag_spare_inputs(leads)
    leads = _flag_auxiliary_and_scalp(leads, is_implanted)
    leads = _flag_other_rates(leads)
    leads = _flag_repeated_names(leads)
    if kept := [lead.name for lead in leads if lead.row and labels.is_bad_for_epilepsy(lead.row)]:
        notes.append(Info(f"Marked bad only for being epileptic, and so kept: {', '.join(kept)}."))
    return leads


def count_channels(leads: list[Lead], electrodes: Electrodes) -> Counter[str]:
    """Count the intracranial signals as the dataset lists them, before any is left out.

    The keys are the types, and `bad`, `SOZ`, `irritative` and `located`.
    """
    listed = [lead for lead in leads if lead.type in BRAIN_TYPES]
    pairs = names.split_pairs([lead.name for lead in listed])
    counts = Counter(lead.type for lead in listed)
    for lead in listed:
        contact = names.contact_of(lead.name)
        pair = [names.contact_of(name) for name in pairs.get(lead.name, ())]
        rows = [row for key in (contact, *pair) for row in electrodes.rows.get(key, [])]
        if lead.row:
            rows.append(lead.row)
        is_pair_located = bool(pair) and all(end in electrodes.positions for end in pair)
        counts["bad"] += bool(lead.row and labels.is_called_bad(lead.row))
        counts["SOZ"] += labels.is_soz(rows)
        counts["irritative"] += labels.is_irritative(rows)
        counts["located"] += contact in electrodes.positions or is_pair_located
    return counts


def _match_with_table(header: Header, channels: Table, overrides: Overrides) -> list[Lead]:
    """Find the signal of each row of channels.tsv, and add the signals that no row names."""
    by_label = {signal.label: signal for signal in header.inputs}
    by_contact = defaultdict(list)
    for signal in header.inputs:
        by_contact[names.contact_of(signal.label)].append(signal)
    is_edf = header.path.suffix.lower() in (".edf", ".bdf")
    edf_label_counts = Counter(_as_edf_label(row.name) for row in channels.rows)

    leads = []
    for row in channels.rows:
        # Try the exact name, then another spelling of the contact, then the name as EDF cuts it.
        match = by_label.get(row.name)
        same_contact = by_contact[names.contact_of(row.name)]
        if match is None and len(same_contact) == 1:
            match = same_contact[0]
        if match is None and is_edf and edf_label_counts[_as_edf_label(row.name)] == 1:
            match = by_label.get(_as_edf_label(row.name))
        leads.append(_make_lead(overrides.name_for(row.name), row.text("type").upper(), row, match))
    matched = {lead.input.label for lead in leads if lead.input}
    return leads + [
        Lead(signal.label, "OTHER", None, signal, not_intracranial="not listed in channels.tsv")
        for signal in header.inputs
        if signal.label not in matched
    ]


def _as_edf_label(name: str) -> str:
    return name[:_EDF_LABEL_LENGTH].strip()


def _make_lead(name: str, channel_type: str, row: Row | None, signal: Input | None) -> Lead:
    if channel_type not in BRAIN_TYPES:
        reason = f"its type is {channel_type or 'missing'}"
        return Lead(name, "OTHER", row, signal, not_intracranial=reason)
    if signal is None:
        return Lead(name, channel_type, row, signal, defect="it is not in the signal file")
    unit = signal.microvolts_per_unit or microvolts_in(row.text("units") if row else "")
    if row and labels.is_marked_bad(row):
        defect = "it is marked bad in channels.tsv"
    elif unit is None:
        defect = "neither the signal file nor channels.tsv gives its unit"
    else:
        defect = signal.defect
    return Lead(name, channel_type, row, signal, microvolts_per_unit=unit, defect=defect)


def _flag_spare_inputs(leads: list[Lead]) -> list[Lead]:
    """Flag Nihon Kohden's unused inputs (POL -1) and its copies of the reference ($A3)."""
    contacts = {names.contact_of(lead.name) for lead in leads}

    def flagged(lead: Lead) -> Lead:
        shaft, number = names.contact_of(lead.name)
        is_unused = shaft in ("-", "pol-")
        is_copy = shaft.startswith("$") and (shaft[1:], number) in contacts
        if (is_unused or is_copy) and not lead.not_intracranial:
            return replace(lead, not_intracranial="its name is that of an amplifier's spare input")
        return lead

    return [flagged(lead) for lead in leads]


def _flag_auxiliary_and_scalp(leads: list[Lead], is_implanted: Callable[[str], bool]) -> list[Lead]:
    """Flag the leads whose type is intracranial but whose name is not, such as EKG1 or Fp1."""
    names_by_shaft = defaultdict(list)
    for lead in leads:
        names_by_shaft[names.contact_of(lead.name).shaft].append(lead.name)

    def flagged(lead: Lead) -> Lead:
        shaft_names = names_by_shaft[names.contact_of(lead.name).shaft]
        if names.is_not_brain(lead.name) and not names.is_on_shaft(lead.name, shaft_names):
            reason = "its name is that of a non-brain input"
        elif names.is_scalp(shaft_names):
            reason = "its name is that of a scalp electrode"
        else:
            return lead
        if lead.not_intracranial or any(map(is_implanted, shaft_names)):
            return lead
        return replace(lead, not_intracranial=reason)

    return [flagged(lead) for lead in leads]


def _flag_other_rates(leads: list[Lead]) -> list[Lead]:
    """Flag the usable leads that lack the commonest sampling rate. In a tie, the higher wins."""
    rates = {
        index: lead.input.sfreq
        for index, lead in enumerate(leads)
        if lead.input and not (lead.not_intracranial or lead.defect)
    }
    counts = Counter(rates.values())
    usual_rate = max(counts, key=lambda rate: (counts[rate], rate), default=0.0)
    flagged = list(leads)
    for index, rate in rates.items():
        if rate != usual_rate:
            defect = f"it is sampled at {rate:g} Hz, the others at {usual_rate:g} Hz"
            flagged[index] = replace(leads[index], defect=defect)
    return flagged


def _flag_repeated_names(leads: list[Lead]) -> list[Lead]:
    """Flag the leads that name the same contact, as it is unknown which of them is right."""
    counts = Counter(names.contact_of(lead.name) for lead in leads if not lead.not_intracranial)
    renumbered = names.renumbered_duplicates([lead.name for lead in leads])
    return [
        replace(lead, defect="more than one channel has this name")
        if counts[names.contact_of(lead.name)] > 1 or lead.name in renumbered
        else lead
        for lead in leads
    ]
