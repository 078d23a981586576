"""The K-complex columns of a recording's table of channels."""

from bidsapp.derivatives import recording_tables
from bidsapp.derivatives.schema import added_later, channel_name, flag, number, text

LEVEL_COLUMNS = (
    added_later(
        number("kc_threshold", "Detection threshold: the smallest amplitude of a KC.", "uV")
    ),
    added_later(
        number("kc_background", "Robust SD of the KC detection band in light sleep.", "uV")
    ),
)
CHANNEL_COLUMNS = (
    flag("kc_confirmed", "Whether the channel has K-complexes (KCs) at which high gamma drops."),
    flag(
        "kc_selected",
        "Whether the channel is used for KC events, front-to-back pairs and the KC group models.",
    ),
    text("kc_reason", "Why the channel is not confirmed or not selected for KCs."),
    number("kc_gamma_low", "Lower edge of the gamma band in which the drop was tested.", "Hz"),
    number("kc_gamma_high", "Upper edge of the gamma band in which the drop was tested.", "Hz"),
    number(
        "kc_gamma_p",
        "Adjusted p value of the gamma drop at the downstate's sign. If neither sign wins, it is "
        "the lower of the two signs' p values.",
    ),
    number("kc_gamma_drop", "Mean drop of the gamma envelope at the channel's KC peaks.", "%"),
    *LEVEL_COLUMNS,
    added_later(text("kc_background_stage", "The stage in which kc_background was measured.")),
    added_later(
        number(
            "kc_after_spikes",
            "Share of the channel's large slow waves that follow a spike, beyond chance.",
        )
    ),
    added_later(
        channel_name(
            "kc_same_source", "The selected channel that shows the same source as this channel."
        )
    ),
)
# Read the table of channels by this declaration, to get these columns with their types.
CHANNELS = recording_tables.CHANNELS.with_columns(*CHANNEL_COLUMNS)
