"""Counts of the intracranial signals as the dataset lists them, before any is left out."""

from collections import Counter

from bidsapp.dataset.channels import labels, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.leads import BRAIN_TYPES, Lead
from bidsapp.dataset.channels.names import contact_of


def count_channels(leads: list[Lead], electrodes: Electrodes) -> Counter[str]:
    """Count the listed signals by type, and those that are bad, SOZ, irritative or located."""
    listed = [lead for lead in leads if lead.type in BRAIN_TYPES]
    pairs = names.split_pairs([lead.name for lead in listed])
    counts = Counter(lead.type for lead in listed)
    for lead in listed:
        own, halves = contact_of(lead.name), list(map(contact_of, pairs.get(lead.name, ())))
        rows = [row for contact in (own, *halves) for row in electrodes.rows.get(contact, [])]
        rows += [lead.row] if lead.row else []
        counts["bad"] += bool(lead.row and labels.is_called_bad(lead.row))
        counts["SOZ"] += labels.is_soz(rows)
        counts["irritative"] += labels.is_irritative(rows)
        counts["located"] += own in electrodes.positions or (
            bool(halves) and all(contact in electrodes.positions for contact in halves)
        )
    return counts
