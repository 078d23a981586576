"""What the group summary says of PAC: the findings, and why other effects are none."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.derivatives import group_pac_tables as tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page, spelled
from bidsapp.settings import Settings
from bidsapp.vocabulary import ZONES, ordered_stages

_HEADLINES = {
    "N3 - REM": "Amiri et al. (25 patients): coupling was generally highest in N3 and lowest in "
    "REM.",
    "SOZ - NoZ": "Amiri et al.: coupling was stronger in the onset zone than in normal regions.",
}
_FAILURES = {
    "model": "the mixed model does not find it",
    "patients": "it does not hold with patients as the units",
    "interaction": "stage and zone do not interact with patients as the units",
    "size": "it is no larger than what missed spikes can leave",
    "outcome": "only excess MI is independent of the amount of data (group.pac_outcome)",
    "strict": "it does not hold under the strict exclusion of transients",
    "lobe": "it does not hold once adjusted for lobe",
    "amplitude": "it cannot be told from a difference in the size of the signals",
    "pooled": "it does not hold unless spiking channels are taken out of the NoZ",
    "spike_rate": "the EIZ comes from the spike rate of the same signals",
}
_MOST_SPELLED_OUT = 1
_FURTHER = {
    "bands": "bands", "contrast": "contrast", "excess_later": "excess MI",
    "excess_earlier": "against", "mi_ratio": "ratio", "mi_ratio_low": "95% CI from",
    "mi_ratio_high": "to", "n_agreeing": "patients who show it", "n_paired": "of",
}  # fmt: skip
# Directions whose mean vector is this long are summed up by one angle.
_ALIKE = 0.9
# Where a check has no estimate.
_NOT_MADE = {
    "amplitude": ("p_amplitude", "it could not be adjusted for the size of the signals"),
    "strict": ("p_strict", "too few patients have results under the strict exclusion"),
    "lobe": ("p_lobe", "the zones cannot be told from the lobes, or lobes are unknown"),
}


def add_pac_findings(page: Page, group: SavedGroup) -> None:
    """Give the papers' main contrasts whatever their verdict, and list the other findings."""
    _add_contrasts(page, group, group.record.methods())
    page.text(*_directions(group))


def _add_contrasts(page: Page, group: SavedGroup, settings: Settings) -> None:
    rows = group.table(tables.PAC_CONTRASTS).query("model == 'mixed'")
    if rows.empty:
        return
    if rows["finding"].isna().all():
        page.reason(
            "An earlier version fitted these PAC models, without the checks that make an effect a "
            "finding. Run both levels again."
        )
        return
    # Version 0.5.0 has a ratio with chance in it, and none of excess MI.
    rows.loc[rows["excess_later"].isna(), ["mi_ratio", "mi_ratio_low", "mi_ratio_high"]] = np.nan
    rows = rows.assign(bands=_bands(rows), verdict=[_verdict(row) for row in rows.itertuples()])
    leading = rows["contrast"].isin(list(_HEADLINES)) & (rows["within"] == "all")
    leading &= rows["phase_band"] == settings.pac.slowest_phase
    if rows["excess_later"][leading].notna().any():
        page.text("Coupling is given as excess MI: the modulation index less its chance level.")
    for contrast, own in rows[leading].groupby("contrast", sort=False):
        for number, row in enumerate(own.itertuples()):
            page.finding(_headline(row), _HEADLINES[contrast] * (not number))
    if rows["finding"].any():
        page.text(
            "These checks do not rule out the shape of the slow waves as a cause of coupling."
        )
    else:
        page.text("No difference in coupling between stages or zones passes every check.")
    if rows["eiz_from_spike_rate"].any():
        page.text(
            "The EIZ comes from the spike rate, in some or all patients. Sharp waves raise both "
            "that rate and coupling, so no contrast with the EIZ is called a finding."
        )
    further = rows[~leading & (rows["within"] == "all") & rows["finding"]]
    if len(further) <= _MOST_SPELLED_OUT:
        page.text(*map(_headline, further.itertuples()))
    else:
        page.table(
            further[list(_FURTHER)].rename(columns=_FURTHER),
            f"{len(further)} further findings in coupling.",
            folded=True,
        )
    claimed = rows[~rows["failed_checks"].str.contains("model", na=False)]
    page.table(
        claimed[~claimed["finding"]][["bands", "contrast", "within", "estimate", "verdict"]],
        "Differences in coupling that the mixed model finds and another check does not.",
        folded=True,
    )


def _bands(rows: pd.DataFrame) -> pd.Series:
    return (rows["phase_band"] + "-" + rows["amplitude_band"]).str.capitalize()


def _verdict(row: Any) -> str:
    if row.finding:
        zones = ", and also adjusted for lobe and signal size" * pd.notna(row.estimate_lobe)
        checks = "in the mixed model, by patient and under the strict exclusion of spikes"
        return f"A finding: it holds {checks}{zones}."
    failed = row.failed_checks.split(", ")
    if pd.isna(row.p_by_patient):
        return "No finding: too few patients have both levels."
    if {"model", "patients"} <= set(failed):
        return "No finding: neither the mixed model nor the test by patient shows it."
    reasons = [
        _NOT_MADE[check][1]
        if check in _NOT_MADE and pd.isna(getattr(row, _NOT_MADE[check][0]))
        else _FAILURES[check]
        for check in failed
    ]
    return f"No finding: {'; '.join(reasons)}."


def _headline(row: Any) -> str:
    later, earlier = (f"the {x}" if x in ZONES else x for x in row.contrast.split(" - "))
    size = f"the mixed model's outcome differs by {row.estimate:.2f}"
    if pd.notna(row.mi_ratio):
        size = (
            f"excess MI in {later} is {spelled(row.mi_ratio)} times that in {earlier} (95% CI "
            f"{spelled(row.mi_ratio_low)} to {spelled(row.mi_ratio_high)})"
        )
    elif pd.notna(row.excess_later):
        size = (
            f"excess MI is {row.excess_later:.2g} in {later} and {row.excess_earlier:.2g} in "
            f"{earlier}, too near zero for a ratio; the patients' outcomes differ by "
            f"{row.estimate_by_patient:.2f} (95% CI {row.ci_low_by_patient:.2f} to "
            f"{row.ci_high_by_patient:.2f})"
        )
    if pd.notna(row.p_by_patient):
        side = "higher" if row.estimate_by_patient > 0 else "lower"
        agreeing = f"{side} in {row.n_agreeing} of {row.n_paired} patients, "
        size += (
            f"; {agreeing * pd.notna(row.n_agreeing)}adjusted p = {row.p_by_patient_adjusted:.2g}"
        )
    return f"{row.bands} coupling ({row.contrast}): {size}. {row.verdict}"


def _directions(group: SavedGroup) -> list[str]:
    """Say where patients agree on a preferred phase."""
    sentences = []
    for spec, angle, what in (
        (
            tables.PAC_AXES,
            "axis",
            "Patients share an axis of preferred phase (0° is peak or trough)",
        ),
        (tables.PAC_PHASES, "phase", "By your polarities, they share a phase (0° is the upstate)"),
    ):
        rows = group.table(spec)
        rows = rows[rows["finding"].fillna(False)]
        found = [
            f"{bands.lower()} {_whereabouts(own[angle], angle == 'axis')} in {_cells(own)}"
            for bands, own in rows.groupby(_bands(rows), sort=False)
        ]
        sentences += [f"{what}: {'; '.join(found)}."] * bool(found)
    return sentences


def _whereabouts(angles: pd.Series, are_axes: bool) -> str:
    multiple = 1 + are_axes
    mean = np.exp(1j * multiple * angles.to_numpy()).mean()
    degrees = round(np.angle(mean, deg=True) / multiple)
    return f"near {degrees}°" if abs(mean) >= _ALIKE else "at differing angles"


def _cells(rows: pd.DataFrame) -> str:
    """Name the stages of these rows, each with its zones."""
    zones = rows.groupby("stage")["zone"].agg(lambda own: ", ".join(own.dropna()))
    if zones.nunique() == 1 and zones.iloc[0]:
        return f"{', '.join(ordered_stages(zones.index))} ({zones.iloc[0]})"
    return ", ".join(f"{s} ({zones[s]})" if zones[s] else s for s in ordered_stages(zones.index))
