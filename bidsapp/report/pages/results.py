"""One recording's saved results, in the forms that the sections of its report share."""

from functools import cache

from matplotlib.figure import Figure

from bidsapp.derivatives import kc_tables
from bidsapp.derivatives import recording_tables as tables
from bidsapp.derivatives.pac_tables import PAC
from bidsapp.derivatives.record import SavedRecording
from bidsapp.report.maps import channel_values
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page

OLDER = "an earlier version wrote these results; run the level again to add it."


class Results:
    """One recording's saved results and its report page; each table is read once."""

    def __init__(self, page: Page, saved: SavedRecording) -> None:
        self.page, self.saved, self.settings = page, saved, saved.record.methods()
        self.table = cache(saved.table)
        self.channels = channel_values.with_kc_measures(
            channel_values.analysed_channels(self.table(tables.CHANNELS), saved.participant),
            self.table(kc_tables.KC_EVENTS),
            self.table(kc_tables.KC_SUMMARY),
        )
        self.placement = Placement(page, self.channels, self.settings.maps.radius, False)
        pac = self.table(PAC).dropna(subset="mi")
        self.pac = pac.assign(excess=pac["mi"] - pac["mi_surrogate"])
        scaled = self.pac.assign(outcome=1000 * self.pac["excess"])
        self.slow_pac = channel_values.slow_pac(self.channels, scaled, self.settings.pac)

    def name(self, ending: str) -> str:
        """Return the start of the file names of one of the recording's figures."""
        return f"{self.saved.prefix.name}_{ending}"

    def figure(self, figure: Figure, ending: str, caption: str) -> None:
        """Add one of the recording's figures to the page."""
        self.page.figure(figure, self.name(ending), caption)
