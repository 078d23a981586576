"""Spindles and slow oscillations per channel, as brain maps."""

import pandas as pd

from bidsapp.report.maps.channel_values import MapSet, by_channel


def spindle_maps(channels: pd.DataFrame, rows: pd.DataFrame) -> MapSet:
    """Arrange the rows' `value` as a map for each stage and `measure` of spindles or slow waves."""
    values = by_measure_and_stage(channels, rows)
    values.columns = [
        (f"stage-{stage}_desc-{measure.title().replace('_', '')}", measure.replace("_", " "))
        for measure, stage in values.columns
    ]
    about = "Density (1/min) and geometric mean amplitude (uV) of spindles and slow oscillations"
    return MapSet("spindlemap", about, values)


def by_measure_and_stage(channels: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the rows' `value` like the channels, with a column per measure and stage."""
    return by_channel(channels, rows, "value", ["measure", "stage"])
