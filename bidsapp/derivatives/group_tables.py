"""The cohort's table of channels, and the columns that all group tables share."""

from bidsapp.derivatives.recording_tables import HEMISPHERE_CONFLICT
from bidsapp.derivatives.schema import Column, TableSpec, added_later, count, number, text
from bidsapp.vocabulary import STAGES

PARTICIPANT = text("participant", "The patient's label.")
CHANNEL = text("channel", "Name of the bipolar channel.")
STAGE = text("stage", "Sleep stage.")
ZONE = text("zone", "SOZ, EIZ or NoZ.")
DF = number("df", "Degrees of freedom; Satterthwaite's for a mixed model.")
P = number("p", "Unadjusted p.")
PARTICIPANTS = count("n_participants", "Number of patients that the row is based on.")
CHANNELS = count("n_channels", "Number of channels that the row is based on.")
NOTE = text("note", "How the analysis was simplified, or why there is no result.")
UNIT = text(
    "unit",
    "The unit of observation in the test: patient, or channel as in the original paper. With "
    "channel, p is too small, because a patient's channels are not independent.",
)
COHORT_CHANNELS = TableSpec(
    "cohort_channels",
    "One row per patient and analysed channel, however many recordings it appears in.",
    (
        PARTICIPANT,
        CHANNEL,
        *(number(axis, f"The {axis} of the contacts' midpoint.", "mm") for axis in "xyz"),
        text("space", "Coordinate space of x, y and z."),
        text("region", "The region, as the models of regions use it."),
        ZONE,
        added_later(text("lobe", "The lobe of the channel's region.")),
        HEMISPHERE_CONFLICT,
        added_later(
            text(
                "zone_source",
                "Where the zone comes from: labels, or spike_rate if the spike rate decided "
                "between EIZ and NoZ.",
            )
        ),
        added_later(
            text(
                "lobe_group",
                "The covariate of zone contrasts: the lobe, with the mesial temporal regions as a "
                "separate group.",
            )
        ),
    ),
)

COHORT_PARTICIPANTS = TableSpec(
    "cohort_participants",
    "One row per patient, over all of the patient's pooled recordings.",
    (
        PARTICIPANT,
        count("n_recordings", "Number of recordings; a joined night counts as one."),
        *(
            number(
                f"minutes_{stage.lower()}",
                f"Time analysed as {stage}. Of model-labelled stages, only confident epochs count; "
                "`warnings` then gives ranges for the sleep statistics.",
                "min",
            )
            for stage in STAGES
        ),
        text(
            "stage_source",
            "Where the stages come from: scored, assumed, or model for automatic staging.",
        ),
        count("n_channels", "Number of analysed channels."),
        count("n_left_out", "Number of channels that were left out in every recording."),
        number(
            "percent_excluded",
            "Share of the recorded time that was left out on the analysed channels.",
            "%",
        ),
        number("spike_rate", "Mean spike rate of the channels, in sleep if there is any.", "1/min"),
        number("sampling_frequency", "The lowest sampling rate of the recordings.", "Hz"),
        number("low_cutoff", "The highest high-pass filter that is stated.", "Hz"),
        number("high_cutoff", "The lowest low-pass filter that is stated.", "Hz"),
        count("n_warnings", "Number of warnings in the patient's report."),
        text("outliers", "The columns in which the patient is an outlier."),
        added_later(text("warnings", "The texts of the patient's warnings.")),
    ),
)


def interval(units: str = "") -> tuple[Column, Column]:
    """Declare the two columns of a confidence interval."""
    return (
        number("ci_low", "Lower end of the unadjusted 95% confidence interval.", units),
        number("ci_high", "Upper end of the unadjusted 95% confidence interval.", units),
    )


def holm_over(family: str) -> Column:
    """Declare the column of a p that is Holm-adjusted over a family of tests."""
    return number("p_adjusted", f"p adjusted over {family}, by Holm's method.")
