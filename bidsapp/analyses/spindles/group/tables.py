"""The group's tables of spindles and slow oscillations."""

from bidsapp.analyses.pac.group.tables import (
    AGREEING,
    CHECKS,
    CONTRAST,
    CONTRAST_VERDICT,
    F_TEST,
    PAC_CHECKS,
    TERM_BY_PATIENT,
    VERDICT,
)
from bidsapp.derivatives import group_tables
from bidsapp.derivatives.group_tables import CHANNELS, NOTE, PARTICIPANTS, STAGE, ZONE, P, interval
from bidsapp.derivatives.schema import TableSpec, added_later, count, flag, number, text

_MEASURE = text("measure", "spindle_ or slow_, then density, amplitude, duration or frequency.")
_FINDING = flag("finding", "Whether the verdict is finding.")
_FLOOR = number(
    "floor_difference",
    "The patients' mean difference in the log of `floor`; adjusted for lobe if the contrast is.",
)
_BACKGROUND = (
    added_later(number("estimate_background", "The difference, adjusted for the log of `floor`.")),
    added_later(number("p_background", "Its test, with patients as the units.")),
)

SPINDLE_CHANNELS = TableSpec(
    "spindle_channels",
    "One row per patient, channel, stage and measure: the data of the spindle models.",
    (
        group_tables.PARTICIPANT,
        group_tables.CHANNEL,
        STAGE,
        ZONE,
        _MEASURE,
        number("value", "The measure in its own unit, over all recordings."),
        number("outcome", "What is modelled: a density itself, and else the logarithm."),
        number(
            "strict_outcome", "The same, 2 s clear of the channel's and its neighbours' spikes."
        ),
        number("seconds", "Time behind it.", "s"),
    ),
)
SPINDLE_TESTS = TableSpec(
    "spindle_tests",
    "One row per measure and term: type III F tests of the mixed model, which is that of PAC.",
    (
        _MEASURE,
        text("model", "mixed."),
        text("term", "stage, zone or stage:zone."),
        *F_TEST,
        group_tables.holm_over("the measures"),
        number("seconds_power", "The model weighs a row by its seconds to this power."),
        PARTICIPANTS,
        CHANNELS,
        NOTE,
        *TERM_BY_PATIENT,
    ),
)
SPINDLE_CONTRASTS = TableSpec(
    "spindle_contrasts",
    "One row per measure and difference between two stages or two zones, with PAC's checks.",
    (
        _MEASURE,
        text("model", "mixed."),
        *CONTRAST,
        *CHECKS,
        *PAC_CHECKS,
        _FLOOR,
        added_later(AGREEING),
        *CONTRAST_VERDICT,
        *_BACKGROUND,
    ),
)
SPINDLE_REGIONS = TableSpec(
    "spindle_regions",
    "One row per measure and pair of regions, outside the SOZ and EIZ, in the stage of most "
    "patients.",
    (
        _MEASURE,
        STAGE,
        text("region", "The region."),
        text("reference", "The region that is subtracted."),
        number("estimate", "Their difference in the outcome, in a mixed model."),
        *interval(),
        group_tables.DF,
        P,
        count("n_paired", "Patients who have both regions."),
        number("estimate_by_patient", "Mean of those patients' own differences."),
        number("p_by_patient", "Its t test."),
        number("p_by_patient_adjusted", "That p adjusted over all rows, by Holm's method."),
        number("estimate_strict", "estimate_by_patient clear of spikes."),
        _FLOOR,
        _FINDING,
        NOTE,
        added_later(
            number("ci_low_by_patient", "Lower end of estimate_by_patient's 95% t interval.")
        ),
        added_later(number("ci_high_by_patient", "Its upper end.")),
        added_later(AGREEING),
        added_later(number("p_strict", "The t test of estimate_strict.")),
        *_BACKGROUND,
        *VERDICT,
    ),
)
SPINDLE_PHASES = TableSpec(
    "spindle_phases",
    "One row per stage: the slow phase of spindles on channels with a given polarity or confirmed "
    "K-complexes, with patients as units.",
    (
        STAGE,
        number("phase", "Mean of the patients' directions: 0 upstate, pi downstate.", "rad"),
        *interval("rad"),
        number("resultant", "How well the patients agree; 1 for all alike."),
        number("p", "Rayleigh's test; the larger of p_signed and p_axis where there are both."),
        group_tables.holm_over("the stages"),
        number("share_significant", "Share of the channels whose own p is below group.alpha."),
        count("n_spindles", "Spindles behind it."),
        PARTICIPANTS,
        CHANNELS,
        _FINDING,
        NOTE,
        added_later(
            text("polarity_source", "What oriented the channels: gamma, overrides or both.")
        ),
        added_later(
            number(
                "p_axis",
                "Where gamma oriented channels: V test of the doubled phases of all channels, "
                "oriented or not, in the direction of the other patients' phase.",
            )
        ),
        added_later(
            number("p_signed", "Beside p_axis: Rayleigh's test of the phase. Do not use it alone.")
        ),
        added_later(count("n_participants_axis", "Patients behind p_axis.")),
        added_later(count("n_channels_axis", "Channels behind p_axis.")),
        *VERDICT,
    ),
)
SPINDLE_KCS = TableSpec(
    "spindle_kcs",
    "One row per stage: spindles that follow a KC beyond chance, with patients as units.",
    (
        STAGE,
        number("observed", "Patients' mean of such spindles per KC."),
        number("expected", "The same by chance."),
        number("estimate", "Their difference."),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the stages"),
        PARTICIPANTS,
        CHANNELS,
        _FINDING,
        NOTE,
        added_later(count("n_agreeing", "Patients whose own difference has the sign of estimate.")),
        *VERDICT,
    ),
)
SPINDLE_HISTOGRAMS = TableSpec(
    "spindle_histograms",
    "One row per stage and bin of the slow phase or of the time from a KC, over all patients.",
    (
        STAGE,
        text("against", "phase, or kc."),
        number("centre", "Middle of the bin, in radians from the upstate or seconds from the KC."),
        number("observed", "Spindle peaks in it."),
        number("expected", "Their mean number by chance."),
    ),
)
