"""PAC per channel, arranged for brain maps."""

import pandas as pd

from bidsapp.analyses.pac.band_columns import BAND_COLUMNS
from bidsapp.report.maps.channel_values import MapSet, by_channel
from bidsapp.settings import PacSettings
from bidsapp.vocabulary import ordered_stages


def pac_maps(channels: pd.DataFrame, outcomes: pd.DataFrame, label: str) -> MapSet:
    """Make a map of the PAC outcome for every stage, phase band and class of amplitude bands.

    Args:
        channels: One row per channel.
        outcomes: Rows with a channel, a stage, the names of the two bands and an `outcome`.
        label: The name of the outcome.
    """
    values = _by_stage_and_bands(channels, outcomes)
    values.columns = [
        (f"stage-{stage}_phase-{phase_name}_amplitude-{amplitude_name}", label)
        for stage, phase_name, amplitude_name in values.columns
    ]
    return MapSet("pacmap", f"{label}, averaged over the sub-bands", values)


def slowest_phase_outcomes(
    channels: pd.DataFrame, outcomes: pd.DataFrame, settings: PacSettings
) -> dict[str, pd.DataFrame]:
    """Tabulate the coupling to the slowest phase band.

    Args:
        channels: One row per channel.
        outcomes: Rows with a channel, a stage, the names of the two bands and an `outcome`.
        settings: The settings that name the bands.

    Returns:
        For every measured pair of bands, such as "delta-gamma", a table of the outcome. It has the
        index of `channels`, without the channels that have no value, and one column per stage.
    """
    values = _by_stage_and_bands(channels, outcomes)
    tables_by_pair = {}
    for class_name in settings.amplitude_bands:
        by_stage = {
            stage: values[stage, phase_name, amplitude_name]
            for stage, phase_name, amplitude_name in values.columns
            if phase_name == settings.slowest_phase and amplitude_name == class_name
        }
        if by_stage:
            table = pd.DataFrame(by_stage)[ordered_stages(by_stage)].dropna(how="all")
            tables_by_pair[f"{settings.slowest_phase}-{class_name}"] = table
    return tables_by_pair


def _by_stage_and_bands(channels: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    return by_channel(channels, outcomes, "outcome", ["stage", *BAND_COLUMNS])
