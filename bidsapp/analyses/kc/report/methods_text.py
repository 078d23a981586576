"""The methods text of the K-complex analysis."""

from bidsapp.analyses.kc.method.across_channels import sources
from bidsapp.analyses.kc.participant import record_facts
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.settings import Settings
from bidsapp.vocabulary import format_range

REFERENCES = (
    "Mak-McCully RA et al. (2015). Distribution, amplitude, incidence, co-occurrence, and "
    "propagation of human K-complexes in focal transcortical recordings. eNeuro 2(4).",
    "Nakagawa S, Schielzeth H (2013). A general and simple method for obtaining R² from "
    "generalized linear mixed-effects models. Methods Ecol Evol 4:133-142.",
)


def methods_text(context: MethodsContext) -> str:
    """Describe how K-complexes were found and, for the group, modelled."""
    settings = context.settings
    with_chance = record_facts.have_chance_levels(context.records)
    if context.records:
        with_marks = any(map(record_facts.is_marked, context.records))
    else:
        with_marks = settings.kc.source != "detected"
    text = _participant(settings, with_marks=with_marks, with_chance=with_chance)
    if context.with_group:
        text += _GROUP
        if with_chance:
            text += _GROUP_CHANCE
        if settings.kc.one_per_source:
            text += _GROUP_SOURCES
    return text


def _participant(settings: Settings, *, with_marks: bool, with_chance: bool) -> str:
    kc = settings.kc
    found = (
        "were taken from a recording's marks where it had any, each moved to the highest peak "
        f"within {kc.mark_reach:g} s. Otherwise they were detected"
        if with_marks
        else "were detected automatically"
    )
    sleep = "N2 (or else its other sleep)" if with_chance else "NREM sleep"
    threshold = f"{kc.threshold:g} robust standard deviations of the channel's {sleep}"
    if kc.fixed_threshold:
        threshold = f"{kc.fixed_threshold:g} µV"
    excluded = (
        f", had fewer than {settings.spikes.irritative_rate:g} spikes a minute, had under a third "
        "of their large waves explained by spikes"
    ) * with_chance + ", were not labelled hippocampus or amygdala" * (not kc.select_hippocampus)
    least_drop = one_per_source = ""
    if kc.min_gamma_drop:
        least_drop = (
            f" A channel was confirmed only if gamma fell by {kc.min_gamma_drop:g}% at its KCs or, "
            "where they were too few to tell, by half as much at all slow waves."
        )
    if kc.min_amplitude:
        excluded += f", had KCs with a median of at least {kc.min_amplitude:g} µV"
    if kc.one_per_source:
        one_per_source = (
            "Of channels that showed one source, the one with the largest KCs was kept: "
            f"their whitened signals correlated by {sources.ONE_SOURCE[0]:g} at "
            f"{format_range(sources.LOW_BAND)} Hz and by {sources.ONE_SOURCE[1]:g} in gamma, also given "
            f"the median of the channels, or by {sources.SAME_WAVES:g} in the low band alone. "
        )
    templates = (
        f"Each channel's mean KC ({format_range(kc.template_band)} Hz) was slid over the events that it "
        f"missed, and matched above percentile {kc.template_percentile:g} of epochs free of KCs "
        "and slow oscillations. "
    )
    shifts = (
        f"Chance levels came from up to {kc.n_shifts} circular shifts of every channel within "
        "those stretches, each put through the same steps. "
    )
    return (
        f"K-complexes (KCs; after Mak-McCully et al. 2015) {found} in the {format_range(kc.band)} Hz "
        f"band, as half-waves of {format_range(kc.duration)} s that reached {threshold}, followed no "
        f"spike {_SPIKES_ON[kc.spike_reach]}, were not among three "
        f"similar waves in a row, and had no deflection over {kc.isolation_ratio:.0%} of their "
        f"peak from {kc.isolation_window[0]:g} to {kc.isolation_window[1]:g} s. The downstate was "
        f"the sign at which the gamma envelope fell against {kc.gamma_baseline[0]:g} to "
        f"{kc.gamma_baseline[1]:g} s (t test, adjusted p < {kc.alpha:g}).{least_drop} "
        "Confirmed channels were "
        f"selected if they lay outside the seizure onset and irritative zones{excluded} and shared "
        f"no contact. {one_per_source}"
        f"Peaks of selected channels within {1000 * kc.event_window:g} ms of the first formed an "
        "event. "
        f"Co-occurrence was tested against {kc.n_shuffles} shuffles of the intervals within "
        f"stretches of one stage of up to {kc.shuffle_stretch:g} s, and order in sets of two to "
        "five channels by the count of the commonest order, both with Bonferroni's adjustment. "
        f"{templates * kc.templates}{shifts * with_chance}"
        "Front-to-back pairs lay on different shafts of one hemisphere, at most "
        f"{kc.max_lateral_gap:g} mm apart from left to right."
    )


_SPIKES_ON = {
    "own": "on the channel",
    "nearby": "on the channel or near it",
    "all": "on the channel, near it or on any irritative one",
}
_GROUP = (
    " Log amplitude and the Box-Cox-transformed interval between KCs were modelled by region, with "
    "random intercepts for patient and channel. Delay was regressed on sagittal distance for pair "
    "means (random patient) and single events (random patient and pair), with Nakagawa and "
    "Schielzeth's marginal R², and also tested by leaving out each patient in turn. N3 was "
    "compared with N2 by paired t tests of the patients' means, and by a chi-square test of "
    "channels per event in each patient."
)
_GROUP_SOURCES = (
    f" Pairs of channels that correlated by {sources.OVERLAP[0]:g} in the low band and in gamma, "
    f"or by {sources.OVERLAPPING_WAVES:g} in the low band alone, were left out of that estimate, "
    "and spread was claimed only if the other pairs showed it too."
)
_GROUP_CHANCE = (
    " The regional models were repeated with the logarithm of the background as a covariate. "
    "Spread and template matches were tested, and compared between stages, as the patients' excess "
    "over chance, and over shifts within 3 s. The main estimate of delay matched all primary peaks "
    "of a pair within 0.6 s, and fitted them as a mixture of chance matches and a normal scatter "
    "about a line through the origin in the front-to-back distance, with a jackknife over patients."
)
