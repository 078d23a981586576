"""The parts of both reports that show channels and their values on the brain."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from bidsapp.anatomy.projection import HEMISPHERES
from bidsapp.report.figures import style
from bidsapp.report.maps import channel_values, glass, surface
from bidsapp.report.pages.page import Page

# Fewer channels than this are listed in a table, because their figure would be nearly empty.
MIN_CHANNELS_DRAWN = 6
VIEWER_HELP = (
    "Drag the view or use the arrow keys to rotate it. Point at a channel to see its name and "
    "value. Faint channels lie in the far half of the brain, and white channels have no value."
)


class Placement:
    """The positions of a report's channels. It adds brain maps of their values to the page.

    The channels are placed on the template. A single patient without any template coordinates is
    shown in the patient's native space.

    Attributes:
        located: The channels that have a position, with `x`, `y` and `z` in mm.
        native: The name of their coordinate space, or "" if that is MNI152.
    """

    def __init__(self, page: Page, channels: pd.DataFrame, radius: float, is_group: bool) -> None:
        """Place the channels. Each one will colour the cortex up to `radius` mm away."""
        self._page = page
        self._radius = radius
        self._is_group = is_group
        self.located = channel_values.on_template(channels)
        self.native = ""
        with_coordinates = channel_values.with_coordinates(channels)
        if self.located.empty and len(with_coordinates) and not is_group:
            self.located = with_coordinates
            self.native = with_coordinates["space"].iloc[0]

    def add_coverage(self, name: str) -> None:
        """Add the map of how many patients have a channel near each part of the cortex."""
        maps = {}
        for hemisphere in HEMISPHERES:
            counts = channel_values.coverage(
                self.located, hemisphere, self._radius, of_patients=self._is_group
            )
            maps[hemisphere] = counts[np.newaxis]
        max_count = np.nan_to_num(np.hstack(list(maps.values()))).max()
        figure = surface.values_on_surface([""], maps, Normalize(1, max(max_count, 2)), "Patients")
        colour_bar_axes = figure.axes[-1]
        colour_bar_axes.locator_params("y", integer=True)
        self._page.figure(
            figure,
            name,
            f"The number of patients with a channel within {self._radius:g} mm. Where that is one "
            "or two, the maps below show those patients and not the group.",
        )

    def add_values(self, values: pd.DataFrame, label: str, name: str, what: str) -> None:
        """Add brain maps of channel values, or say why there are none.

        Channels near the cortex are drawn on its surface, and the others in a glass brain. Where
        either kind has too few channels for a figure, a table lists the values.

        Args:
            values: A row per channel, indexed like the table of channels. Each column becomes a
                row of views, labelled with the column's name.
            label: The label of the colour bar, with the unit.
            name: The start of the figures' file names.
            what: What the values are, as words within a sentence.
        """
        values = values.reindex(self.located.index).astype(float)
        values = values.dropna(axis="columns", how="all")
        if values.empty:
            self._page.reason(f"No map of {what}: no channel has both a value and a position.")
            return
        if not values.fillna(0).to_numpy().any():
            self._page.reason(f"No map of {what}: it is zero on every channel with a position.")
            return
        located = self.located[values.notna().any(axis="columns")]
        title = what[0].upper() + what[1:]
        norm = style.scale_of(values)

        if len(located) < MIN_CHANNELS_DRAWN:
            caption = f"{title}: {label}. A map needs more channels."
            self._page.table(self._value_table(located, values), caption)
            return
        if self.native:
            caption = f"{title}, in the patient's own space. Look for clusters of high values."
            figure = glass.values(located, values, norm, label, self.native)
            self._page.figure(figure, name, caption)
            return

        is_deep = channel_values.is_deep(located, self._radius)
        if (~is_deep).sum() >= MIN_CHANNELS_DRAWN:
            self._add_surface(located, values, norm=norm, label=label, name=name, title=title)
            remaining = located[is_deep]
            title += ", away from the template's cortex"
        else:
            remaining = located
        values = values.loc[remaining.index].dropna(axis="columns", how="all")
        if len(remaining) >= MIN_CHANNELS_DRAWN:
            caption = f"{title}, on {len(remaining)} channels seen through the brain."
            self._page.figure(glass.values(remaining, values, norm, label), f"{name}-deep", caption)
        elif len(remaining):
            table = self._value_table(remaining, values)
            self._page.table(table, f"{title}: {label}.", folded=True)

    def _add_surface(
        self,
        located: pd.DataFrame,
        values: pd.DataFrame,
        *,
        norm: Normalize,
        label: str,
        name: str,
        title: str,
    ) -> None:
        maps = {
            hemisphere: channel_values.project(located, values, hemisphere, self._radius)
            for hemisphere in HEMISPHERES
        }
        caption = (
            f"{title}, on the inflated cortex. Look for areas that stand out. Grey is missing, "
            f"not zero: no channel with a value lies within {self._radius:g} mm."
        )
        if self._is_group:
            caption += " Patients weigh equally."
        figure = surface.values_on_surface(list(values.columns), maps, norm, label)
        self._page.figure(figure, name, caption)

    def _value_table(self, located: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
        name_columns = ["participant", "channel"] if self._is_group else ["channel"]
        return located[name_columns].join(values)
