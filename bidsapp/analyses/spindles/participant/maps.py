"""Spindles and slow oscillations per channel, arranged for brain maps."""

import pandas as pd

from bidsapp.report.maps.channel_values import MapSet, by_channel

_DESCRIPTION = "Density (1/min) and geometric mean amplitude (uV) of spindles and slow oscillations"


def spindle_maps(channels: pd.DataFrame, measurements: pd.DataFrame) -> MapSet:
    """Make a map for every stage and measure.

    Args:
        channels: One row per channel.
        measurements: Rows with a channel, a stage, a `measure` such as "spindle_density", and its
            `value`.
    """
    values = by_measure_and_stage(channels, measurements)
    values.columns = [
        (f"stage-{stage}_desc-{measure.title().replace('_', '')}", measure.replace("_", " "))
        for measure, stage in values.columns
    ]
    return MapSet("spindlemap", _DESCRIPTION, values)


def by_measure_and_stage(channels: pd.DataFrame, measurements: pd.DataFrame) -> pd.DataFrame:
    """Tabulate the `value` with the index of `channels`, and a column per measure and stage."""
    return by_channel(channels, measurements, "value", ["measure", "stage"])
