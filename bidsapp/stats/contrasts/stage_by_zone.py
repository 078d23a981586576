"""The tables of the stage-by-zone model, for all measures of an analysis."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd

from bidsapp.settings import Contrast, GroupSettings
from bidsapp.stats.contrasts.by_patient import ALL, is_of_zones
from bidsapp.stats.contrasts.check_estimates import with_check_estimates
from bidsapp.stats.contrasts.factorial import TERMS, ModelRows, mixed_model
from bidsapp.stats.contrasts.measures import Measure, measure_of_each_row
from bidsapp.stats.summaries import holm_with_added


class ModelTables(NamedTuple):
    """The results of a model, for all measures. `ModelRows` says what a row of each table is."""

    tests: pd.DataFrame
    contrasts: pd.DataFrame
    simple_effects: pd.DataFrame


def fit_stage_by_zone(
    outcomes: pd.DataFrame,
    measures: Sequence[Measure],
    settings: GroupSettings,
    primary: Collection[Contrast] = (),
) -> ModelTables:
    """Fit each measure's mixed model, and estimate each contrast again with patients as the units.

    Args:
        outcomes: One row per measure, patient, channel and stage. The package lists the columns.
        measures: The measures to model.
        settings: They give the fewest patients and the level of the tests.
        primary: The planned contrasts, which are estimated even without an interaction.
    """
    models = []
    for measure in measures:
        rows = measure.rows_in(outcomes)
        if rows.empty:
            models.append(skipped_model(measure))
            continue
        planned = [contrast for contrast in primary if contrast.is_of(measure.name)]
        model = mixed_model(rows, settings, planned)
        models.append(with_check_estimates(model, rows, measure, settings.min_participants))
    return tabulate_models(models, measures, model_name="mixed")


def skipped_model(measure: Measure) -> ModelRows:
    """Return the rows that say why a measure without data has no model."""
    return ModelRows([{"term": term, "note": f"Skipped: {measure.why_missing}."} for term in TERMS])


def tabulate_models(
    models: Sequence[ModelRows], measures: Sequence[Measure], model_name: str
) -> ModelTables:
    """Join the rows of one model per measure into tables, and adjust their p by Holm's method."""

    def table(rows_by_measure: list[list[dict[str, Any]]]) -> pd.DataFrame:
        return pd.DataFrame(
            [
                {**measure.labels, "model": model_name, **row}
                for measure, rows in zip(measures, rows_by_measure, strict=True)
                for row in rows
            ]
        )

    def adjust(rows: pd.DataFrame, column: str, families: list[Any]) -> None:
        is_added = [measure.is_added for measure in measure_of_each_row(rows, measures)]
        by_family = rows.groupby(families)[column]
        rows[f"{column}_adjusted"] = by_family.transform(
            holm_with_added, pd.Series(is_added, rows.index)
        )

    tests = table([model.tests for model in models])
    contrasts = table([model.contrasts for model in models])
    simple_effects = table([model.simple_effects for model in models])
    # An F test is adjusted over the measures, and a simple effect over the other factor's levels.
    for column in ("p", "p_by_patient"):
        if column in tests:
            adjust(tests, column, ["term"])
        if column in simple_effects:
            adjust(simple_effects, column, ["term", *measures[0].labels])
    if "p_by_patient" in contrasts:
        adjust(contrasts, "p_by_patient", [is_of_zones(contrasts), contrasts["within"] == ALL])
    return ModelTables(tests, contrasts, simple_effects)
