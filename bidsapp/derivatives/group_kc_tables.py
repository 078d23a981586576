"""The group's K-complex tables. All rest on the selected channels' KCs in NREM sleep."""

from bidsapp.derivatives.group_columns import (
    CHANNELS,
    DF,
    NOTE,
    PARTICIPANT,
    PARTICIPANTS,
    STAGE,
    UNIT,
    P,
    holm_over,
    interval,
)
from bidsapp.derivatives.kc_tables import EVENTS, PAIR_COLUMNS
from bidsapp.derivatives.schema import TableSpec, count, later, number, text

_R2 = number("r2_marginal", "Nakagawa and Schielzeth's share of variance due to the fixed effects.")
_PAIRS = count("n_pairs", "Pairs of channels.")
_DELAYS = count("n_events", "Single delays: one per pair and event.")
_DIRECTIONS = (
    later(count("n_front_first", "Those in which the front channel peaks first.")),
    later(count("n_back_first", "Those in which the back channel does.")),
)


def _by_region(ending: str, what: str, units: str) -> TableSpec:
    return TableSpec(
        ending,
        f"One row per kind of events, model and region: {what} against the reference region.",
        (
            text("region", "The region."),
            text("reference", "Orbitofrontal cortex if sampled, else the best-sampled region."),
            number("typical", f"The model's {what} there, transformed back.", units),
            number("percent_difference", "Its difference from the reference's.", "%"),
            *interval("%"),
            DF,
            P,
            holm_over("the regions"),
            number("box_cox", "Exponent of the outcome's Box-Cox transform; 0 is the logarithm."),
            PARTICIPANTS,
            CHANNELS,
            count("n_events", "K-complexes or intervals behind the row."),
            NOTE,
            later(EVENTS, "primary"),
            later(text("model", "mixed, or paper where it lacks the random channel."), "mixed"),
            later(number("estimate", "The difference on the transformed scale.")),
            later(number("standard_error", "Its standard error.")),
            later(_R2),
        ),
    )


KC_AMPLITUDE = _by_region("kc_amplitude", "KC amplitude", "uV")
KC_INTERVAL = _by_region("kc_interval", "interval between KCs", "s")

_SLOPE = (
    EVENTS,
    text("level", "pair for each pair's mean delay, event for single delays."),
    number("slope", "Delay per distance; positive means front first.", "ms/mm"),
    *interval("ms/mm"),
    DF,
    P,
    number("intercept", "Delay at no distance.", "ms"),
    _R2,
    PARTICIPANTS,
    _PAIRS,
    _DELAYS,
    NOTE,
    later(number("standard_error", "That of the slope.", "ms/mm")),
    later(CHANNELS),
    *_DIRECTIONS,
    later(count("n_ties", "Those in which the peaks lie within 0.5 ms.")),
)
KC_PROPAGATION = TableSpec(
    "kc_propagation",
    "One row per kind of events and level: delay regressed on front-to-back distance.",
    (*_SLOPE, later(number("p_by_patient", "p of the variant by_patient, which assumes less."))),
)
KC_PROPAGATION_VARIANTS = TableSpec(
    "kc_propagation_variants",
    "The same regression in other forms.",
    (
        text(
            "model",
            "by_patient: tested by leaving out each patient. paper: no random pair. "
            "without_temporal: without the pairs whose back channel is in the temporal lobe.",
        ),
        *_SLOPE,
    ),
)
KC_DELAY_CORRELATION = TableSpec(
    "kc_delay_correlation",
    "One row per kind of events and measure: single delays against distance.",
    (
        EVENTS,
        text("measure", "delay, or absolute_delay whichever channel leads."),
        number("r", "Pearson's correlation; its test leaves out each patient in turn."),
        *interval(),
        DF,
        P,
        holm_over("the two measures"),
        PARTICIPANTS,
        CHANNELS,
        _PAIRS,
        _DELAYS,
        NOTE,
    ),
)
KC_PAIR_MEANS = TableSpec(
    "kc_pair_means",
    "One row per kind of events, patient and front-to-back pair: the data of the regressions.",
    (
        PARTICIPANT,
        *PAIR_COLUMNS,
        number("delay", "Mean of posterior peak minus anterior.", "ms"),
        count("n_events", "Events on both channels."),
        later(EVENTS, "primary"),
        later(number("delay_sd", "Standard deviation of the delays.", "ms")),
        later(number("absolute_delay", "Mean of their absolute values.", "ms")),
        *_DIRECTIONS,
        later(text("lobe", "Lobe of the posterior channel.")),
    ),
)

KC_EXTENT = TableSpec(
    "kc_extent",
    "One row per kind of events, patient, stage and number of channels in an event.",
    (
        EVENTS,
        PARTICIPANT,
        STAGE,
        count("n_channels", "Channels in the event."),
        count("n_events", "Events on exactly so many."),
    ),
)
KC_SPREAD = TableSpec(
    "kc_spread",
    "One row per kind of events and patient with two selected channels or more.",
    (
        EVENTS,
        PARTICIPANT,
        CHANNELS,
        count("n_events", "Events."),
        number("share_single", "Share of them on one channel."),
        number("share_all", "Share on all selected channels of their recording."),
        count("n_pairs", "Pairs of channels that share enough events for a test of order."),
        count("n_consistent", "Those with a prevailing order, by Bonferroni within the patient."),
        number("share_consistent", "n_consistent over n_pairs."),
    ),
)
KC_SPREAD_MEANS = TableSpec(
    "kc_spread_means",
    "One row per kind of events and share in kc_spread.",
    (
        EVENTS,
        text("measure", "share_single, share_all or share_consistent."),
        number("mean", "Its mean over the patients."),
        *interval(),
        DF,
        PARTICIPANTS,
        CHANNELS,
        _PAIRS,
        count("n_events", "Events."),
        NOTE,
    ),
)

KC_STAGE_TESTS = TableSpec(
    "kc_stage_tests",
    "One row per kind of events, measure and unit: paired t tests of N3 against N2.",
    (
        EVENTS,
        text(
            "measure",
            "log_amplitude (uV), log_gamma_drop (baseline over peak), pre_ratio, log_interval (s) "
            "or share_matches. Logarithms are natural.",
        ),
        UNIT,
        number("mean_n2", "Mean in N2."),
        number("mean_n3", "Mean in N3."),
        number("estimate", "N3 minus N2."),
        *interval(),
        DF,
        P,
        holm_over("the measures"),
        PARTICIPANTS,
        CHANNELS,
        count("n_events", "K-complexes or intervals behind the row."),
        NOTE,
    ),
)
KC_STAGE_EVENTS = TableSpec(
    "kc_stage_events",
    "One row per kind of events and patient: the spread and order of events in N2 and in N3.",
    (
        EVENTS,
        PARTICIPANT,
        CHANNELS,
        *(
            column
            for stage, end in (("N2", "n2"), ("N3", "n3"))
            for column in (
                count(f"n_events_{end}", f"Events in {stage}."),
                number(f"mean_channels_{end}", "Their mean number of channels."),
                count(f"n_pairs_{end}", "Pairs tested for order in equally many events per stage."),
                count(f"n_consistent_{end}", "Those with a prevailing order."),
            )
        ),
        number("chi2", "Chi-square of channels per event by stage, with rare sizes merged."),
        DF,
        P,
        holm_over("the patients"),
        NOTE,
    ),
)
