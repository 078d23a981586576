"""A derivation with all that the sidecars say of it."""

from dataclasses import dataclass

import numpy as np

from bidsapp.anatomy import spaces
from bidsapp.dataset import labels, names
from bidsapp.dataset.electrodes import Electrodes
from bidsapp.dataset.montage import Derivation
from bidsapp.dataset.names import Contact, contact_of
from bidsapp.dataset.sidecars import Row, Table, as_number
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

# No iEEG is low-passed below this, so such a `high_cutoff` is the high-pass filter's (Hz).
_LOWEST_LOW_PASS = 10.0
_SIDES = {"l": "L", "left": "L", "lh": "L", "r": "R", "right": "R", "rh": "R"}


@dataclass(frozen=True)
class Channel:
    """One row of the montage. Text that is unknown is empty."""

    name: str
    type: str
    shaft: str
    anode: str
    cathode: str
    inputs: tuple[str, ...]  # labels in the signal file: one, or two to subtract
    contacts: frozenset[Contact]
    left_out: str
    low_cutoff: float | None
    high_cutoff: float | None
    position: Floats | None
    hemisphere: str
    regions: dict[str, str]  # by source column, the one in force first
    zone: str
    zone_awaits_spike_rate: bool


def describe_channels(
    montage: list[Derivation],
    table: Table | None,
    electrodes: Electrodes,
    region_column: str | None,
    notes: list[str],
) -> list[Channel]:
    """Give each derivation its position, side, regions and zone."""
    tables = [*electrodes.tables, *([table] if table else [])]
    columns = labels.region_columns(tables, region_column)
    if region_column and not any(each.has(region_column) for each in tables):
        raise DataError(
            f"Neither electrodes.tsv nor channels.tsv has a column `{region_column}`.",
            f"Give --region-column one that exists, such as: {', '.join(columns) or 'none'}.",
            tables[0].path if tables else None,
        )
    if region_column and region_column.lower() not in columns:
        columns.insert(0, region_column.lower())
    zone_tables = {t.path for t in tables if labels.labels_soz(t) or labels.labels_irritative(t)}
    has_irritative = any(map(labels.labels_irritative, tables))
    if not zone_tables:
        notes.append("The dataset labels no zones here, so every zone is n/a.")
    elif not any(map(labels.labels_soz, tables)):
        notes.append("Irritative contacts are labelled but no SOZ, so EIZ may include the SOZ.")

    cutoffs = _cutoff_cells(table.rows if table else [])
    if unread := [c for c in cutoffs if as_number(c) is None and any(map(str.isdigit, c))]:
        notes.append(
            f"Cutoffs in channels.tsv such as `{unread[0]}` are not numbers and were not used, so "
            "bands may be analysed that a filter removed. Write them as in 70.5."
        )

    channels, contradicted = [], []
    for derivation in montage:
        rows_by_contact = _rows_by_contact(derivation, electrodes)
        rows = [row for each in rows_by_contact for row in each]
        left_out = derivation.left_out
        if not left_out and all(map(labels.is_outside_brain, rows_by_contact)):
            left_out = "it lies outside the brain"
        position = _position(derivation, electrodes)
        side = stated = _stated_side(rows)
        if position is not None and position[0] and spaces.has_midline_origin(electrodes.space):
            side = "L" if position[0] < 0 else "R"
        if stated and side != stated and not left_out:
            contradicted.append(derivation.name)
        labelled = all(any(r.path in zone_tables for r in each) for each in rows_by_contact)
        zone = _zone(rows, labelled) if derivation.contact_names or not left_out else ""
        anode, cathode = derivation.contact_names or ("", "")
        low_cutoff, high_cutoff = _cutoffs(derivation)
        channels.append(
            Channel(
                name=derivation.name,
                type=derivation.leads[0].type,
                shaft=names.shaft_label(anode or derivation.name),
                anode=anode,
                cathode=cathode,
                inputs=tuple(lead.input.label for lead in derivation.leads if lead.input),
                contacts=frozenset(map(contact_of, derivation.contact_names or [derivation.name])),
                left_out=left_out,
                low_cutoff=low_cutoff,
                high_cutoff=high_cutoff,
                position=position,
                hemisphere=side,
                regions={column: labels.region_of(rows, column) for column in columns},
                zone=zone,
                zone_awaits_spike_rate=zone == "NoZ" and not has_irritative,
            )
        )
    if contradicted:
        notes.append(
            "The stated hemisphere contradicts the sign of x, which was followed, for: "
            f"{', '.join(contradicted)}."
        )
    if zone_tables and (unlabelled := [c.name for c in channels if not c.zone and not c.left_out]):
        notes.append(f"The table of zones lacks a contact of: {', '.join(unlabelled)}.")
    return channels


def _rows_by_contact(derivation: Derivation, electrodes: Electrodes) -> list[list[Row]]:
    """For each contact, its rows in electrodes.tsv and then those of its lead."""
    contact_names = derivation.contact_names or (derivation.name,)
    leads = derivation.leads * (len(contact_names) // len(derivation.leads))
    return [
        [
            row
            for contact in dict.fromkeys(map(contact_of, (name, lead.name)))
            for row in electrodes.rows.get(contact, [])
        ]
        + ([lead.row] if lead.row else [])
        for name, lead in zip(contact_names, leads, strict=True)
    ]


def _position(derivation: Derivation, electrodes: Electrodes) -> Floats | None:
    """The midpoint of both contacts, or the position listed under the channel's own name."""
    for candidates in (derivation.contact_names, [lead.name for lead in derivation.leads]):
        contacts = list(map(contact_of, candidates))
        if contacts and all(contact in electrodes.positions for contact in contacts):
            return np.mean([electrodes.positions[contact] for contact in contacts], axis=0)
    return None


def _stated_side(rows: list[Row]) -> str:
    sides = (_SIDES.get(row.text("hemisphere", "side").lower()) for row in rows)
    return next(filter(None, sides), "")


def _zone(rows: list[Row], labelled: bool) -> str:
    if labels.is_soz(rows):
        return "SOZ"
    if not labelled:
        return ""
    return "EIZ" if labels.is_irritative(rows) else "NoZ"


def _cutoffs(derivation: Derivation) -> tuple[float | None, float | None]:
    # BIDS once defined the two columns the other way round, so the values decide.
    rows = [lead.row for lead in derivation.leads if lead.row]
    stated = [value for value in map(as_number, _cutoff_cells(rows)) if value]
    return (
        max((value for value in stated if value < _LOWEST_LOW_PASS), default=None),
        min((value for value in stated if value >= _LOWEST_LOW_PASS), default=None),
    )


def _cutoff_cells(rows: list[Row]) -> list[str]:
    cells = (row.text(column) for row in rows for column in ("low_cutoff", "high_cutoff"))
    return [cell.lower().removesuffix("hz") for cell in cells]
