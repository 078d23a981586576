"""Methods text from the settings in force, and the versions used."""

from importlib import metadata

from bidsapp import __version__
from bidsapp.derivatives.folder import SIMULATED
from bidsapp.derivatives.record import SetRecord
from bidsapp.report.page import Page
from bidsapp.settings import Settings
from bidsapp.vocabulary import Band

_LIBRARIES = (
    "edfio", "matplotlib", "mne", "mne-bids", "nibabel", "nilearn", "numba", "numpy", "pandas",
    "pybids", "scipy", "statsmodels",
)  # fmt: skip
# Each is listed where the text names its first author.
_SOURCES = (
    "Amiri M, Frauscher B, Gotman J (2016). Phase-amplitude coupling is elevated in deep sleep and "
    "in the onset zone of focal epileptic seizures. Front Hum Neurosci 10:387.",
    "Janca R et al. (2015). Detection of interictal epileptiform discharges using signal envelope "
    "distribution modelling. Brain Topogr 28:172-183.",
    "Mak-McCully RA et al. (2015). Distribution, amplitude, incidence, co-occurrence, and "
    "propagation of human K-complexes in focal transcortical recordings. eNeuro 2(4).",
    "Nakagawa S, Schielzeth H (2013). A general and simple method for obtaining R² from "
    "generalized linear mixed-effects models. Methods Ecol Evol 4:133-142.",
    "Tort ABL, Komorowski R, Eichenbaum H, Kopell N (2010). Measuring phase-amplitude coupling "
    "between neuronal oscillations of different frequencies. J Neurophysiol 104:1195-1210.",
)


def versions() -> dict[str, str]:
    """This program's version and those of the libraries that shape its results."""
    return {"ieeg-sleep": __version__} | {name: metadata.version(name) for name in _LIBRARIES}


def add_methods(page: Page, record: SetRecord, simulated: bool, with_group: bool) -> None:
    """End a report with its methods and versions."""
    page.heading("Methods")
    page.text(*methods_text(record.methods(), simulated, with_group, record.kc_chance))
    used = ", ".join(f"{name} {version}" for name, version in versions().items())
    page.text(f"This page was made with {used}. The logs folder has the versions of each run.")


def methods_text(
    settings: Settings, simulated: bool, with_group: bool, kc_chance: bool
) -> list[str]:
    """Paragraphs for a paper's methods section."""
    paragraphs = [SIMULATED] if simulated else []
    spikes, fast = settings.spikes, ""
    if spikes.fast_threshold:
        fast = (
            f", and as brief 20-80 Hz peaks of {spikes.fast_threshold:g} robust standard "
            f"deviations (SD), or {spikes.fast_threshold_among_spikes:g} among other spikes"
        )
    paragraphs.append(
        "Recordings were analysed with ieeg-sleep in a bipolar montage of adjacent contacts. Mains "
        "and its harmonics were removed. Flat or clipped stretches, gross artefacts, and marked "
        "seizures, artefacts and stimulation were left out. Interictal spikes were detected in "
        f"the {_span(settings.spikes.band)} Hz envelope (Janca et al. 2015), with tests of "
        f"brevity and sharpness{fast}."
    )
    if "pac" in settings.analyses:
        paragraphs.append(_pac(settings) + (_pac_group(settings) if with_group else ""))
    if "kc" in settings.analyses:
        group = _KC_GROUP + _KC_GROUP_CHANCE * kc_chance
        paragraphs.append(_kc(settings, kc_chance) + group * with_group)
    if with_group:
        paragraphs.append(
            "Mixed models were fitted by restricted maximum likelihood and tested with "
            "Satterthwaite's degrees of freedom."
        )
    text = " ".join(paragraphs)
    return paragraphs + [source for source in _SOURCES if source.partition(" ")[0] in text]


def _pac(settings: Settings) -> str:
    pac = settings.pac
    phases = ", ".join(f"{name} {_span(band)} Hz" for name, band in pac.phase_bands.items())
    amplitudes = ", ".join(
        f"{name} {_span((min(bands)[0], max(bands)[1]))} Hz in {len(bands)} sub-bands"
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
            f"So was that around sharp transients of {pac.transient_threshold:g} robust SD in the "
            f"whitened 20-110 Hz signal, gaps under {pac.run_gap:g} s between those stretches and, "
            f"where they were dense, peaks of {pac.transient_threshold_if_dense:g} SD. "
        )
    muscle = (
        f"Bursts of fast activity of {pac.burst_threshold:g} robust SD, over all channels or over "
        "one channel's sub-bands, were left out as muscle or movement. "
    )
    wide = (
        "Sub-bands were widened to twice the phase band's upper edge. " if pac.widen_bands else ""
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
        f"Relative delta power is the power at {_span(pac.delta_band)} Hz over that at "
        f"{_span(pac.power_band)} Hz, in the same time."
    )


def _pac_group(settings: Settings) -> str:
    return (
        f" For each pair of bands, {settings.group.outcome_in_words()}, with the measure averaged "
        "over sub-bands, was modelled with fixed effects of stage, zone and their interaction, as "
        "far as the data held them, and random intercepts for patient, patient by stage, patient "
        "by zone and channel. The residual variance fell as a fitted power of the time analysed. "
        "Type III tests were adjusted over the pairs of bands by Holm's method, and contrasts by "
        "Tukey's. Relative delta power was modelled alike. The paper's mixed ANOVA, with channels "
        "as units and missing stages filled from the nearest channel, is given for comparison. "
        "A contrast was called a finding only if it also held in a t test of the patients' own "
        "differences (Holm-adjusted over contrasts and bands), reached "
        f"{settings.group.least_outcome:.2g}, and kept half its size and its significance under a "
        "stricter exclusion of transients and, for zones, adjusted for lobe and signal size. "
        "Doubled preferred phases, which do not depend on a channel's sign, were pooled per "
        "patient and tested with Rayleigh's test; signed ones were tested only where polarities "
        "were given."
    )


def _kc(settings: Settings, with_chance: bool) -> str:
    kc = settings.kc
    found = (
        "were taken from a recording's marks where it had any, each moved to the highest peak "
        f"within {kc.mark_reach:g} s. Otherwise they were detected"
        if kc.source != "detected"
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
    templates = (
        f"Each channel's mean KC ({_span(kc.template_band)} Hz) was slid over the events that it "
        f"missed, and matched above percentile {kc.template_percentile:g} of epochs free of KCs "
        "and slow oscillations. "
    )
    shifts = (
        f"Chance levels came from up to {kc.n_shifts} circular shifts of every channel within "
        "those stretches, each put through the same steps. "
    )
    return (
        f"K-complexes (KCs; after Mak-McCully et al. 2015) {found} in the {_span(kc.band)} Hz "
        f"band, as half-waves of {_span(kc.duration)} s that reached {threshold}, followed no "
        f"spike {_SPIKES_ON[kc.spike_reach]}, were not among three "
        f"like waves in a row, and had no deflection over {kc.isolation_ratio:.0%} of their peak "
        f"from {kc.isolation_window[0]:g} to {kc.isolation_window[1]:g} s. The downstate was the "
        f"sign at which the gamma envelope fell against {kc.gamma_baseline[0]:g} to "
        f"{kc.gamma_baseline[1]:g} s (t test, adjusted p < {kc.alpha:g}). Confirmed channels were "
        f"selected if they lay outside the seizure onset and irritative zones{excluded} and shared "
        "no contact. "
        f"Their peaks within {1000 * kc.event_window:g} ms of the first formed an event. "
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
_KC_GROUP = (
    " Log amplitude and the Box-Cox-transformed interval between KCs were modelled by region, with "
    "random intercepts for patient and channel. Delay was regressed on sagittal distance for pair "
    "means (random patient) and single events (random patient and pair), with Nakagawa and "
    "Schielzeth's marginal R², and also tested by leaving out each patient in turn. N3 was "
    "compared with N2 by paired t tests of the patients' means, and by a chi-square test of "
    "channels per event in each patient."
)
_KC_GROUP_CHANCE = (
    " The regional models were repeated with the logarithm of the background as a covariate. "
    "Spread and template matches were tested, and compared between stages, as the patients' excess "
    "over chance, and over shifts within 3 s. The main estimate of delay matched all primary peaks "
    "of a pair within 0.6 s, and fitted them as a mixture of chance matches and a normal scatter "
    "about a line through the origin in the front-to-back distance, with a jackknife over patients."
)


def _span(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g}"
