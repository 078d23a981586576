"""The methods text of the PAC analysis."""

from bidsapp.analyses.pac.method.exclusion import SMALL_PEAK_MARGIN
from bidsapp.analyses.pac.method.windows import LONGER_WINDOW_FACTOR
from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.settings import PacSettings, Settings
from bidsapp.vocabulary import format_range

REFERENCES = (
    "Amiri M, Frauscher B, Gotman J (2016). Phase-amplitude coupling is elevated in deep sleep and "
    "in the onset zone of focal epileptic seizures. Front Hum Neurosci 10:387.",
    "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
    "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210.",
)
_PHASE_TESTS = (
    "Preferred phases were doubled, so that they did not depend on a channel's sign, pooled per "
    "patient, and tested with Rayleigh's test. The phases themselves were tested only where the "
    "channels' polarities were given."
)


def methods_text(context: MethodsContext) -> str:
    """Describe how PAC was measured and, for the group, modelled."""
    settings = context.settings
    passages = [
        _analysed_time(settings),
        *_dropped_time(settings.pac),
        *_filters(settings.pac),
        _measures(settings.pac),
    ]
    if context.with_group:
        passages += [
            _models(settings),
            _multiple_tests(settings),
            _verdicts(settings),
            _PHASE_TESTS,
        ]
    return " ".join(passages)


def _analysed_time(settings: Settings) -> str:
    pac = settings.pac
    amount = f"all windows of {pac.window:g} s" if pac.whole_night else f"up to {pac.window:g} s"
    return (
        "Phase-amplitude coupling (Amiri, Frauscher and Gotman 2016) was measured per channel and "
        f"sleep stage in {amount} of usable signal, at least {settings.stage_margin:g} s away from "
        f"changes of stage. At least {pac.min_length:g} s had to remain after the removal of "
        f"artefacts; where less remained, a window of {LONGER_WINDOW_FACTOR * pac.window:g} s was "
        "tried."
    )


def _dropped_time(pac: PacSettings) -> list[str]:
    passages = []
    if pac.exclude_spikes:
        before, after = pac.spike_window
        passages.append(
            f"The time from {before:g} to {after:g} s around each spike was dropped, and its fast "
            "activity was removed before filtering."
        )
    if pac.exclude_spikes and pac.transient_threshold:
        passages.append(
            f"Sharp transients of {pac.transient_threshold:g} robust SD in the whitened 20-110 Hz "
            f"signal were treated like spikes. Gaps under {pac.run_gap:g} s between dropped "
            "stretches were dropped too. Where transients were dense, the time within "
            f"{SMALL_PEAK_MARGIN:g} s of every peak of {pac.transient_threshold_if_dense:g} robust "
            "SD was also dropped."
        )
    if pac.burst_threshold:
        passages.append(
            f"Bursts of fast activity of {pac.burst_threshold:g} robust SD, in all channels "
            "together or in the sub-bands of one channel, were left out as muscle or movement "
            "artefacts."
        )
    return passages


def _filters(pac: PacSettings) -> list[str]:
    phases = ", ".join(f"{name} {format_range(band)} Hz" for name, band in pac.phase_bands.items())
    classes = []
    for name, sub_bands in pac.amplitude_bands.items():
        lowest, _ = min(sub_bands)
        _, highest = max(sub_bands)
        classes.append(f"{name} {format_range((lowest, highest))} Hz in {len(sub_bands)} sub-bands")
    passages = [
        f"Phases ({phases}) and envelopes ({', '.join(classes)}, as far as the recording's "
        "bandwidth allowed) were taken from the analytic signal after zero-phase filtering."
    ]
    if pac.widen_bands:
        passages.append("Sub-bands were widened to twice the upper edge of the phase band.")
    if pac.wide_bands and pac.phases_for_wide_bands:
        edges = ", ".join(format_range(band) for bands in pac.wide_bands.values() for band in bands)
        passages.append(
            f"For the {', '.join(pac.phases_for_wide_bands)} phases, envelopes were also taken in "
            f"bands wide enough to hold their sidebands ({edges} Hz)."
        )
    return passages


def _measures(pac: PacSettings) -> str:
    return (
        f"The modulation index (MI; Tort et al. 2010) was computed over {pac.n_bins} phase bins, "
        f"and tested against {pac.n_surrogates} surrogates in which the envelope was shifted "
        "circularly in time. Excess MI was the MI minus the mean MI of the surrogates with a shift "
        f"of at least {pac.min_shift:g} s. Relative delta power was the power at "
        f"{format_range(pac.delta_band)} Hz divided by the power at {format_range(pac.power_band)} "
        "Hz, in the same time."
    )


def _models(settings: Settings) -> str:
    return (
        f"For each pair of bands, the outcome was {settings.group.outcome_in_words()}, with the "
        "measure averaged over the sub-bands. A linear mixed model had fixed effects of stage, "
        "zone and their interaction, as far as the data allowed, and random intercepts for "
        "patient, patient by stage, patient by zone and channel. The residual variance was "
        "inversely proportional to a fitted power of the time analysed. Type III tests were "
        "adjusted over the pairs of bands by Holm's method, and contrasts by Tukey's method. "
        "Relative delta power was modelled in the same way. The mixed ANOVA of Amiri et al., with "
        "channels as the units and missing stages filled from the nearest channel, is given for "
        "comparison."
    )


def _multiple_tests(settings: Settings) -> str:
    # "delta-gamma:SOZ-NoZ:N3" becomes "delta-gamma SOZ-NoZ within N3".
    names = [
        str(contrast).replace(":", " ", 1).replace(":", " within ")
        for contrast in settings.primary_contrasts
    ]
    return (
        f"The primary contrasts were {', '.join(names)}; their p values were adjusted only for "
        "other primary contrasts of the same factor. All other contrasts were exploratory, and "
        "were adjusted by Holm's method over all contrasts and bands of their factor. For these, "
        "the significance level was shared equally between the delta phase and the faster phases, "
        "and was halved if the factor had a primary contrast."
    )


def _verdicts(settings: Settings) -> str:
    return (
        "The verdict on each contrast rested on a test with patients as the units. This was a "
        "paired t test across patients or, for zones where the lobes were known, a regression on "
        "patient, lobe and zone with a jackknife over patients. For contrasts without that "
        "regression, the mixed model had to agree. A finding also had to exceed the effect that "
        f"undetected spikes produced in simulations ({settings.group.least_outcome:.2g} for the "
        "delta phase). It had to keep half of its size and its significance in three sensitivity "
        "analyses: under a stricter exclusion of transients; for zones, with signal size as a "
        "covariate; and for phases above delta, without the coupling that sharp waves could give, "
        "as estimated from bicoherence and from the shape of the modulation. A difference that "
        "held but could not be separated from such a confound was called qualified."
    )
