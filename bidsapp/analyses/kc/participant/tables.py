"""The K-complex tables that are written for each recording."""

from bidsapp.analyses.kc.participant.chance_columns import chance_column, local_chance_column
from bidsapp.derivatives import schema
from bidsapp.derivatives.recording_tables import CHANNEL, PEAK_TIME, STAGE
from bidsapp.derivatives.schema import (
    TableSpec,
    added_later,
    channel_name,
    count,
    number,
    text,
    timestamp,
)

EVENTS = text("events", "primary for detected or marked KCs, all with template matches too.")
_WINDOW = text("window", "fixed, which gives event_id, or crawling, the control.")
_EVENT_ID = count("event_id", "Shared by the KCs of one event; n/a on channels not selected.")
_FROM_PEAK = number("time", "Time from the KC's peak.", "s")
_TRIED = count("n_tried", "Events that it missed, and whose epoch is usable.")
_MATCHES = count("n_matches", "Template matches among them.")
_CHANCE_MATCHES = added_later(
    number(
        "n_matches_chance", "n_tried times the rate of matches with the channels shifted in time."
    )
)
_GROUPING = (
    count("n_events", "Events."),
    count("n_multichannel", "Events on more than one channel."),
    number("delay_mean", "Mean first-to-last delay of those.", "ms"),
    number("delay_sd", "Its standard deviation.", "ms"),
)
_SIZE = count("n_channels", "Channels in the event.")
_OBSERVED = count("observed", "Events on exactly so many.")
SPREAD_COLUMNS = (
    count("n_events", "Events."),
    number("share_single", "Share of them on one channel."),
    number("share_all", "Share on all selected channels of their recording."),
    count("n_pairs", "Pairs of channels that share enough events for a test of order."),
    count("n_consistent", "Those with a prevailing order, by Bonferroni's adjustment."),
    number("share_consistent", "n_consistent over n_pairs."),
    added_later(number("mean_channels", "Mean number of channels in an event.")),
)
PAIR_COLUMNS = (
    channel_name("anterior", "The channel nearer the front."),
    channel_name("posterior", "The channel nearer the back."),
    number("distance", "Their distance in the sagittal plane.", "mm"),
)

KC_EVENTS = TableSpec(
    "desc-kc_events",
    "One row per K-complex on a confirmed channel.",
    (
        timestamp("onset", "Start of the half-wave, from the recording's start."),
        timestamp("duration", "Length of the half-wave at a tenth of its height."),
        CHANNEL,
        PEAK_TIME,
        number("amplitude", "Height of the peak in the detection band; always positive.", "uV"),
        STAGE,
        text("source", "detected or marked for a primary KC, template for a match."),
        _EVENT_ID,
        number("pre_ratio", "Largest deflection in the isolation window, over the peak."),
        timestamp(
            "interval", "Since the channel's last primary KC, if all is usable NREM between."
        ),
        added_later(timestamp("interval_all", "The same, with template matches counted too.")),
        added_later(number("gamma_drop", "Fall of the gamma envelope at the peak.", "%")),
    ),
)

KC_SUMMARY = TableSpec(
    "desc-kc_summary",
    "One row per confirmed channel and searched stage.",
    (
        CHANNEL,
        STAGE,
        number(
            "seconds", "Usable time searched, less blocked_seconds or time far from any mark.", "s"
        ),
        count("count", "Detected or marked K-complexes."),
        number("density", "Their number per minute.", "1/min"),
        added_later(number("blocked_seconds", "The time in which spikes rule a KC out.", "s"), 0.0),
        added_later(_TRIED),
        added_later(_MATCHES),
        _CHANCE_MATCHES,
        local_chance_column(_MATCHES),
    ),
)

KC_GROUPING = TableSpec(
    "desc-kc_grouping",
    "One row per way of grouping the KCs of selected channels into events.",
    (_WINDOW, *_GROUPING, added_later(EVENTS, "primary"), *map(chance_column, _GROUPING)),
)

KC_PAIRS = TableSpec(
    "desc-kc_pairs",
    "One row per front-to-back pair of selected channels and event on both.",
    (
        *PAIR_COLUMNS,
        _EVENT_ID,
        STAGE,
        number("delay", "Posterior peak minus anterior: positive means front first.", "ms"),
        added_later(schema.flag("matched", "Whether either KC is a template match."), False),
    ),
)

KC_WAVEFORMS = TableSpec(
    "desc-kc_waveforms",
    "One row per confirmed channel and time: the mean of its KCs in NREM sleep.",
    (
        CHANNEL,
        _FROM_PEAK,
        number("amplitude", "Mean signal in the detection band, with its recorded sign.", "uV"),
        number("gamma_change", "Mean gamma envelope against its baseline.", "%"),
    ),
)

KC_SUBSET_WAVEFORMS = TableSpec(
    "desc-subset_waveforms",
    "One row per confirmed channel, subset of its KCs and time: their mean.",
    (
        *KC_WAVEFORMS.columns,
        text("subset", "N2 or N3 for the primary KCs there, or template for the matches."),
    ),
)

KC_EPOCHS = TableSpec(
    "desc-kc_epochs",
    "One row per confirmed channel, single KC and time, for some KCs evenly spread over the rest.",
    (
        CHANNEL,
        PEAK_TIME,
        _FROM_PEAK,
        number("amplitude", "Signal in the detection band, with its recorded sign.", "uV"),
    ),
)

KC_TIME_FREQUENCY = TableSpec(
    "desc-kc_timefrequency",
    "One row per confirmed channel, frequency and time: power around its KCs in NREM sleep.",
    (
        CHANNEL,
        number("frequency", "Centre of the Morlet wavelet.", "Hz"),
        _FROM_PEAK,
        number("power", "Mean power against that from -1.5 to -0.5 s.", "dB"),
    ),
)

KC_EXTENT = TableSpec(
    "desc-kc_extent",
    "One row per way of grouping and number of selected channels in an event.",
    (
        EVENTS,
        _WINDOW,
        _SIZE,
        _OBSERVED,
        number("expected", "Their mean number by chance: in the shuffles, or else the shifts."),
    ),
)

STAGE_EXTENT = TableSpec(
    "desc-stage_sizes",
    "One row per kind of events, stage and number of selected channels in an event.",
    (EVENTS, STAGE, _SIZE, _OBSERVED, number("expected", "Their mean number in the shifts.")),
)

SPREAD = TableSpec(
    "desc-spread_stats",
    "One row per kind of events and stage: their spread and order, and what chance gives.",
    (
        EVENTS,
        STAGE,
        *SPREAD_COLUMNS,
        *map(chance_column, SPREAD_COLUMNS),
        number("mean_channels_sd", "Standard deviation of mean_channels over the shifts."),
        count("n_shifts", "Shifts."),
        local_chance_column(SPREAD_COLUMNS[-1]),
    ),
)

COOCCURRENCE = TableSpec(
    "desc-cooccurrence_stats",
    "One row per test of events on several channels against events on one. The rows with "
    "template matches have no test, and their expected counts come from the shifts.",
    (
        EVENTS,
        count("min_channels", "Events on at least so many channels count as multiple."),
        count("observed_single", "Events on one channel."),
        count("observed_multiple", "Events on several."),
        number("expected_single", "Mean number of events on one channel in the shuffles."),
        number("expected_multiple", "Mean number on several."),
        number("p", "Fisher's exact test of observed against expected, one-sided."),
        number("p_adjusted", "p times the number of sizes (Bonferroni)."),
        number("p_permutation", "Rank of the ratio of multiple to single among the shuffles."),
        number("p_permutation_adjusted", "That p times the number of sizes."),
        text("note", "Why there is no test."),
    ),
)

ORDER = TableSpec(
    "desc-order_stats",
    "One row per set of two to five selected channels that share enough events.",
    (
        EVENTS,
        count("size", "Channels in the set."),
        text("order", "The channels in their commonest order, earliest first."),
        channel_name("first", "The first of that order."),
        channel_name("last", "The last."),
        count("n_events", "Events that hold the set, without a tie."),
        count("n_in_order", "Those in the commonest order."),
        count("n_ties", "Further events, in which two peaks tie."),
        number("delay", "Mean peak of `last` minus that of `first`.", "ms"),
        number("p", "Chance that some order is so common, if all are equally likely."),
        number("p_adjusted", "p times the number of sets of this size (Bonferroni)."),
    ),
)

KC_PARTICIPATION = TableSpec(
    "desc-kc_participation",
    "One row per selected channel: how often it takes part in events, and leads them.",
    (
        EVENTS,
        CHANNEL,
        count("n_events", "Events in which it takes part."),
        number("share_of_events", "Their share of all events."),
        count("n_shared", "Those that lie on other channels too."),
        count("n_leads", "Those of them in which it peaks first, without a tie."),
        number("share_leads", "n_leads over n_shared."),
        added_later(number("n_shared_chance", "n_shared with the channels shifted in time.")),
        added_later(
            number("share_leads_chance", "share_leads if any channel of an event could lead it.")
        ),
    ),
)

KC_CORRELATIONS = TableSpec(
    "desc-kc_correlations",
    "One row per pair of channels that are selected, or left out only for showing the same source.",
    (
        channel_name("first", "One channel."),
        channel_name("second", "The other."),
        number("low_correlation", "Of their whitened signals in NREM sleep, at 0.5-12 Hz."),
        number("gamma_correlation", "The same from 30 Hz, up to 80 Hz."),
        schema.flag("overlapping", "Whether they correlate in both bands, or clearly in the low."),
        schema.flag("one_source", "Whether they are so alike that at most one is selected."),
    ),
)

TEMPLATES = TableSpec(
    "desc-template_stats",
    "One row per selected channel: its template matches beside its primary KCs.",
    (
        CHANNEL,
        count("n_primary", "Primary KCs, whose mean is the template."),
        _TRIED,
        _MATCHES,
        count("n_null", "Null epochs, which give the threshold and the z scores."),
        number("amplitude_z_primary", "Mean amplitude of the primary KCs, as a z score."),
        number("amplitude_z_template", "The same for the matches."),
        number("variance_z_primary", "Their mean variance from -1.4 to -0.4 s, as a z score."),
        number("variance_z_template", "The same for the matches."),
        number("lag_mean", "Mean of a match's peak minus its event's mean primary peak.", "ms"),
        number("lag_sd", "Its standard deviation.", "ms"),
        text("note", "Why the channel was not matched."),
        _CHANCE_MATCHES,
        local_chance_column(_MATCHES),
        added_later(count("n_primary_matched", "Primary KCs that the template would also match.")),
        added_later(number("amplitude_z_template_chance", "That of the matches in the shifts.")),
        added_later(number("variance_z_template_chance", "That of the matches in the shifts.")),
        added_later(number("lag_sd_chance", "That of the matches in the shifts.", "ms")),
    ),
)
