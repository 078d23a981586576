"""A bipolar channel, with its position, regions, zone and filters from the sidecars."""

import math
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from bidsapp.anatomy import spaces
from bidsapp.anatomy.lobes import lobe_of
from bidsapp.dataset.channels import labels, names
from bidsapp.dataset.channels.electrodes import Electrodes
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.channels.pairing import Derivation
from bidsapp.dataset.channels.regions import Regions
from bidsapp.dataset.channels.zones import ChannelZone, Zones
from bidsapp.dataset.sidecars.filters import Filters, cutoffs_in_row
from bidsapp.dataset.sidecars.tables import Row, Table
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats

# Two channels can see the same spikes if they are this close on one shaft, or in space.
_NEAR_CONTACTS = 2
_NEAR_DISTANCE = 15.0  # mm
_SIDES = {"l": "L", "left": "L", "lh": "L", "r": "R", "right": "R", "rh": "R"}


@dataclass(frozen=True)
class Channel:
    """One channel of the bipolar montage. Text that is unknown is empty.

    Attributes:
        type: SEEG, ECOG, DBS or OTHER.
        shaft: The name of its electrode.
        anode: The first contact. The signal is the anode minus the cathode.
        inputs: Its labels in the signal file: one if it was recorded as a pair, or two to subtract.
        left_out: The reason why it is not analysed, or an empty string.
        low_cutoff: The cutoff (Hz) of its high-pass filter.
        high_cutoff: The cutoff (Hz) of its low-pass filter.
        position: The midpoint of its contacts in mm, shaped (3,).
        hemisphere: L or R.
        hemisphere_conflict: Whether the stated hemisphere contradicts the sign of x.
        regions: Its region by each source (a column, or the atlas). The source in use is first.
        is_flagged_mesial: Whether a yes-or-no column puts it in the hippocampus or amygdala.
        zone: SOZ, EIZ or NoZ.
        zone_awaits_spike_rate: Whether its zone, NoZ, becomes EIZ if its spike rate is high.
        given_polarity: The sign of its downstate (-1 or 1), if --overrides gives it.
    """

    name: str
    type: str
    shaft: str
    anode: str
    cathode: str
    inputs: tuple[str, ...]
    contacts: frozenset[Contact]
    left_out: str
    low_cutoff: float | None
    high_cutoff: float | None
    position: Floats | None
    hemisphere: str
    hemisphere_conflict: bool
    regions: dict[str, str]
    is_flagged_mesial: bool
    zone: str
    zone_awaits_spike_rate: bool
    given_polarity: int | None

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
            abs(first.number - second.number)
            for first, second in product(self.contacts, other.contacts)
            if first.electrode == second.electrode
            and first.number is not None
            and second.number is not None
        )
        # Contacts whose names have the same stem may lie on two shafts, by the column `group`.
        is_same_shaft = contact_of(self.shaft) == contact_of(other.shaft)
        if is_same_shaft and min(steps, default=np.inf) <= _NEAR_CONTACTS:
            return True
        return self.distance_to(other) <= _NEAR_DISTANCE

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
    """Give each derivation its position, hemisphere, regions, zone and filters.

    Args:
        montage: The bipolar derivations, including those that are left out.
        table: channels.tsv, if the recording has one.
        electrodes: The contacts' positions and their rows in electrodes.tsv.
        cutoffs: The filter cutoffs (Hz) that ieeg.json states for all channels.
        overrides: The user's table, which takes precedence over the dataset.
        settings: The settings of the run.
        notes: Gets the warnings for the user.

    Returns:
        One channel per derivation, in the same order.
    """
    tables = [*electrodes.tables, table] if table else list(electrodes.tables)
    regions = Regions(tables, electrodes, overrides, settings, notes)
    zones = Zones(tables, overrides, notes)
    channels = []
    unclear_cutoffs: list[str] = []
    for derivation in montage:
        rows_by_contact = _rows_by_contact(derivation, electrodes)
        rows = list(chain.from_iterable(rows_by_contact.values()))
        left_out = derivation.left_out
        if not left_out and all(map(labels.is_outside_brain, rows_by_contact.values())):
            left_out = "it lies outside the brain"
        if any(map(overrides.excludes, (derivation.name, *rows_by_contact))):
            left_out = "it is excluded by --overrides"

        position = _position(derivation, electrodes)
        stated_hemisphere = _stated_hemisphere(rows)
        hemisphere = stated_hemisphere
        if position is not None and spaces.has_midline_origin(electrodes.space):
            hemisphere = "L" if position[0] < 0 else "R"

        zone = zones.of(derivation.name, rows_by_contact)
        if left_out and not derivation.contact_names:
            zone = ChannelZone("")
        anode, cathode = derivation.contact_names or ("", "")
        filters = _filters(derivation, cutoffs, settings, unclear_cutoffs)
        shaft = (
            derivation.group or names.shaft_label(anode or derivation.name) or _stated_group(rows)
        )
        channels.append(
            Channel(
                name=derivation.name,
                type=derivation.leads[0].type,
                shaft=shaft,
                anode=anode,
                cathode=cathode,
                inputs=tuple(lead.input.label for lead in derivation.leads if lead.input),
                contacts=frozenset(map(contact_of, derivation.contact_names or [derivation.name])),
                left_out=left_out,
                low_cutoff=filters.high_pass,
                high_cutoff=filters.low_pass,
                position=position,
                hemisphere=hemisphere,
                hemisphere_conflict=bool(stated_hemisphere) and hemisphere != stated_hemisphere,
                regions=regions.of(derivation.name, rows_by_contact, position),
                is_flagged_mesial=labels.is_flagged_mesial(rows),
                zone=zone.name,
                zone_awaits_spike_rate=zone.awaits_spike_rate,
                given_polarity=overrides.polarity(derivation.name, derivation.contact_names),
            )
        )

    if unclear_cutoffs:
        notes.append(
            f"Cutoffs in channels.tsv such as `{unclear_cutoffs[0][:20]}` are no clear numbers and "
            "were not used, so bands may be analysed that a filter removed. Write them as in 70.5."
        )
    kept = [channel for channel in channels if not channel.left_out]
    if conflicting := [channel.name for channel in kept if channel.hemisphere_conflict]:
        notes.append(
            "The stated hemisphere contradicts the sign of x, which was followed, for: "
            f"{', '.join(conflicting)}."
        )
    without_zone = [channel.name for channel in kept if not channel.zone]
    if zones.are_labelled and without_zone:
        notes.append(f"The table of zones lacks a contact of: {', '.join(without_zone)}.")
    return channels


def _rows_by_contact(derivation: Derivation, electrodes: Electrodes) -> dict[str, list[Row]]:
    """Collect each contact's rows of electrodes.tsv, and then its row of channels.tsv."""
    contact_names = derivation.contact_names or (derivation.name,)
    # If the channel was recorded as a pair, both contacts share its one lead.
    leads = derivation.leads * (len(contact_names) // len(derivation.leads))
    rows_by_contact = {}
    for name, lead in zip(contact_names, leads, strict=True):
        rows = []
        for contact in dict.fromkeys([contact_of(name), contact_of(lead.name)]):
            rows += electrodes.rows.get(contact, [])
        if lead.row:
            rows.append(lead.row)
        rows_by_contact[name] = rows
    return rows_by_contact


def _position(derivation: Derivation, electrodes: Electrodes) -> Floats | None:
    """Return the midpoint of both contacts, or else the position listed for the pair's name."""
    for candidates in (derivation.contact_names, [lead.name for lead in derivation.leads]):
        contacts = list(map(contact_of, candidates))
        if contacts and all(contact in electrodes.positions for contact in contacts):
            return np.mean([electrodes.positions[contact] for contact in contacts], axis=0)
    return None


def _stated_group(rows: list[Row]) -> str:
    return next(filter(None, (row.text("group") for row in rows)), "")


def _stated_hemisphere(rows: list[Row]) -> str:
    sides = (_SIDES.get(row.text("hemisphere", "side").lower()) for row in rows)
    return next(filter(None, sides), "")


def _filters(
    derivation: Derivation,
    sidecar_cutoffs: list[float],
    settings: Settings,
    unclear_cutoffs: list[str],
) -> Filters:
    """Find the narrowest filters among those of ieeg.json, channels.tsv and the signal file."""
    cutoffs = list(sidecar_cutoffs)
    for lead in derivation.leads:
        if lead.row:
            cutoffs += cutoffs_in_row(lead.row, unclear_cutoffs)
        if lead.input and settings.dataset.header_filters:
            cutoffs += lead.input.cutoffs
    return Filters.of(cutoffs)
