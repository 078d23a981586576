"""Columns that the group's tables share."""

from bidsapp.derivatives.schema import Column, count, number, text

PARTICIPANT = text("participant", "The patient's label.")
CHANNEL = text("channel", "Name of the bipolar channel.")
STAGE = text("stage", "Sleep stage.")
ZONE = text("zone", "SOZ, EIZ or NoZ.")
DF = number("df", "Degrees of freedom; Satterthwaite's for a mixed model.")
P = number("p", "Unadjusted p.")
PARTICIPANTS = count("n_participants", "Patients behind the row.")
CHANNELS = count("n_channels", "Channels behind the row.")
NOTE = text("note", "How the analysis was simplified, or why there is no result.")
UNIT = text("unit", "patient, or channel as in the paper, whose p is too small.")


def interval(units: str = "") -> tuple[Column, Column]:
    """The two ends of a confidence interval."""
    return (
        number("ci_low", "Lower end of the unadjusted 95% confidence interval.", units),
        number("ci_high", "Its upper end.", units),
    )


def holm_over(family: str) -> Column:
    """The adjusted p."""
    return number("p_adjusted", f"p adjusted over {family}, by Holm's method.")
