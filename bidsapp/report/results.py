"""One recording's saved results, in the forms that the sections of its report share."""

from functools import cache

import pandas as pd
from matplotlib.figure import Figure

from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report import maps
from bidsapp.report.page import Page
from bidsapp.report.placing import Placement

OLDER = "an earlier version wrote these results; run the level again to add it."


class Results:
    """Each table is read once."""

    def __init__(self, page: Page, saved: SavedRecording) -> None:
        self.page, self.saved, self.settings = page, saved, saved.record.methods()
        self.table = cache(saved.table)
        self.channels = maps.with_kc_measures(
            maps.analysed_channels(self.table(tables.CHANNELS), saved.participant),
            self.table(kc_tables.KC_EVENTS),
            self.table(kc_tables.KC_SUMMARY),
        )
        self.placement = Placement(page, self.channels, self.settings.maps.radius, False)
        pac = self.table(tables.PAC).dropna(subset="mi")
        self.pac = pac.assign(excess=pac["mi"] - pac["mi_surrogate"])
        by_channel = 1000 * maps.pac_by_channel(self.channels, self.pac, "excess")
        self.slow_pac: dict[str, pd.DataFrame] = maps.slowest_pairs(by_channel, self.settings.pac)

    def name(self, ending: str) -> str:
        """The start of the name of one of its figures' files."""
        return f"{self.saved.prefix.name}_{ending}"

    def figure(self, figure: Figure, ending: str, caption: str) -> None:
        """Add one of its figures."""
        self.page.figure(figure, self.name(ending), caption)
