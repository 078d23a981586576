"""A channel's zone, from the user's table and the dataset's labels."""

from typing import NamedTuple

from bidsapp.dataset.channels import labels
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.vocabulary import Info

# A pair takes the first of these zones that either contact has. A contact of unknown zone could
# be in the SOZ, so it makes the pair's zone unknown unless the other contact is in the SOZ.
_PRECEDENCE = ("SOZ", "", "EIZ", "NoZ")


class ChannelZone(NamedTuple):
    """A channel's zone, which is empty if it is unknown."""

    name: str
    awaits_spike_rate: bool = False  # a high spike rate will change NoZ to EIZ


class Zones:
    """The zone labels of one recording.

    Attributes:
        are_labelled: Whether the dataset or the user's table labels any zone.
    """

    def __init__(self, tables: list[Table], overrides: Overrides, notes: list[str]) -> None:
        self._overrides = overrides
        given_zones = overrides.values("zone")
        self._tables_with_zones = [
            table
            for table in tables
            if labels.has_soz_labels(table) or labels.has_irritative_labels(table)
        ]
        self._has_irritative_labels = "EIZ" in given_zones or any(
            map(labels.has_irritative_labels, tables)
        )
        # If only the user's table names zones, a contact that it omits is in the normal zone.
        self._default_zone = "NoZ" if given_zones and not self._tables_with_zones else ""
        self.are_labelled = bool(self._tables_with_zones or given_zones)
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
        elif not given_zones and not any(map(labels.has_soz_labels, tables)):
            notes.append("Irritative contacts are labelled but no SOZ, so EIZ may include the SOZ.")

    def of(self, name: str, rows_by_contact: dict[str, list[Row]]) -> ChannelZone:
        """Return the zone of a channel, from its name and the rows of its contacts."""
        if given_to_pair := self._overrides.cell(name, "zone"):
            return ChannelZone(given_to_pair)
        given = {contact: self._overrides.cell(contact, "zone") for contact in rows_by_contact}
        contact_zones = {
            given[contact] or self._zone_in_dataset(rows)
            for contact, rows in rows_by_contact.items()
        }
        zone = min(contact_zones, key=_PRECEDENCE.index)
        may_be_irritative = not self._has_irritative_labels and not all(given.values())
        return ChannelZone(zone, awaits_spike_rate=zone == "NoZ" and may_be_irritative)

    def _zone_in_dataset(self, rows: list[Row]) -> str:
        if labels.is_soz(rows):
            return "SOZ"
        if not any(row.table in self._tables_with_zones for row in rows):
            return self._default_zone
        return "EIZ" if labels.is_irritative(rows) else "NoZ"
