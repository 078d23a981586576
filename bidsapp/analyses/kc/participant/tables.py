"""The K-complex tables that are written for each recording."""

from bidsapp.analyses.kc.participant.chance_columns import chance_column, local_chance_column
from bidsapp.derivatives.recording_tables import CHANNEL, EVENT_CYCLE, PEAK_TIME, STAGE
from bidsapp.derivatives.schema import (
    TableSpec,
    added_later,
    channel_name,
    count,
    flag,
    number,
    text,
    timestamp,
    trial_type,
)

EVENTS = text(
    "events",
    "Which K-complexes (KCs) count: primary for the detected or marked ones, all for "
    "those and the template matches.",
)
_WINDOW = text(
    "window",
    "How peaks are grouped into events. A fixed window starts at the event's first peak, "
    "and gives event_id. A crawling window restarts at every peak, and is a control.",
)
_EVENT_ID = count(
    "event_id",
    "Number of the event, which its KCs on different channels share; n/a on a channel "
    "that is not selected.",
)
_FROM_PEAK = number("time", "Time from the KC's peak.", "s")
_TRIED = count(
    "n_tried",
    "Number of events at which the channel's template was tried: those in which the "
    "channel has no primary KC and its signal is usable.",
)
_MATCHES = count("n_matches", "Number of tried events at which the channel's template matched.")
_CHANCE_MATCHES = added_later(
    number(
        "n_matches_chance",
        "Chance level of n_matches: n_tried times the rate of matches in the circular-shift "
        "surrogates.",
    )
)
_GROUPING = (
    count(
        "n_events",
        "Number of events. An event is a group of KCs that peak together, on one or more channels.",
    ),
    count("n_multichannel", "Number of events on more than one channel."),
    number(
        "delay_mean",
        "Mean delay from the first to the last peak, in events on more than one channel.",
        "ms",
    ),
    number(
        "delay_sd",
        "Standard deviation of the delay from the first to the last peak, in events on more "
        "than one channel.",
        "ms",
    ),
)
_SIZE = count("n_channels", "Size of the event: its number of channels.")
_OBSERVED = count("observed", "Number of events on exactly n_channels channels.")
_MEAN_CHANNELS = added_later(number("mean_channels", "Mean number of channels in an event."))
SPREAD_COLUMNS = (
    count(
        "n_events",
        "Number of events. An event is a group of KCs that peak together, on one or more channels.",
    ),
    number("share_single", "Share of the events that lie on only one channel."),
    number(
        "share_all", "Share of the events that lie on all selected channels of their recording."
    ),
    count("n_pairs", "Number of pairs of channels that share enough events for a test of order."),
    count(
        "n_consistent",
        "Number of tested pairs in which one channel peaks first significantly more often "
        "(binomial test, Bonferroni-adjusted).",
    ),
    number(
        "share_consistent",
        "Share of the tested pairs with a consistent order: n_consistent divided by n_pairs.",
    ),
    _MEAN_CHANNELS,
)
PAIR_COLUMNS = (
    channel_name("anterior", "The channel of the pair that is nearer the front."),
    channel_name("posterior", "The channel of the pair that is nearer the back."),
    number("distance", "Distance between the two channels in the sagittal plane.", "mm"),
)

KC_EVENTS = TableSpec(
    "desc-kc_events",
    "One row per K-complex (KC) on a confirmed channel.",
    (
        timestamp("onset", "Start of the half-wave, from the recording's start."),
        timestamp("duration", "Duration of the half-wave, measured at a tenth of its height."),
        CHANNEL,
        PEAK_TIME,
        number("amplitude", "Height of the peak in the detection band; always positive.", "uV"),
        STAGE,
        text(
            "source",
            "How the KC was found: detected or marked (a primary KC), or template (a template "
            "match).",
        ),
        _EVENT_ID,
        number(
            "pre_ratio",
            "Largest deflection before the KC (in kc.isolation_window), divided by the KC's "
            "amplitude.",
        ),
        timestamp(
            "interval",
            "Time since the channel's previous primary KC. It is n/a for a template match, and if "
            "any time between the two is not usable NREM sleep.",
        ),
        added_later(
            timestamp(
                "interval_all",
                "Time since the channel's previous primary KC or template match. It is n/a if any "
                "time between the two is not usable NREM sleep.",
            )
        ),
        added_later(
            number(
                "gamma_drop",
                "Drop of the gamma envelope at the KC's peak, relative to its baseline.",
                "%",
            )
        ),
        trial_type("K-complex", by_source={"template": "K-complex template match"}),
        EVENT_CYCLE,
    ),
)

KC_SUMMARY = TableSpec(
    "desc-kc_summary",
    "One row per confirmed channel and searched stage.",
    (
        CHANNEL,
        STAGE,
        number(
            "seconds",
            "Usable time that was searched. It excludes blocked_seconds or, for marked KCs, the "
            "time far from any mark.",
            "s",
        ),
        count("count", "Number of detected or marked K-complexes."),
        number("density", "Detected or marked K-complexes per minute.", "1/min"),
        added_later(
            number(
                "blocked_seconds",
                "Usable time that is too close to a spike for a KC to be detected.",
                "s",
            ),
            fill=0.0,
        ),
        added_later(_TRIED),
        added_later(_MATCHES),
        _CHANCE_MATCHES,
        local_chance_column(_MATCHES),
    ),
)

KC_GROUPING = TableSpec(
    "desc-kc_grouping",
    "One row per way of grouping the KCs of selected channels into events.",
    (_WINDOW, *_GROUPING, added_later(EVENTS, fill="primary"), *map(chance_column, _GROUPING)),
)

KC_PAIRS = TableSpec(
    "desc-kc_pairs",
    "One row per front-to-back pair of selected channels and event that lies on both channels.",
    (
        *PAIR_COLUMNS,
        _EVENT_ID,
        STAGE,
        number(
            "delay",
            "Posterior peak time minus anterior peak time. It is positive if the front peaks "
            "first.",
            "ms",
        ),
        added_later(
            flag("matched", "Whether either of the two KCs is a template match."), fill=False
        ),
    ),
)

KC_WAVEFORMS = TableSpec(
    "desc-kc_waveforms",
    "One row per confirmed channel and time: the mean waveform of the channel's KCs in NREM sleep.",
    (
        CHANNEL,
        _FROM_PEAK,
        number("amplitude", "Mean signal in the detection band, with its recorded sign.", "uV"),
        number("gamma_change", "Mean change of the gamma envelope from its baseline.", "%"),
    ),
)

KC_SUBSET_WAVEFORMS = TableSpec(
    "desc-subset_waveforms",
    "One row per confirmed channel, subset of its KCs and time: the mean waveform of the subset.",
    (
        *KC_WAVEFORMS.columns,
        text(
            "subset",
            "Which KCs are averaged: N2 or N3 for the primary KCs in that stage, or template for "
            "the template matches.",
        ),
    ),
)

KC_EPOCHS = TableSpec(
    "desc-kc_epochs",
    "One row per confirmed channel, example KC and time. Up to 20 examples are taken "
    "evenly from the channel's KCs.",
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
        number("frequency", "Centre frequency of the Morlet wavelet.", "Hz"),
        _FROM_PEAK,
        number("power", "Mean power, relative to the baseline from -1.5 to -0.5 s.", "dB"),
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
        number(
            "expected",
            "Number of events of this size that chance gives. It is the mean over the interval "
            "shuffles for primary KCs in a fixed window, and otherwise over the circular-shift "
            "surrogates.",
        ),
    ),
)

STAGE_EXTENT = TableSpec(
    "desc-stage_sizes",
    "One row per kind of events, stage and number of selected channels in an event.",
    (
        EVENTS,
        STAGE,
        _SIZE,
        _OBSERVED,
        number("expected", "Mean number of events of this size in the circular-shift surrogates."),
    ),
)

SPREAD = TableSpec(
    "desc-spread_stats",
    "One row per kind of events and stage: the spread and order of the events, with chance levels.",
    (
        EVENTS,
        STAGE,
        *SPREAD_COLUMNS,
        *map(chance_column, SPREAD_COLUMNS),
        number(
            "mean_channels_sd",
            "Standard deviation of mean_channels over the circular-shift surrogates.",
        ),
        count("n_shifts", "Number of circular-shift surrogates."),
        local_chance_column(_MEAN_CHANNELS),
    ),
)

COOCCURRENCE = TableSpec(
    "desc-cooccurrence_stats",
    "One row per test of events on several channels against events on one. The rows with "
    "template matches have no test, and their expected counts come from circular-shift "
    "surrogates.",
    (
        EVENTS,
        count(
            "min_channels", "An event counts as multiple if it lies on at least this many channels."
        ),
        count("observed_single", "Number of events on only one channel."),
        count("observed_multiple", "Number of events on at least min_channels channels."),
        number(
            "expected_single",
            "Mean number of events on only one channel in the interval shuffles or surrogates.",
        ),
        number(
            "expected_multiple",
            "Mean number of events on at least min_channels channels in the interval shuffles or "
            "surrogates.",
        ),
        number(
            "p",
            "One-sided p value of Fisher's exact test of the observed against the expected counts.",
        ),
        number(
            "p_adjusted",
            "Fisher's p value times the number of values of min_channels (Bonferroni).",
        ),
        number(
            "p_permutation",
            "Permutation p value of the ratio of multiple to single events, from the interval "
            "shuffles.",
        ),
        number(
            "p_permutation_adjusted",
            "The permutation p value times the number of values of min_channels (Bonferroni).",
        ),
        text("note", "Why this row has no test."),
    ),
)

ORDER = TableSpec(
    "desc-order_stats",
    "One row per set of two to five selected channels that share enough events.",
    (
        EVENTS,
        count("size", "Number of channels in the set."),
        text("order", "The channels in the most common order of their peaks, the earliest first."),
        channel_name("first", "The channel that peaks first in the most common order."),
        channel_name("last", "The channel that peaks last in the most common order."),
        count(
            "n_events",
            "Number of events that lie on all channels of the set and have no tied peaks.",
        ),
        count("n_in_order", "Number of events with the most common order."),
        count(
            "n_ties",
            "Number of events that are left out of the test because two peaks lie within 0.5 ms.",
        ),
        number("delay", "Mean delay from the peak of `first` to the peak of `last`.", "ms"),
        number(
            "p",
            "Probability that some order is at least this common if all orders are equally likely.",
        ),
        number(
            "p_adjusted", "The p value times the number of tested sets of this size (Bonferroni)."
        ),
    ),
)

KC_PARTICIPATION = TableSpec(
    "desc-kc_participation",
    "One row per selected channel: how often it takes part in events, and leads them.",
    (
        EVENTS,
        CHANNEL,
        count("n_events", "Number of events in which the channel has a KC."),
        number("share_of_events", "Share of all events in which the channel has a KC."),
        count("n_shared", "Number of the channel's events that lie on other channels too."),
        count(
            "n_leads", "Number of shared events in which the channel peaks first, without a tie."
        ),
        number(
            "share_leads",
            "Share of its shared events that the channel leads: n_leads divided by n_shared.",
        ),
        added_later(
            number(
                "n_shared_chance",
                "Chance level of n_shared, from circular time shifts of the channels.",
            )
        ),
        added_later(
            number(
                "share_leads_chance",
                "Chance level of share_leads, if all channels of an event are equally likely to "
                "lead it.",
            )
        ),
    ),
)

KC_CORRELATIONS = TableSpec(
    "desc-kc_correlations",
    "One row per pair of channels that are selected, or left out only for showing the same source.",
    (
        channel_name("first", "One channel of the pair."),
        channel_name("second", "The other channel of the pair."),
        number(
            "low_correlation",
            "Zero-lag correlation of the two whitened signals in NREM sleep, at 0.5-12 Hz.",
        ),
        number(
            "gamma_correlation",
            "Zero-lag correlation of the two whitened signals in NREM sleep, from 30 Hz to at "
            "most 80 Hz.",
        ),
        flag(
            "overlapping",
            "Whether the two channels correlate in both bands, or clearly in the low band alone.",
        ),
        flag(
            "one_source",
            "Whether the two channels are so similar that at most one of them is selected.",
        ),
    ),
)

TEMPLATES = TableSpec(
    "desc-template_stats",
    "One row per selected channel: its template matches, compared with its primary KCs "
    "and with chance.",
    (
        CHANNEL,
        count("n_primary", "Number of primary KCs. Their mean is the channel's template."),
        _TRIED,
        _MATCHES,
        count(
            "n_null",
            "Number of null epochs: random epochs without a large slow wave, which give the "
            "threshold and the z scores.",
        ),
        number(
            "amplitude_z_primary",
            "Mean amplitude of the primary KCs, as a z score of the null epochs.",
        ),
        number(
            "amplitude_z_template",
            "Mean amplitude of the template matches, as a z score of the null epochs.",
        ),
        number(
            "variance_z_primary",
            "Mean variance from 1.4 to 0.4 s before the primary KCs, as a z score of the null "
            "epochs.",
        ),
        number(
            "variance_z_template",
            "Mean variance from 1.4 to 0.4 s before the template matches, as a z score of the "
            "null epochs.",
        ),
        number(
            "lag_mean",
            "Mean lag of the matches. A lag is a match's peak time minus the mean primary peak "
            "time of its event.",
            "ms",
        ),
        number(
            "lag_sd",
            "Standard deviation of the matches' lags from the mean primary peak of their events.",
            "ms",
        ),
        text("note", "Why the channel's template was not tried."),
        _CHANCE_MATCHES,
        local_chance_column(_MATCHES),
        added_later(
            count(
                "n_primary_matched",
                "Number of primary KCs whose template score exceeds the threshold too.",
            )
        ),
        added_later(
            number(
                "amplitude_z_template_chance",
                "Chance level of amplitude_z_template, from the matches in the circular-shift "
                "surrogates.",
            )
        ),
        added_later(
            number(
                "variance_z_template_chance",
                "Chance level of variance_z_template, from the matches in the circular-shift "
                "surrogates.",
            )
        ),
        added_later(
            number(
                "lag_sd_chance",
                "Chance level of lag_sd, from the matches in the circular-shift surrogates.",
                "ms",
            )
        ),
    ),
)
