"""The group's tables of measures, and of the effects of covariates and conditions on them."""

from bidsapp.derivatives.group_tables import (
    CHANNEL,
    CHANNELS,
    DF,
    NOTE,
    PARTICIPANT,
    PARTICIPANTS,
    STAGE,
    ZONE,
    P,
    interval,
)
from bidsapp.derivatives.schema import TableSpec, count, flag, number, text

TREND = "per cycle"
_MEASURE = text("measure", "Name of the measure, such as spike_rate.")
_SESSION = text("session", "The session's label.")
_RECORDING = (
    PARTICIPANT,
    text("recording", "Name of the recording."),
    _SESSION,
    text("task", "The task's label."),
    text("acquisition", "The label of the acquisition."),
)
_VALUE = (
    STAGE,
    ZONE,
    _MEASURE,
    number("value", "Mean over the channels. For an amplitude, it is the geometric mean."),
    text("unit", "Unit of the value."),
    CHANNELS,
    number("seconds", "Mean time behind a channel's value.", "s"),
)
_WITH_COVARIATES = "It also has a column for each covariate that was asked for."
_OUTCOME_UNIT = text("unit", "Unit of the modelled value, such as log uV for an amplitude.")
_COVARIATE_SESSION = text(
    "session", "The session's label if a covariate comes from sessions.tsv, and else all."
)
_TEST = (
    *interval(),
    _OUTCOME_UNIT,
    DF,
    P,
    number(
        "p_adjusted",
        "p adjusted by Holm's method over all measures, stages and covariates or contrasts. If "
        "several kinds of question were asked, it is also multiplied by their number.",
    ),
    flag("finding", "Whether the verdict is finding."),
    text("verdict", "finding, qualified, not shown or not testable."),
    text("reason", "The reason for the verdict."),
    text("failed_checks", "The checks that the effect fails."),
    PARTICIPANTS,
    CHANNELS,
    text("left_out", "The cohort's patients who are not in this test, as they lack its values."),
)
_CONTRAST = text("contrast", "One condition minus another, or per cycle for the trend over cycles.")

COHORT_MEASURES = TableSpec(
    "cohort_measures",
    f"One row per patient, recording, stage, zone and measure. {_WITH_COVARIATES}",
    (*_RECORDING, *_VALUE),
)
CYCLE_MEASURES = TableSpec(
    "cycle_measures",
    f"One row per patient, recording, sleep cycle, stage, zone and measure. {_WITH_COVARIATES}",
    (*_RECORDING, count("cycle", "Number of the sleep cycle, from 1."), *_VALUE),
)
COVARIATE_CHANNELS = TableSpec(
    "covariate_channels",
    "One row per patient, channel, stage and measure: the data of the covariate models. "
    + _WITH_COVARIATES,
    (
        PARTICIPANT,
        _COVARIATE_SESSION,
        CHANNEL,
        STAGE,
        _MEASURE,
        text("zone", "SOZ, EIZ, NoZ or unknown."),
        text("lobe", "The lobe, with mesial temporal apart, or unknown."),
        number("outcome", "The modelled value, in the unit that covariate_effects gives."),
    ),
)
COVARIATE_PATIENTS = TableSpec(
    "covariate_patients",
    f"One row per patient, stage and measure: the data of the checks. {_WITH_COVARIATES}",
    (
        PARTICIPANT,
        _COVARIATE_SESSION,
        STAGE,
        _MEASURE,
        number("adjusted", "Mean outcome of the channels, less the effects of lobe and zone."),
    ),
)
COVARIATE_EFFECTS = TableSpec(
    "covariate_effects",
    "One row per covariate, measure and stage. A category has a row for every two levels.",
    (
        text("covariate", "The column of participants.tsv or sessions.tsv."),
        text("contrast", "For a category, one level minus another."),
        _MEASURE,
        STAGE,
        number("estimate", "Change of the modelled value per unit of the covariate, or contrast."),
        *_TEST,
        number(
            "p_by_patient",
            "Unadjusted p of the regression on covariate_patients, or the p without extreme "
            "patients, if that is larger. The larger of p and p_by_patient is "
            "the one that is adjusted.",
        ),
        text("formula", "The model for R's lmerTest::lmer, on the rows of covariate_channels."),
        NOTE,
    ),
)
CONDITION_PATIENTS = TableSpec(
    "condition_patients",
    "One row per patient, contrast, stage and measure: the data of the paired tests.",
    (
        PARTICIPANT,
        _CONTRAST,
        STAGE,
        _MEASURE,
        count("n_channels", "Number of channels that have the measure in both conditions."),
        number("mean", "Mean of the modelled value over those channels and conditions."),
        number("difference", "Mean difference of those channels, or their slope per cycle."),
        number("difference_strict", "The difference under the strict exclusion of spikes."),
        number(
            "difference_common_threshold",
            "The difference if only the events above the channel's highest threshold count.",
        ),
        number("threshold_change", "Mean difference in the logarithm of the detection threshold."),
    ),
)
CONDITION_CONTRASTS = TableSpec(
    "condition_contrasts",
    "One row per contrast of conditions, measure and stage.",
    (
        text("condition", "session, task, acquisition or cycle."),
        _CONTRAST,
        _MEASURE,
        STAGE,
        number("estimate", "Mean of the patients' differences in the modelled value."),
        *_TEST,
        count("n_agreeing", "Number of patients whose difference has the sign of the estimate."),
        number("threshold_ratio", "Ratio of the detection thresholds in the two conditions."),
        number("estimate_common_threshold", "The estimate at a common detection threshold."),
        number("p_common_threshold", "Unadjusted p of estimate_common_threshold."),
        text("formula", "The model for R's lm, on the rows of condition_patients."),
        NOTE,
    ),
)
