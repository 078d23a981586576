"""What the group summary says of PAC: the primary contrasts, then the exploratory findings."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.analyses.pac.band_columns import pair_names
from bidsapp.analyses.pac.group import tables
from bidsapp.analyses.pac.report.directions import describe_directions
from bidsapp.derivatives.contrast_columns import has_verdicts
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page, format_value
from bidsapp.settings import PAPERS_CONTRASTS, Contrast, Settings
from bidsapp.stats.contrasts.by_patient import ALL, Comparison
from bidsapp.stats.contrasts.primary import is_contrast, verdict_without_row
from bidsapp.stats.verdicts import FINDING, NOT_SHOWN, QUALIFIED, Verdict
from bidsapp.vocabulary import ZONES

_PAPER = {
    "N3 - REM": "Amiri et al. (25 patients): coupling was generally highest in N3 and lowest in "
    "REM.",
    "SOZ - NoZ": "Amiri et al.: coupling was stronger in the onset zone than in normal regions.",
}
# A table of exploratory findings with more rows than this is folded.
_MAX_UNFOLDED_ROWS = 2
# If an estimate in effect rests on less than this share of the patients, the text says so.
_MIN_SHARE_OF_PATIENTS = 0.75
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
    contrasts = group.table(tables.PAC_CONTRASTS).query("model == 'mixed'")
    contrasts = contrasts.assign(bands=pair_names(contrasts).str.capitalize())
    if len(contrasts) and not has_verdicts(contrasts):
        _add_results_without_verdicts(page, contrasts)
    else:
        _add_primary(page, contrasts, group.table(tables.PAC_TESTS), settings)
        _add_exploratory(page, contrasts)
        _add_cautions(page, contrasts)
    page.text(*describe_directions(group))


def _add_primary(
    page: Page, contrasts: pd.DataFrame, tests: pd.DataFrame, settings: Settings
) -> None:
    if len(contrasts):
        page.text(
            "Coupling is measured as excess MI: the modulation index less its chance level. "
            f"Differences are in the models' outcome, {settings.group.outcome_in_words()}."
        )
    # Only a pair of bands has a hyphen in its name.
    primary = [contrast for contrast in settings.primary_contrasts if "-" in contrast.measure]
    if not primary:
        page.text("No contrast of coupling was named as primary, so all are exploratory.")
        return
    source = "those of Amiri et al." if settings.primary == PAPERS_CONTRASTS else "from --primary."
    page.text(
        f"The primary contrasts of coupling are {source} Their p is not corrected for the "
        "exploratory contrasts."
    )
    for contrast in primary:
        matches = contrasts[is_contrast(contrasts, pair_names(contrasts), contrast)]
        if matches.empty:
            description = (
                f"{_title(contrast)}. {verdict_without_row(tests, pair_names(tests), contrast)}"
            )
        else:
            description = _describe(next(matches.itertuples()), settings)
        page.finding(f"Primary: {description}", _PAPER.get(contrast.name, ""))


def _add_exploratory(page: Page, contrasts: pd.DataFrame) -> None:
    exploratory = contrasts[~contrasts["primary"]]
    if exploratory.empty:
        return
    holds = exploratory["verdict"].isin([FINDING, QUALIFIED])
    holding = exploratory[holds]
    sentences = [
        f"The other contrasts of coupling ({len(exploratory)}) are exploratory, and corrected for "
        "their number."
    ]
    # A contrast within one stage or zone is named only if it does not hold over all of them.
    overall_claims = set(_claims(contrasts[contrasts["within"] == ALL]))
    repeats_overall = [claim in overall_claims for claim in _claims(holding)]
    named = holding[(holding["within"] == ALL) | ~np.array(repeats_overall, dtype=bool)]
    if holding.empty:
        sentences.append("None of them passes the checks.")
    if findings := _list_by_bands(named[named["verdict"] == FINDING]):
        sentences.append(f"These are further findings: {findings}.")
    if qualified := _list_by_bands(named[named["verdict"] == QUALIFIED]):
        sentences.append(f"Qualified: {qualified}.")
    page.text(" ".join(sentences))
    page.table(
        holding[list(_HEADINGS)].rename(columns=_HEADINGS),
        "The exploratory differences in coupling that hold.",
        folded=len(holding) > _MAX_UNFOLDED_ROWS,
    )
    is_significant = ~exploratory["failed_checks"].str.contains("model|patients|lobe", na=False)
    page.table(
        exploratory[is_significant & ~holds][list(_HEADINGS)].rename(columns=_HEADINGS),
        "Exploratory differences in coupling that are significant, but fail another check.",
        folded=True,
    )


def _claims(contrasts: pd.DataFrame) -> list[str]:
    """Write what each contrast claims, without the stage or zone that it is tested within."""
    return [f"{row.bands} {_order(row)} {row.verdict}" for row in contrasts.itertuples()]


def _order(row: Any) -> str:
    """Write a contrast's direction, as in: N3 above REM."""
    comparison = Comparison.of_row(row)
    direction = "above" if row.estimate_main > 0 else "below"
    return f"{comparison.later} {direction} {comparison.earlier}"


def _list_by_bands(contrasts: pd.DataFrame) -> str:
    """Name each pair of bands with its contrasts, as in: theta-gamma (N3 above REM)."""
    items = []
    for bands, rows in contrasts.groupby("bands", sort=False):
        orders = [_order(row) + _within(row.within) for row in rows.itertuples()]
        items.append(f"{bands.lower()} ({', '.join(orders)})")
    return "; ".join(items)


def _within(level: str) -> str:
    return "" if level == ALL else f" within {level}"


def _add_cautions(page: Page, contrasts: pd.DataFrame) -> None:
    holding = contrasts[contrasts["verdict"].isin([FINDING, QUALIFIED])]
    if holding["estimate_main_smooth"].isna().any():
        page.text("The checks do not rule out the shape of the slow waves as a cause of coupling.")
    if contrasts["eiz_from_spike_rate"].any():
        page.text(
            "The EIZ comes from the spike rate, in some or all patients. Sharp waves raise both "
            "that rate and coupling, so contrasts with the EIZ are not testable."
        )


def _title(contrast: Contrast) -> str:
    return f"{contrast.measure.capitalize()} coupling ({contrast.name}{_within(contrast.within)})"


def _describe(row: Any, settings: Settings) -> str:
    """Give a contrast's size, its test and its verdict."""
    title = f"{row.bands} coupling ({row.contrast}{_within(row.within)})"
    verdict = str(Verdict(row.verdict, row.reason))
    if pd.isna(row.estimate_main):
        return f"{title}: the mixed model's outcome differs by {row.estimate:.2f}. {verdict}"
    patients = f"{row.n_paired} patients"
    if row.df_main + 1 < _MIN_SHARE_OF_PATIENTS * row.n_paired:
        patients = f"it rests on about {row.df_main + 1:.0f} of {patients}"
    difference = (
        f"the outcome differs by {row.estimate_main:.2f} (95% CI {row.ci_low_main:.2f} to "
        f"{row.ci_high_main:.2f}; {patients}; p = {row.p_main_adjusted:.2g})"
    )
    if row.adjusted_for_lobe:
        sentences = [
            f"{title}: adjusted for lobe, {difference}.",
            f"Without that adjustment, it differs by {row.estimate_by_patient:.2f}, and "
            f"{_size_in_excess_mi(row)}.",
        ]
    else:
        sentences = [
            f"{title}: {_size_in_excess_mi(row)}.",
            f"{difference[0].upper()}{difference[1:]}.",
        ]
    sentences.append(verdict)
    if row.verdict == NOT_SHOWN and pd.notna(row.excess_earlier):
        scale = settings.group.pac_scale
        raised = scale * np.sinh(np.arcsinh(row.excess_earlier / scale) + row.detectable_effect)
        sentences.append(
            f"That is about a rise in excess MI from {row.excess_earlier:.2g} to {raised:.2g}."
        )
    return " ".join(sentences)


def _size_in_excess_mi(row: Any) -> str:
    """Give a contrast in excess MI where possible, and say how many patients show it."""
    comparison = Comparison.of_row(row)
    later = _with_article(comparison.later)
    earlier = _with_article(comparison.earlier)
    side = "higher" if row.estimate_by_patient > 0 else "lower"
    patients = f"{side} in {row.n_agreeing} of {row.n_paired} patients"
    if pd.notna(row.mi_ratio):
        return (
            f"excess MI in {later} is {format_value(row.mi_ratio)} times that in {earlier} (95% CI "
            f"{format_value(row.mi_ratio_low)} to {format_value(row.mi_ratio_high)}; {patients})"
        )
    if pd.notna(row.excess_later):
        return (
            f"excess MI is {row.excess_later:.2g} in {later} and {row.excess_earlier:.2g} in "
            f"{earlier} (too near zero for a ratio; {patients})"
        )
    return f"coupling in {later} is {patients}"


def _with_article(level: str) -> str:
    return f"the {level}" if level in ZONES else level


def _add_results_without_verdicts(page: Page, contrasts: pd.DataFrame) -> None:
    """Show the contrasts of the release 0.6.0. The release 0.2.0 had no findings to show."""
    if contrasts["finding"].isna().all():
        page.reason(
            "An earlier version fitted these PAC models, without the checks that make an effect a "
            "finding. Run both levels again."
        )
        return
    page.reason(
        "An earlier version fitted these PAC models. It had no primary contrasts and no verdicts, "
        "and missed true effects of zone. Run the group level again."
    )
    overall = contrasts[(contrasts["bands"] == "Delta-gamma") & (contrasts["within"] == ALL)]
    # Only a contrast that was tested in excess MI has a size to give.
    for row in overall.dropna(subset="excess_later").itertuples():
        if row.contrast in _PAPER:
            result = "A finding." if row.finding else f"It failed: {row.failed_checks}."
            text = f"{row.bands} coupling ({row.contrast}): {_size_in_excess_mi(row)}. {result}"
            page.finding(text, _PAPER[row.contrast])
