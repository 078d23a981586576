"""What the group summary says of the preferred phase of PAC."""

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import pair_names
from bidsapp.analyses.pac.group import tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.vocabulary import ordered_stages

# Directions whose mean vector is at least this long are summed up by one angle.
_MIN_RESULTANT = 0.9


def describe_directions(group: SavedGroup) -> list[str]:
    """Say where patients agree on the axis of the preferred phase, and on the phase itself."""
    sentences = []
    if axes := _list_findings(group.table(tables.PAC_AXES), "axis"):
        sentences.append(
            f"Patients share an axis of preferred phase (0° is peak or trough): {axes}."
        )
    if phases := _list_findings(group.table(tables.PAC_PHASES), "phase"):
        sentences.append(
            f"By your polarities, patients share a phase (0° is the upstate): {phases}."
        )
    return sentences


def _list_findings(table: pd.DataFrame, angle_column: str) -> str:
    """List the pairs of bands that have findings, each with its angle, stages and zones."""
    findings = table[table["finding"].fillna(False)]
    # An axis is half of a doubled angle.
    multiple = 2 if angle_column == "axis" else 1
    return "; ".join(
        f"{pair} {_describe_angles(rows[angle_column], multiple)} in {_stages_and_zones(rows)}"
        for pair, rows in findings.groupby(pair_names(findings), sort=False)
    )


def _describe_angles(angles: pd.Series, multiple: int) -> str:
    mean_vector = np.exp(1j * multiple * angles.to_numpy()).mean()
    if abs(mean_vector) < _MIN_RESULTANT:
        return "at differing angles"
    return f"near {round(np.angle(mean_vector, deg=True) / multiple)}°"


def _stages_and_zones(rows: pd.DataFrame) -> str:
    """Name the stages of these rows, each with its zones."""
    zones = rows.groupby("stage")["zone"].agg(lambda names: ", ".join(names.dropna()))
    stages = ordered_stages(zones.index)
    if zones.nunique() == 1 and zones.iloc[0]:
        return f"{', '.join(stages)} ({zones.iloc[0]})"
    return ", ".join(f"{stage} ({zones[stage]})" if zones[stage] else stage for stage in stages)
