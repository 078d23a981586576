"""The tables of channels, time and spikes that are written for each recording."""

from bidsapp.derivatives.schema import (
    Column,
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

CHANNEL = channel_name("channel", "Name of the bipolar channel.")
STAGE = text("stage", "Sleep stage: W, N1, N2, N3, REM, or NREM or sleep if scored no finer.")
PEAK_TIME = timestamp("peak_time", "Time of the peak, from the recording's start.")
CYCLE = count("cycle", "Number of the sleep cycle, from 1.")
EVENT_CYCLE = added_later(
    count("cycle", "The sleep cycle of the event's peak; n/a outside the cycles.")
)
HEMISPHERE_CONFLICT = added_later(
    flag("hemisphere_conflict", "Whether the stated hemisphere contradicts the sign of x (0 is R).")
)
# The sign of a channel's downstate serves several analyses, and the user can give it. Its columns
# are named after the analysis that can find it.
POLARITY = count("kc_polarity", "Sign of the downstate, -1 or 1; n/a if undecided.")
POLARITY_SOURCE = added_later(
    text(
        f"{POLARITY.name}_source",
        "gamma if the sign was found from the fall of gamma, or overrides if you gave it.",
    )
)
_REGION_PREFIX = "region_by_"


def region_column(source: str) -> Column:
    """Declare the channel table's column for one of the dataset's anatomical columns."""
    return text(
        _REGION_PREFIX + source.lower(), f"Region according to the column or source {source}."
    )


def region_sources(columns: list[str]) -> list[str]:
    """List the dataset's anatomical columns that a channel table carries."""
    return [
        name.removeprefix(_REGION_PREFIX) for name in columns if name.startswith(_REGION_PREFIX)
    ]


CHANNELS = TableSpec(
    "desc-bipolar_channels",
    "One row per channel of the bipolar montage, including those left out.",
    (
        channel_name(
            "name", "The contact of lower number minus the next, or the name of a recorded pair."
        ),
        text("type", "SEEG, ECOG or DBS; OTHER for an input that is none of these."),
        text("units", "Unit in which the channel was analysed."),
        number("low_cutoff", "The recording's high-pass filter.", "Hz"),
        number("high_cutoff", "The recording's low-pass filter.", "Hz"),
        text("group", "Shaft, strip or grid, taken from the contacts' names."),
        text("anode", "The first contact; the channel is anode minus cathode."),
        text("cathode", "The contact that is subtracted."),
        text("status", "good if analysed, bad if left out."),
        text("status_description", "Why the channel was left out."),
        *(number(axis, f"The {axis} of the contacts' midpoint.", "mm") for axis in "xyz"),
        text("space", "Coordinate space of x, y and z."),
        text("hemisphere", "L or R: from the sign of x where the space allows, else as stated."),
        text("region", "Region of the first contact in grey matter."),
        text("zone", "SOZ (seizure onset), EIZ (exclusively irritative) or NoZ (normal)."),
        text(
            "zone_source", "labels, or spike_rate where the spike rate decided between EIZ and NoZ."
        ),
        number("usable_seconds", "Time left after flat stretches, artefacts and seizures.", "s"),
        number("spike_rate", "Spikes per usable minute of sleep (of any time, if none).", "1/min"),
        POLARITY,
        added_later(text("lobe", "Lobe that the dataset's regions name, or else the atlas's.")),
        HEMISPHERE_CONFLICT,
        POLARITY_SOURCE,
    ),
)

STRETCH = (
    timestamp("onset", "Start, from the recording's start."),
    timestamp("duration", "Length of the stretch or event."),
)
STAGE_TIMES = TableSpec(
    "desc-stage_intervals",
    "One row per unbroken stretch of a stage.",
    (
        *STRETCH,
        STAGE,
        added_later(text("stage_source", "scored, assumed, or model for model-labelled.")),
    ),
)
CYCLES = TableSpec(
    "desc-cycle_intervals",
    "One row per sleep cycle.",
    (*STRETCH, CYCLE, flag("has_rem", "Whether the cycle ends with a period of REM sleep.")),
)
CYCLE_SUMMARY = TableSpec(
    "desc-cycle_summary",
    "With --by-cycle, one row per channel, sleep cycle, stage and kind of event.",
    (
        CHANNEL,
        CYCLE,
        STAGE,
        text("kind", "The kind of event."),
        number("seconds", "Time in which an event could have been found.", "s"),
        count("count", "Number of events."),
        number("density", "Number of events per minute of that time.", "1/min"),
        number("amplitude", "Geometric mean amplitude of the events.", "uV"),
    ),
)
HYPNOGRAM = TableSpec(
    "desc-autostage_events",
    "One row per epoch of a recording that the model staged. You can correct trial_type, "
    "and use the file as your hypnogram.",
    (
        *STRETCH,
        text("trial_type", "The model-labelled stage if it is confident, and else unscored."),
        text("guess", "The likeliest of W, N2, N3 and REM, however unsure; or unscored."),
        number("confidence", "Probability of the stage in `guess`; 0 if the epoch is unscored."),
        *(
            number(f"p_{stage.lower()}", f"Probability of {stage}.")
            for stage in ("W", "N2", "N3", "REM")
        ),
        text("reason", "Why the epoch could not be staged."),
    ),
)
SPECTROGRAM = TableSpec(
    "desc-spectrogram_power",
    "One row per epoch of 30 s and frequency.",
    (
        STRETCH[0],
        number("frequency", "Frequency.", "Hz"),
        number(
            "power",
            "Mean power relative to 1 uV^2/Hz, over up to 16 channels or all that were staged.",
            "dB",
        ),
    ),
)
CHANNEL_TIMES = TableSpec(
    "desc-channel_intervals",
    "One row per analysed channel and stretch that was excluded, or that an analysis chose.",
    (
        *STRETCH,
        CHANNEL,
        text("use", "excluded, or the analysis that chose the stretch. It may drop parts of it."),
    ),
)
RUNS = TableSpec(
    "desc-run_intervals",
    "One row per run of a joined night. Its event tables then also have `run` and `run_onset`.",
    (*STRETCH, text("run", "The run's label."), text("source", "Name of its signal file.")),
)
RUN_COLUMNS = (
    added_later(text("run", "The run in which the event begins.")),
    added_later(timestamp("run_onset", "Onset of the event, from the start of its run.")),
)
EXAMPLES = TableSpec(
    "desc-example_traces",
    "One row per sample of the traces around random events. Mains and offset are removed.",
    (
        count("example", "Number of the excerpt."),
        text("kind", "The kind of event, or referential for the contacts behind an example."),
        channel_name("channel", "Name of the bipolar channel, or of the contact."),
        timestamp("time", "Time from the recording's start."),
        number("amplitude", "The signal.", "uV"),
    ),
)

REVIEW = TableSpec(
    "desc-review_traces",
    "One row per moment and channel of the review page. The moments are random detections, and "
    "random times without a detection.",
    (
        text("kind", "The kind of event."),
        count("number", "Rank of the moment in the random draw of its kind."),
        flag("detected", "Whether the detector found such an event there."),
        count("n_detections", "Number of detections of this kind in the recording."),
        timestamp("time", "The moment, from the recording's start."),
        CHANNEL,
        text("shown", "The channel of this trace: `channel` itself, or a neighbour."),
        number("step", "Time between the trace's samples, which are centred on the moment.", "s"),
        text("samples", "The signal in tenths of a microvolt, separated by spaces."),
    ),
)

SPIKES = TableSpec(
    "desc-spike_events",
    "One row per interictal spike.",
    (
        timestamp("onset", "Time of the spike, from the recording's start."),
        number("duration", "Zero: a spike is given by its peak.", "s"),
        CHANNEL,
        PEAK_TIME,
        STAGE,
        text("source", "detected, or marked in the dataset's events.tsv."),
        trial_type("spike"),
        EVENT_CYCLE,
    ),
)
