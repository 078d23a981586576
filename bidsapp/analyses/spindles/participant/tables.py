"""The tables of spindles and slow oscillations that are written for each recording."""

from bidsapp.derivatives.recording_tables import CHANNEL, EVENT_CYCLE, STAGE
from bidsapp.derivatives.schema import (
    TableSpec,
    added_later,
    count,
    flag,
    number,
    text,
    timestamp,
    trial_type,
)

KIND = text("kind", "Kind of event: spindle, or slow for a slow oscillation.")
_ONSET = timestamp("onset", "Start of the event, from the start of the recording.")
_PHASE_CONVENTION = (
    "It is 0 at the upstate and pi at the downstate, and n/a if the channel has no kc_polarity."
)
_AWAY_FROM_SPIKES = "more than 2 s from every spike on this channel and its neighbours"

SPINDLE_EVENTS = TableSpec(
    "desc-spindle_events",
    "One row per spindle.",
    (
        _ONSET,
        timestamp("duration", "Time for which the sigma RMS stays above spindles.edge_threshold."),
        CHANNEL,
        timestamp("peak_time", "Time of the spindle's largest sigma RMS."),
        number("amplitude", "Largest height from trough to peak in the sigma band.", "uV"),
        number("frequency", "Mean frequency of the spindle, weighted by its power.", "Hz"),
        STAGE,
        number(
            "phase", f"Phase of the slow band at the spindle's peak. {_PHASE_CONVENTION}", "rad"
        ),
        trial_type("spindle"),
        EVENT_CYCLE,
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
        number("frequency", "One divided by the duration of the cycle.", "Hz"),
        STAGE,
        flag(
            "oriented",
            "Whether kc_polarity gives the sign of the channel's downstate. If it does not, the "
            "sign that gives more slow oscillations is used.",
        ),
        trial_type("slow oscillation"),
        EVENT_CYCLE,
    ),
)
SUMMARY = TableSpec(
    "desc-spindle_summary",
    "One row per channel, stage and kind of event.",
    (
        CHANNEL,
        STAGE,
        KIND,
        number(
            "seconds",
            "Searched time in which an event of the channel's median duration could peak and "
            "still be detected.",
            "s",
        ),
        count("count", "Number of events."),
        number("density", "Number of events per minute of the searched time.", "1/min"),
        number("amplitude", "Geometric mean amplitude of the events.", "uV"),
        number("duration", "Mean duration of the events.", "s"),
        number("frequency", "Mean frequency of the events.", "Hz"),
        number(
            "background",
            "Level of which the detection threshold is a multiple, usually measured in N2: the "
            "median sigma RMS for spindles, and the robust SD of the slow band for slow "
            "oscillations.",
            "uV",
        ),
        number(
            "floor",
            "Noise floor, which can hide events. For spindles, it is the geometric mean of the "
            "median RMS of sigma and its two neighbouring bands in this stage. For slow "
            "oscillations, it equals background.",
            "uV",
        ),
        number("strict_seconds", f"Part of seconds that lies {_AWAY_FROM_SPIKES}.", "s"),
        count("strict_count", f"Number of events that peak {_AWAY_FROM_SPIKES}."),
        number(
            "strict_amplitude",
            f"Geometric mean amplitude (uV) of the events that peak {_AWAY_FROM_SPIKES}.",
        ),
        number(
            "strict_duration", f"Mean duration (s) of the events that peak {_AWAY_FROM_SPIKES}."
        ),
        number(
            "strict_frequency", f"Mean frequency (Hz) of the events that peak {_AWAY_FROM_SPIKES}."
        ),
    ),
)
COUPLING = TableSpec(
    "desc-spindle_coupling",
    "Coupling of spindles to the slow phase and to K-complexes. One row per channel and stage that "
    "has spindles or K-complexes. In a surrogate, every spindle is shifted in time at random.",
    (
        CHANNEL,
        STAGE,
        count("n_spindles", "Number of spindles."),
        flag("oriented", "Whether kc_polarity gives the sign of the channel's downstate."),
        number(
            "phase",
            "Preferred slow phase: the direction of the spindles' mean phase vector, after the "
            f"surrogates' mean vector is subtracted. {_PHASE_CONVENTION}",
            "rad",
        ),
        number("resultant", "Length of the spindles' mean phase vector, from 0 to 1."),
        number("resultant_chance", "Mean length of the mean phase vector in the surrogates."),
        number(
            "strength",
            "Coupling strength: the length of the spindles' mean phase vector, after the "
            "surrogates' mean vector is subtracted.",
        ),
        number("p", "Permutation p value of the coupling strength. It needs no polarity."),
        count(
            "n_kcs", "Number of the channel's K-complexes in the stage, without template matches."
        ),
        number("n_after_kc", "Number of spindles that peak in spindles.kc_window of a K-complex."),
        number(
            "n_after_kc_chance",
            "Mean number of spindles that peak in spindles.kc_window of a K-complex in the "
            "surrogates.",
        ),
        number("p_after_kc", "One-sided permutation p value of n_after_kc."),
        added_later(
            number(
                "axis",
                "Preferred slow phase modulo pi, which needs no polarity. It is 0 at a peak or a "
                "trough, and pi/2 or -pi/2 on a flank.",
                "rad",
            )
        ),
    ),
)
HISTOGRAM = TableSpec(
    "desc-spindle_histogram",
    "One row per channel with a polarity, stage, and bin of the slow phase or of the time from a "
    "K-complex.",
    (
        CHANNEL,
        STAGE,
        text(
            "against",
            "What the bins divide: phase for the slow phase, or kc for the time from a K-complex.",
        ),
        number(
            "centre",
            "Middle of the bin, in radians from the upstate or in seconds from the K-complex.",
        ),
        number("observed", "Number of spindle peaks in the bin."),
        number("expected", "Mean number of spindle peaks in the bin in the surrogates."),
    ),
)
WAVEFORMS = TableSpec(
    "desc-spindle_waveforms",
    "Mean waveforms of up to 300 events. One row per channel, kind of event and time.",
    (
        CHANNEL,
        KIND,
        number(
            "time",
            "Time from the trough nearest to a spindle's peak, or from the peak of a slow "
            "oscillation's downstate.",
            "s",
        ),
        number("amplitude", "Mean signal. For slow oscillations, the downstate is negative.", "uV"),
        number("sigma", "Mean sigma RMS, divided by the channel's background in the sigma band."),
    ),
)
