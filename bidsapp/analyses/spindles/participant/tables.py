"""The tables of spindles and slow oscillations that are written for each recording."""

from bidsapp.derivatives.recording_tables import CHANNEL, STAGE
from bidsapp.derivatives.schema import TableSpec, added_later, count, flag, number, text, timestamp

KIND = text("kind", "spindle, or slow for slow oscillations.")
_ORIENTED = flag("oriented", "Whether kc_polarity gives the channel's downstate.")
_ONSET = timestamp("onset", "Start, from the recording's start.")
_PHASE = "0 at the upstate and pi at the downstate; n/a without a kc_polarity."

SPINDLE_EVENTS = TableSpec(
    "desc-spindle_events",
    "One row per spindle.",
    (
        _ONSET,
        timestamp("duration", "Time above spindles.edge_threshold."),
        CHANNEL,
        timestamp("peak_time", "Time of the largest RMS."),
        number("amplitude", "Largest height from trough to peak in the sigma band.", "uV"),
        number("frequency", "Mean frequency.", "Hz"),
        STAGE,
        number("phase", f"Slow phase at the peak: {_PHASE}", "rad"),
    ),
)
SLOW_EVENTS = TableSpec(
    "desc-slow_events",
    "One row per slow oscillation.",
    (
        _ONSET,
        timestamp("duration", "Length of the cycle."),
        CHANNEL,
        timestamp("peak_time", "Time of the downstate's peak."),
        number("amplitude", "Height from trough to peak in the slow band.", "uV"),
        number("frequency", "One over the duration.", "Hz"),
        STAGE,
        flag(
            "oriented",
            "If false, the commoner sign of the first half-wave stands for the downstate.",
        ),
    ),
)
SUMMARY = TableSpec(
    "desc-spindle_summary",
    "One row per channel, stage and kind of event.",
    (
        CHANNEL,
        STAGE,
        KIND,
        number("seconds", "Time in which the peak of a usual event could have been found.", "s"),
        count("count", "Events."),
        number("density", "Events per minute of that time.", "1/min"),
        number("amplitude", "Their geometric mean amplitude.", "uV"),
        number("duration", "Their mean duration.", "s"),
        number("frequency", "Their mean frequency.", "Hz"),
        number("background", "The sigma RMS, or slow SD, that the threshold multiplies.", "uV"),
        number(
            "floor",
            "Usual RMS of sigma and its neighbours in the stage; for slow, background.",
            "uV",
        ),
        number(
            "strict_seconds", "The time that lies 2 s from its own and neighbours' spikes.", "s"
        ),
        count("strict_count", "The events there."),
        *(
            number(f"strict_{name}", f"Their {name}.")
            for name in ("amplitude", "duration", "frequency")
        ),
    ),
)
COUPLING = TableSpec(
    "desc-spindle_coupling",
    "One row per channel and stage with spindles or KCs. Chance is the spindles moved at random.",
    (
        CHANNEL,
        STAGE,
        count("n_spindles", "Spindles."),
        _ORIENTED,
        number("phase", f"Direction of their mean phase vector less chance's: {_PHASE}", "rad"),
        number("resultant", "Length of their mean phase vector."),
        number("resultant_chance", "Its mean by chance."),
        number("strength", "Length of the vector less chance's."),
        number("p", "Rank of strength among the moves. It needs no polarity."),
        count("n_kcs", "The channel's primary KCs in the stage."),
        number("n_after_kc", "Spindles that peak in spindles.kc_window of one."),
        number("n_after_kc_chance", "Their mean number by chance."),
        number("p_after_kc", "Rank of their number among the moves."),
        added_later(
            number(
                "axis",
                "The phase without its sign, also where there is no polarity: 0 at a peak or a "
                "trough, and pi/2 or -pi/2 on a flank.",
                "rad",
            )
        ),
    ),
)
HISTOGRAM = TableSpec(
    "desc-spindle_histogram",
    "One row per oriented channel, stage and bin of the slow phase or of the time from a KC.",
    (
        CHANNEL,
        STAGE,
        text("against", "phase, or kc."),
        number("centre", "Middle of the bin, in radians from the upstate or seconds from the KC."),
        number("observed", "Spindle peaks in it."),
        number("expected", "Their mean number by chance."),
    ),
)
WAVEFORMS = TableSpec(
    "desc-spindle_waveforms",
    "One row per channel, kind of event and time: the mean of up to 300 events.",
    (
        CHANNEL,
        KIND,
        number("time", "Time from a spindle's largest negative peak, or from the downstate.", "s"),
        number("amplitude", "Mean signal. Slow oscillations have their downstate negative.", "uV"),
        number("sigma", "Mean sigma RMS, over its background."),
    ),
)
