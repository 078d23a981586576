"""What the group report's summary says of spindles and slow oscillations."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.spindles.group import tables
from bidsapp.analyses.spindles.group.models import LEAST_EFFECTS
from bidsapp.analyses.spindles.group.models.phases import GAMMA, GIVEN, ONLY_SIGNED
from bidsapp.derivatives.contrast_columns import has_verdicts
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page
from bidsapp.stats.contrasts.by_patient import ALL
from bidsapp.stats.contrasts.primary import is_contrast, verdict_without_row
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, QUALIFIED, Verdict

EARLIER_PHASE_TEST = (
    "An earlier version tested the slow phase of spindles, in a way that can give a false finding. "
    "Run the group level again."
)
_PAPER = "Staresina et al. (2015): spindles ride the upstate of slow oscillations."
_KINDS = {"spindle": "Spindle", "slow": "Slow-oscillation"}
_ORIENTED_BY = {
    GIVEN: "the polarities that you gave",
    GAMMA: "the fall of gamma at their confirmed K-complexes",
}
# The summary spells out at most this many exploratory differences in density.
_MAX_LISTED = 3


def add_findings(page: Page, group: SavedGroup) -> None:
    """Give the primary contrasts, the coupling of spindles, and the exploratory findings."""
    if not group.has(tables.SPINDLE_CHANNELS):
        return
    after_kcs = group.table(tables.SPINDLE_KCS)
    if not has_verdicts(after_kcs):
        _add_results_without_verdicts(page, group)
        return
    _add_primary(page, group)
    sentences = [*describe_phases(group.table(tables.SPINDLE_PHASES)), *_describe_kcs(after_kcs)]
    page.finding(" ".join(sentences), _PAPER)
    page.text(_describe_densities(group))


def what_oriented(sources: pd.Series) -> str:
    """Say in a sentence what oriented the channels, from their `polarity_source`."""
    named = [words for source, words in _ORIENTED_BY.items() if sources.str.contains(source).any()]
    return f"Channels were oriented by {', or else by '.join(named)}."


def _add_primary(page: Page, group: SavedGroup) -> None:
    contrasts = group.table(tables.SPINDLE_CONTRASTS)
    for contrast in group.record.settings_used().primary_contrasts:
        if not any(contrast.is_of(measure) for measure in LEAST_EFFECTS):
            continue
        name = contrast.name
        if contrast.within != ALL:
            name += f" within {contrast.within}"
        matches = contrasts[is_contrast(contrasts, contrasts["measure"], contrast)]
        if matches.empty:
            tests = group.table(tables.SPINDLE_TESTS)
            verdict = verdict_without_row(tests, tests["measure"], contrast)
            text = f"{_title(contrast.measure, name)}. {verdict}"
        else:
            row = next(matches.assign(contrast=name).itertuples())
            text = f"{_difference(row)} {_verdict(row)}"
        page.finding(f"Primary: {text}", "")


def describe_phases(phases: pd.DataFrame) -> list[str]:
    """Say in which stages patients share a slow phase of spindles, from spindle_phases."""
    tested = phases.dropna(subset="p")
    if tested.empty:
        return ["The slow phase of spindles was not tested.", *_verdicts_by_stage(phases)]
    sentences = [f"{_phase(row)} {_verdict(row)}" for row in phases.query("finding").itertuples()]
    others = phases.query("not finding")
    # If only the test of the axis fails, it would be wrong to say that patients disagree.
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


def _describe_kcs(kcs: pd.DataFrame) -> list[str]:
    """Say in which stages spindles follow K-complexes beyond chance, from spindle_kcs."""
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
    """Give each distinct verdict once, and name its stages if there are several verdicts."""
    groups = rows.groupby(["verdict", "reason"], sort=False)["stage"]
    sentences = []
    for (word, reason), stages in groups:
        where = f"in {' and '.join(stages)}, " if groups.ngroups > 1 else ""
        sentences.append(str(Verdict(word, where + reason)))
    return sentences


def _by_patient_as_main(contrasts: pd.DataFrame) -> pd.DataFrame:
    """Take the paired t test as the main estimate, in a table that has no main estimates."""
    return contrasts.assign(
        estimate_main=contrasts["estimate_by_patient"],
        ci_low_main=contrasts["ci_low_by_patient"],
        ci_high_main=contrasts["ci_high_by_patient"],
        p_main=contrasts["p_by_patient"],
        p_main_adjusted=contrasts["p_by_patient_adjusted"],
        adjusted_for_lobe=False,
    )


def _density_rows(group: SavedGroup, contrasts: pd.DataFrame) -> pd.DataFrame:
    """Stack the differences in density: overall, between regions, and within a stage or zone."""
    overall = contrasts[contrasts["within"] == ALL]
    regions = _by_patient_as_main(group.table(tables.SPINDLE_REGIONS))
    regions["contrast"] = (
        regions["region"] + " - " + regions["reference"] + " in " + regions["stage"]
    )
    within = contrasts[contrasts["within"] != ALL]
    within = within.assign(contrast=within["contrast"] + " within " + within["within"])
    rows = pd.concat([overall, regions, within])
    return rows[rows["measure"].str.endswith("density", na=False)]


def _describe_densities(group: SavedGroup) -> str:
    """Give the first exploratory differences in density that hold, or say that none does."""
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
    listed = holding.head(_MAX_LISTED)
    sentences = [f"{_difference(row)} {_verdict(row)}" for row in listed.itertuples()]
    if len(holding) > len(listed):
        sentences.append(f"The tables have {len(holding) - len(listed)} more that hold.")
    return " ".join([opening, *sentences])


def _title(measure: str, contrast: str) -> str:
    kind, _, quantity = measure.lower().partition("_")
    return f"{_KINDS[kind]} {quantity}, {contrast}"


def _difference(row: Any) -> str:
    """Give a contrast's main estimate: in events a minute for a density, and else in percent."""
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
        title += ", adjusted for lobe"
        patients = f"{row.n_paired} patients"
    else:
        patients = _patients(row.n_agreeing, row.n_paired)
    interval = f"95% CI {low} to {high}; " if pd.notna(row.ci_low_main) else ""
    return f"{title}: {estimate} ({interval}{patients}; adjusted p = {row.p_main_adjusted:.2g})."


def _verdict(row: Any) -> str:
    return str(Verdict(row.verdict, row.reason))


def _patients(n_agreeing: int, n_all: int) -> str:
    return f"{n_agreeing} of {n_all} patients" if pd.notna(n_agreeing) else f"{n_all} patients"


def _add_results_without_verdicts(page: Page, group: SavedGroup) -> None:
    """Give the findings of the release 0.6.0, except for the phase, whose test was not valid."""
    page.reason("An earlier version fitted the spindle models, and gave no verdicts.")
    page.reason(EARLIER_PHASE_TEST)
    after_kcs = group.table(tables.SPINDLE_KCS).query("finding")
    page.finding(" ".join(map(_excess, after_kcs.itertuples())), _PAPER)
    contrasts = _by_patient_as_main(group.table(tables.SPINDLE_CONTRASTS))
    findings = _density_rows(group, contrasts).query("finding")
    if len(findings):
        differences = " ".join(map(_difference, findings.itertuples()))
        page.text(f"That version's findings in density: {differences}")
