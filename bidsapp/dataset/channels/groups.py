"""The electrodes that the column `group` tells apart, where the contacts' names do not."""

from collections.abc import Sequence

from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.names import contact_of
from bidsapp.dataset.sidecars.tables import Row


def stated_groups(name: str, row: Row | None, electrodes: Electrodes) -> tuple[str, str]:
    """Return a contact's group in channels.tsv and in electrodes.tsv, which may use other words."""
    rows = electrodes.rows.get(contact_of(name), [])
    in_electrodes = next(filter(None, (other.text("group") for other in rows)), "")
    return row.text("group") if row else "", in_electrodes


def are_in_different_groups(first: str, second: str, electrodes: Electrodes) -> bool:
    """Tell whether electrodes.tsv puts two contacts in two groups."""
    groups = {stated_groups(name, None, electrodes)[1].lower() for name in (first, second)}
    return len(groups - {""}) > 1 and not groups & {first.lower(), second.lower()}


def parts_of_shaft(groups: Sequence[tuple[str, str]], is_named: bool) -> list[tuple[str, ...]]:
    """Give each of a shaft's contacts, in the order of their numbers, the groups that part it off.

    `groups` are their stated ones. `is_named` is false where names only number the inputs.
    """
    parting = []
    for column in zip(*groups, strict=True):
        stated = [group.lower() for group in column if group]
        # A column that has another word for every contact names no electrodes.
        if is_named and len(set(stated)) == len(stated) > 2:
            continue
        spelling = {group.lower(): group for group in column[::-1]}
        cells = [spelling[group.lower()] for group in column]
        cells = _filled(cells) if is_named else cells
        if len(set(cells)) > 1:
            parting.append(cells)
    return list(zip(*parting, strict=True)) or [()] * len(groups)


def _filled(groups: list[str]) -> list[str]:
    """Give a contact without a group that of the contacts around it, unless those differ."""
    filled = []
    for index, group in enumerate(groups):
        before = next(filter(None, groups[index::-1]), "")
        after = next(filter(None, groups[index:]), "")
        around = {before, after} - {""}
        filled.append(around.pop() if len(around) == 1 else group)
    return filled
