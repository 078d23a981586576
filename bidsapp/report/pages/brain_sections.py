"""The parts of both reports that show where channels and their values lie."""

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize

from bidsapp.anatomy.projection import HEMISPHERES
from bidsapp.report.figures import style
from bidsapp.report.maps import channel_values, glass, surface
from bidsapp.report.pages.page import Page

# Fewer channels than this are listed, as their picture would be nearly empty.
FEWEST_DRAWN = 6
VIEWER_HELP = (
    "Drag or use the arrow keys to turn it, and point at a channel for its name and value. Faint "
    "channels lie in the far half of the brain, and white ones have no value."
)


class Placement:
    """Channels on the template, or for one patient without that, in the patient's own space."""

    def __init__(self, page: Page, channels: pd.DataFrame, radius: float, is_group: bool) -> None:
        self._page, self._radius, self._is_group = page, radius, is_group
        self.located, self.native = channel_values.on_template(channels), ""
        own = channels.dropna(subset=["x", "y", "z", "space"])
        if self.located.empty and len(own) and not is_group:
            self.located, self.native = own, own["space"].iloc[0]

    def add_coverage(self, name: str) -> None:
        """Add the map of how many patients have a channel near each part of the cortex."""
        counts = {
            side: channel_values.coverage(self.located, side, self._radius, self._is_group)[None]
            for side in HEMISPHERES
        }
        most = np.nan_to_num(np.hstack(list(counts.values()))).max()
        figure = surface.values_on_surface([""], counts, Normalize(1, max(most, 2)), "Patients")
        figure.axes[-1].locator_params("y", integer=True)
        self._page.figure(
            figure,
            name,
            f"Patients with a channel within {self._radius:g} mm. Where that is one or two, the "
            "maps below show those patients and not the group.",
        )

    def add_values(self, values: pd.DataFrame, label: str, name: str, what: str) -> None:
        """Add brain maps of channel values, with a row of views for each column."""
        page, located = self._page, self.located
        values = values.reindex(located.index).astype(float).dropna(axis="columns", how="all")
        if values.empty:
            page.reason(f"No map of {what}: no channel has both a value and a position for it.")
            return
        if not values.fillna(0).to_numpy().any():
            page.reason(f"No map of {what}: it is zero on every channel with a position.")
            return
        norm, title = style.scale_of(values), f"{what[0].upper()}{what[1:]}"
        located = located[values.notna().any(axis="columns")]
        if len(located) < FEWEST_DRAWN:
            self._list(located, values, f"{title}: {label}. A map needs more channels.", False)
            return
        if self.native:
            caption = f"{title}, in the patient's own space. Look for clusters of high values."
            page.figure(glass.values(located, values, norm, label, self.native), name, caption)
            return
        deep = channel_values.is_deep(located, self._radius)
        is_mapped = bool((~deep).sum() >= FEWEST_DRAWN)
        if is_mapped:
            sides = {
                side: channel_values.project(located, values, side, self._radius)
                for side in HEMISPHERES
            }
            page.figure(
                surface.values_on_surface(list(values.columns), sides, norm, label),
                name,
                f"{title}, on the inflated cortex. Look for areas that stand out. Grey is missing, "
                f"not zero: no channel with a value lies within {self._radius:g} mm."
                + (" Patients weigh equally." if self._is_group else ""),
            )
        rest = located[deep] if is_mapped else located
        own = values.loc[rest.index].dropna(axis="columns", how="all")
        where = ", away from the template's cortex" * is_mapped
        if len(rest) >= FEWEST_DRAWN:
            caption = f"{title}{where}, on {len(rest)} channels seen through the brain."
            page.figure(glass.values(rest, own, norm, label), f"{name}-deep", caption)
        elif len(rest):
            self._list(rest, own, f"{title}{where}: {label}.", is_mapped)

    def _list(
        self, located: pd.DataFrame, values: pd.DataFrame, caption: str, folded: bool
    ) -> None:
        names = located[["participant", "channel"] if self._is_group else ["channel"]]
        self._page.table(names.join(values), caption, folded)
