"""A channel's zone, from the user's table and the dataset's labels."""

from bidsapp.dataset.channels import labels
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.vocabulary import Info


class Zones:
    """What is known of zones in one recording."""

    def __init__(self, tables: list[Table], overrides: Overrides, notes: list[str]) -> None:
        self._overrides, given = overrides, overrides.values("zone")
        self._labelling = [t for t in tables if labels.labels_soz(t) or labels.labels_irritative(t)]
        self._has_irritative = "EIZ" in given or any(map(labels.labels_irritative, tables))
        # Where the user's table alone names zones, a contact that it omits is in neither.
        self._rest = "NoZ" if given and not self._labelling else ""
        self.are_labelled = bool(self._labelling or given)
        notes += [
            f"Column `{column}` of {table.path.name} holds words that name no known zone, and "
            "those were not used. Write SOZ, EIZ or NoZ, there or in --overrides."
            for table in tables
            for column in labels.unknown_zone_words(table)
        ]
        if not self.are_labelled:
            notes.append(
                Info("No labels of zones were read, so every zone is n/a (see --overrides).")
            )
        elif not given and not any(map(labels.labels_soz, tables)):
            notes.append("Irritative contacts are labelled but no SOZ, so EIZ may include the SOZ.")

    def of(self, name: str, contacts: dict[str, list[Row]]) -> tuple[str, bool]:
        """Return a channel's zone, and whether a spike rate may yet make it EIZ."""
        if given := self._overrides.cell(name, "zone"):
            return given, False
        given_to = {contact: self._overrides.cell(contact, "zone") for contact in contacts}
        zones = {given_to[contact] or self._labelled(rows) for contact, rows in contacts.items()}
        zone = next(zone for zone in ("SOZ", "", "EIZ", "NoZ") if zone in zones)
        return zone, zone == "NoZ" and not self._has_irritative and not all(given_to.values())

    def _labelled(self, rows: list[Row]) -> str:
        if labels.is_soz(rows):
            return "SOZ"
        if not any(row.table in self._labelling for row in rows):
            return self._rest
        return "EIZ" if labels.is_irritative(rows) else "NoZ"
