"""PAC and delta power by stage and zone: their measures, for the shared mixed model."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bidsapp.settings import Contrast, GroupSettings, Settings
from bidsapp.stats.contrasts import (
    ArtefactCheck,
    Measure,
    ModelTables,
    fit_stage_by_zone,
    judge_stage_by_zone,
)
from bidsapp.stats.contrasts.by_patient import Comparison, PatientContrasts
from bidsapp.stats.contrasts.check_estimates import rows_for_checks
from bidsapp.stats.estimates import NoFitError, log_ratio_of_means

DELTA_POWER = Measure(
    "relative_delta_power", labels={}, why_missing="the participant results hold no delta power"
)
# True coupling in bursts has overtones too. So the milder variant subtracts them only once.
_SHARP_WAVES = ArtefactCheck(
    name="waveform",
    variant="smooth",
    milder_variant="fundamental",
    artefact="sharp waves",
    removal="without the coupling that their harmonics give",
    when_passed="and the signs of sharp waves do not explain it",
)
# The logarithm of a ratio is kept within this bound, so that the ratio stays a finite number.
_LARGEST_LOG_RATIO = 99


def pac_measure(
    phase_band: str, amplitude_band: str, settings: Settings, why_missing: str | None = None
) -> Measure:
    """Declare the coupling in one pair of bands as a measure."""
    name = f"{phase_band}-{amplitude_band}"
    has_harmonics = phase_band in settings.pac.phases_with_harmonics
    artefact_checks = []
    why_not_testable = None
    if settings.group.pac_outcome != "excess":
        why_not_testable = "only excess MI is independent of the amount of data (group.pac_outcome)"
    elif has_harmonics:
        artefact_checks.append(_SHARP_WAVES)
    return Measure(
        name,
        labels={"phase_band": phase_band, "amplitude_band": amplitude_band},
        least_effect=settings.group.least_outcome_of(name),
        why_missing=why_missing or "no recording has a stage for PAC",
        # In one family, the many pairs with a faster phase would hide the effects of delta.
        family="faster phases" if has_harmonics else "delta phase",
        # Amiri et al. have no wide bands.
        is_added=amplitude_band in settings.pac.wide_bands,
        why_not_testable=why_not_testable,
        artefact_checks=artefact_checks,
    )


def pac_models(
    outcomes: pd.DataFrame,
    measures: Sequence[Measure],
    settings: GroupSettings,
    primary: Collection[Contrast],
) -> ModelTables:
    """Fit the mixed model of each pair of bands, and give each contrast its verdict and size.

    Args:
        outcomes: The result of `channel_outcomes`, with each channel's `zone`, `zone_source`,
            `lobe_group` and `log_rms`.
        measures: The pairs of bands, from `pac_measure`.
        settings: The settings of the group models.
        primary: The planned contrasts.
    """
    model = fit_stage_by_zone(outcomes, measures, settings, primary)
    contrasts = judge_stage_by_zone(model, outcomes, measures, settings, primary)
    if len(contrasts) and settings.pac_outcome == "excess":
        sizes: dict[int, dict[str, float]] = {}
        for measure in measures:
            sizes |= _sizes_in_excess_mi(
                measure.rows_in(contrasts), measure.rows_in(outcomes), settings
            )
        contrasts = contrasts.join(pd.DataFrame.from_dict(sizes, orient="index"))
    return model._replace(contrasts=contrasts)


def _sizes_in_excess_mi(
    contrasts: pd.DataFrame, outcomes: pd.DataFrame, settings: GroupSettings
) -> dict[int, dict[str, float]]:
    """Give the mean excess MI in both levels of one pair's tested contrasts, and their ratio.

    Unlike raw MI, excess MI does not depend on the amount of data.

    Returns:
        The further columns of each contrast, by the index of its row.
    """
    tested = contrasts.dropna(subset="p_by_patient")
    if tested.empty:
        return {}
    rows = rows_for_checks(outcomes, settings.min_participants)
    rows = rows.assign(excess=settings.pac_scale * np.sinh(rows["outcome"]))
    in_outcome = PatientContrasts(rows, "outcome", settings.min_participants)
    in_excess = PatientContrasts(rows, "excess", settings.min_participants)

    def shows_coupling(patient_outcomes: pd.Series) -> bool:
        # Outcomes are less skewed than excess MI, so they tell better what lies above zero.
        mean = in_outcome.test_mean(patient_outcomes)
        return mean is not None and mean.value > 0 and mean.p < settings.alpha

    sizes = {}
    for row in tested.itertuples():
        comparison = Comparison.of_row(row)
        earlier, later = in_excess.paired_values(comparison)
        sizes[row.Index] = {"excess_earlier": earlier.mean(), "excess_later": later.mean()}
        if all(map(shows_coupling, in_outcome.paired_values(comparison))):
            with suppress(NoFitError):
                sizes[row.Index] |= _ratio_columns(later, earlier)
    return sizes


def _ratio_columns(later: pd.Series, earlier: pd.Series) -> dict[str, float]:
    """Estimate the ratio of the patients' mean excess MI in two levels, with its interval."""
    log_ratio = log_ratio_of_means(later.to_numpy(float), earlier.to_numpy(float))
    logs = np.clip([log_ratio.value, *log_ratio.interval], -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
    return dict(zip(("mi_ratio", "mi_ratio_low", "mi_ratio_high"), np.exp(logs), strict=True))
