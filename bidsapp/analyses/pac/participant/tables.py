"""The PAC tables that are written for each recording."""

from bidsapp.derivatives.recording_tables import CHANNEL, STAGE, STRETCH
from bidsapp.derivatives.schema import TableSpec, added_later, channel_name, flag, number, text

BAND_EDGES = (
    number("phase_low", "Lower edge of the phase band.", "Hz"),
    number("phase_high", "Upper edge of the phase band.", "Hz"),
    number("amplitude_low", "Lower edge of the amplitude sub-band.", "Hz"),
    number("amplitude_high", "Upper edge of the amplitude sub-band.", "Hz"),
)
RESOLVABLE = flag(
    "resolvable", "Whether the sub-band is at least twice as wide as the phase's centre."
)
PAC = TableSpec(
    "pac",
    "One row per channel, stage and pair of bands.",
    (
        CHANNEL,
        STAGE,
        text("phase_band", "Name of the band that gives the phase."),
        text("amplitude_band", "Class of the sub-band that gives the amplitude."),
        *BAND_EDGES,
        number("seconds", "Time analysed, after spikes and artefacts were dropped.", "s"),
        number("mi", "Tort's modulation index."),
        number("mi_surrogate", "Mean index of the circular shifts of pac.min_shift or more."),
        number("z", "The index in standard deviations of those. Not normally distributed."),
        number("p", "Rank of the index among shifts of any size."),
        number(
            "p_fwe",
            "The same against the maximum over this channel and stage's cells. For a cell "
            "that is not wide, the wide cells are left out of that maximum.",
        ),
        number(
            "preferred_phase", "Phase of largest amplitude: 0 at a peak, pi at a trough.", "rad"
        ),
        RESOLVABLE,
        text("reason", "Why the values are n/a."),
        added_later(
            number("brief_share", "Share of mi that goes with each window's 5 strongest seconds.")
        ),
        added_later(number("strict_excess", "mi minus mi_surrogate under the strict exclusion.")),
        added_later(number("strict_seconds", "Time that the strict exclusion leaves.", "s")),
        added_later(
            flag("wide", "Whether the amplitude band is one of pac.wide_bands."), fill=False
        ),
        added_later(
            number(
                "harmonic_mi",
                "The excess MI that the harmonics of sharp waves can give here, estimated "
                "from bicoherence. Without them it scatters about zero. n/a for the delta phase.",
            )
        ),
        added_later(
            number(
                "overtone_mi",
                "The part of the excess MI in which amplitude rises two or three times per cycle, "
                "as with sharp waves.",
            )
        ),
    ),
)

PAC_DROPPED = TableSpec(
    "desc-pac_intervals",
    "One row per stretch of usable time that PAC dropped.",
    (
        *STRETCH,
        channel_name("channel", "Name of the bipolar channel; n/a for all."),
        STAGE,
        text(
            "cause",
            "spike; transient, with the gaps in a run; burst, of fast activity on this channel; or "
            "muscle, on many at once.",
        ),
    ),
)

PAC_HISTOGRAM = TableSpec(
    "desc-pac_histogram",
    "One row per channel, stage, phase band, class of amplitude bands and phase bin.",
    (
        CHANNEL,
        STAGE,
        text("phase_band", "Name of the band that gives the phase."),
        text("amplitude_band", "Class of the sub-bands, over which the share is averaged."),
        number("phase", "Centre of the bin: 0 at a peak of the channel, pi at a trough.", "rad"),
        number("share", "Mean amplitude in the bin, over the sum for all bins."),
    ),
)

DELTA_POWER = TableSpec(
    "desc-delta_power",
    "One row per channel and stage in which PAC was measured.",
    (
        CHANNEL,
        STAGE,
        number("seconds", "Time analysed, the same as for PAC.", "s"),
        number("relative_delta_power", "Power in pac.delta_band over that in pac.power_band."),
        added_later(number("rms", "Root mean square of the signal in pac.power_band.", "uV")),
    ),
)
