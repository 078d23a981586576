"""What the group report's summary says of K-complexes: each result beside its chance level."""

import pandas as pd

from bidsapp.analyses.kc.group import tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page

# An excess is claimed from this share of its chance level, which is within the shifts' own error.
_LEAST_EXCESS = 0.05
# Uncorrelated channels must add so many pairs of close peaks per KC, as slight overlap goes unseen.
_LEAST_SEPARATE = 0.01
_SHARED_RATES = "rates that rise and fall together can explain the excess"
_OVERLAP = "channels with correlated signals, as from volume conduction, can explain the excess"
# What is said where another pairwise model does not agree.
_DOUBTS = {
    "pairwise_onset": "Their onsets do not show it, so the waves may differ in length and not "
    "travel.",
    "pairwise_without_temporal": "It is not shown without the pairs that end in the temporal lobe.",
}


def add_kc_findings(page: Page, group: SavedGroup) -> None:
    """Add the summary of K-complex delay and spread, each beside its chance level."""
    alpha = group.record.settings_used().group.alpha
    means = group.table(tables.KC_SPREAD_MEANS).dropna(subset="mean_chance")
    means = means.set_index(["events", "measure"])
    overlap_explains = _overlap_explains(means, alpha)
    spread = _spread(means, alpha, overlap_explains)
    if spread:
        spread += _patients_beyond_chance(group)
    page.finding(
        _delay(group, alpha),
        "Mak-McCully et al. (9 patients): a slight delay from front to back (p = 0.007), in which "
        "distance explained 2% of the variance.",
    )
    page.finding(
        spread + _matches(means, alpha, overlap_explains),
        "Mak-McCully et al.: 76% of events lay on one channel, fewer than with shuffled intervals. "
        "With template matches, which had no chance level, 15% did.",
    )
    page.finding(
        _stages(group, alpha, _has_overlap(means)), "Mak-McCully et al.: N2 and N3 were alike."
    )


def _patients_beyond_chance(group: SavedGroup) -> str:
    rows = group.table(tables.KC_SPREAD).query("events == 'primary' and n_channels > 1")
    excess = (rows["mean_channels"] - rows["mean_channels_chance"]).dropna()
    return f" Events are larger than by chance in {(excess > 0).sum()} of {len(excess)} patients."


def _delay(group: SavedGroup, alpha: float) -> str:
    fits = group.table(tables.KC_PROPAGATION_VARIANTS).query("events == 'primary'")
    if fits.empty:
        return ""
    fits = fits.drop_duplicates("model").set_index("model")
    if "pairwise" not in fits.index:
        return "An earlier version fitted the K-complex delay. Run the group level again."
    fit = fits.loc["pairwise"]
    if not fit["n_pairs"]:
        return ""
    if pd.isna(fit["p"]):
        return f"No test of K-complex delay from front to back. {fit['note']}"
    text = (
        f"K-complex delay from front to back: {fit['slope']:.2f} ms/mm (95% CI {fit['ci_low']:.2f} "
        f"to {fit['ci_high']:.2f}; p = {fit['p']:.2g}), from peaks matched pair by pair, with the "
        f"{fit['n_participants']} patients as units. "
    )
    if fit["p"] >= alpha:
        return text + "No direction of travel is shown."
    text += f"K-complexes peak earlier at the {'front' if fit['slope'] > 0 else 'back'}"
    text += f" in {fit['n_agreeing']} of them" * pd.notna(fit["n_agreeing"]) + "."
    for model, doubt in _DOUBTS.items():
        other = fits.loc[model]
        if pd.isna(other["p"]) or other["p"] >= alpha or other["slope"] * fit["slope"] < 0:
            text += f" {doubt}"
    return text


def _is_clear(estimate: float, p: float, chance: float, alpha: float) -> bool:
    return bool(p < alpha and estimate >= _LEAST_EXCESS * chance)


def _has_overlap(means: pd.DataFrame) -> bool:
    """Tell whether any selected channels have correlated signals."""
    return bool(means["n_overlapping"].sum())


def _overlap_explains(means: pd.DataFrame, alpha: float) -> bool:
    """Tell whether K-complexes co-occur only on channels whose signals are correlated."""
    if not _has_overlap(means):
        return False
    row = means.loc["primary", "mean_channels"]
    return not _holds_when_separate(row["excess_separate"], row["p_separate"], alpha)


def _holds_when_separate(excess: float, p: float, alpha: float) -> bool:
    return bool(p < alpha and excess >= _LEAST_SEPARATE)


def _verdict(row: pd.Series, alpha: float, overlap_explains: bool) -> str:
    if pd.isna(row["p_adjusted"]):
        return "too few patients for a test"
    verdict = "not clearly beyond chance"
    if _is_clear(row["excess"], row["p_adjusted"], row["mean_chance"], alpha):
        local = _is_clear(row["excess_local"], row["p_local"], row["mean_chance"], alpha)
        verdict = "beyond chance" if local else _SHARED_RATES
        if overlap_explains:
            verdict = _OVERLAP
    return f"{verdict}; adjusted p = {row['p_adjusted']:.2g}"


def _spread(means: pd.DataFrame, alpha: float, overlap_explains: bool) -> str:
    if ("primary", "mean_channels") not in means.index:
        return ""
    size, single = (means.loc["primary", name] for name in ("mean_channels", "share_single"))
    interval = (
        f"; the 95% CI of the excess is {size['excess_ci_low']:.2f} to {size['excess_ci_high']:.2f}"
        * pd.notna(size["p_adjusted"])
    )
    verdict = _verdict(size, alpha, overlap_explains)
    return (
        f"A K-complex event spans {size['mean']:.2f} channels, against {size['mean_chance']:.2f} "
        f"with the channels shifted in time ({verdict}){interval}. "
        f"{single['mean']:.0%} of events lie on one channel, against {single['mean_chance']:.0%}."
    )


def _matches(means: pd.DataFrame, alpha: float, overlap_explains: bool) -> str:
    if ("all", "share_added") not in means.index:
        return ""
    added = means.loc["all", "share_added"]
    return (
        f" Template matches add {added['mean']:.0%} to the K-complexes, where chance adds "
        f"{added['mean_chance']:.0%} ({_verdict(added, alpha, overlap_explains)})."
    )


def _stages(group: SavedGroup, alpha: float, has_overlap: bool) -> str:
    tests = group.table(tables.KC_SPREAD_TESTS).dropna(subset="p_adjusted")
    for row in tests.query("events == 'primary' and measure == 'mean_channels'").itertuples():
        chance = max(row.mean_n2_chance, row.mean_n3_chance)
        if not _is_clear(abs(row.estimate), row.p_adjusted, chance, alpha):
            return "Beyond chance, N2 and N3 do not clearly differ in channels per K-complex event."
        if row.estimate < 0:
            return (
                "K-complex events exceed chance by less in N3 than in N2. That shows no difference "
                "in spread, as N3's other waves hide and dilute shared K-complexes."
            )
        if has_overlap and not _holds_when_separate(row.estimate_separate, row.p_separate, alpha):
            return f"K-complex events are larger in N3 than in N2, but {_OVERLAP}."
        if not _is_clear(row.estimate_local, row.p_local, chance, alpha):
            return f"K-complex events are larger in N3 than in N2, but {_SHARED_RATES}."
        return (
            f"Beyond chance, K-complex events span {row.estimate:.2f} more channels in N3 than in "
            f"N2 (95% CI {row.ci_low:.2f} to {row.ci_high:.2f}; {row.n_participants} patients; "
            f"adjusted p = {row.p_adjusted:.2g})."
        )
    return ""
