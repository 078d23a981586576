"""The group's tables of PAC and delta power."""

from typing import NamedTuple

from bidsapp.analyses.pac.participant.tables import BAND_EDGES, RESOLVABLE
from bidsapp.derivatives import contrast_columns, group_tables
from bidsapp.derivatives.contrast_columns import F_TEST, TERM_BY_PATIENT, VERDICT
from bidsapp.derivatives.group_tables import CHANNELS, NOTE, PARTICIPANTS, STAGE, ZONE, P, interval
from bidsapp.derivatives.schema import Column, TableSpec, added_later, count, flag, number, text

_BANDS = (
    text("phase_band", "Name of the band that gives the phase."),
    text("amplitude_band", "Name of the amplitude band, over whose sub-bands PAC is averaged."),
)
_MODEL = text(
    "model",
    "mixed for the mixed model, or anova for the ANOVA of Amiri et al., which takes channels as "
    "independent.",
)
_SECONDS = number("seconds", "Time that the outcome is measured on, in all recordings.", "s")
_MEAN = (
    STAGE,
    ZONE,
    number("mean", "Mean of the patients' mean outcomes."),
    *interval(),
    group_tables.DF,
)
_SIZE_IN_EXCESS_MI = (
    number(
        "mi_ratio",
        "excess_later divided by excess_earlier; n/a unless both are significantly above 0.",
    ),
    number("mi_ratio_low", "Lower end of mi_ratio's 95% interval, by a jackknife over patients."),
    number("mi_ratio_high", "Upper end of mi_ratio's 95% interval, by a jackknife over patients."),
    number(
        "excess_earlier",
        "Mean excess MI in the stage or zone that is subtracted (REM in N3 - REM), over the "
        "patients who have both levels.",
    ),
    number(
        "excess_later",
        "Mean excess MI in the stage or zone that is named first (N3 in N3 - REM), over the "
        "patients who have both levels.",
    ),
)


class ModelSpecs(NamedTuple):
    """The three tables of the models of one outcome by stage and zone."""

    tests: TableSpec
    contrasts: TableSpec
    simple_effects: TableSpec


def _model_specs(
    prefix: str, outcome: str, *, bands: tuple[Column, ...], checks: tuple[Column, ...]
) -> ModelSpecs:
    """Declare the tables of an outcome's models. `checks` are further columns of the contrasts."""
    row_unit = "pair of bands, model" if bands else "model"
    p_adjusted = group_tables.holm_over("the pairs of bands")
    if not bands:
        p_adjusted = number("p_adjusted", "Equal to p, as there is only one measure.")
    tests = TableSpec(
        f"{prefix}_tests",
        f"One row per {row_unit} and term: type III F tests of {outcome}.",
        (
            *bands,
            _MODEL,
            contrast_columns.TERM,
            *F_TEST,
            p_adjusted,
            contrast_columns.SECONDS_POWER,
            PARTICIPANTS,
            CHANNELS,
            NOTE,
            *TERM_BY_PATIENT,
        ),
    )
    contrasts = TableSpec(
        f"{prefix}_contrasts",
        f"One row per {row_unit} and difference in {outcome} between two stages or two zones.",
        (
            *bands,
            _MODEL,
            *contrast_columns.CONTRAST,
            *map(added_later, (*contrast_columns.BY_PATIENT, *checks)),
        ),
    )
    simple_effects = TableSpec(
        f"{prefix}_simple_effects",
        f"One row per {row_unit} and F test of {outcome} by stage within one zone, or by zone "
        "within one stage. There are rows only where stage and zone interact.",
        (
            *bands,
            _MODEL,
            text("term", "The tested factor: stage or zone."),
            text("within", "The zone in which stage is tested, or the stage in which zone is."),
            *F_TEST,
            group_tables.holm_over("the term's tests within all zones or all stages"),
            PARTICIPANTS,
            CHANNELS,
            NOTE,
            *TERM_BY_PATIENT,
        ),
    )
    return ModelSpecs(tests, contrasts, simple_effects)


PAC_CHANNELS = TableSpec(
    "pac_channels",
    "One row per patient, channel, stage and pair of bands: the data of the PAC models.",
    (
        group_tables.PARTICIPANT,
        group_tables.CHANNEL,
        STAGE,
        ZONE,
        *_BANDS,
        number(
            "outcome",
            "The modelled value, from the mean over recordings and sub-bands. The key Outcome in "
            "the JSON sidecar gives its formula.",
        ),
        _SECONDS,
        added_later(
            number(
                "significant",
                "Share of `seconds` from recordings in which a sub-band has p_fwe < group.alpha.",
            )
        ),
        added_later(
            number(
                "strict_outcome",
                "The outcome under the strict exclusion of spikes; n/a unless the outcome is "
                "based on excess MI.",
            )
        ),
        added_later(
            number(
                "smooth_outcome",
                "The outcome without the coupling that sharp waves can give: harmonic_mi and twice "
                "overtone_mi are subtracted from the excess MI. n/a for the delta phase.",
            )
        ),
        added_later(
            number(
                "fundamental_outcome",
                "The outcome with a milder correction for sharp waves: harmonic_mi and overtone_mi "
                "are subtracted once from the excess MI. n/a for the delta phase.",
            )
        ),
    ),
)
PAC_MODELS = _model_specs(
    "pac",
    "PAC",
    bands=_BANDS,
    checks=(
        *contrast_columns.CHECKS,
        contrast_columns.N_AGREEING,
        *_SIZE_IN_EXCESS_MI,
        *contrast_columns.CONTRAST_VERDICT,
    ),
)
PAC_TESTS = PAC_MODELS.tests
PAC_CONTRASTS = PAC_MODELS.contrasts
PAC_SIMPLE_EFFECTS = PAC_MODELS.simple_effects
PAC_MEANS = TableSpec(
    "pac_means",
    "One row per pair of bands, stage and zone: the mean PAC.",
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
    "One row per stage, zone, phase band and amplitude sub-band: the mean excess MI.",
    (
        STAGE,
        ZONE,
        *_BANDS,
        *BAND_EDGES,
        RESOLVABLE,
        number("excess", "Mean of the patients' mean excess MI (MI minus its surrogates' mean)."),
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
        number(
            "auc",
            "Area under the ROC curve: the probability that an SOZ channel has a higher outcome "
            "than an NoZ channel.",
        ),
        count("n_soz", "Number of SOZ channels."),
        count("n_noz", "Number of NoZ channels."),
    ),
)
_DIRECTION = (
    number("resultant", "Length of the mean of the patients' unit vectors; 1 if all agree."),
    number(
        "channel_resultant", "Length of the mean of the channels' unit vectors; 1 if all agree."
    ),
    number("p", "p of Rayleigh's test of the patients' mean directions."),
    group_tables.holm_over("all rows"),
    PARTICIPANTS,
    CHANNELS,
    NOTE,
)
_DIRECTION_FINDING = flag(
    "finding",
    "Whether p_adjusted is below group.alpha, and the mean outcome without spikes and sharp waves "
    "reaches the least effect of this pair of bands.",
)
PAC_PHASES = TableSpec(
    "pac_phases",
    "One row per pair of bands, stage and zone: preferred phase, on channels with a KC polarity.",
    (
        *_BANDS,
        STAGE,
        ZONE,
        number("phase", "Circular mean of the patients' mean phases; pi is the downstate.", "rad"),
        *interval("rad"),
        *_DIRECTION,
        added_later(_DIRECTION_FINDING),
        added_later(
            text(
                "polarity_source",
                "Where the channels' polarities come from: overrides if the user gave them, or "
                "gamma if the gamma drop did. With gamma, the phase is not tested.",
            )
        ),
        *VERDICT,
    ),
)
PAC_AXES = TableSpec(
    "pac_axes",
    "One row per pair of bands, stage and zone: the axis of the preferred phase, which does not "
    "depend on a channel's sign.",
    (
        *_BANDS,
        STAGE,
        ZONE,
        number(
            "axis",
            "Preferred phase modulo pi (half the circular mean of the doubled phases). 0 is a "
            "peak or a trough, and pi/2 is a flank.",
            "rad",
        ),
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
        number("phase", "Centre of the phase bin; pi is the downstate.", "rad"),
        number("share", "Patients' mean of the amplitude in the bin, as a share of all bins' sum."),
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
DELTA_MODELS = _model_specs("delta", "relative delta power", bands=(), checks=())
DELTA_TESTS = DELTA_MODELS.tests
DELTA_CONTRASTS = DELTA_MODELS.contrasts
DELTA_SIMPLE_EFFECTS = DELTA_MODELS.simple_effects
DELTA_MEANS = TableSpec(
    "delta_means",
    "One row per stage and zone: the mean relative delta power.",
    (*_MEAN, PARTICIPANTS, CHANNELS),
)
DELTA_CORRELATION = TableSpec(
    "delta_correlation",
    "One row per amplitude band, stage and unit: the correlation of delta power with the PAC of "
    "the slowest phase band.",
    (
        *_BANDS,
        STAGE,
        group_tables.UNIT,
        number("r", "Pearson's correlation of relative delta power with the PAC outcome."),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the rows with the same unit"),
        PARTICIPANTS,
        CHANNELS,
        NOTE,
    ),
)
DELTA_CORRELATION_MEANS = TableSpec(
    "delta_correlation_means",
    "One row per amplitude band and way of pooling: the correlation of delta power with PAC over "
    "channels, averaged over the stages.",
    (
        *_BANDS,
        text(
            "channels",
            "pooled if the channels of all patients are correlated together, or within_patient if "
            "the correlation is computed within each patient and then averaged.",
        ),
        number("r", "Mean of Pearson's correlations over channels, tested with patients as units."),
        number(
            "sd",
            "Standard deviation of the correlations: over stages if pooled, else over patients.",
        ),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the amplitude bands"),
        count("n_stages", "Number of stages that are averaged."),
        PARTICIPANTS,
        CHANNELS,
        NOTE,
    ),
)
