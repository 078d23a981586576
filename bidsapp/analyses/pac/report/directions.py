"""What the group summary says of the preferred phase of PAC."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.group import tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.stats.findings import measure_names
from bidsapp.vocabulary import ordered_stages

# Directions whose mean vector is this long are summed up by one angle.
_ALIKE = 0.9
_CLAIMS = (
    (tables.PAC_AXES, "axis", "Patients share an axis of preferred phase (0° is peak or trough)"),
    (tables.PAC_PHASES, "phase", "By your polarities, they share a phase (0° is the upstate)"),
)


def describe_directions(group: SavedGroup) -> list[str]:
    """Say where patients agree on a preferred phase."""
    sentences = []
    for spec, angle, claim in _CLAIMS:
        rows = group.table(spec)
        rows = rows[rows["finding"].fillna(False)]
        found = [
            f"{bands} {_whereabouts(cells[angle], angle == 'axis')} in {_stages_and_zones(cells)}"
            for bands, cells in rows.groupby(measure_names(rows), sort=False)
        ]
        if found:
            sentences.append(f"{claim}: {'; '.join(found)}.")
    return sentences


def _whereabouts(angles: pd.Series, are_axes: bool) -> str:
    multiple = 2 if are_axes else 1
    mean = np.exp(1j * multiple * angles.to_numpy()).mean()
    degrees = round(np.angle(mean, deg=True) / multiple)
    return f"near {degrees}°" if abs(mean) >= _ALIKE else "at differing angles"


def _stages_and_zones(rows: pd.DataFrame) -> str:
    """Name the stages of these rows, each with its zones."""
    zones = rows.groupby("stage")["zone"].agg(lambda names: ", ".join(names.dropna()))
    if zones.nunique() == 1 and zones.iloc[0]:
        return f"{', '.join(ordered_stages(zones.index))} ({zones.iloc[0]})"
    return ", ".join(f"{s} ({zones[s]})" if zones[s] else s for s in ordered_stages(zones.index))
