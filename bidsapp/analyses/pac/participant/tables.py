"""The PAC tables that are written for each recording."""

from bidsapp.derivatives.recording_tables import CHANNEL, CYCLE, STAGE, STRETCH
from bidsapp.derivatives.schema import TableSpec, added_later, channel_name, flag, number, text

_PHASE_BAND = text("phase_band", "Name of the band that gives the phase, such as delta.")
BAND_EDGES = (
    number("phase_low", "Lower edge of the phase band.", "Hz"),
    number("phase_high", "Upper edge of the phase band.", "Hz"),
    number("amplitude_low", "Lower edge of the amplitude sub-band.", "Hz"),
    number("amplitude_high", "Upper edge of the amplitude sub-band.", "Hz"),
)
RESOLVABLE = flag(
    "resolvable",
    "Whether the amplitude sub-band is wide enough to show coupling to this phase band: at least "
    "twice as wide as the centre frequency of the phase band.",
)
PAC = TableSpec(
    "pac",
    "Phase-amplitude coupling. One row per channel, stage, phase band and amplitude sub-band.",
    (
        CHANNEL,
        STAGE,
        _PHASE_BAND,
        text("amplitude_band", "Class of the sub-band that gives the amplitude, such as gamma."),
        *BAND_EDGES,
        number("seconds", "Time analysed, after spikes and artefacts were dropped.", "s"),
        number("mi", "Tort's modulation index (MI)."),
        number(
            "mi_surrogate",
            "Mean MI of the surrogates whose circular shift is pac.min_shift or more. "
            "mi minus mi_surrogate is the excess MI.",
        ),
        number(
            "z",
            "Excess MI divided by the standard deviation of the surrogates whose circular shift is "
            "pac.min_shift or more. It is not normally distributed.",
        ),
        number("p", "Permutation p value of the MI, among circular shifts of any size."),
        number(
            "p_fwe",
            "Permutation p value of the MI, corrected by the maximum statistic for all pairs of "
            "bands of this channel and stage (family-wise error). In a row that is not wide, the "
            "correction leaves out the wide bands.",
        ),
        number(
            "preferred_phase",
            "Phase at which the amplitude is largest: 0 at a peak of the channel, pi at a trough.",
            "rad",
        ),
        RESOLVABLE,
        text("reason", "Why the measures in this row are n/a."),
        added_later(
            number(
                "brief_share",
                "Share of the MI that is lost when the 5 seconds that add most to it are removed "
                "from each window.",
            )
        ),
        added_later(
            number(
                "strict_excess",
                "Excess MI under the strict exclusion, which drops more time around spikes, the "
                "spikes of neighbouring channels, and small transients.",
            )
        ),
        added_later(
            number(
                "strict_seconds",
                "Time analysed for strict_excess; 0 if the strict exclusion leaves too little.",
                "s",
            )
        ),
        added_later(
            flag("wide", "Whether the amplitude band is one of pac.wide_bands."), fill=False
        ),
        added_later(
            number(
                "harmonic_mi",
                "Excess MI that the harmonics of sharp waves can give, estimated from "
                "bicoherence. Without sharp waves it scatters around zero. It is n/a for the delta "
                "phase.",
            )
        ),
        added_later(
            number(
                "overtone_mi",
                "Part of the excess MI in which the amplitude rises two or three times per cycle, "
                "as it does with sharp waves.",
            )
        ),
    ),
)

PAC_DROPPED = TableSpec(
    "desc-pac_intervals",
    "One row per stretch of usable time that was dropped from the PAC analysis.",
    (
        *STRETCH,
        channel_name(
            "channel", "Name of the bipolar channel; n/a if the time was dropped on all channels."
        ),
        STAGE,
        text(
            "cause",
            "Why the time was dropped: spike; transient (a sharp transient, or a short gap in a "
            "run of spikes or transients); burst (a burst of fast activity on this channel); or "
            "muscle (a burst of fast activity on many channels at once).",
        ),
    ),
)

PAC_HISTOGRAM = TableSpec(
    "desc-pac_histogram",
    "Amplitude by phase. One row per channel, stage, phase band, class of amplitude bands and "
    "phase bin.",
    (
        CHANNEL,
        STAGE,
        _PHASE_BAND,
        text("amplitude_band", "Class of the amplitude sub-bands, such as gamma."),
        number(
            "phase", "Centre of the phase bin: 0 at a peak of the channel, pi at a trough.", "rad"
        ),
        number(
            "share",
            "Mean amplitude in the phase bin, divided by the sum of those means over all bins. It "
            "is averaged over the sub-bands of the class.",
        ),
    ),
)

DELTA_POWER = TableSpec(
    "desc-delta_power",
    "Relative delta power. One row per channel and stage in which PAC was measured.",
    (
        CHANNEL,
        STAGE,
        number("seconds", "Time analysed, which is the time in which PAC was measured.", "s"),
        number(
            "relative_delta_power",
            "Power in pac.delta_band divided by the power in pac.power_band.",
        ),
        added_later(number("rms", "Root mean square of the signal in pac.power_band.", "uV")),
    ),
)
_BY_CYCLE = (
    "phase_band", "amplitude_band", "amplitude_low", "amplitude_high", "seconds", "mi",
    "mi_surrogate", "strict_excess",
)  # fmt: skip
PAC_BY_CYCLE = TableSpec(
    "desc-cycle_pac",
    "With --by-cycle, the coupling to the slowest phase band. One row per channel, sleep cycle, "
    "stage and amplitude sub-band that has enough usable time.",
    (
        CHANNEL,
        CYCLE,
        STAGE,
        *(column for column in PAC.columns if column.name in _BY_CYCLE),
    ),
)
