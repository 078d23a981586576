"""One recording's saved results, in the forms that the sections of its report share."""

from functools import cache

from matplotlib.figure import Figure

from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import TableSpec
from bidsapp.report.maps.channel_values import analysed_channels
from bidsapp.report.pages.brain_sections import Placement
from bidsapp.report.pages.page import Page

FROM_EARLIER_RELEASE = "an earlier version wrote these results; run the level again to add it."


class RecordingResults:
    """One recording's saved results and its report page.

    Attributes:
        page: The patient's report.
        saved: The results on disk.
        settings: The settings with which they were made.
        table: Returns one of their tables. A table is read only once.
        all_channels: The table of channels, with those that were left out.
        channels: The analysed channels, with the columns `participant` and `channel`.
        placement: Draws values of those channels on the brain.
    """

    def __init__(self, page: Page, saved: SavedRecording, channel_table: TableSpec) -> None:
        self.page = page
        self.saved = saved
        self.settings = saved.record.settings_used()
        self.table = cache(saved.table)
        self.all_channels = self.table(channel_table)
        self.channels = analysed_channels(self.all_channels, saved.participant)
        self.placement = Placement(page, self.channels, self.settings.maps.radius, is_group=False)

    def name(self, ending: str) -> str:
        """Return the start of the file names of one of the recording's figures."""
        return f"{self.saved.prefix.name}_{ending}"

    def figure(self, figure: Figure, ending: str, caption: str) -> None:
        """Add one of the recording's figures to the page."""
        self.page.figure(figure, self.name(ending), caption)
