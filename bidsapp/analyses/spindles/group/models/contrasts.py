"""Spindles and slow oscillations by stage, zone and region, in the shared models."""

from collections.abc import Collection, Iterable

import pandas as pd

from bidsapp.analyses.spindles.group.models import masking
from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts import (
    ConfoundCheck,
    Measure,
    fit_regions,
    fit_stage_by_zone,
    judge_regions,
    judge_stage_by_zone,
)

# The least difference in each measure's outcome that can be a finding. For a density, it is as many
# events a minute as spikes or muscle can add. The other outcomes are logarithms, so 0.05 is 5%.
LEAST_EFFECTS = {
    "spindle_density": 0.2,
    "spindle_amplitude": 0.05,
    "spindle_duration": 0.05,
    "spindle_frequency": 0.01,
    "slow_density": 0.2,
    "slow_amplitude": 0.05,
    "slow_duration": 0.02,
    "slow_frequency": 0.02,
}


def judged_contrasts(
    outcomes: pd.DataFrame,
    measure_names: Iterable[str],
    primary: Collection[Contrast],
    settings: GroupSettings,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Model measures by stage and zone.

    Args:
        outcomes: The result of `channel_outcomes`, with each channel's `zone`, `zone_source` and
            `lobe_group`.
        measure_names: The measures to model.
        primary: The planned contrasts.
        settings: The settings of the group models.

    Returns:
        The F tests, and the contrasts with their verdicts.
    """
    measures = [_measure(name) for name in measure_names]
    model = fit_stage_by_zone(outcomes, measures, settings, primary)
    model = model._replace(contrasts=masking.with_background(model.contrasts, outcomes, settings))
    return model.tests, judge_stage_by_zone(model, outcomes, measures, settings, primary)


def region_contrasts(outcomes: pd.DataFrame, settings: GroupSettings) -> pd.DataFrame:
    """Compare every two regions in each measure of `outcomes`, and give the verdicts."""
    measures = [_measure(name) for name in outcomes["measure"].unique()]
    table = masking.with_region_background(fit_regions(outcomes, measures, settings), outcomes)
    return judge_regions(table, measures, settings)


def _measure(name: str) -> Measure:
    return Measure(
        name,
        labels={"measure": name},
        least_effect=LEAST_EFFECTS[name],
        why_missing="no channel has enough such events",
        confound_checks=[ConfoundCheck("masking", masking.describe_masking)],
    )
