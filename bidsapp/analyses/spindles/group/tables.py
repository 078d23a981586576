"""The group's tables of spindles and slow oscillations."""

from bidsapp.derivatives import contrast_columns, group_tables
from bidsapp.derivatives.contrast_columns import FINDING, VERDICT
from bidsapp.derivatives.group_tables import CHANNELS, NOTE, PARTICIPANTS, STAGE, ZONE, P, interval
from bidsapp.derivatives.schema import TableSpec, added_later, count, number, text

_MEASURE = text(
    "measure", "spindle_ or slow_, followed by density, amplitude, duration or frequency."
)
_MODEL = text("model", "Always mixed, for the mixed model.")
_FLOOR = number(
    "floor_difference",
    "The patients' mean difference in the log of the noise floor (`floor` in spindle_summary). It "
    "is adjusted for lobe if the contrast is adjusted for lobe.",
)
_BACKGROUND = (
    added_later(
        number(
            "estimate_background",
            "The difference in the outcome, adjusted for the log of the noise floor (`floor` in "
            "spindle_summary).",
        )
    ),
    added_later(number("p_background", "p of estimate_background, with patients as the units.")),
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
        number("value", "The measure over all recordings, in its unit in spindle_summary."),
        number("outcome", "The modelled value: `value` for a density, and else its logarithm."),
        number(
            "strict_outcome",
            "The outcome under the strict exclusion: without the 2 s around the spikes of the "
            "channel and its neighbours.",
        ),
        number("seconds", "Time that was searched for events, in all recordings.", "s"),
    ),
)
SPINDLE_TESTS = TableSpec(
    "spindle_tests",
    "One row per measure and term: type III F tests of the mixed model of stage and zone.",
    (
        _MEASURE,
        _MODEL,
        contrast_columns.TERM,
        *contrast_columns.F_TEST,
        group_tables.holm_over("the measures"),
        contrast_columns.SECONDS_POWER,
        PARTICIPANTS,
        CHANNELS,
        NOTE,
        *contrast_columns.TERM_BY_PATIENT,
    ),
)
SPINDLE_CONTRASTS = TableSpec(
    "spindle_contrasts",
    "One row per measure and difference between two stages or two zones, with its checks and "
    "verdict.",
    (
        _MEASURE,
        _MODEL,
        *contrast_columns.CONTRAST,
        *contrast_columns.BY_PATIENT,
        *contrast_columns.CHECKS,
        _FLOOR,
        added_later(contrast_columns.N_AGREEING),
        *contrast_columns.CONTRAST_VERDICT,
        *_BACKGROUND,
    ),
)
SPINDLE_REGIONS = TableSpec(
    "spindle_regions",
    "One row per measure and pair of regions, outside the SOZ and EIZ, in the NREM stage that "
    "most patients have.",
    (
        _MEASURE,
        STAGE,
        text("region", "The region that is compared with `reference`."),
        text("reference", "The region that is subtracted from `region`."),
        number("estimate", "A mixed model's estimate of region minus reference, in the outcome."),
        *interval(),
        group_tables.DF,
        P,
        contrast_columns.N_PAIRED,
        contrast_columns.ESTIMATE_BY_PATIENT,
        contrast_columns.P_BY_PATIENT,
        number("p_by_patient_adjusted", "p_by_patient, adjusted over all rows by Holm's method."),
        contrast_columns.ESTIMATE_STRICT,
        _FLOOR,
        FINDING,
        NOTE,
        *map(added_later, contrast_columns.INTERVAL_BY_PATIENT),
        added_later(contrast_columns.N_AGREEING),
        added_later(contrast_columns.P_STRICT),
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
        number(
            "phase",
            "Circular mean of the patients' phases; 0 is the upstate, pi the downstate.",
            "rad",
        ),
        *interval("rad"),
        number("resultant", "Length of the mean of the patients' unit vectors; 1 if all agree."),
        number(
            "p",
            "p of Rayleigh's test of the phase. If any polarity comes from the gamma drop, it is "
            "the larger of p_signed and p_axis.",
        ),
        group_tables.holm_over("the stages"),
        number("share_significant", "Share of the channels whose coupling has p < group.alpha."),
        count("n_spindles", "Number of spindles on the channels with a known polarity."),
        PARTICIPANTS,
        CHANNELS,
        FINDING,
        NOTE,
        added_later(
            text(
                "polarity_source",
                "Where the channels' polarities come from: gamma, overrides or both.",
            )
        ),
        added_later(
            number(
                "p_axis",
                "Only if any polarity comes from the gamma drop: p of a V test (Rayleigh's test "
                "with an expected direction) of the doubled phases of all channels, with or "
                "without a polarity. Each patient's expected direction comes from the other "
                "patients.",
            )
        ),
        added_later(
            number(
                "p_signed",
                "Only if any polarity comes from the gamma drop: p of Rayleigh's test of the "
                "phase. Do not use it without p_axis.",
            )
        ),
        added_later(count("n_participants_axis", "Number of patients in the test of p_axis.")),
        added_later(count("n_channels_axis", "Number of channels in the test of p_axis.")),
        *VERDICT,
    ),
)
SPINDLE_KCS = TableSpec(
    "spindle_kcs",
    "One row per stage: whether more spindles follow a K-complex (KC) than by chance, with "
    "patients as units.",
    (
        STAGE,
        number("observed", "Patients' mean number of spindles that follow a KC, per KC."),
        number("expected", "Patients' mean number of spindles that follow a KC by chance, per KC."),
        number("estimate", "observed minus expected."),
        *interval(),
        group_tables.DF,
        P,
        group_tables.holm_over("the stages"),
        PARTICIPANTS,
        CHANNELS,
        FINDING,
        NOTE,
        added_later(
            count("n_agreeing", "Number of patients whose difference has the sign of estimate.")
        ),
        *VERDICT,
    ),
)
SPINDLE_HISTOGRAMS = TableSpec(
    "spindle_histograms",
    "One row per stage and bin of the slow phase or of the time from a KC, over all patients.",
    (
        STAGE,
        text("against", "What is binned: phase for the slow phase, or kc for the time from a KC."),
        number("centre", "Middle of the bin, in radians from the upstate or seconds from the KC."),
        number("observed", "Number of spindle peaks in the bin."),
        number("expected", "Mean number of spindle peaks in the bin by chance."),
    ),
)
