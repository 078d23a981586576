"""The group's K-complex tables. All rest on the selected channels' KCs in NREM sleep."""

from bidsapp.analyses.kc.participant.chance_columns import chance_column, local_chance_column
from bidsapp.analyses.kc.participant.tables import EVENTS, PAIR_COLUMNS, SPREAD_COLUMNS
from bidsapp.derivatives import group_tables
from bidsapp.derivatives.group_tables import DF, NOTE, PARTICIPANTS, P, holm_over, interval
from bidsapp.derivatives.schema import Column, TableSpec, added_later, count, number, text

_R2 = number(
    "r2_marginal",
    "Marginal R² of Nakagawa and Schielzeth: the share of variance that the fixed effects explain.",
)
_N_PAIRS = count("n_pairs", "Number of pairs of channels.")
_N_VALUES = count("n_events", "Number of K-complexes or intervals that the row is based on.")
_MEAN_N2 = number("mean_n2", "Mean of the measure in N2.")
_MEAN_N3 = number("mean_n3", "Mean of the measure in N3.")


# Amplitude and interval by region


def _adjusted_for_background(name: str, units: str = "") -> Column:
    description = f"{name} from the model that also has log(kc_background) as a covariate."
    return added_later(number(f"{name}_same_background", description, units))


def _region_table(ending: str, measure: str, units: str) -> TableSpec:
    return TableSpec(
        ending,
        f"One row per kind of events, model and region: the {measure}, compared with a reference "
        "region.",
        (
            text("region", "The region that is compared with the reference."),
            text(
                "reference",
                "The reference region: orbitofrontal cortex if it was sampled, and otherwise the "
                "best-sampled region.",
            ),
            number(
                "typical",
                f"The model's estimate of the {measure} in the region, back-transformed.",
                units,
            ),
            number("percent_difference", "Difference in `typical` from the reference region.", "%"),
            *interval("%"),
            DF,
            P,
            holm_over("the regions"),
            number("box_cox", "Exponent of the outcome's Box-Cox transform; 0 is the logarithm."),
            PARTICIPANTS,
            group_tables.CHANNELS,
            _N_VALUES,
            NOTE,
            added_later(EVENTS, "primary"),
            added_later(
                text(
                    "model",
                    "The model. mixed has random intercepts for patient and channel. paper is the "
                    "model of Mak-McCully et al., with a random intercept only for patient; it is "
                    "fitted only to the intervals.",
                ),
                "mixed",
            ),
            added_later(
                number(
                    "estimate", "Difference from the reference region, on the transformed scale."
                )
            ),
            added_later(number("standard_error", "Standard error of `estimate`.")),
            added_later(_R2),
            _adjusted_for_background("percent_difference", "%"),
            _adjusted_for_background("ci_low", "%"),
            _adjusted_for_background("ci_high", "%"),
            _adjusted_for_background("p"),
            _adjusted_for_background("p_adjusted"),
        ),
    )


KC_AMPLITUDE = _region_table("kc_amplitude", "K-complex amplitude", "uV")
KC_INTERVAL = _region_table("kc_interval", "interval between K-complexes", "s")


# Delay against distance

_N_DELAYS = count(
    "n_events",
    "Number of single delays: one per pair of channels and event. In a pairwise model, it is the "
    "number of matched pairs of peaks.",
)
_N_IN_EACH_DIRECTION = (
    added_later(
        count("n_front_first", "Number of single delays in which the front channel peaks first.")
    ),
    added_later(
        count("n_back_first", "Number of single delays in which the back channel peaks first.")
    ),
)
_REGRESSION_COLUMNS = (
    EVENTS,
    text(
        "level",
        "pair if the model is fitted to each pair's mean delay, and event if it is fitted to the "
        "single delays within events. It is always pair for the pairwise models.",
    ),
    number("slope", "Delay per distance. It is positive if the front peaks first.", "ms/mm"),
    *interval("ms/mm"),
    DF,
    P,
    number("intercept", "Fitted delay at a distance of zero.", "ms"),
    _R2,
    PARTICIPANTS,
    _N_PAIRS,
    _N_DELAYS,
    NOTE,
    added_later(number("standard_error", "Standard error of the slope.", "ms/mm")),
    added_later(group_tables.CHANNELS),
    *_N_IN_EACH_DIRECTION,
    added_later(
        count("n_ties", "Number of single delays in which the two peaks lie within 0.5 ms.")
    ),
)
KC_PROPAGATION = TableSpec(
    "kc_propagation",
    "One row per kind of events and level: the delay within events, regressed on the distance "
    "from front to back.",
    (
        *_REGRESSION_COLUMNS,
        added_later(
            number(
                "p_by_patient",
                "p of the model by_patient in kc_propagation_variants. Unlike `p`, it does not "
                "assume that pairs which share a channel are independent.",
            )
        ),
    ),
)
KC_PROPAGATION_VARIANTS = TableSpec(
    "kc_propagation_variants",
    "One row per kind of events, model and level: the pairwise model of delay against distance, "
    "and variants of the regression in kc_propagation.",
    (
        text(
            "model",
            "by_patient: the slope within patients, tested by a jackknife over patients. "
            "paper: no random intercept for the pair of channels. "
            "without_temporal: without the pairs whose back channel is in the temporal lobe. "
            "pairwise: all nearby peaks of each pair of channels, against their distance along y. "
            "pairwise_onset: pairwise, with onsets in place of peaks. "
            "pairwise_without_temporal: pairwise, on the pairs of without_temporal.",
        ),
        *_REGRESSION_COLUMNS,
        added_later(
            number(
                "n_events_chance",
                "In a pairwise model, how many of n_events are expected by chance.",
            )
        ),
        added_later(
            count(
                "n_agreeing",
                "In a pairwise model, the number of patients whose slope has the sign of the "
                "cohort's slope.",
            )
        ),
    ),
)
KC_DELAYS = TableSpec(
    "kc_delays",
    "One row per bin of distance and of delay: the histogram to which the model pairwise is "
    "fitted, summed over patients.",
    (
        number("distance", "Centre of the bin of the two channels' distance along y.", "mm"),
        number("delay", "Centre of the bin of posterior minus anterior peak time.", "ms"),
        count("observed", "Number of pairs of primary peaks in the bin."),
        number(
            "expected",
            "Number of pairs of peaks expected by chance, measured at delays of 0.6 to 1.8 s.",
        ),
    ),
)
KC_DELAY_CORRELATION = TableSpec(
    "kc_delay_correlation",
    "One row per kind of events and measure: the correlation of single delays with distance.",
    (
        EVENTS,
        text(
            "measure",
            "delay for the signed delay, or absolute_delay for its size whichever channel leads.",
        ),
        number("r", "Pearson's correlation. It is tested by a jackknife over patients."),
        *interval(),
        DF,
        P,
        holm_over("the two measures"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        _N_PAIRS,
        count("n_events", "Number of single delays: one per pair of channels and event."),
        NOTE,
    ),
)
KC_PAIR_MEANS = TableSpec(
    "kc_pair_means",
    "One row per kind of events, patient and front-to-back pair of channels: the data of the "
    "regressions in kc_propagation.",
    (
        group_tables.PARTICIPANT,
        *PAIR_COLUMNS,
        number("delay", "Mean of posterior minus anterior peak time.", "ms"),
        count("n_events", "Number of events that include both channels."),
        added_later(EVENTS, "primary"),
        added_later(number("delay_sd", "Standard deviation of the pair's delays.", "ms")),
        added_later(number("absolute_delay", "Mean absolute value of the pair's delays.", "ms")),
        *_N_IN_EACH_DIRECTION,
        added_later(text("lobe", "Lobe of the posterior channel.")),
    ),
)


# The spread of events

_N_EVENTS_OF_SIZE = count("n_events", "Number of events on exactly n_channels channels.")
KC_EXTENT = TableSpec(
    "kc_extent",
    "One row per kind of events, patient, stage and number of channels in an event.",
    (
        EVENTS,
        group_tables.PARTICIPANT,
        group_tables.STAGE,
        count("n_channels", "Number of channels in the event."),
        _N_EVENTS_OF_SIZE,
        chance_column(_N_EVENTS_OF_SIZE),
    ),
)
_MEAN_CHANNELS = next(column for column in SPREAD_COLUMNS if column.name == "mean_channels")
_SHARE_ADDED = number(
    "share_added", "Number of template matches divided by the number of primary K-complexes."
)
_N_OVERLAPPING = count(
    "n_overlapping",
    "Number of pairs of selected channels whose signals are correlated, summed over recordings.",
)
_PATIENT_SPREAD_COLUMNS = (
    group_tables.CHANNELS,
    *SPREAD_COLUMNS,
    *(
        chance_column(column)
        for column in SPREAD_COLUMNS
        if column.name not in ("n_pairs", "n_consistent")
    ),
    added_later(_SHARE_ADDED),
    chance_column(_SHARE_ADDED),
    local_chance_column(_MEAN_CHANNELS),
    local_chance_column(_SHARE_ADDED),
    added_later(_N_OVERLAPPING),
    added_later(
        number(
            "excess_separate",
            "Co-occurrence on channels whose signals are not correlated: the pairs of primary "
            "peaks within one event window, minus those expected by chance, per K-complex.",
        )
    ),
)
KC_SPREAD = TableSpec(
    "kc_spread",
    "One row per kind of events and patient with two selected channels or more: the spread and "
    "order of events, with their chance levels.",
    (EVENTS, group_tables.PARTICIPANT, *_PATIENT_SPREAD_COLUMNS),
)
KC_STAGE_SPREAD = TableSpec(
    "kc_spread_by_stage",
    "One row per kind of events, patient and stage: the spread and order of events, with their "
    "chance levels.",
    (EVENTS, group_tables.PARTICIPANT, group_tables.STAGE, *_PATIENT_SPREAD_COLUMNS),
)
_MEAN_OVER_PATIENTS = number("mean", "Mean of the measure over the patients.")
KC_SPREAD_MEANS = TableSpec(
    "kc_spread_means",
    "One row per kind of events and measure of kc_spread: its mean over patients, tested against "
    "its chance level.",
    (
        EVENTS,
        text(
            "measure",
            "A column of kc_spread: share_single, share_all, share_consistent, mean_channels or "
            "share_added.",
        ),
        _MEAN_OVER_PATIENTS,
        *interval(),
        DF,
        PARTICIPANTS,
        group_tables.CHANNELS,
        _N_PAIRS,
        count("n_events", "Number of events."),
        NOTE,
        chance_column(_MEAN_OVER_PATIENTS),
        added_later(number("excess", "Excess over chance: `mean` minus mean_chance.")),
        added_later(
            number("excess_ci_low", "Lower end of the 95% confidence interval of the excess.")
        ),
        added_later(
            number("excess_ci_high", "Upper end of the 95% confidence interval of the excess.")
        ),
        added_later(number("p", "Unadjusted p of the t test of the excess over patients.")),
        added_later(holm_over("the measures")),
        added_later(
            number("excess_local", "Excess over the chance level from time shifts of at most 3 s.")
        ),
        added_later(number("p_local", "Unadjusted p of the t test of excess_local over patients.")),
        added_later(_N_OVERLAPPING),
        added_later(
            number(
                "excess_separate",
                "In the row of mean_channels: the patients' mean of excess_separate in kc_spread.",
            )
        ),
        added_later(
            number("p_separate", "Unadjusted p of the t test of excess_separate over patients.")
        ),
    ),
)
KC_SPREAD_TESTS = TableSpec(
    "kc_spread_tests",
    "One row per kind of events, measure and unit: the spread and order of events in N3 against "
    "N2.",
    (
        EVENTS,
        text(
            "measure",
            "A column of kc_spread_by_stage, or share_ordered. share_ordered is the share of "
            "channel pairs with a consistent order: n_ordered_n2 or n_ordered_n3 divided by "
            "n_pairs_both, from kc_stage_events.",
        ),
        text(
            "unit",
            "patient for a paired t test over patients, or pair for the paper's chi-square test "
            "over all pairs of channels, whose p is too small.",
        ),
        _MEAN_N2,
        _MEAN_N3,
        chance_column(_MEAN_N2),
        chance_column(_MEAN_N3),
        number(
            "estimate",
            "N3 minus N2, after each stage's chance level is subtracted. share_ordered has no "
            "chance level.",
        ),
        *interval(),
        number("chi2", "Chi-square statistic, in the row whose unit is pair."),
        DF,
        P,
        holm_over("the measures"),
        PARTICIPANTS,
        _N_PAIRS,
        NOTE,
        number(
            "estimate_local",
            "N3 minus N2, after each stage's chance level from time shifts of at most 3 s is "
            "subtracted.",
        ),
        number("p_local", "Unadjusted p of the t test of estimate_local over patients."),
        added_later(
            number(
                "estimate_separate",
                "In the row of mean_channels: N3 minus N2 in excess_separate of "
                "kc_spread_by_stage.",
            )
        ),
        added_later(
            number("p_separate", "Unadjusted p of the t test of estimate_separate over patients.")
        ),
    ),
)
KC_LEADING = TableSpec(
    "kc_leading",
    "One row per kind of events and region: how often the region takes part in events, and how "
    "often it peaks first.",
    (
        EVENTS,
        text("region", "The region."),
        number(
            "share_of_events",
            "Share of events in which the region takes part: the patients' mean of n_involved / "
            "n_events.",
        ),
        number(
            "share_of_events_chance",
            "Chance level of share_of_events, if all channels were equally likely to take part in "
            "an event.",
        ),
        number(
            "share_leads",
            "Share of shared events that begin in the region: the patients' mean of n_leads / "
            "n_shared.",
        ),
        number(
            "share_leads_chance",
            "Chance level of share_leads, if all channels of an event were equally likely to peak "
            "first.",
        ),
        number(
            "estimate",
            "How much more often the region peaks first than last: the patients' mean of "
            "(n_leads - n_trails) / n_shared.",
        ),
        *interval(),
        DF,
        P,
        holm_over("the regions"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        count("n_events", "Number of all events of the patients who have the region."),
        count("n_involved", "Number of events in which the region takes part."),
        count(
            "n_shared",
            "Number of shared events: those with channels both inside and outside the region, and "
            "with no tie for the first or the last peak.",
        ),
        count("n_leads", "Number of shared events whose first peak is in the region."),
        count("n_trails", "Number of shared events whose last peak is in the region."),
        count(
            "n_first",
            "Number of pairs of channels with a consistent order, of which only the earlier "
            "channel is in the region.",
        ),
        count(
            "n_last",
            "Number of pairs of channels with a consistent order, of which only the later channel "
            "is in the region.",
        ),
        NOTE,
    ),
)


# Template matches against primary K-complexes

_MEAN_TEMPLATE = number("mean_template", "Mean of the measure in the template matches.")
KC_MATCH_TESTS = TableSpec(
    "kc_match_tests",
    "One row per measure and unit: paired t tests of template matches against primary K-complexes.",
    (
        EVENTS,
        text(
            "measure",
            "amplitude_z or variance_z (before the peak), as in template_stats; amplitude (uV); "
            "pre_ratio_n2 or pre_ratio_n3, the pre_ratio in that stage; or lag (ms), the mean peak "
            "time of an event's matches minus that of its primary K-complexes.",
        ),
        group_tables.UNIT,
        number("mean_primary", "Mean of the measure in the primary K-complexes."),
        _MEAN_TEMPLATE,
        chance_column(_MEAN_TEMPLATE),
        number("estimate", "Template matches minus primary K-complexes."),
        *interval(),
        DF,
        P,
        holm_over("the measures"),
        number("sd", "Standard deviation of the lag over all events.", "ms"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        count("n_events", "Number of events that the lag is based on."),
        NOTE,
    ),
)


# N3 against N2


def _events_in_stage(stage: str) -> tuple[Column, ...]:
    suffix = stage.lower()
    return (
        count(f"n_events_{suffix}", f"Number of events in {stage}."),
        _mean_channels_in(stage),
        count(
            f"n_pairs_{suffix}",
            f"Number of pairs of channels tested for order in {stage}, after N2 and N3 were "
            "subsampled to equal numbers of events.",
        ),
        count(
            f"n_consistent_{suffix}",
            f"How many of n_pairs_{suffix} have a consistent order, after Bonferroni's adjustment.",
        ),
    )


def _mean_channels_in(stage: str) -> Column:
    description = f"Mean number of channels per event in {stage}."
    return number(f"mean_channels_{stage.lower()}", description)


def _n_ordered_in(stage: str) -> Column:
    description = f"How many of n_pairs_both have a consistent order in {stage}, by unadjusted p."
    return added_later(count(f"n_ordered_{stage.lower()}", description))


KC_STAGE_TESTS = TableSpec(
    "kc_stage_tests",
    "One row per kind of events, measure and unit: paired t tests of N3 against N2.",
    (
        EVENTS,
        text(
            "measure",
            "log_amplitude (uV); log_gamma_drop (gamma at baseline divided by gamma at the peak); "
            "pre_ratio; log_interval (s); or share_matches, the share of template matches among "
            "all K-complexes. Logarithms are natural.",
        ),
        group_tables.UNIT,
        _MEAN_N2,
        _MEAN_N3,
        number(
            "estimate",
            "N3 minus N2. For share_matches, each stage's chance level is subtracted first.",
        ),
        *interval(),
        DF,
        P,
        holm_over("the measures"),
        PARTICIPANTS,
        group_tables.CHANNELS,
        _N_VALUES,
        NOTE,
        chance_column(_MEAN_N2),
        chance_column(_MEAN_N3),
    ),
)
KC_STAGE_EVENTS = TableSpec(
    "kc_stage_events",
    "One row per kind of events and patient: the spread and order of events in N2 and in N3.",
    (
        EVENTS,
        group_tables.PARTICIPANT,
        group_tables.CHANNELS,
        *_events_in_stage("N2"),
        *_events_in_stage("N3"),
        number(
            "chi2",
            "The paper's chi-square statistic for the number of channels per event by stage. Rare "
            "numbers of channels are merged.",
        ),
        number("df", "Degrees of freedom of chi2."),
        number("p", "Unadjusted p of the t test of excess_difference."),
        holm_over("the patients"),
        NOTE,
        added_later(
            number(
                "p_paper",
                "p of chi2. It is small whenever N3 has more K-complexes than N2, even if they "
                "co-occur only by chance.",
            )
        ),
        chance_column(_mean_channels_in("N2")),
        chance_column(_mean_channels_in("N3")),
        added_later(
            number(
                "excess_difference",
                "N3 minus N2 in the mean number of channels per event, after each stage's chance "
                "level is subtracted.",
            )
        ),
        added_later(
            count(
                "n_pairs_both",
                "Number of pairs of channels tested for order in both stages, after each pair was "
                "subsampled to equal numbers of shared events.",
            )
        ),
        _n_ordered_in("N2"),
        _n_ordered_in("N3"),
    ),
)
