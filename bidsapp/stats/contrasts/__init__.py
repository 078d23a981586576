"""Differences in a measure between stages, zones and regions, each with a verdict.

An analysis declares each of its measures as a `Measure`, and brings one table of `outcomes`:

    measures = [Measure("event_rate", labels={"measure": "event_rate"}, least_effect=0.1)]
    model = fit_stage_by_zone(outcomes, measures, settings, primary)
    contrasts = judge_stage_by_zone(model, outcomes, measures, settings, primary)
    regions = judge_regions(fit_regions(outcomes, measures, settings), measures, settings)

Between fitting and judging, the analysis can add the columns that its confound checks read.
`bidsapp.derivatives.contrast_columns` declares the columns of the results, and docs/models.md
explains the method.

`outcomes` has one row per measure, patient, channel and stage, with these columns:

    the measures' labels    Which measure the row belongs to.
    participant, channel, stage
    outcome                 The modelled value.
    seconds                 The time behind the value, which sets the row's weight.
    zone, zone_source, lobe_group, region
                            As in the cohort's table of channels. All may be missing values.
    strict_outcome          The outcome under the strict exclusion of spikes.
    log_rms                 The logarithm of the size of the signal.

Only measures that get verdicts need the last two, and only `fit_regions` needs `region`.
"""

from bidsapp.stats.contrasts.findings import judge_stage_by_zone
from bidsapp.stats.contrasts.measures import ArtefactCheck, ConfoundCheck, Measure
from bidsapp.stats.contrasts.regions import fit_regions, judge_regions
from bidsapp.stats.contrasts.stage_by_zone import ModelTables, fit_stage_by_zone

__all__ = [
    "ArtefactCheck",
    "ConfoundCheck",
    "Measure",
    "ModelTables",
    "fit_regions",
    "fit_stage_by_zone",
    "judge_regions",
    "judge_stage_by_zone",
]
