"""The K-complex paragraphs of the group report's summary, and the rules for what they claim.

Events on several channels are called more than chance only if they pass three checks:

1. They exceed the chance level from circular time shifts of the channels.
2. They exceed that from local shifts, which keep changes of rate that the channels share.
3. If some channels have correlated signals, the other pairs of channels show an excess too.
"""

import pandas as pd

from bidsapp.analyses.kc.group import tables
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.report.pages.page import Page

# An excess must reach this share of its chance level. Less is within the error of the shifts.
_LEAST_RELATIVE_EXCESS = 0.05
# The excess on uncorrelated channels must reach this many pairs of close peaks per K-complex,
# because a slight overlap of two channels' fields is not detected.
_LEAST_EXCESS_SEPARATE = 0.01

_SHARED_RATES = "rates that rise and fall together can explain the excess"
_OVERLAP = "channels with correlated signals, as from volume conduction, can explain the excess"
# The sentence that is added if a variant of the pairwise model does not confirm the delay.
_DELAY_CAVEATS = {
    "pairwise_onset": "The onsets do not show this delay, so the waves may differ in duration "
    "and may not travel.",
    "pairwise_without_temporal": "The delay is not shown without the pairs of channels that end "
    "in the temporal lobe.",
}


def add_kc_findings(page: Page, group: SavedGroup) -> None:
    """Add the results on delay, spread and sleep stages, each beside what the paper found."""
    alpha = group.record.settings_used().group.alpha
    means = group.table(tables.KC_SPREAD_MEANS).dropna(subset="mean_chance")
    means = means.set_index(["events", "measure"])
    has_overlap = bool(means["n_overlapping"].sum())
    overlap_explains = False
    if has_overlap:
        size = means.loc["primary", "mean_channels"]
        overlap_explains = not _holds_on_uncorrelated_channels(
            size["excess_separate"], p=size["p_separate"], alpha=alpha
        )

    page.finding(
        _delay_text(group, alpha),
        "Mak-McCully et al. (9 patients): a slight delay from front to back (p = 0.007), in which "
        "distance explained 2% of the variance.",
    )

    spread_sentences = []
    if ("primary", "mean_channels") in means.index:
        spread_sentences.append(_spread_text(means, alpha, overlap_explains=overlap_explains))
        spread_sentences.append(_patients_beyond_chance_text(group))
    if ("all", "share_added") in means.index:
        spread_sentences.append(_matches_text(means, alpha, overlap_explains=overlap_explains))
    page.finding(
        " ".join(spread_sentences),
        "Mak-McCully et al.: 76% of events lay on one channel, fewer than with shuffled intervals. "
        "With template matches, for which the paper has no chance level, 15% lay on one channel.",
    )

    page.finding(
        _stages_text(group, alpha, has_overlap=has_overlap),
        "Mak-McCully et al.: N2 and N3 were alike.",
    )


def _is_clear_excess(excess: float, *, p: float, chance: float, alpha: float) -> bool:
    """Tell whether an excess is significant, and large enough for its `chance` level."""
    return bool(p < alpha and excess >= _LEAST_RELATIVE_EXCESS * chance)


def _holds_on_uncorrelated_channels(excess_separate: float, *, p: float, alpha: float) -> bool:
    """Tell whether the excess on uncorrelated channels is significant and large enough."""
    return bool(p < alpha and excess_separate >= _LEAST_EXCESS_SEPARATE)


def _delay_text(group: SavedGroup, alpha: float) -> str:
    """Describe the slope of the pairwise model. The text is empty if there are no pairs."""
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

    estimate = (
        f"K-complex delay from front to back: {fit['slope']:.2f} ms/mm (95% CI {fit['ci_low']:.2f} "
        f"to {fit['ci_high']:.2f}; p = {fit['p']:.2g}), from peaks matched pair by pair, with the "
        f"{fit['n_participants']} patients as units."
    )
    if fit["p"] >= alpha:
        return f"{estimate} No direction of travel is shown."

    leading_end = "front" if fit["slope"] > 0 else "back"
    direction = f"K-complexes peak earlier at the {leading_end}"
    if pd.notna(fit["n_agreeing"]):
        direction += f" in {fit['n_agreeing']} of these patients"
    sentences = [estimate, f"{direction}."]
    for model, caveat in _DELAY_CAVEATS.items():
        variant = fits.loc[model]
        is_significant = pd.notna(variant["p"]) and variant["p"] < alpha
        if not is_significant or variant["slope"] * fit["slope"] < 0:
            sentences.append(caveat)
    return " ".join(sentences)


def _verdict(test: pd.Series, alpha: float, *, overlap_explains: bool) -> str:
    """Say in a clause whether a row of kc_spread_means passes the three checks."""
    if pd.isna(test["p_adjusted"]):
        return "too few patients for a test"
    chance = test["mean_chance"]
    if not _is_clear_excess(test["excess"], p=test["p_adjusted"], chance=chance, alpha=alpha):
        verdict = "not clearly beyond chance"
    elif overlap_explains:
        verdict = _OVERLAP
    elif not _is_clear_excess(test["excess_local"], p=test["p_local"], chance=chance, alpha=alpha):
        verdict = _SHARED_RATES
    else:
        verdict = "beyond chance"
    return f"{verdict}; adjusted p = {test['p_adjusted']:.2g}"


def _spread_text(means: pd.DataFrame, alpha: float, *, overlap_explains: bool) -> str:
    """Give the channels per event and the share of events on one channel, against chance."""
    size = means.loc["primary", "mean_channels"]
    single = means.loc["primary", "share_single"]
    verdict = _verdict(size, alpha, overlap_explains=overlap_explains)
    text = (
        f"A K-complex event spans {size['mean']:.2f} channels, against {size['mean_chance']:.2f} "
        f"with the channels shifted in time ({verdict})"
    )
    if pd.notna(size["p_adjusted"]):
        text += (
            f"; the 95% CI of the excess is {size['excess_ci_low']:.2f} to "
            f"{size['excess_ci_high']:.2f}"
        )
    return (
        f"{text}. {single['mean']:.0%} of events lie on one channel, against "
        f"{single['mean_chance']:.0%} by chance."
    )


def _patients_beyond_chance_text(group: SavedGroup) -> str:
    patients = group.table(tables.KC_SPREAD).query("events == 'primary' and n_channels > 1")
    excess = (patients["mean_channels"] - patients["mean_channels_chance"]).dropna()
    return f"Events are larger than by chance in {(excess > 0).sum()} of {len(excess)} patients."


def _matches_text(means: pd.DataFrame, alpha: float, *, overlap_explains: bool) -> str:
    added = means.loc["all", "share_added"]
    verdict = _verdict(added, alpha, overlap_explains=overlap_explains)
    return (
        f"Template matches add {added['mean']:.0%} to the K-complexes, where chance adds "
        f"{added['mean_chance']:.0%} ({verdict})."
    )


def _stages_text(group: SavedGroup, alpha: float, *, has_overlap: bool) -> str:
    """Say whether events span more channels in N3 than in N2. It is empty without a test."""
    tests = group.table(tables.KC_SPREAD_TESTS).dropna(subset="p_adjusted")
    tests = tests.query("events == 'primary' and measure == 'mean_channels'")
    if tests.empty:
        return ""
    test = next(tests.itertuples())
    chance = max(test.mean_n2_chance, test.mean_n3_chance)

    if not _is_clear_excess(abs(test.estimate), p=test.p_adjusted, chance=chance, alpha=alpha):
        return "Beyond chance, N2 and N3 do not clearly differ in channels per K-complex event."
    if test.estimate < 0:
        return (
            "K-complex events exceed chance by less in N3 than in N2. This does not show a "
            "difference in spread, because the other slow waves of N3 hide shared K-complexes and "
            "add local events."
        )
    if has_overlap and not _holds_on_uncorrelated_channels(
        test.estimate_separate, p=test.p_separate, alpha=alpha
    ):
        return f"K-complex events are larger in N3 than in N2, but {_OVERLAP}."
    if not _is_clear_excess(test.estimate_local, p=test.p_local, chance=chance, alpha=alpha):
        return f"K-complex events are larger in N3 than in N2, but {_SHARED_RATES}."
    return (
        f"Beyond chance, K-complex events span {test.estimate:.2f} more channels in N3 than in "
        f"N2 (95% CI {test.ci_low:.2f} to {test.ci_high:.2f}; {test.n_participants} patients; "
        f"adjusted p = {test.p_adjusted:.2g})."
    )
