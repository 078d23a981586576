"""What the group summary says of PAC: the primary contrasts, then the exploratory findings."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.report.directions import describe_directions
from bidsapp.analyses.primary import verdict_without_row
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page, spelled
from bidsapp.settings import PAPERS_CONTRASTS, Contrast, Settings
from bidsapp.stats.findings import is_contrast, measure_names
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, QUALIFIED, Verdict
from bidsapp.vocabulary import ZONES

_PAPER = {
    "N3 - REM": "Amiri et al. (25 patients): coupling was generally highest in N3 and lowest in "
    "REM.",
    "SOZ - NoZ": "Amiri et al.: coupling was stronger in the onset zone than in normal regions.",
}
_MOST_SPELLED_OUT = 2
# An estimate that rests on less than this share of the patients says so.
_MOST = 0.75
_HEADINGS = {
    "bands": "bands", "contrast": "contrast", "within": "within", "estimate_main": "difference",
    "ci_low_main": "95% CI from", "ci_high_main": "to", "p_main_adjusted": "adjusted p",
    "mi_ratio": "ratio of excess MI", "verdict": "verdict", "reason": "reason",
}  # fmt: skip


def add_pac_findings(page: Page, group: SavedGroup) -> None:
    """Give the primary contrasts whatever their verdict, and list the other findings."""
    if not group.has(tables.PAC_TESTS):
        return
    settings = group.record.settings_used()
    rows = group.table(tables.PAC_CONTRASTS).query("model == 'mixed'")
    rows = rows.assign(bands=measure_names(rows).str.capitalize())
    if len(rows) and rows["verdict"].isna().all():
        _add_earlier_results(page, rows)
    else:
        _add_primary(page, rows, group.table(tables.PAC_TESTS), settings)
        _add_exploratory(page, rows)
        _add_cautions(page, rows)
    page.text(*describe_directions(group))


def _add_primary(page: Page, rows: pd.DataFrame, tests: pd.DataFrame, settings: Settings) -> None:
    # Only a pair of bands has a hyphen in its name.
    contrasts = [contrast for contrast in settings.primary_contrasts if "-" in contrast.measure]
    if len(rows):
        page.text(
            "Coupling is measured as excess MI: the modulation index less its chance level. "
            f"Differences are in the models' outcome, {settings.group.outcome_in_words()}."
        )
    if not contrasts:
        page.text("No contrast of coupling was named as primary, so all are exploratory.")
        return
    source = "those of Amiri et al." if settings.primary == PAPERS_CONTRASTS else "from --primary."
    page.text(
        f"The primary contrasts of coupling are {source} Their p is not corrected for the "
        "exploratory contrasts."
    )
    for contrast in contrasts:
        matches = rows[is_contrast(rows, contrast)]
        if matches.empty:
            text = f"{_title(contrast)}. {verdict_without_row(contrast, tests)}"
        else:
            text = _describe(next(matches.itertuples()), settings)
        page.finding(f"Primary: {text}", _PAPER.get(contrast.name, ""))


def _add_exploratory(page: Page, all_rows: pd.DataFrame) -> None:
    rows = all_rows[~all_rows["primary"]]
    if rows.empty:
        return
    holding = rows[rows["verdict"].isin([FINDING, QUALIFIED])]
    text = (
        f"The other contrasts of coupling ({len(rows)}) are exploratory, and corrected for "
        "their number. "
    )
    if holding.empty:
        page.text(text + "None of them passes the checks.")
    else:
        # A contrast within one stage or zone is named only if it does not hold over all of them.
        named = holding[(holding["within"] == "all") | ~_holds_overall(holding, all_rows)]
        lists = [
            _list_by_bands(named[named["verdict"] == word], opening)
            for word, opening in ((FINDING, "These are further findings"), (QUALIFIED, "Qualified"))
        ]
        page.text(f"{text}{' '.join(filter(None, lists))}")
        page.table(
            holding[list(_HEADINGS)].rename(columns=_HEADINGS),
            "The exploratory differences in coupling that hold.",
            folded=len(holding) > _MOST_SPELLED_OUT,
        )
    is_significant = ~rows["failed_checks"].str.contains("model|patients|lobe", na=False)
    rejected = rows[is_significant & ~rows["verdict"].isin([FINDING, QUALIFIED])]
    page.table(
        rejected[list(_HEADINGS)].rename(columns=_HEADINGS),
        "Exploratory differences in coupling that are significant, but fail another check.",
        folded=True,
    )


def _holds_overall(rows: pd.DataFrame, all_rows: pd.DataFrame) -> pd.Series:
    """Tell for each row whether the overall contrast has the same direction and verdict."""

    def claims(table: pd.DataFrame) -> pd.Series:
        direction = np.where(table["estimate_main"] > 0, "above", "below")
        return table["bands"] + table["contrast"] + table["verdict"] + direction

    return claims(rows).isin(claims(all_rows[all_rows["within"] == "all"]))


def _list_by_bands(rows: pd.DataFrame, opening: str) -> str:
    """Name each pair of bands with its contrasts, as in: theta-gamma (N3 above REM)."""
    parts = []
    for bands, band_rows in rows.groupby("bands", sort=False):
        orders = []
        for row in band_rows.itertuples():
            later, earlier = row.contrast.split(" - ")
            order = f"{later} {'above' if row.estimate_main > 0 else 'below'} {earlier}"
            orders.append(order if row.within == "all" else f"{order} within {row.within}")
        parts.append(f"{bands.lower()} ({', '.join(orders)})")
    return f"{opening}: {'; '.join(parts)}." if parts else ""


def _add_cautions(page: Page, rows: pd.DataFrame) -> None:
    holding = rows[rows["verdict"].isin([FINDING, QUALIFIED])]
    if holding["estimate_main_smooth"].isna().any():
        page.text("The checks do not rule out the shape of the slow waves as a cause of coupling.")
    if rows["eiz_from_spike_rate"].any():
        page.text(
            "The EIZ comes from the spike rate, in some or all patients. Sharp waves raise both "
            "that rate and coupling, so contrasts with the EIZ are not testable."
        )


def _title(contrast: Contrast) -> str:
    within = "" if contrast.within == "all" else f" within {contrast.within}"
    return f"{contrast.measure.capitalize()} coupling ({contrast.name}{within})"


def _describe(row: Any, settings: Settings) -> str:
    """Give a contrast's size, its test and its verdict."""
    later, earlier = row.contrast.split(" - ")
    title = _title(Contrast(row.bands, later, earlier, row.within))
    verdict = str(Verdict(row.verdict, row.reason))
    if pd.isna(row.estimate_main):
        return f"{title}: the mixed model's outcome differs by {row.estimate:.2f}. {verdict}"
    patients = f"{row.n_paired} patients"
    if row.df_main + 1 < _MOST * row.n_paired:
        patients = f"it rests on about {row.df_main + 1:.0f} of {patients}"
    difference = (
        f"the outcome differs by {row.estimate_main:.2f} (95% CI {row.ci_low_main:.2f} to "
        f"{row.ci_high_main:.2f}; {patients}; p = {row.p_main_adjusted:.2g})"
    )
    if row.adjusted_for_lobe:
        sentences = [
            f"{title}: adjusted for lobe, {difference}.",
            f"Without that adjustment, it differs by {row.estimate_by_patient:.2f}, and "
            f"{_plain_size(row)}.",
        ]
    else:
        sentences = [f"{title}: {_plain_size(row)}.", f"{difference[0].upper()}{difference[1:]}."]
    sentences.append(verdict)
    if row.verdict == NOT_SHOWN and pd.notna(row.excess_earlier):
        scale = settings.group.pac_scale
        raised = scale * np.sinh(np.arcsinh(row.excess_earlier / scale) + row.detectable_effect)
        sentences.append(
            f"That is about a rise in excess MI from {row.excess_earlier:.2g} to {raised:.2g}."
        )
    return " ".join(sentences)


def _plain_size(row: Any) -> str:
    """Give a contrast in excess MI where possible, and say how many patients show it."""
    later, earlier = (f"the {x}" if x in ZONES else x for x in row.contrast.split(" - "))
    side = "higher" if row.estimate_by_patient > 0 else "lower"
    patients = f"{side} in {row.n_agreeing} of {row.n_paired} patients"
    if pd.notna(row.mi_ratio):
        return (
            f"excess MI in {later} is {spelled(row.mi_ratio)} times that in {earlier} (95% CI "
            f"{spelled(row.mi_ratio_low)} to {spelled(row.mi_ratio_high)}; {patients})"
        )
    if pd.notna(row.excess_later):
        return (
            f"excess MI is {row.excess_later:.2g} in {later} and {row.excess_earlier:.2g} in "
            f"{earlier} (too near zero for a ratio; {patients})"
        )
    return f"coupling in {later} is {patients}"


def _add_earlier_results(page: Page, rows: pd.DataFrame) -> None:
    """Show the contrasts of a version that gave no verdicts."""
    if rows["finding"].isna().all():
        page.reason(
            "An earlier version fitted these PAC models, without the checks that make an effect a "
            "finding. Run both levels again."
        )
        return
    page.reason(
        "An earlier version fitted these PAC models. It had no primary contrasts and no verdicts, "
        "and missed true effects of zone. Run the group level again."
    )
    papers = rows[(rows["bands"] == "Delta-gamma") & (rows["within"] == "all")]
    # Version 0.5.0 has a ratio with chance in it, and none of excess MI.
    for row in papers[papers["excess_later"].notna()].itertuples():
        if row.contrast in _PAPER:
            outcome = "A finding." if row.finding else f"It failed: {row.failed_checks}."
            text = f"{row.bands} coupling ({row.contrast}): {_plain_size(row)}. {outcome}"
            page.finding(text, _PAPER[row.contrast])
