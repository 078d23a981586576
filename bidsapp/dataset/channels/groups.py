"""The electrodes that the column `group` tells apart, where the contacts' names do not."""

from collections.abc import Sequence
from typing import NamedTuple

from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.names import contact_of
from bidsapp.dataset.sidecars.tables import Row


class StatedGroups(NamedTuple):
    """A contact's `group` in each table. The two tables may use different words."""

    in_channels: str = ""
    in_electrodes: str = ""


def stated_groups(name: str, row: Row | None, electrodes: Electrodes) -> StatedGroups:
    """Return the groups of a contact. `row` is its row in channels.tsv."""
    return StatedGroups(
        in_channels=row.text("group") if row else "",
        in_electrodes=_group_in_electrodes(name, electrodes),
    )


def are_in_different_groups(first: str, second: str, electrodes: Electrodes) -> bool:
    """Tell whether electrodes.tsv puts two contacts in two groups."""
    groups = {_group_in_electrodes(name, electrodes).lower() for name in (first, second)}
    # A group that only repeats a contact's name says nothing about electrodes.
    repeats_name = bool(groups & {first.lower(), second.lower()})
    return len(groups - {""}) > 1 and not repeats_name


def electrode_keys(
    groups: Sequence[StatedGroups], *, has_shaft_name: bool
) -> list[tuple[str, ...]]:
    """Find which contacts of one shaft name lie on the same electrode, by their stated groups.

    Args:
        groups: The contacts' groups, in the order of the contacts' numbers.
        has_shaft_name: False if the names only number an amplifier's inputs, as ch1 does.

    Returns:
        A key for each contact, which the contacts of one electrode share. It holds the contact's
        group in each table that splits the shaft, so it is empty if neither table does.
    """
    splitting_columns = []
    for column in zip(*groups, strict=True):
        stated = [group.lower() for group in column if group]
        # A column that has another word for every contact names no electrodes.
        if has_shaft_name and len(set(stated)) == len(stated) > 2:
            continue
        first_spelling = {group.lower(): group for group in reversed(column)}
        cells = [first_spelling[group.lower()] for group in column]
        if has_shaft_name:
            cells = _fill_missing(cells)
        if len(set(cells)) > 1:
            splitting_columns.append(cells)
    return list(zip(*splitting_columns, strict=True)) or [()] * len(groups)


def _group_in_electrodes(name: str, electrodes: Electrodes) -> str:
    rows = electrodes.rows.get(contact_of(name), [])
    return next(filter(None, (row.text("group") for row in rows)), "")


def _fill_missing(groups: list[str]) -> list[str]:
    """Give a contact without a group that of the contacts around it, unless those differ."""
    filled = []
    for index, group in enumerate(groups):
        before = next(filter(None, groups[index::-1]), "")
        after = next(filter(None, groups[index:]), "")
        around = {before, after} - {""}
        filled.append(around.pop() if len(around) == 1 else group)
    return filled
