"""The group's tables of PAC and delta power."""

from bidsapp.analyses.pac.participant.tables import BAND_EDGES, RESOLVABLE
from bidsapp.derivatives import group_tables
from bidsapp.derivatives.group_tables import CHANNELS, NOTE, PARTICIPANTS, STAGE, ZONE, P, interval
from bidsapp.derivatives.schema import Column, TableSpec, added_later, count, flag, number, text

_BANDS = (
    text("phase_band", "Name of the band that gives the phase."),
    text("amplitude_band", "Class of amplitude sub-bands, over which the outcome is averaged."),
)
_MODEL = text("model", "mixed, or anova for the paper's, which takes channels as independent.")
_SECONDS = number("seconds", "Time behind it, in all recordings.", "s")
F_TEST = (
    number("F", "The F statistic."),
    number("df_num", "Its numerator degrees of freedom."),
    number("df_den", "Its denominator degrees of freedom; Satterthwaite's for the mixed model."),
    P,
)

TERM_BY_PATIENT = (
    added_later(number("p_by_patient", "Least p of its contrasts by patient, times their number.")),
    added_later(number("p_by_patient_adjusted", "That p adjusted like p_adjusted.")),
)
CONTRAST = (
    text("within", "A level of the other factor, or all for the mean over its levels."),
    text("contrast", "Later minus earlier in W REM N1 N2 N3 NREM sleep, or NoZ EIZ SOZ."),
    number("estimate", "The difference in the outcome."),
    *interval(),
    group_tables.DF,
    P,
    number("p_adjusted", "p adjusted over the factor's differences, by Tukey's method."),
    PARTICIPANTS,
    CHANNELS,
)
CHECKS = (
    NOTE,
    count("n_paired", "Patients who have both levels."),
    number("estimate_by_patient", "Mean of those patients' own differences."),
    number("ci_low_by_patient", "Lower end of its unadjusted 95% t interval."),
    number("ci_high_by_patient", "Its upper end."),
    number("p_by_patient", "Its t test."),
    number("p_by_patient_adjusted", "That p adjusted over the factor's rows, by Holm's method."),
    number("estimate_lobe", "A difference of zones adjusted for lobe; n/a if they coincide."),
    number("p_lobe", "Its test, by a jackknife over patients."),
    flag("eiz_from_spike_rate", "Whether the row involves an EIZ that the spike rate made."),
)
PAC_CHECKS = (
    number("estimate_strict", "estimate_by_patient under the strict exclusion of transients."),
    number("p_strict", "Its t test."),
    number("estimate_amplitude", "estimate_lobe, adjusted for the log of the signal's RMS too."),
    number("p_amplitude", "Its test, by a jackknife over patients."),
    number("estimate_pooled", "SOZ - NoZ by patient, with an EIZ from the spike rate in the NoZ."),
    number("p_pooled", "Its t test."),
    flag("finding", "Whether the verdict is finding."),
    text("failed_checks", "The checks that the difference fails, or that could not be made."),
)
VERDICT = (
    added_later(text("verdict", "finding, qualified, not shown or not testable.")),
    added_later(text("reason", "Why the row has this verdict.")),
)
_MAIN_TEST = (
    flag("primary", "Whether --primary names this contrast. All others are exploratory."),
    flag("adjusted_for_lobe", "Whether estimate_main is estimate_lobe, or estimate_by_patient."),
    number("estimate_main", "The difference in the outcome that the verdict is about."),
    number("ci_low_main", "Lower end of its 95% interval, not adjusted for multiple tests."),
    number("ci_high_main", "Upper end of that interval."),
    number("df_main", "Its degrees of freedom: the patients who in effect inform it, less one."),
    number("p_main", "Test of estimate_main, with patients as the units."),
    number(
        "p_main_adjusted",
        "p_main adjusted by Holm's method: for a primary contrast over the factor's primary "
        "contrasts. An exploratory one is adjusted over all of the factor's contrasts and "
        "measures; PAC's delta phase and faster phases are two families with equal shares of "
        "alpha. It is also doubled if the factor has a primary contrast.",
    ),
    number("estimate_main_strict", "estimate_main under the strict exclusion of spikes."),
    number("p_main_strict", "Test of estimate_main_strict."),
    number("estimate_main_pooled", "estimate_main with an EIZ from the spike rate in the NoZ."),
    number("p_main_pooled", "Test of estimate_main_pooled."),
    number("estimate_main_smooth", "estimate_main of smooth_outcome; for PAC above 4 Hz only."),
    number("p_main_smooth", "Test of estimate_main_smooth."),
    number("estimate_main_fundamental", "estimate_main of fundamental_outcome."),
    number("p_main_fundamental", "Test of estimate_main_fundamental."),
    number("least_effect", "The least estimate_main that can be a finding for this measure."),
    number(
        "detectable_effect",
        "The smallest true difference in the outcome that the main test would show in 80% of "
        "cohorts like this one.",
    ),
)
CONTRAST_VERDICT = (*VERDICT, *map(added_later, _MAIN_TEST))

AGREEING = count("n_agreeing", "Patients whose own difference has the sign of estimate_by_patient.")
_IN_PLAIN_UNITS = (
    AGREEING,
    number(
        "mi_ratio", "excess_later over excess_earlier; n/a where either is not clearly above 0."
    ),
    number("mi_ratio_low", "Lower end of its 95% interval, by a jackknife over patients."),
    number("mi_ratio_high", "Its upper end."),
    number("excess_earlier", "The paired patients' mean excess MI in the earlier level."),
    number("excess_later", "That in the later level."),
)


def _models(name: str, what: str, bands: tuple[Column, ...]) -> tuple[TableSpec, ...]:
    each = "pair of bands, model" if bands else "model"
    tests = TableSpec(
        f"{name}_tests",
        f"One row per {each} and term: type III F tests of {what}.",
        (
            *bands,
            _MODEL,
            text("term", "stage, zone or stage:zone."),
            *F_TEST,
            group_tables.holm_over("the pairs of bands" if bands else "nothing else"),
            number("seconds_power", "The mixed model weighs a row by its seconds to this power."),
            PARTICIPANTS,
            CHANNELS,
            NOTE,
            *TERM_BY_PATIENT,
        ),
    )
    contrasts = TableSpec(
        f"{name}_contrasts",
        f"One row per {each} and difference in {what} between two stages or two zones.",
        (
            *bands,
            _MODEL,
            *CONTRAST,
            *map(added_later, CHECKS + (PAC_CHECKS + _IN_PLAIN_UNITS if bands else ())),
            *(CONTRAST_VERDICT if bands else ()),
        ),
    )
    simple = TableSpec(
        f"{name}_simple_effects",
        f"Where stage and zone interact in {what}, one row per {each}, factor and level of the "
        "other.",
        (
            *bands,
            _MODEL,
            text("term", "stage or zone."),
            text("within", "The level of the other factor."),
            *F_TEST,
            group_tables.holm_over("those levels"),
            PARTICIPANTS,
            CHANNELS,
            NOTE,
            *TERM_BY_PATIENT,
        ),
    )
    return tests, contrasts, simple


_MEAN = (
    STAGE,
    ZONE,
    number("mean", "Mean of the patients' mean outcomes."),
    *interval(),
    group_tables.DF,
)

PAC_CHANNELS = TableSpec(
    "pac_channels",
    "One row per patient, channel, stage and pair of bands: the data of the PAC models.",
    (
        group_tables.PARTICIPANT,
        group_tables.CHANNEL,
        STAGE,
        ZONE,
        *_BANDS,
        number("outcome", "The modelled value (see Outcome), averaged over recordings."),
        _SECONDS,
        added_later(
            number("significant", "Share of that time in which a sub-band has a low p_fwe.")
        ),
        added_later(
            number("strict_outcome", "The outcome under the strict exclusion, for excess MI.")
        ),
        added_later(
            number("smooth_outcome", "The outcome less harmonic_mi and twice overtone_mi.")
        ),
        added_later(number("fundamental_outcome", "The outcome less harmonic_mi and overtone_mi.")),
    ),
)
PAC_MODELS = PAC_TESTS, PAC_CONTRASTS, PAC_SIMPLE_EFFECTS = _models("pac", "PAC", _BANDS)
PAC_MEANS = TableSpec(
    "pac_means",
    "One row per pair of bands, stage and zone.",
    (
        *_BANDS,
        *_MEAN,
        number("share_significant", "Patients' mean share of channels with p_fwe < group.alpha."),
        PARTICIPANTS,
        CHANNELS,
    ),
)
PAC_COMODULOGRAMS = TableSpec(
    "pac_comodulograms",
    "One row per stage, zone, phase band and amplitude sub-band.",
    (
        STAGE,
        ZONE,
        *_BANDS,
        *BAND_EDGES,
        RESOLVABLE,
        number("excess", "Mean of the patients' mean MI, less that of its surrogates."),
        PARTICIPANTS,
        CHANNELS,
    ),
)
PAC_AUC = TableSpec(
    "pac_auc",
    "One row per pair of bands, stage and patient with channels in both the SOZ and the NoZ.",
    (
        *_BANDS,
        STAGE,
        group_tables.PARTICIPANT,
        number("auc", "Chance that an SOZ channel has a higher outcome than an NoZ channel."),
        count("n_soz", "SOZ channels."),
        count("n_noz", "NoZ channels."),
    ),
)
_DIRECTION = (
    number("resultant", "Length of the patients' mean vector, from 0 to 1."),
    number("channel_resultant", "The same for the channels."),
    number("p", "Rayleigh's test of the patients' means."),
    group_tables.holm_over("all rows"),
    PARTICIPANTS,
    CHANNELS,
    NOTE,
)
_DIRECTION_FINDING = flag(
    "finding",
    "Whether p_adjusted is low, and the mean outcome without spikes and harmonics reaches the "
    "least effect of these bands.",
)
PAC_PHASES = TableSpec(
    "pac_phases",
    "One row per pair of bands, stage and zone: preferred phase, on channels with a KC polarity.",
    (
        *_BANDS,
        STAGE,
        ZONE,
        number("phase", "Circular mean of the patients' means; pi is the downstate.", "rad"),
        *interval("rad"),
        *_DIRECTION,
        added_later(_DIRECTION_FINDING),
        added_later(
            text("polarity_source", "overrides, or gamma, for which only `phase` is given.")
        ),
        *VERDICT,
    ),
)
PAC_AXES = TableSpec(
    "pac_axes",
    "One row per pair of bands, stage and zone: preferred phase whatever a channel's sign.",
    (
        *_BANDS,
        STAGE,
        ZONE,
        number("axis", "Half the mean doubled phase: 0 is peak or trough, pi/2 a flank.", "rad"),
        *interval("rad"),
        *_DIRECTION,
        _DIRECTION_FINDING,
        *VERDICT,
    ),
)
PAC_HISTOGRAMS = TableSpec(
    "pac_histograms",
    "One row per pair of bands, stage, zone and phase bin, over channels with a KC polarity.",
    (
        *_BANDS,
        STAGE,
        ZONE,
        number("phase", "Centre of the bin; pi is the downstate.", "rad"),
        number("share", "Patients' mean of the amplitude in the bin, over the sum for all bins."),
        PARTICIPANTS,
    ),
)

DELTA_CHANNELS = TableSpec(
    "delta_channels",
    "One row per patient, channel and stage: the data of the models of delta power.",
    (
        group_tables.PARTICIPANT,
        group_tables.CHANNEL,
        STAGE,
        ZONE,
        number("outcome", "Relative delta power."),
        _SECONDS,
        added_later(number("log_rms", "Natural logarithm of the signal's RMS in microvolts.")),
    ),
)
DELTA_MODELS = DELTA_TESTS, DELTA_CONTRASTS, DELTA_SIMPLE_EFFECTS = _models(
    "delta", "relative delta power", ()
)
DELTA_MEANS = TableSpec(
    "delta_means",
    "One row per stage and zone: relative delta power.",
    (*_MEAN, PARTICIPANTS, CHANNELS),
)
DELTA_CORRELATION = TableSpec(
    "delta_correlation",
    "One row per class of amplitude bands, stage and unit: delta power against the slowest PAC.",
    (
        *_BANDS,
        STAGE,
        group_tables.UNIT,
        number("r", "Pearson's correlation of relative delta power with the PAC outcome."),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the rows of this unit"),
        PARTICIPANTS,
        CHANNELS,
        NOTE,
    ),
)
DELTA_CORRELATION_MEANS = TableSpec(
    "delta_correlation_means",
    "One row per class of amplitude bands and pooling: that correlation, averaged over stages.",
    (
        *_BANDS,
        text("channels", "pooled over patients, or within_patient and then averaged."),
        number(
            "r", "Mean of Pearson's correlations over channels. Its test has patients as units."
        ),
        number("sd", "Their standard deviation: over stages if pooled, else over patients."),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the classes"),
        count("n_stages", "Stages."),
        PARTICIPANTS,
        CHANNELS,
        NOTE,
    ),
)
