"""The columns of the tables that `bidsapp.stats.contrasts` makes, for any analysis."""

import pandas as pd

from bidsapp.derivatives.group_tables import CHANNELS, DF, NOTE, PARTICIPANTS, P, interval
from bidsapp.derivatives.schema import added_later, count, flag, number, text

TERM = text("term", "The tested term: stage, zone, or stage:zone for their interaction.")
F_TEST = (
    number("F", "The F statistic."),
    number("df_num", "Numerator degrees of freedom of F."),
    number("df_den", "Denominator degrees of freedom of F; Satterthwaite's for the mixed model."),
    P,
)
SECONDS_POWER = number(
    "seconds_power", "In the mixed model, a row's weight is its `seconds` to this power."
)
TERM_BY_PATIENT = (
    added_later(
        number(
            "p_by_patient",
            "Test of the term with patients as the units: the smallest p of the term's paired t "
            "tests, multiplied by the number of tests (Bonferroni).",
        )
    ),
    added_later(
        number("p_by_patient_adjusted", "p_by_patient, adjusted in the same way as p_adjusted.")
    ),
)

# A difference between two stages or two zones, as the model estimates it.
CONTRAST = (
    text(
        "within",
        "The zone in which stages are compared, or the stage in which zones are compared. The "
        "value all means the average over zones or stages.",
    ),
    text(
        "contrast",
        "The two compared stages or zones, as in N3 - REM. The one that comes earlier in this "
        "order is subtracted: W, REM, N1, N2, N3, NREM, sleep; or NoZ, EIZ, SOZ.",
    ),
    number("estimate", "The model's estimate of the difference in the outcome."),
    *interval(),
    DF,
    P,
    number("p_adjusted", "p adjusted over all differences between the levels, by Tukey's method."),
    PARTICIPANTS,
    CHANNELS,
)

# The paired t test across patients, which a difference between regions has too.
N_PAIRED = count("n_paired", "Number of patients who have both of the compared levels.")
ESTIMATE_BY_PATIENT = number(
    "estimate_by_patient", "Mean over the patients of the difference within each patient."
)
INTERVAL_BY_PATIENT = (
    number("ci_low_by_patient", "Lower end of the unadjusted 95% interval of estimate_by_patient."),
    number(
        "ci_high_by_patient", "Upper end of the unadjusted 95% interval of estimate_by_patient."
    ),
)
P_BY_PATIENT = number("p_by_patient", "p of the paired t test of estimate_by_patient.")
N_AGREEING = count(
    "n_agreeing", "Number of patients whose difference has the sign of estimate_by_patient."
)
ESTIMATE_STRICT = number(
    "estimate_strict", "estimate_by_patient under the strict exclusion of spikes."
)
P_STRICT = number("p_strict", "p of the paired t test of estimate_strict.")

# What every measure's contrasts of stage and zone have beside the mixed model.
BY_PATIENT = (
    NOTE,
    N_PAIRED,
    ESTIMATE_BY_PATIENT,
    *INTERVAL_BY_PATIENT,
    P_BY_PATIENT,
    number(
        "p_by_patient_adjusted",
        "p_by_patient, adjusted by Holm's method over the contrasts of the same factor (stage or "
        "zone).",
    ),
    number(
        "estimate_lobe",
        "The difference between two zones, adjusted for lobe; n/a if lobes are unknown or fully "
        "confounded with the zones.",
    ),
    number("p_lobe", "p of estimate_lobe, by a jackknife over patients."),
    flag("eiz_from_spike_rate", "Whether the contrast involves an EIZ defined by the spike rate."),
)

# The columns from here on belong to measures that get verdicts.
FINDING = flag("finding", "Whether the verdict is finding.")
CHECKS = (
    ESTIMATE_STRICT,
    P_STRICT,
    number("estimate_amplitude", "estimate_lobe, also adjusted for the log of the signal's RMS."),
    number("p_amplitude", "p of estimate_amplitude, by a jackknife over patients."),
    number(
        "estimate_pooled",
        "estimate_by_patient of SOZ - NoZ, with an EIZ defined by the spike rate counted as NoZ.",
    ),
    number("p_pooled", "p of the paired t test of estimate_pooled."),
    FINDING,
    text("failed_checks", "The checks that the difference fails, or that could not be made."),
)
VERDICT = (
    added_later(text("verdict", "finding, qualified, not shown or not testable.")),
    added_later(text("reason", "Why the row has its verdict.")),
)
_MAIN_ESTIMATE = (
    flag("primary", "Whether --primary names this contrast. All other contrasts are exploratory."),
    flag(
        "adjusted_for_lobe",
        "True if estimate_main is estimate_lobe, and false if it is estimate_by_patient.",
    ),
    number("estimate_main", "The difference in the outcome that the verdict is about."),
    number("ci_low_main", "Lower end of the unadjusted 95% interval of estimate_main."),
    number("ci_high_main", "Upper end of the unadjusted 95% interval of estimate_main."),
    number(
        "df_main",
        "Degrees of freedom of estimate_main: the effective number of patients minus one.",
    ),
    number("p_main", "p of estimate_main, with patients as the units."),
    number(
        "p_main_adjusted",
        "p_main, adjusted by Holm's method. A primary contrast is adjusted over the primary "
        "contrasts of its factor (stage or zone). An exploratory contrast is adjusted over the "
        "factor's contrasts in its family of measures, and multiplied by the number of families. "
        "Coupling to the delta phase is one family, and to faster phases another. An exploratory "
        "p is also doubled if the factor has a primary contrast.",
    ),
    number("estimate_main_strict", "estimate_main under the strict exclusion of spikes."),
    number("p_main_strict", "p of estimate_main_strict."),
    number(
        "estimate_main_pooled",
        "estimate_main of SOZ - NoZ, with an EIZ defined by the spike rate counted as NoZ.",
    ),
    number("p_main_pooled", "p of estimate_main_pooled."),
    number(
        "estimate_main_smooth",
        "estimate_main of smooth_outcome, which leaves out what sharp waves can add; n/a for a "
        "measure without the check `waveform`.",
    ),
    number("p_main_smooth", "p of estimate_main_smooth."),
    number(
        "estimate_main_fundamental",
        "estimate_main of fundamental_outcome, a milder correction for sharp waves; n/a for a "
        "measure without the check `waveform`.",
    ),
    number("p_main_fundamental", "p of estimate_main_fundamental."),
    number(
        "least_effect",
        "The smallest absolute estimate_main that can be a finding for this measure.",
    ),
    number(
        "detectable_effect",
        "The smallest true difference in the outcome for which the test of estimate_main has a "
        "power of 80% in this cohort. It is never below least_effect.",
    ),
)
CONTRAST_VERDICT = (*VERDICT, *map(added_later, _MAIN_ESTIMATE))


def has_verdicts(table: pd.DataFrame) -> bool:
    """Tell whether a saved table has verdicts. The releases before 0.7.0 gave none."""
    return "verdict" in table and bool(table["verdict"].notna().any())
