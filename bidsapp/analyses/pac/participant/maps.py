"""PAC per channel, as brain maps."""

import pandas as pd

from bidsapp.report.maps.channel_values import MapSet, by_channel
from bidsapp.settings import PacSettings
from bidsapp.vocabulary import BAND_COLUMNS, ordered_stages


def pac_maps(channels: pd.DataFrame, rows: pd.DataFrame, label: str) -> MapSet:
    """Arrange the rows' PAC outcome as a map for each stage and pair of bands."""
    values = _pac_by_channel(channels, rows)
    values.columns = [(f"stage-{s}_phase-{p}_amplitude-{a}", label) for s, p, a in values.columns]
    return MapSet("pacmap", f"{label}, averaged over the sub-bands", values)


def slow_pac(
    channels: pd.DataFrame, rows: pd.DataFrame, settings: PacSettings
) -> dict[str, pd.DataFrame]:
    """Tabulate the PAC outcome by channel and stage, for each band pair with the slowest phase."""
    found, table = {}, _pac_by_channel(channels, rows)
    for amplitude in settings.amplitude_bands:
        pair = (settings.slowest_phase, amplitude)
        own = {name[0]: table[name] for name in table.columns if name[1:] == pair}
        if own:
            found["-".join(pair)] = pd.DataFrame(own)[ordered_stages(own)].dropna(how="all")
    return found


def _pac_by_channel(channels: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    return by_channel(channels, rows, "outcome", ["stage", *BAND_COLUMNS])
