"""What the group report's summary says of spindles and slow oscillations."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.primary import verdict_without_row
from bidsapp.analyses.spindles.group import tables
from bidsapp.analyses.spindles.group.phases import CIRCULAR_TEST, ONLY_SIGNED, what_oriented
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page
from bidsapp.stats.findings import is_contrast
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, QUALIFIED, Verdict

_PAPER = "Staresina et al. (2015): spindles ride the upstate of slow oscillations."
_KINDS = {"spindle": "Spindle", "slow": "Slow-oscillation"}
_MOST_LISTED = 3
# The columns of a difference between regions that stand for those of stages and zones.
_AS_MAIN = {f"{name}_by_patient": f"{name}_main" for name in ("estimate", "ci_low", "ci_high", "p")}
_AS_MAIN |= {"p_by_patient_adjusted": "p_main_adjusted"}


def add_findings(page: Page, group: SavedGroup) -> None:
    """Give the primary contrasts, the coupling of spindles, and the exploratory findings."""
    if not group.has(tables.SPINDLE_CHANNELS):
        return
    phases, kcs = group.table(tables.SPINDLE_PHASES), group.table(tables.SPINDLE_KCS)
    if kcs["verdict"].isna().all():
        _add_earlier_results(page, group)
        return
    _add_primary(page, group)
    page.finding(" ".join([*_phases(phases), *_after_kcs(kcs)]), _PAPER)
    page.text(_densities(group))


def _add_primary(page: Page, group: SavedGroup) -> None:
    rows = group.table(tables.SPINDLE_CONTRASTS)
    for contrast in group.record.settings_used().primary_contrasts:
        # Only a pair of bands has a hyphen in its name.
        if "-" in contrast.measure:
            continue
        name = contrast.name
        if contrast.within != "all":
            name += f" within {contrast.within}"
        matches = rows[is_contrast(rows, contrast)]
        if matches.empty:
            verdict = verdict_without_row(contrast, group.table(tables.SPINDLE_TESTS))
            text = f"{_title(contrast.measure, name)}. {verdict}"
        else:
            row = next(matches.assign(contrast=name).itertuples())
            text = f"{_difference(row)} {_verdict(row)}"
        page.finding(f"Primary: {text}", "")


def _phases(phases: pd.DataFrame) -> list[str]:
    tested = phases.dropna(subset="p")
    if tested.empty:
        return ["The slow phase of spindles was not tested.", *_verdicts_by_stage(phases)]
    sentences = [f"{_phase(row)} {_verdict(row)}" for row in phases.query("finding").itertuples()]
    others = phases.query("not finding")
    agree_with_sign = others["reason"].str.startswith(ONLY_SIGNED).any()
    if not sentences and not agree_with_sign and (others["verdict"] == NOT_SHOWN).any():
        sentences.append("Patients do not clearly share a slow phase at which spindles peak.")
    elif len(others):
        sentences.append(f"No slow phase of spindles is claimed in {', '.join(others['stage'])}.")
    return [*sentences, *_verdicts_by_stage(others), what_oriented(tested["polarity_source"])]


def _phase(row: Any) -> str:
    interval = ""
    if pd.notna(row.ci_low):
        interval = f" 95% CI {np.degrees(row.ci_low):.0f}° to {np.degrees(row.ci_high):.0f}°;"
    return (
        f"In {row.stage}, spindles peak at a slow phase of {np.degrees(row.phase):.0f}° (0° is the "
        f"upstate;{interval} {row.n_participants} patients; adjusted p = {row.p_adjusted:.2g})."
    )


def _after_kcs(kcs: pd.DataFrame) -> list[str]:
    if kcs["p"].isna().all():
        return ["Spindles after K-complexes were not tested.", *_verdicts_by_stage(kcs)]
    sentences = [f"{_excess(row)} {_verdict(row)}" for row in kcs.query("finding").itertuples()]
    others = kcs.query("not finding")
    if len(others):
        where = f" in {', '.join(others['stage'])}" if sentences else ""
        sentences.append(f"Spindles do not clearly follow K-complexes beyond chance{where}.")
    return [*sentences, *_verdicts_by_stage(others)]


def _excess(row: Any) -> str:
    return (
        f"In {row.stage}, {100 * row.observed:.0f} spindles follow 100 K-complexes, against "
        f"{100 * row.expected:.0f} by chance (95% CI of the excess {100 * row.ci_low:.0f} to "
        f"{100 * row.ci_high:.0f}; {_patients(row.n_agreeing, row.n_participants)}; adjusted p = "
        f"{row.p_adjusted:.2g})."
    )


def _verdicts_by_stage(rows: pd.DataFrame) -> list[str]:
    """Give each verdict once, with its stages if they differ in it."""
    groups = rows.groupby(["verdict", "reason"], sort=False)["stage"]
    sentences = []
    for (word, reason), stages in groups:
        where = f"in {' and '.join(stages)}, " if groups.ngroups > 1 else ""
        sentences.append(str(Verdict(word, where + reason)))
    return sentences


def _density_rows(group: SavedGroup, contrasts: pd.DataFrame) -> pd.DataFrame:
    """Stack the differences in density: overall, between regions, and within a stage or zone."""
    regions = group.table(tables.SPINDLE_REGIONS).rename(columns=_AS_MAIN)
    names = regions["region"] + " - " + regions["reference"] + " in " + regions["stage"]
    regions = regions.assign(contrast=names, adjusted_for_lobe=False)
    within = contrasts.query("within != 'all'")
    within = within.assign(contrast=within["contrast"] + " within " + within["within"])
    rows = pd.concat([contrasts.query("within == 'all'"), regions, within])
    return rows[rows["measure"].str.endswith("density", na=False)]


def _densities(group: SavedGroup) -> str:
    contrasts = group.table(tables.SPINDLE_CONTRASTS)
    rows = _density_rows(group, contrasts.query("not primary")).dropna(subset="p_main")
    if rows.empty and contrasts["primary"].any():
        return "No further contrast of density is testable."
    if rows.empty:
        return (
            "Densities were not compared. Not testable: no two stages, zones or regions have "
            "enough patients."
        )
    opening = "Exploratory contrasts of density, corrected for their number."
    holding = pd.concat([rows[rows["verdict"] == word] for word in (FINDING, QUALIFIED)])
    if holding.empty:
        further = "further " if contrasts["primary"].any() else ""
        return (
            f"{opening} No {further}difference in the density of spindles or slow oscillations "
            "passes the checks. The tables say of each why it is not shown or not testable, and "
            "give the smallest difference that could have been shown."
        )
    listed = holding.head(_MOST_LISTED)
    sentences = [f"{_difference(row)} {_verdict(row)}" for row in listed.itertuples()]
    if len(holding) > len(listed):
        sentences.append(f"The tables have {len(holding) - len(listed)} more that hold.")
    return " ".join([opening, *sentences])


def _title(measure: str, contrast: str) -> str:
    kind, _, quantity = measure.lower().partition("_")
    return f"{_KINDS[kind]} {quantity}, {contrast}"


def _difference(row: Any) -> str:
    """Give a contrast's main estimate: a density's a minute, and any other in percent."""
    title = _title(row.measure, row.contrast)
    if pd.isna(row.estimate_main):
        return f"{title}."
    values = np.array([row.estimate_main, row.ci_low_main, row.ci_high_main], dtype=float)
    if row.measure.endswith("density"):
        estimate, low, high = (f"{value:.2f}" for value in values)
        estimate += " a minute"
    else:
        estimate, low, high = (f"{value:+.1%}" for value in np.expm1(values))
        estimate += f", or {row.estimate_main:.2g} in the logarithm"
    if row.adjusted_for_lobe:
        title, patients = f"{title}, adjusted for lobe", f"{row.n_paired} patients"
    else:
        patients = _patients(row.n_agreeing, row.n_paired)
    interval = f"95% CI {low} to {high}; " if pd.notna(row.ci_low_main) else ""
    return f"{title}: {estimate} ({interval}{patients}; adjusted p = {row.p_main_adjusted:.2g})."


def _verdict(row: Any) -> str:
    return str(Verdict(row.verdict, row.reason))


def _patients(n_agreeing: int, n_all: int) -> str:
    return f"{n_agreeing} of {n_all} patients" if pd.notna(n_agreeing) else f"{n_all} patients"


def _add_earlier_results(page: Page, group: SavedGroup) -> None:
    """Give the findings of a version that had no verdicts, but not its phase."""
    page.reason("An earlier version fitted the spindle models, and gave no verdicts.")
    page.reason(CIRCULAR_TEST)
    kcs = group.table(tables.SPINDLE_KCS).query("finding")
    page.finding(" ".join(map(_excess, kcs.itertuples())), _PAPER)
    contrasts = group.table(tables.SPINDLE_CONTRASTS).drop(columns=list(_AS_MAIN.values()))
    contrasts = contrasts.rename(columns=_AS_MAIN).assign(adjusted_for_lobe=False)
    found = _density_rows(group, contrasts).query("finding")
    if len(found):
        page.text(f"Its findings in density: {' '.join(map(_difference, found.itertuples()))}")
