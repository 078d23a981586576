"""What the group report's summary says of spindles and slow oscillations."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.phases import CIRCULAR_TEST, what_oriented
from bidsapp.derivatives import group_spindle_tables as tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page, first_note

_MEASURES = {"spindle_density": "Spindle density", "slow_density": "Slow-oscillation density"}
_MOST_LISTED = 3


def add_findings(page: Page, group: SavedGroup) -> None:
    """Say whether spindles couple to the slow phase and to KCs, and list the other findings."""
    if not group.has(tables.SPINDLE_CHANNELS):
        return
    phases, kcs = group.table(tables.SPINDLE_PHASES), group.table(tables.SPINDLE_KCS)
    said = _phases(phases)
    said += [_after_kcs(row) for row in kcs.query("finding").itertuples()] or [
        "Spindles do not clearly follow K-complexes beyond chance."
        if kcs["p"].notna().any()
        else f"Spindles after K-complexes were not tested. {first_note(kcs)}"
    ]
    page.finding(
        " ".join(said), "Staresina et al. (2015): spindles ride the upstate of slow oscillations."
    )
    page.text(_densities(group))


def _phases(phases: pd.DataFrame) -> list[str]:
    tested = phases.dropna(subset="p")
    if tested.empty:
        return [f"The slow phase of spindles was not tested. {first_note(phases)}"]
    if tested["polarity_source"].isna().any():
        return [CIRCULAR_TEST]
    found = tested.query("finding")
    if found.empty:
        return [
            "Patients do not clearly share a slow phase at which spindles peak.",
            what_oriented(tested["polarity_source"]),
            *tested["note"].dropna().unique(),
        ]
    said = [*map(_phase, found.itertuples()), what_oriented(found["polarity_source"])]
    if found["p_axis"].notna().any():
        said.append(
            "The phase also holds without its sign on all channels, so gamma decides only which "
            "half of the cycle is called the upstate."
        )
    return said


def _phase(row: Any) -> str:
    low, high = np.degrees([row.ci_low, row.ci_high])
    arc = f" 95% CI {low:.0f}° to {high:.0f}°;" * pd.notna(low)
    return (
        f"In {row.stage}, spindles peak at a slow phase of {np.degrees(row.phase):.0f}° (0° is the "
        f"upstate;{arc} {row.n_participants} patients; adjusted p = {row.p_adjusted:.2g})."
    )


def _after_kcs(row: Any) -> str:
    return (
        f"In {row.stage}, {100 * row.observed:.0f} spindles follow 100 K-complexes, against "
        f"{100 * row.expected:.0f} by chance (95% CI of the excess {100 * row.ci_low:.0f} to "
        f"{100 * row.ci_high:.0f}; {_patients(row.n_agreeing, row.n_participants)}; adjusted p = "
        f"{row.p_adjusted:.2g})."
    )


def _densities(group: SavedGroup) -> str:
    regions = group.table(tables.SPINDLE_REGIONS)
    named = regions["region"] + " - " + regions["reference"] + " in " + regions["stage"]
    contrasts = group.table(tables.SPINDLE_CONTRASTS).query("within == 'all'")
    rows = pd.concat([contrasts, regions.assign(contrast=named)])
    rows = rows[rows["measure"].isin(list(_MEASURES))]
    if rows["p_by_patient"].isna().all():
        return "Densities were not compared: no two stages, zones or regions have enough patients."
    if (rows := rows[rows["finding"].fillna(False)]).empty:
        return "No difference in the density of spindles or slow oscillations passes every check."
    listed = " ".join(map(_difference, rows.head(_MOST_LISTED).itertuples()))
    more = f" The tables have {len(rows) - _MOST_LISTED} more." * (len(rows) > _MOST_LISTED)
    return (
        f"{listed}{more} Each holds in the mixed model, by patient and clear of spikes, and no "
        "difference in background explains it."
    )


def _difference(row: Any) -> str:
    low, high = row.ci_low_by_patient, row.ci_high_by_patient
    interval = f"95% CI {low:.2f} to {high:.2f}; " * pd.notna(low)
    return (
        f"{_MEASURES[row.measure]}, {row.contrast}: {row.estimate_by_patient:.2f} a minute "
        f"({interval}{_patients(row.n_agreeing, row.n_paired)})."
    )


def _patients(n_agreeing: int, n_all: int) -> str:
    return f"{n_agreeing} of " * pd.notna(n_agreeing) + f"{n_all} patients"
