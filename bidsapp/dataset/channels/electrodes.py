"""Contact positions in millimetres, from the electrodes.tsv with the most useful space."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.layout import entities_of
from bidsapp.dataset.sidecars.json_files import read_json
from bidsapp.dataset.sidecars.tables import Row, Table, read_table
from bidsapp.vocabulary import Floats

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
# The largest absolute coordinate of any real implant lies between these (mm).
_MIN_EXTENT = 5.0
_MAX_EXTENT = 500.0
# Warping to a template may push this share of the contacts, or this many, outside its head.
_MAX_SHARE_OUTSIDE = 0.1
_MAX_COUNT_OUTSIDE = 2
# A position farther outside the head than this is an error, and not an effect of warping (mm).
_MAX_DISTANCE_OUTSIDE = 15.0
UNKNOWN_SPACE = "Other"


@dataclass
class Electrodes:
    """The electrodes.tsv files of a recording.

    Attributes:
        space: The coordinate space that was chosen.
        positions: The contacts' x, y and z in that space (mm).
        rows: The contacts' rows in the tables of all spaces, since any table may hold regions and
            zones. The rows of the chosen space come first.
        tables: The tables of all spaces, with the chosen one first.
    """

    space: str = ""
    positions: dict[Contact, Floats] = field(default_factory=dict)
    rows: dict[Contact, list[Row]] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)


class _ElectrodesFile(NamedTuple):
    space: str
    positions: dict[Contact, Floats]
    table: Table


def read_electrodes(
    files: dict[Path, list[Path]], given_space: str | None, overrides: Overrides, notes: list[str]
) -> Electrodes:
    """Read the contacts' positions, preferring the given space, a template, ACPC, then any RAS.

    Args:
        files: Each electrodes.tsv, with its coordsystem.json files.
        given_space: The setting `dataset.space`. It replaces the space of a single table, or
            chooses among several tables.
        overrides: The user's table, which can rename contacts.
        notes: Gets the warnings for the user.
    """
    if not files:
        return Electrodes()

    # 1. Read every table, and check that its positions fit the space that it states.
    candidates = []
    for path, coordsystem_files in files.items():
        table = read_table(path, ["name"], notes, "contacts")
        coordsystem = read_json(coordsystem_files)
        space = _stated_space(str(coordsystem.get("ieegcoordinatesystem") or ""), path)
        if given_space and len(files) == 1:
            space = given_space
        unit = str(coordsystem.get("ieegcoordinateunits", "")).lower()
        positions = _in_millimetres(_read_positions(table, overrides), unit, path, notes)
        if spaces.is_template(space):
            if _fits_template(positions):
                positions = _without_outliers(positions, path, notes)
            else:
                notes.append(
                    f"{path.name} says {space}, but contacts lie outside that template's head; "
                    "the space counts as unknown."
                )
                space = UNKNOWN_SPACE
        candidates.append(_ElectrodesFile(space, positions, table))

    # 2. Choose the table whose positions are used.
    def is_given(candidate: _ElectrodesFile) -> bool:
        return candidate.space.lower() == (given_space or "").lower()

    def preference(candidate: _ElectrodesFile) -> tuple[bool, ...]:
        return (
            bool(candidate.positions),
            is_given(candidate),
            spaces.is_template(candidate.space),
            spaces.has_midline_origin(candidate.space),
            spaces.is_ras(candidate.space),
        )

    if given_space and len(candidates) > 1 and not any(map(is_given, candidates)):
        notes.append(f"No electrodes.tsv is in the space {given_space} (dataset.space).")
    candidates.sort(key=preference, reverse=True)
    chosen = candidates[0]
    if chosen.positions and chosen.space != UNKNOWN_SPACE and not spaces.is_ras(chosen.space):
        notes.append(
            f"The space {chosen.space[:40]} is not known, so its coordinates only tell which "
            "contacts are neighbours. dataset.space can name a known one."
        )

    # 3. Collect each contact's rows from all tables.
    electrodes = Electrodes(space=chosen.space, positions=chosen.positions)
    for candidate in candidates:
        electrodes.tables.append(candidate.table)
        for row in candidate.table.rows:
            electrodes.rows.setdefault(contact_of(overrides.name_for(row.name)), []).append(row)
    return electrodes


def _distances_outside(positions: dict[Contact, Floats]) -> Floats:
    return spaces.beyond_template(np.reshape(list(positions.values()), (-1, 3)))


def _fits_template(positions: dict[Contact, Floats]) -> bool:
    """Tell whether so few contacts lie outside the template's head that warping explains them."""
    n_outside = np.sum(_distances_outside(positions) > 0)
    n_allowed = max(_MAX_COUNT_OUTSIDE, _MAX_SHARE_OUTSIDE * len(positions))
    return bool(n_outside <= min(n_allowed, len(positions) / 2))


def _without_outliers(
    positions: dict[Contact, Floats], path: Path, notes: list[str]
) -> dict[Contact, Floats]:
    """Drop the positions that lie far outside the template's head."""
    kept = {
        contact: positions[contact]
        for contact, distance in zip(positions, _distances_outside(positions), strict=True)
        if distance <= _MAX_DISTANCE_OUTSIDE
    }
    if n_dropped := len(positions) - len(kept):
        notes.append(
            f"{n_dropped} positions in {path.name} lie outside the head and were not used."
        )
    return kept


def _stated_space(in_coordsystem: str, path: Path) -> str:
    """Return the space in coordsystem.json, even if it is `Other`, or else in the file's name."""
    if in_coordsystem.strip().lower() not in {"", "n/a"}:
        return spaces.usual_spelling(in_coordsystem)
    return entities_of(path).get("space", UNKNOWN_SPACE)


def _read_positions(table: Table, overrides: Overrides) -> dict[Contact, Floats]:
    """Read x, y and z of every located contact, in the table's unit."""
    positions: dict[Contact, Floats] = {}
    for row in table.rows:
        position = np.array([row.number(axis) for axis in "xyz"], dtype=float)
        # 0 0 0 stands for "not located".
        if np.isfinite(position).all() and position.any():
            first = positions.setdefault(contact_of(overrides.name_for(row.name)), position)
            if not np.array_equal(first, position):
                raise row.error("this contact was already given another position.", "Keep one.")
    return positions


def _in_millimetres(
    positions: dict[Contact, Floats], stated_unit: str, path: Path, notes: list[str]
) -> dict[Contact, Floats]:
    """Convert positions to mm, by the stated unit if they then fit a head, or else by mm or m."""
    if not positions:
        return {}
    extent = float(np.abs(list(positions.values())).max())
    # Centimetres cannot be told from a small implant in millimetres, so they are never inferred.
    fitting_units = [
        unit
        for unit in (stated_unit, "mm", "m")
        if _MIN_EXTENT <= extent * _MILLIMETRES.get(unit, 0) <= _MAX_EXTENT
    ]
    if stated_unit == "pixels" or not fitting_units:
        notes.append(f"The coordinates in {path.name} fit no head and were not used.")
        return {}
    unit = fitting_units[0]
    if unit != stated_unit:
        notes.append(
            f"The coordinates in {path.name} were read as {unit}, going by their size; "
            f"the stated unit is {stated_unit or 'missing'}."
        )
    return {contact: position * _MILLIMETRES[unit] for contact, position in positions.items()}
