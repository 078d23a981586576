"""The methods text of the PAC analysis."""

from bidsapp.report.pages.contributions import MethodsContext
from bidsapp.settings import Settings
from bidsapp.vocabulary import format_range

REFERENCES = (
    "Amiri M, Frauscher B, Gotman J (2016). Phase-amplitude coupling is elevated in deep sleep and "
    "in the onset zone of focal epileptic seizures. Front Hum Neurosci 10:387.",
    "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
    "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210.",
)


def methods_text(context: MethodsContext) -> str:
    """Describe how PAC was measured and, for the group, modelled."""
    settings, with_group = context.settings, context.with_group
    if with_group:
        return _participant(settings) + _group(settings)
    return _participant(settings)


def _participant(settings: Settings) -> str:
    pac = settings.pac
    phases = ", ".join(f"{name} {format_range(band)} Hz" for name, band in pac.phase_bands.items())
    amplitudes = ", ".join(
        f"{name} {format_range((min(bands)[0], max(bands)[1]))} Hz in {len(bands)} sub-bands"
        for name, bands in pac.amplitude_bands.items()
    )
    taken = f"all windows of {pac.window:g} s" if pac.whole_night else f"up to {pac.window:g} s"
    before, after = pac.spike_window
    dropped = (
        f"Time from {before:g} to {after:g} s around each spike was dropped, and its fast activity "
        "silenced before filtering. "
    )
    if pac.transient_threshold:
        dropped += (
            "The same was done around sharp transients of "
            f"{pac.transient_threshold:g} robust SD in the whitened 20-110 Hz signal, in gaps "
            f"under {pac.run_gap:g} s between such stretches and, where transients were dense, "
            f"within 0.12 s of peaks of {pac.transient_threshold_if_dense:g} SD. "
        )
    muscle = (
        f"Bursts of fast activity of {pac.burst_threshold:g} robust SD, over all channels or over "
        "one channel's sub-bands, were left out as muscle or movement. "
    )
    wide = (
        "Sub-bands were widened to twice the phase band's upper edge. " if pac.widen_bands else ""
    )
    if pac.wide_bands and pac.phases_for_wide_bands:
        edges = ", ".join(format_range(band) for bands in pac.wide_bands.values() for band in bands)
        wide += (
            f"For the {', '.join(pac.phases_for_wide_bands)} phases, envelopes were also taken in "
            f"bands wide enough to hold their sidebands ({edges} Hz). "
        )
    left_out = dropped * pac.exclude_spikes + muscle * bool(pac.burst_threshold)
    return (
        "Phase-amplitude coupling (Amiri, Frauscher and Gotman 2016) was measured per channel and "
        f"sleep stage in {taken} of usable signal (at least {pac.min_length:g} s), "
        f"{settings.stage_margin:g} s clear of stage changes. {left_out}"
        f"Phases ({phases}) and envelopes ({amplitudes}, as far as the recording held them) came "
        f"from zero-phase filters and the analytic signal. {wide}"
        f"The modulation index (MI; Tort et al. 2010) "
        f"over {pac.n_bins} phase bins was ranked among {pac.n_surrogates} circular shifts. "
        f"Excess MI is the MI minus the mean of the shifts of at least {pac.min_shift:g} s. "
        f"Relative delta power is the power at {format_range(pac.delta_band)} Hz over that at "
        f"{format_range(pac.power_band)} Hz, in the same time."
    )


def _group(settings: Settings) -> str:
    return (
        f" For each pair of bands, {settings.group.outcome_in_words()}, with the measure averaged "
        "over sub-bands, was modelled with fixed effects of stage, zone and their interaction, as "
        "far as the data held them, and random intercepts for patient, patient by stage, patient "
        "by zone and channel. The residual variance fell as a fitted power of the time analysed. "
        "Type III tests were adjusted over the pairs of bands by Holm's method, and contrasts by "
        "Tukey's. Relative delta power was modelled alike. The paper's mixed ANOVA, with channels "
        "as units and missing stages filled from the nearest channel, is given for comparison. "
        f"{_primary(settings)} "
        "The verdict on each contrast rested on a test with patients as the units: a t test of the "
        "patients' own differences or, for zones where lobes were known, a regression on patient, "
        "lobe and zone with a jackknife over patients. For contrasts without that "
        "regression, the mixed model had to agree. A finding also had to exceed what missed spikes "
        f"left in simulations ({settings.group.least_outcome:.2g} for the delta phase). It had to "
        "keep half its size and its significance under a stricter exclusion of transients, for "
        "zones when adjusted for signal size, and for phases above delta without the coupling that "
        "sharp waves could give, as estimated from bicoherence and from the shape of the "
        "modulation. A difference that held but could not be told from such a confound was called "
        "qualified. "
        "Doubled preferred phases, which do not depend on a channel's sign, were pooled per "
        "patient and tested with Rayleigh's test; signed ones were tested only where polarities "
        "were given."
    )


def _primary(settings: Settings) -> str:
    named = [
        str(contrast).replace(":", " ", 1).replace(":", " within ")
        for contrast in settings.primary_contrasts
    ]
    return (
        f"The primary contrasts were {', '.join(named)}; their p values were adjusted only for "
        "other primary contrasts of the same factor. All other contrasts were exploratory, and "
        "adjusted by Holm's method over all contrasts and bands of their factor, with the level "
        "shared equally between the delta phase and the faster phases, and halved if the factor "
        "had a primary contrast."
    )
