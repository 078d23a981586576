"""The tables written at the group level."""

from bidsapp.derivatives.kc_tables import PAIR_COLUMNS
from bidsapp.derivatives.schema import Column, TableSpec, count, flag, number, text

_PARTICIPANT = text("participant", "The patient's label.")
_CHANNEL = text("channel", "Name of the bipolar channel.")
_ZONE = text("zone", "SOZ, EIZ or NoZ.")
_BANDS = (
    text("phase_band", "Name of the band that gives the phase."),
    text("amplitude_band", "Class of amplitude sub-bands, over which the outcome is averaged."),
)
_MODEL = text("model", "mixed: the linear mixed model.")
_DF = number("df", "Satterthwaite's degrees of freedom.")
_P = number("p", "Unadjusted p.")
_PARTICIPANTS = count("n_participants", "Patients behind the row.")
_CHANNELS = count("n_channels", "Channels behind the row.")
_NOTE = text("note", "How the model was simplified, or why there is no result.")


def _interval(units: str = "") -> tuple[Column, Column]:
    return (
        number("ci_low", "Lower end of the unadjusted 95% confidence interval.", units),
        number("ci_high", "Its upper end.", units),
    )


COHORT_CHANNELS = TableSpec(
    "cohort_channels",
    "One row per patient and analysed channel, however many recordings it appears in.",
    (
        _PARTICIPANT,
        _CHANNEL,
        *(number(axis, f"The {axis} of the contacts' midpoint.", "mm") for axis in "xyz"),
        text("space", "Coordinate space of x, y and z."),
        text("region", "The region, as the K-complex models use it."),
        _ZONE,
        flag("kc_confirmed", "Whether K-complexes are confirmed in some recording."),
        flag("kc_selected", "Whether the K-complex models use the channel."),
        number("kc_amplitude", "Geometric mean of a selected channel's KCs in NREM sleep.", "uV"),
        number("kc_density", "Their number per minute.", "1/min"),
    ),
)

PAC_CHANNELS = TableSpec(
    "pac_channels",
    "One row per patient, channel, stage and pair of bands: the data of the PAC models.",
    (
        _PARTICIPANT,
        _CHANNEL,
        text("stage", "Sleep stage."),
        _ZONE,
        *_BANDS,
        number("outcome", "The modelled value (see Outcome), averaged over recordings."),
        number("seconds", "Time behind it, in all recordings.", "s"),
    ),
)

PAC_TESTS = TableSpec(
    "pac_tests",
    "One row per pair of bands and term: type III F tests.",
    (
        *_BANDS,
        _MODEL,
        text("term", "stage, zone or stage:zone."),
        number("F", "The F statistic."),
        number("df_num", "Its numerator degrees of freedom."),
        number("df_den", "Its denominator degrees of freedom, by Satterthwaite's method."),
        _P,
        number("p_adjusted", "p adjusted over the pairs of bands, by Holm's method."),
        number("seconds_power", "The model weighs each row by its seconds to this power."),
        _PARTICIPANTS,
        _CHANNELS,
        _NOTE,
    ),
)

PAC_CONTRASTS = TableSpec(
    "pac_contrasts",
    "One row per pair of bands and difference between two stages or two zones.",
    (
        *_BANDS,
        _MODEL,
        text("within", "A level of the other factor, or all for the mean over its levels."),
        text("contrast", "Later minus earlier in W REM N1 N2 N3 NREM sleep, or NoZ EIZ SOZ."),
        number("estimate", "The difference in the outcome."),
        *_interval(),
        _DF,
        _P,
        number("p_adjusted", "p adjusted over the factor's differences, by Tukey's method."),
        _PARTICIPANTS,
        _CHANNELS,
    ),
)


def _by_region(ending: str, what: str, units: str) -> TableSpec:
    return TableSpec(
        ending,
        f"One row per region: {what} against the reference region.",
        (
            text("region", "The region."),
            text("reference", "Orbitofrontal cortex if sampled, else the best-sampled region."),
            number("typical", f"The model's {what} there, transformed back.", units),
            number("percent_difference", "Its difference from the reference's.", "%"),
            *_interval("%"),
            _DF,
            _P,
            number("p_adjusted", "p adjusted over the regions, by Holm's method."),
            number("box_cox", "Exponent of the outcome's Box-Cox transform; 0 is the logarithm."),
            _PARTICIPANTS,
            _CHANNELS,
            count("n_events", "K-complexes or intervals behind the row."),
            _NOTE,
        ),
    )


KC_AMPLITUDE = _by_region("kc_amplitude", "KC amplitude", "uV")
KC_INTERVAL = _by_region("kc_interval", "interval between KCs", "s")

KC_PROPAGATION = TableSpec(
    "kc_propagation",
    "One row per level: delay regressed on front-to-back distance.",
    (
        text("events", "primary: detected K-complexes."),
        text("level", "pair for each pair's mean delay, event for single delays."),
        number("slope", "Delay per distance; positive means front first.", "ms/mm"),
        *_interval("ms/mm"),
        _DF,
        _P,
        number("intercept", "Delay at no distance.", "ms"),
        number("r2_marginal", "Nakagawa and Schielzeth's share of variance due to distance."),
        _PARTICIPANTS,
        count("n_pairs", "Pairs of channels."),
        count("n_events", "Single delays: one per pair and event."),
        _NOTE,
    ),
)

KC_PAIR_MEANS = TableSpec(
    "kc_pair_means",
    "One row per patient and front-to-back pair: the data of the pair-level regression.",
    (
        _PARTICIPANT,
        *PAIR_COLUMNS,
        number("delay", "Mean of posterior peak minus anterior.", "ms"),
        count("n_events", "Events on both channels."),
    ),
)
