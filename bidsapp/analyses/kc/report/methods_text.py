"""The methods text of the K-complex analysis."""

from bidsapp.analyses.kc.method.across_channels import sources
from bidsapp.analyses.kc.participant import record_facts
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.settings import KcSettings, Settings
from bidsapp.vocabulary import format_range

REFERENCES = (
    "Mak-McCully RA et al. (2015). Distribution, amplitude, incidence, co-occurrence, and "
    "propagation of human K-complexes in focal transcortical recordings. eNeuro 2(4).",
    "Nakagawa S, Schielzeth H (2013). A general and simple method for obtaining R² from "
    "generalized linear mixed-effects models. Methods Ecol Evol 4:133-142.",
)


_SPIKE_PLACES = {
    "own": "on the channel",
    "nearby": "on the channel or near it",
    "all": "on the channel, near it or on any irritative channel",
}


def methods_text(context: MethodsContext) -> str:
    """Describe how K-complexes were found and, for the group, modelled."""
    settings = context.settings
    # The results of release 0.2.0 have no chance levels, and lack some other steps too.
    with_chance = record_facts.have_chance_levels(context.records)
    if context.records:
        with_marks = any(map(record_facts.is_marked, context.records))
    else:
        with_marks = settings.kc.source != "detected"
    sentences = [
        *_detection(settings.kc, with_marks=with_marks, with_chance=with_chance),
        *_confirmation(settings.kc),
        *_selection(settings, with_chance=with_chance),
        *_across_channels(settings.kc, with_chance=with_chance),
    ]
    if context.with_group:
        sentences += _group_models(settings.kc, with_chance=with_chance)
    return " ".join(sentences)


def _detection(kc: KcSettings, *, with_marks: bool, with_chance: bool) -> list[str]:
    subject = "K-complexes (KCs; after Mak-McCully et al. 2015)"
    band = f"in the {format_range(kc.band)} Hz band"
    if with_marks:
        origin = (
            f"{subject} were taken from a recording's marks where it had any, and each mark was "
            f"moved to the highest peak within {kc.mark_reach:g} s. Otherwise they were detected "
            f"{band}."
        )
    else:
        origin = f"{subject} were detected automatically {band}."

    if kc.fixed_threshold:
        threshold = f"{kc.fixed_threshold:g} µV"
    else:
        sleep = "N2 (or, without N2, its other sleep)" if with_chance else "NREM sleep"
        threshold = f"{kc.threshold:g} robust standard deviations of the channel's {sleep}"
    quiet_start, quiet_stop = kc.isolation_window
    return [
        origin,
        f"A detected KC was a half-wave of {format_range(kc.duration)} s that reached {threshold}.",
        f"It followed no spike {_SPIKE_PLACES[kc.spike_reach]}, was not one of three similar "
        f"waves in a row, and had no deflection over {kc.isolation_ratio:.0%} of its amplitude "
        f"from {quiet_start:g} to {quiet_stop:g} s relative to its peak.",
    ]


def _confirmation(kc: KcSettings) -> list[str]:
    baseline_start, baseline_stop = kc.gamma_baseline
    sentences = [
        "The downstate of a channel was the sign at which the gamma envelope fell below its "
        f"baseline from {baseline_start:g} to {baseline_stop:g} s (t test, adjusted "
        f"p < {kc.alpha:g})."
    ]
    if kc.min_gamma_drop:
        sentences.append(
            f"A channel was confirmed only if gamma fell by {kc.min_gamma_drop:g}% at its KCs or, "
            "where the KCs were too few to tell, by half as much at all slow waves."
        )
    return sentences


def _selection(settings: Settings, *, with_chance: bool) -> list[str]:
    kc = settings.kc
    criteria = ["lay outside the seizure onset and irritative zones"]
    if with_chance:
        criteria.append(f"had fewer than {settings.spikes.irritative_rate:g} spikes a minute")
        criteria.append("had under a third of their large waves explained by spikes")
    if not kc.select_hippocampus:
        criteria.append("were not labelled hippocampus or amygdala")
    if kc.min_amplitude:
        criteria.append(f"had a median KC amplitude of at least {kc.min_amplitude:g} µV")
    sentences = [
        f"Confirmed channels were selected if they {', '.join(criteria)} and shared no contact."
    ]
    if kc.one_per_source:
        limits = sources.ONE_SOURCE
        sentences.append(
            "Of channels that showed one source, the one with the largest KCs was kept. Two "
            "channels showed one source if their whitened signals correlated by at least "
            f"{limits.low:g} at {format_range(sources.LOW_BAND)} Hz and {limits.gamma:g} in gamma, "
            "also with the median of the channels regressed out, or by at least "
            f"{limits.low_alone:g} in the low band alone."
        )
    return sentences


def _across_channels(kc: KcSettings, *, with_chance: bool) -> list[str]:
    sentences = [
        f"Peaks of selected channels within {1000 * kc.event_window:g} ms of the first formed an "
        "event.",
        f"Co-occurrence was tested against {kc.n_shuffles} shuffles of the intervals between KCs, "
        f"within stretches of one stage of up to {kc.shuffle_stretch:g} s.",
        "The order of the peaks was tested in sets of two to five channels, by the count of the "
        "most common order. Both tests were Bonferroni-adjusted.",
    ]
    if kc.templates:
        sentences.append(
            f"Each channel's mean KC ({format_range(kc.template_band)} Hz) was slid as a template "
            "over the events that the channel missed. It matched if its score exceeded percentile "
            f"{kc.template_percentile:g} of the scores in epochs free of KCs and slow oscillations."
        )
    if with_chance:
        sentences.append(
            f"Chance levels came from up to {kc.n_shifts} surrogates, which went through the same "
            "steps. In each, every channel was shifted circularly in time within the stretches "
            "used for shuffling."
        )
    sentences.append(
        "Front-to-back pairs lay on different shafts of one hemisphere, at most "
        f"{kc.max_lateral_gap:g} mm apart from left to right."
    )
    return sentences


def _group_models(kc: KcSettings, *, with_chance: bool) -> list[str]:
    sentences = [
        "Log amplitude and the Box-Cox-transformed interval between KCs were modelled by region, "
        "with random intercepts for patient and channel.",
        "Delay was regressed on sagittal distance, for the means of pairs (random effect of "
        "patient) and for single events (random effects of patient and pair), with Nakagawa and "
        "Schielzeth's marginal R². The slope was also tested by leaving out each patient in turn.",
        "N3 was compared with N2 by paired t tests of the patients' means, and by a chi-square "
        "test of channels per event in each patient.",
    ]
    if with_chance:
        sentences += [
            "The regional models were repeated with the logarithm of the background as a "
            "covariate.",
            "Spread and template matches were tested, and compared between stages, as each "
            "patient's excess over the surrogates, and over surrogates shifted within 3 s.",
            "For the main estimate of delay, all detected or marked peaks of a pair of channels "
            "that lay within 0.6 s were matched. Their delays were fitted as a mixture of chance "
            "matches and normal scatter about a line through the origin in the front-to-back "
            "distance, with a jackknife over patients.",
        ]
    if kc.one_per_source:
        limits = sources.OVERLAP
        sentences.append(
            f"Pairs of channels that correlated by at least {limits.low:g} in the low band and in "
            f"gamma, or by at least {limits.low_alone:g} in the low band alone, were left out of "
            "the main estimate of delay. Spread was claimed only if the other pairs showed it too."
        )
    return sentences
