"""Contact positions, in millimetres and in the most useful space on offer."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bidsapp.anatomy import spaces
from bidsapp.dataset.channels.names import Contact, contact_of
from bidsapp.dataset.channels.overrides import Overrides
from bidsapp.dataset.layout import entities_of
from bidsapp.dataset.sidecars.json_files import read_json
from bidsapp.dataset.sidecars.tables import Row, Table, read_table
from bidsapp.vocabulary import Floats

_MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
# The farthest coordinate of any implant lies in this range (mm).
_PLAUSIBLE_EXTENT = (5.0, 500.0)
# Warping may push this share of the contacts out of the template's head, and by so many mm.
_FEW, _WARP = 0.1, 15.0
UNKNOWN_SPACE = "Other"


@dataclass
class Electrodes:
    """The electrodes.tsv files of a recording."""

    space: str = ""
    positions: dict[Contact, Floats] = field(default_factory=dict)
    # Labels may stand in the table of any space; the chosen space's rows come first.
    rows: dict[Contact, list[Row]] = field(default_factory=dict)
    tables: list[Table] = field(default_factory=list)


def read_electrodes(
    files: dict[Path, list[Path]], given_space: str | None, overrides: Overrides, notes: list[str]
) -> Electrodes:
    """Read contact positions, preferring the given space, a template, ACPC, then any RAS."""
    options = []
    for path, systems in files.items():
        table, system = read_table(path, ["name"], notes, "contacts"), read_json(systems)
        space = _space(str(system.get("ieegcoordinatesystem") or ""), path)
        if given_space and len(files) == 1:
            space = given_space
        unit = str(system.get("ieegcoordinateunits", "")).lower()
        positions = _positions(table, unit, overrides, notes)
        if spaces.is_template(space) and not _keep_within_template(positions, path, notes):
            notes.append(
                f"{path.name} says {space}, but contacts lie outside that template's head; "
                "the space counts as unknown."
            )
            space = UNKNOWN_SPACE
        options.append((space, positions, table))

    def is_given(space: str) -> bool:
        return space.lower() == (given_space or "").lower()

    if given_space and len(options) > 1 and not any(is_given(space) for space, *_ in options):
        notes.append(f"No electrodes.tsv is in the space {given_space} (dataset.space).")
    tests = (is_given, spaces.is_template, spaces.has_midline_origin, spaces.is_ras)
    options.sort(key=lambda each: (bool(each[1]), *(t(each[0]) for t in tests)), reverse=True)
    electrodes = Electrodes(*options[0][:2]) if options else Electrodes()
    if (
        electrodes.positions
        and electrodes.space != UNKNOWN_SPACE
        and not spaces.is_ras(electrodes.space)
    ):
        notes.append(
            f"The space {electrodes.space[:40]} is not known, so its coordinates only tell which "
            "contacts are neighbours. dataset.space can name a known one."
        )
    for _, _, table in options:
        electrodes.tables.append(table)
        for row in table.rows:
            electrodes.rows.setdefault(contact_of(overrides.name_for(row.name)), []).append(row)
    return electrodes


def _keep_within_template(positions: dict[Contact, Floats], path: Path, notes: list[str]) -> bool:
    """Drop a few positions far outside the head; with many outside, it is another space."""
    beyond = spaces.beyond_template(np.reshape(list(positions.values()), (-1, 3)))
    n_outside = np.sum(beyond > 0)
    if n_outside > min(max(2, _FEW * len(beyond)), len(beyond) / 2):
        return False
    if strays := [contact for contact, mm in zip(positions, beyond, strict=True) if mm > _WARP]:
        notes.append(
            f"{len(strays)} positions in {path.name} lie outside the head and were not used."
        )
    for contact in strays:
        del positions[contact]
    return True


def _space(declared: str, path: Path) -> str:
    # `Other` in coordsystem.json is a statement, and outranks a hopeful file name.
    if declared.strip().lower() not in {"", "n/a"}:
        return spaces.usual_spelling(declared)
    return entities_of(path).get("space", UNKNOWN_SPACE)


def _positions(
    table: Table, unit: str, overrides: Overrides, notes: list[str]
) -> dict[Contact, Floats]:
    found: dict[Contact, Floats] = {}
    for row in table.rows:
        position = np.array([row.number(axis) for axis in "xyz"], dtype=float)
        # 0 0 0 stands for "not located".
        if np.isfinite(position).all() and position.any():
            first = found.setdefault(contact_of(overrides.name_for(row.name)), position)
            if not np.array_equal(first, position):
                raise row.error("this contact was already given another position.", "Keep one.")
    if not found:
        return found
    extent = float(np.abs(list(found.values())).max())
    # Centimetres cannot be told from a small implant in millimetres, so they are never inferred.
    fitting = [
        candidate
        for candidate in (unit, "mm", "m")
        if unit != "pixels"
        and _PLAUSIBLE_EXTENT[0] <= extent * _MILLIMETRES.get(candidate, 0) <= _PLAUSIBLE_EXTENT[1]
    ]
    if not fitting:
        notes.append(f"The coordinates in {table.path.name} fit no head and were not used.")
        return {}
    if fitting[0] != unit:
        notes.append(
            f"The coordinates in {table.path.name} were read as {fitting[0]}, going by their size; "
            f"the stated unit is {unit or 'missing'}."
        )
    return {contact: position * _MILLIMETRES[fitting[0]] for contact, position in found.items()}
