"""The user's table that overrides the dataset's names, zones, regions and polarities."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.sidecars.tables import Row, read_table
from bidsapp.errors import DataError
from bidsapp.vocabulary import ZONES

# The column with the sign of a channel's downstate.
_POLARITY = "kc_polarity"
_COLUMNS = ("new_name", "zone", "region", _POLARITY, "exclude")
_SIGNS = {"-1": -1, "negative": -1, "1": 1, "+1": 1, "positive": 1}


@dataclass(frozen=True)
class Overrides:
    """One patient's rows of the --overrides table, by old and new channel name."""

    rows: dict[Contact, Row] = field(default_factory=dict)

    def name_for(self, name: str) -> str:
        """Return the new name of a channel, or its name in the dataset if it is not renamed."""
        row = self.rows.get(contact_of(name))
        # A row is also listed under its new name, and a channel of that name is not renamed.
        if row and contact_of(row.name) == contact_of(name):
            return row.text("new_name") or name
        return name

    def cell(self, name: str, column: str) -> str:
        """Return a cell of a contact's or pair's row. A zone is spelled SOZ, EIZ or NoZ."""
        row = self.rows.get(contact_of(name))
        text = row.text(column) if row else ""
        if row and text and column == "zone":
            zone = next((zone for zone in ZONES if zone.lower() == text.lower()), None)
            if zone is None:
                raise row.error("`zone` is none of SOZ, EIZ and NoZ.", "Write one, or n/a.")
            return zone
        return text

    def excludes(self, name: str) -> bool:
        """Tell whether the overrides leave a contact or pair out."""
        row = self.rows.get(contact_of(name))
        return bool(row and row.flag("exclude"))

    def includes(self, name: str) -> bool:
        """Tell whether the overrides keep a contact in, whatever its name suggests."""
        row = self.rows.get(contact_of(name))
        return bool(row and row.flag("exclude") is False)

    def polarity(self, name: str, contacts: Iterable[str]) -> int | None:
        """Return the sign that the overrides give to a bipolar channel's downstate."""
        for contact in map(contact_of, contacts):
            row = self.rows.get(contact)
            if row and row.text(_POLARITY) and contact != contact_of(name):
                remedy = f"Name the pair, as in {name}."
                raise row.error(f"`{_POLARITY}` is given for a single contact.", remedy)
        if not (text := self.cell(name, _POLARITY)):
            return None
        # A spreadsheet may write -1 as '-1, as -1.0 or with a typographic minus.
        spelled = re.sub(r"^'|[.,]0+$", "", text.lower().replace("\u2212", "-"))
        if spelled not in _SIGNS:
            row = self.rows[contact_of(name)]
            raise row.error(f"`{_POLARITY}` is neither -1 nor 1.", "Write one, or n/a.")
        return _SIGNS[spelled]

    def values(self, column: str) -> set[str]:
        """Return every value in a column of the overrides."""
        return {self.cell(row.name, column) for row in self.rows.values()} - {""}

    def unused(self, known: set[Contact]) -> list[str]:
        """List the overrides' names that match no known channel."""
        used = {row for contact, row in self.rows.items() if contact in known}
        return list(dict.fromkeys(row.name for row in self.rows.values() if row not in used))


def read_overrides(file: str | None, participant: str, notes: list[str]) -> Overrides:
    """Read one patient's overrides. Rows without a participant_id hold for everyone."""
    if file is None:
        return Overrides()
    path = Path(file)
    table = read_table(path, ["name"], notes, "rows")
    if not any(map(table.has, _COLUMNS)):
        raise DataError("The table overrides nothing.", f"Add one of: {', '.join(_COLUMNS)}.", path)
    rows: dict[Contact, Row] = {}
    for row in table.rows:
        label = row.text("participant_id", "participant").lower().removeprefix("sub-")
        # The review page puts an apostrophe before a name that starts like a formula.
        contact = contact_of(re.sub(r"^'(?='*[=+\-@\"])", "", row.name))
        if label in ("", participant.lower()) and rows.setdefault(contact, row) != row:
            raise row.error("this name was already given.", "Keep one of its rows.")
    renamed = {
        contact_of(row.text("new_name")): row for row in rows.values() if row.text("new_name")
    }
    return Overrides(
        rows | {contact: row for contact, row in renamed.items() if contact not in rows}
    )
