"""A derivation with all that the sidecars say of it."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from bidsapp.anatomy import spaces
from bidsapp.anatomy.lobes import lobe_of
from bidsapp.dataset.channels import labels, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.montage import Derivation
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.channels.regions import Regions
from bidsapp.dataset.channels.zones import Zones
from bidsapp.dataset.sidecars.filters import Filters, cutoffs_in_row
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats

# Channels are neighbours within so many contacts of one shaft, or so many millimetres.
_NEAR_CONTACTS, _NEAR_DISTANCE = 2, 15.0
_SIDES = {"l": "L", "left": "L", "lh": "L", "r": "R", "right": "R", "rh": "R"}


@dataclass(frozen=True)
class Channel:
    """One channel of the bipolar montage. Text that is unknown is empty."""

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
    hemisphere_conflict: bool  # the dataset states the other side than x does
    regions: dict[str, str]  # by source column, the one in force first
    is_flagged_mesial: bool  # a column says hippocampus or amygdala
    zone: str
    zone_awaits_spike_rate: bool
    given_polarity: int | None  # the sign of the downstate, by the user's table

    @property
    def lobe(self) -> str:
        """The lobe that the dataset states, or else that of the first region to name one."""
        regions = [self.regions.get("lobe", ""), *self.regions.values()]
        return next(filter(None, map(lobe_of, regions)), "")

    def is_next_to(self, other: "Channel") -> bool:
        """Tell whether another channel is near enough to see the same spikes."""
        if other.name == self.name:
            return False
        steps = (
            abs(own.number - far.number)
            for own, far in product(self.contacts, other.contacts)
            if own.electrode == far.electrode and own.number is not None and far.number is not None
        )
        # Stated groups may part contacts whose names have one stem.
        is_one_shaft = contact_of(self.shaft) == contact_of(other.shaft)
        by_name = is_one_shaft and min(steps, default=np.inf) <= _NEAR_CONTACTS
        return by_name or self.distance_to(other) <= _NEAR_DISTANCE

    def distance_to(self, other: "Channel") -> float:
        """Measure the distance to another channel in mm; NaN without both positions."""
        if self.position is None or other.position is None:
            return math.nan
        return math.dist(self.position, other.position)


def describe_channels(
    montage: list[Derivation],
    table: Table | None,
    electrodes: Electrodes,
    cutoffs: list[float],
    overrides: Overrides,
    settings: Settings,
    notes: list[str],
) -> list[Channel]:
    """Give each derivation its position, side, regions, zone and filters, `cutoffs` among them."""
    tables = [*electrodes.tables, *([table] if table else [])]
    regions = Regions(tables, electrodes, overrides, settings, notes)
    zones = Zones(tables, overrides, notes)
    channels, unread = [], list[str]()
    for derivation in montage:
        rows_by_contact = _rows_by_contact(derivation, electrodes)
        rows = [row for each in rows_by_contact.values() for row in each]
        left_out = derivation.left_out
        if not left_out and all(map(labels.is_outside_brain, rows_by_contact.values())):
            left_out = "it lies outside the brain"
        if any(map(overrides.excludes, (derivation.name, *rows_by_contact))):
            left_out = "it is excluded by --overrides"
        position = _position(derivation, electrodes)
        side = stated = _stated_side(rows)
        if position is not None and spaces.has_midline_origin(electrodes.space):
            side = "L" if position[0] < 0 else "R"
        zone, awaits = zones.of(derivation.name, rows_by_contact)
        if left_out and not derivation.contact_names:
            zone, awaits = "", False
        anode, cathode = derivation.contact_names or ("", "")
        filters = _filters(derivation, cutoffs, settings, unread)
        channels.append(
            Channel(
                name=derivation.name,
                type=derivation.leads[0].type,
                shaft=derivation.group
                or names.shaft_label(anode or derivation.name)
                or _stated_group(rows),
                anode=anode,
                cathode=cathode,
                inputs=tuple(lead.input.label for lead in derivation.leads if lead.input),
                contacts=frozenset(map(contact_of, derivation.contact_names or [derivation.name])),
                left_out=left_out,
                low_cutoff=filters.high_pass,
                high_cutoff=filters.low_pass,
                position=position,
                hemisphere=side,
                hemisphere_conflict=bool(stated) and side != stated,
                regions=regions.of(derivation.name, rows_by_contact, position),
                is_flagged_mesial=labels.is_flagged_mesial(rows),
                zone=zone,
                zone_awaits_spike_rate=awaits,
                given_polarity=overrides.polarity(derivation.name, derivation.contact_names),
            )
        )
    if unread:
        notes.append(
            f"Cutoffs in channels.tsv such as `{unread[0][:20]}` are no clear numbers and were not "
            "used, so bands may be analysed that a filter removed. Write them as in 70.5."
        )
    if contradicted := [c.name for c in channels if c.hemisphere_conflict and not c.left_out]:
        notes.append(
            "The stated hemisphere contradicts the sign of x, which was followed, for: "
            f"{', '.join(contradicted)}."
        )
    if zones.are_labelled and (
        unlabelled := [c.name for c in channels if not c.zone and not c.left_out]
    ):
        notes.append(f"The table of zones lacks a contact of: {', '.join(unlabelled)}.")
    return channels


def _rows_by_contact(derivation: Derivation, electrodes: Electrodes) -> dict[str, list[Row]]:
    """Collect each contact's rows of electrodes.tsv, and then those of channels.tsv."""
    contact_names = derivation.contact_names or (derivation.name,)
    leads = derivation.leads * (len(contact_names) // len(derivation.leads))
    return {
        name: [
            row
            for contact in dict.fromkeys(map(contact_of, (name, lead.name)))
            for row in electrodes.rows.get(contact, [])
        ]
        + ([lead.row] if lead.row else [])
        for name, lead in zip(contact_names, leads, strict=True)
    }


def _position(derivation: Derivation, electrodes: Electrodes) -> Floats | None:
    """Return the midpoint of both contacts, or the position under the channel's own name."""
    for candidates in (derivation.contact_names, [lead.name for lead in derivation.leads]):
        contacts = list(map(contact_of, candidates))
        if contacts and all(contact in electrodes.positions for contact in contacts):
            return np.mean([electrodes.positions[contact] for contact in contacts], axis=0)
    return None


def _stated_group(rows: list[Row]) -> str:
    return next(filter(None, (row.text("group") for row in rows)), "")


def _stated_side(rows: list[Row]) -> str:
    sides = (_SIDES.get(row.text("hemisphere", "side").lower()) for row in rows)
    return next(filter(None, sides), "")


def _filters(
    derivation: Derivation, stated: list[float], settings: Settings, unread: list[str]
) -> Filters:
    cutoffs = list(stated)
    for lead in derivation.leads:
        cutoffs += cutoffs_in_row(lead.row, unread) if lead.row else ()
        cutoffs += lead.input.cutoffs if lead.input and settings.dataset.header_filters else ()
    return Filters.of(cutoffs)
