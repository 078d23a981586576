"""The K-complex columns of a recording's table of channels."""

from bidsapp.derivatives import recording_tables
from bidsapp.derivatives.schema import added_later, channel_name, flag, number, text

LEVEL_COLUMNS = (
    added_later(number("kc_threshold", "Least peak of a detected KC.", "uV")),
    added_later(number("kc_background", "Robust SD of the detection band in light sleep.", "uV")),
)
CHANNEL_COLUMNS = (
    flag("kc_confirmed", "Whether the channel has KCs at which high gamma falls."),
    flag("kc_selected", "Whether it is used for events, pairs and the group models."),
    text("kc_reason", "Why it is not confirmed or not selected."),
    number("kc_gamma_low", "Lower edge of the gamma band used.", "Hz"),
    number("kc_gamma_high", "Upper edge of the gamma band used.", "Hz"),
    number("kc_gamma_p", "Adjusted p of the gamma drop, at the better sign."),
    number("kc_gamma_drop", "Fall of the gamma envelope at the peak of its KCs.", "%"),
    *LEVEL_COLUMNS,
    added_later(text("kc_background_stage", "The stage that gave kc_background.")),
    added_later(number("kc_after_spikes", "Share of its large slow waves that spikes explain.")),
    added_later(channel_name("kc_same_source", "The selected channel whose source it also shows.")),
)
# Read the table of channels by this declaration, to get these columns with their types.
CHANNELS = recording_tables.CHANNELS.with_columns(*CHANNEL_COLUMNS)
