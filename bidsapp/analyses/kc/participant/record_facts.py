"""The entries that the K-complex analysis adds to the record of its results."""

from collections.abc import Iterable

from bidsapp.derivatives.record import SetRecord

MARKED = "KcMarked"
# Release 0.2.0 lacks this entry. It had no chance levels, and took its threshold from all NREM.
HAS_CHANCE_LEVELS = "KcChance"


def is_marked(record: SetRecord) -> bool:
    """Tell whether any K-complexes of these results come from the dataset's marks."""
    return bool(record.facts.get(MARKED))


def have_chance_levels(records: Iterable[SetRecord]) -> bool:
    """Tell whether all K-complexes of these results have chance levels."""
    return all(record.facts.get(HAS_CHANCE_LEVELS) for record in records if record.holds("kc"))
