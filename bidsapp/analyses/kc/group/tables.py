"""The group's K-complex tables. All rest on the selected channels' KCs in NREM sleep."""

from bidsapp.analyses.kc.participant.chance_columns import chance_column, local_chance_column
from bidsapp.analyses.kc.participant.tables import EVENTS, PAIR_COLUMNS, SPREAD_COLUMNS
from bidsapp.derivatives import group_tables
from bidsapp.derivatives.group_tables import DF, NOTE, PARTICIPANTS, P, holm_over, interval
from bidsapp.derivatives.schema import (
    TableSpec,
    added_later,
    count,
    number,
    text,
)

_R2 = number("r2_marginal", "Nakagawa and Schielzeth's share of variance due to the fixed effects.")
_PAIRS = count("n_pairs", "Pairs of channels.")
_DELAYS = count("n_events", "Single delays: one per pair and event.")
_DIRECTIONS = (
    added_later(count("n_front_first", "Those in which the front channel peaks first.")),
    added_later(count("n_back_first", "Those in which the back channel does.")),
)
_ADJUSTED = {"percent_difference": "%", "ci_low": "%", "ci_high": "%", "p": "", "p_adjusted": ""}
_P_LOCAL = number("p_local", "Its unadjusted p.")
_STAGE_MEANS = (number("mean_n2", "Mean in N2."), number("mean_n3", "Mean in N3."))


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
            group_tables.CHANNELS,
            count("n_events", "K-complexes or intervals behind the row."),
            NOTE,
            added_later(EVENTS, "primary"),
            added_later(
                text("model", "mixed, or paper where it lacks the random channel."), "mixed"
            ),
            added_later(number("estimate", "The difference on the transformed scale.")),
            added_later(number("standard_error", "Its standard error.")),
            added_later(_R2),
            *(
                added_later(
                    number(f"{name}_same_background", f"{name}, adjusted for kc_background.", unit)
                )
                for name, unit in _ADJUSTED.items()
            ),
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
    added_later(number("standard_error", "That of the slope.", "ms/mm")),
    added_later(group_tables.CHANNELS),
    *_DIRECTIONS,
    added_later(count("n_ties", "Those in which the peaks lie within 0.5 ms.")),
)
KC_PROPAGATION = TableSpec(
    "kc_propagation",
    "One row per kind of events and level: delay regressed on front-to-back distance.",
    (
        *_SLOPE,
        added_later(number("p_by_patient", "p of the variant by_patient, which assumes less.")),
    ),
)
KC_PROPAGATION_VARIANTS = TableSpec(
    "kc_propagation_variants",
    "The same regression in other forms.",
    (
        text(
            "model",
            "by_patient: tested by leaving out each patient. paper: no random pair. "
            "without_temporal: without the pairs whose back channel is in the temporal lobe. "
            "pairwise: peaks matched pair by pair, against the gap in y; pairwise_onset: onsets "
            "likewise; pairwise_without_temporal.",
        ),
        *_SLOPE,
        added_later(number("n_events_chance", "Of pairwise's n_events, those expected by chance.")),
        added_later(
            count("n_agreeing", "Patients whose own pairwise slope has the sign of slope.")
        ),
    ),
)
KC_DELAYS = TableSpec(
    "kc_delays",
    "One row per step of distance and delay: the primary peaks that the model pairwise matches.",
    (
        number("distance", "Middle of the step of the pairs' gap in y.", "mm"),
        number("delay", "Middle of the step of posterior peak minus anterior.", "ms"),
        count("observed", "Matched peaks."),
        number("expected", "Their number by chance, from delays of 0.6 to 1.8 s."),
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
        group_tables.CHANNELS,
        _PAIRS,
        _DELAYS,
        NOTE,
    ),
)
KC_PAIR_MEANS = TableSpec(
    "kc_pair_means",
    "One row per kind of events, patient and front-to-back pair: the data of the regressions.",
    (
        group_tables.PARTICIPANT,
        *PAIR_COLUMNS,
        number("delay", "Mean of posterior peak minus anterior.", "ms"),
        count("n_events", "Events on both channels."),
        added_later(EVENTS, "primary"),
        added_later(number("delay_sd", "Standard deviation of the delays.", "ms")),
        added_later(number("absolute_delay", "Mean of their absolute values.", "ms")),
        *_DIRECTIONS,
        added_later(text("lobe", "Lobe of the posterior channel.")),
    ),
)

KC_EXTENT = TableSpec(
    "kc_extent",
    "One row per kind of events, patient, stage and number of channels in an event.",
    (
        EVENTS,
        group_tables.PARTICIPANT,
        group_tables.STAGE,
        count("n_channels", "Channels in the event."),
        count("n_events", "Events on exactly so many."),
        chance_column(count("n_events", "")),
    ),
)
_ADDED = number("share_added", "Template matches over primary KCs.")
_OVERLAPPING = added_later(
    count("n_overlapping", "Pairs of selected channels with correlated signals, over recordings.")
)
_P_SEPARATE = added_later(number("p_separate", "t test of that over patients, not adjusted."))
_SPREAD = (
    group_tables.CHANNELS,
    *SPREAD_COLUMNS,
    *(
        chance_column(each)
        for each in SPREAD_COLUMNS
        if each.name not in ("n_pairs", "n_consistent")
    ),
    added_later(_ADDED),
    chance_column(_ADDED),
    local_chance_column(SPREAD_COLUMNS[-1]),
    local_chance_column(_ADDED),
    _OVERLAPPING,
    added_later(
        number(
            "excess_separate",
            "Pairs of primary peaks within one event's window, beyond chance and per KC, on "
            "channels whose signals are not correlated.",
        )
    ),
)
KC_SPREAD = TableSpec(
    "kc_spread",
    "One row per kind of events and patient with two selected channels or more.",
    (EVENTS, group_tables.PARTICIPANT, *_SPREAD),
)
KC_STAGE_SPREAD = TableSpec(
    "kc_spread_by_stage",
    "The same for each stage.",
    (EVENTS, group_tables.PARTICIPANT, group_tables.STAGE, *_SPREAD),
)
KC_SPREAD_MEANS = TableSpec(
    "kc_spread_means",
    "One row per kind of events and share in kc_spread.",
    (
        EVENTS,
        text("measure", "share_single, share_all, share_consistent, mean_channels or share_added."),
        number("mean", "Its mean over the patients."),
        *interval(),
        DF,
        PARTICIPANTS,
        group_tables.CHANNELS,
        _PAIRS,
        count("n_events", "Events."),
        NOTE,
        chance_column(number("mean", "")),
        added_later(number("excess", "mean minus mean_chance.")),
        added_later(number("excess_ci_low", "Lower end of its 95% confidence interval.")),
        added_later(number("excess_ci_high", "Its upper end.")),
        added_later(number("p", "t test of the patients' excess.")),
        added_later(holm_over("the measures")),
        added_later(number("excess_local", "The excess over the local shifts.")),
        added_later(_P_LOCAL),
        _OVERLAPPING,
        added_later(number("excess_separate", "For mean_channels: the mean of that in kc_spread.")),
        _P_SEPARATE,
    ),
)
KC_SPREAD_TESTS = TableSpec(
    "kc_spread_tests",
    "One row per kind of events, measure and unit: spread and order in N3 against N2.",
    (
        EVENTS,
        text("measure", "One of kc_stage_spread, or share_ordered: n_ordered over n_pairs_both."),
        text("unit", "patient, or pair for the paper's pooled chi-square, whose p is too small."),
        *_STAGE_MEANS,
        *map(chance_column, _STAGE_MEANS),
        number("estimate", "N3 minus N2, each less its chance level."),
        *interval(),
        number("chi2", "The chi-square."),
        DF,
        P,
        holm_over("the measures"),
        PARTICIPANTS,
        _PAIRS,
        NOTE,
        number("estimate_local", "N3 minus N2, each less its value in the local shifts."),
        _P_LOCAL,
        added_later(
            number("estimate_separate", "For mean_channels: N3 minus N2 in excess_separate.")
        ),
        _P_SEPARATE,
    ),
)
KC_LEADING = TableSpec(
    "kc_leading",
    "One row per kind of events and region: how often it takes part in events, and leads them.",
    (
        EVENTS,
        text("region", "The region."),
        number("share_of_events", "The patients' mean of n_involved over n_events."),
        number("share_of_events_chance", "The same if any channels made up each event."),
        number("share_leads", "The patients' mean of n_leads over n_shared."),
        number("share_leads_chance", "The same if any channel of an event could lead it."),
        number("estimate", "The patients' mean of n_leads minus n_trails, over n_shared."),
        *interval(),
        DF,
        P,
        holm_over("the regions"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        count("n_events", "All events of those patients."),
        count("n_involved", "Those in which the region takes part."),
        count(
            "n_shared",
            "Those of them that reach other channels too, and begin and end without a tie.",
        ),
        count("n_leads", "Those of them that begin in the region."),
        count("n_trails", "Those of them that end in it."),
        count("n_first", "Pairs with a consistent order that lead out of the region."),
        count("n_last", "Those that lead into it."),
        NOTE,
    ),
)
KC_MATCH_TESTS = TableSpec(
    "kc_match_tests",
    "One row per measure and unit: paired t tests of template matches against primary KCs.",
    (
        EVENTS,
        text(
            "measure",
            "amplitude_z, variance_z (before the peak), amplitude (uV), pre_ratio_n2, "
            "pre_ratio_n3, or lag (ms): an event's mean match minus its mean primary peak.",
        ),
        group_tables.UNIT,
        number("mean_primary", "Mean of the primary KCs."),
        number("mean_template", "Mean of the matches."),
        chance_column(number("mean_template", "")),
        number("estimate", "Matches minus primary KCs."),
        *interval(),
        DF,
        P,
        holm_over("the measures"),
        number("sd", "Standard deviation of the lag over all events.", "ms"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        count("n_events", "Events behind the lag."),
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
        group_tables.UNIT,
        *_STAGE_MEANS,
        number("estimate", "N3 minus N2; for share_matches, each less its chance level."),
        *interval(),
        DF,
        P,
        holm_over("the measures"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        count("n_events", "K-complexes or intervals behind the row."),
        NOTE,
        *map(chance_column, _STAGE_MEANS),
    ),
)
KC_STAGE_EVENTS = TableSpec(
    "kc_stage_events",
    "One row per kind of events and patient: the spread and order of events in N2 and in N3.",
    (
        EVENTS,
        group_tables.PARTICIPANT,
        group_tables.CHANNELS,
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
        number("df", "Its degrees of freedom."),
        number("p", "Test of excess_difference."),
        holm_over("the patients"),
        NOTE,
        added_later(
            number("p_paper", "p of the chi-square, which is low wherever N3 has more KCs.")
        ),
        *(chance_column(number(f"mean_channels_{end}", "")) for end in ("n2", "n3")),
        added_later(
            number("excess_difference", "Mean channels less chance in N3, minus that in N2.")
        ),
        added_later(
            count("n_pairs_both", "Pairs tested in both stages, on equally many shared events.")
        ),
        added_later(count("n_ordered_n2", "Those with a prevailing order in N2, unadjusted.")),
        added_later(count("n_ordered_n3", "The same in N3.")),
    ),
)
