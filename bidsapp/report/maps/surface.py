"""Figures of channels and their values on lateral and medial views of the template's cortex."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from bidsapp.anatomy.projection import HEMISPHERES, hemisphere_of, surface
from bidsapp.anatomy.spaces import mni152_to_fsaverage
from bidsapp.report.figures import images, style
from bidsapp.report.maps import cortex
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.vocabulary import Floats, Mask


class _Panel(NamedTuple):
    """Which view of the cortex a panel shows."""

    hemisphere: str
    side: str

    def view(self, *, inflated: bool) -> cortex.View:
        return cortex.view_of(self.hemisphere, self.side, inflated=inflated)


_PANELS = (
    _Panel("L", "lateral"),
    _Panel("L", "medial"),
    _Panel("R", "medial"),
    _Panel("R", "lateral"),
)
# Lengths are in inches. One pixel of a view becomes one pixel of the saved figure.
_PANEL_WIDTH = cortex.WIDTH / images.DPI
_PANEL_HEIGHT = cortex.HEIGHT / images.DPI
_SIDE_MARGIN = 0.25
_TOP_MARGIN = 0.35
# The hemisphere's extent from left to right at one y and z is measured on this many vertices.
_N_NEIGHBOURS = 120
# A channel is medial in this fraction of that extent. With one half, the insula would be medial.
_MEDIAL_FRACTION = 0.4


def electrodes_on_surface(channels: pd.DataFrame, by: str) -> Figure:
    """Draw each channel as a dot over the nearer side, lateral or medial, of its hemisphere.

    Args:
        channels: Channels with `x`, `y` and `z` in MNI152.
        by: The column that colours the dots: "zone", "region" or "lobe". It can have at most as
            many values as `style.REGION_COLOURS`.
    """
    labels = channels[by].fillna(f"no {by}")
    if by == "zone":
        palette = style.zone_colours(labels)
    else:
        palette = dict(zip(sorted(set(labels)), style.REGION_COLOURS, strict=False))
    order = style.drawing_order(labels, palette)
    colours = labels.map(palette).to_numpy()[order]
    positions = positions_of(channels)[order]
    hemispheres = np.array(hemisphere_of(positions))
    points = mni152_to_fsaverage(positions)

    bottom = 0.3
    width = 2 * _SIDE_MARGIN + len(_PANELS) * _PANEL_WIDTH
    figure, axes = style.canvas(width, bottom + _PANEL_HEIGHT + _TOP_MARGIN)
    views = [panel.view(inflated=False) for panel in _PANELS]
    _show_images(axes, [[view.grey_image() for view in views]], _PANELS, bottom)
    for column, (panel, view) in enumerate(zip(_PANELS, views, strict=True)):
        sides = np.where(_is_medial(points, panel.hemisphere), "medial", "lateral")
        is_shown = (hemispheres == panel.hemisphere) & (sides == panel.side)
        across, up = view.place(points[is_shown]).T
        x = _SIDE_MARGIN + (column + across) * _PANEL_WIDTH
        y = bottom + up * _PANEL_HEIGHT
        axes.scatter(x, y, c=colours[is_shown], s=13, edgecolors="0.15", linewidths=0.4)
    style.legend(figure, palette)
    return figure


def values_on_surface(
    names: Sequence[str], maps: Mapping[str, Floats], norm: Normalize, label: str
) -> Figure:
    """Draw maps on the inflated cortex, with a row of views for each map.

    A view is left out if no map has a value in it, unless that would leave no view.

    Args:
        names: The name of each map, from top to bottom.
        maps: For hemisphere "L" and "R", the values of shape (maps, vertices). NaN stays grey.
        norm: The colour scale.
        label: The label of the colour bar.
    """
    panels = [panel for panel in _PANELS if _shows_a_value(panel, maps[panel.hemisphere])]
    if not panels:
        panels = list(_PANELS)
    image_rows = [
        [
            panel.view(inflated=True).coloured_image(maps[panel.hemisphere][row], norm)
            for panel in panels
        ]
        for row in range(len(names))
    ]

    bottom = 0.1
    width = style.WIDTH - _PANEL_WIDTH * (len(_PANELS) - len(panels))
    figure, axes = style.canvas(width, bottom + _PANEL_HEIGHT * len(names) + _TOP_MARGIN)
    _show_images(axes, image_rows, panels, bottom)
    for row_from_bottom, name in enumerate(reversed(names)):
        y = bottom + (row_from_bottom + 0.5) * _PANEL_HEIGHT
        axes.text(0.08, y, name, rotation=90, va="center")
    style.colour_bar(figure, norm, label)
    return figure


def _shows_a_value(panel: _Panel, maps: Floats) -> bool:
    return panel.view(inflated=True).shows_any(np.asarray(np.isfinite(maps).any(axis=0)))


def _show_images(
    axes: Axes, image_rows: list[list[np.ndarray]], panels: Sequence[_Panel], bottom: float
) -> None:
    """Show rows of views from top to bottom, with a title above each column."""
    right = _SIDE_MARGIN + len(panels) * _PANEL_WIDTH
    top = bottom + len(image_rows) * _PANEL_HEIGHT
    axes.imshow(
        np.vstack([np.hstack(row) for row in image_rows]),
        extent=(_SIDE_MARGIN, right, bottom, top),
        aspect="auto",
        interpolation="nearest",
    )
    for column, panel in enumerate(panels):
        title = f"{HEMISPHERES[panel.hemisphere].title()} {panel.side}"
        x = _SIDE_MARGIN + (column + 0.5) * _PANEL_WIDTH
        axes.text(x, top + 0.03, title, ha="center", va="bottom")


def _is_medial(points: Floats, hemisphere: str) -> Mask:
    """Tell which fsaverage points (n, 3) belong on the hemisphere's medial view."""
    pial = surface(hemisphere).pial
    _, neighbours = KDTree(pial[:, 1:]).query(points[:, 1:], _N_NEIGHBOURS)
    from_midline = np.abs(pial[neighbours, 0])
    limit = from_midline.min(axis=1) + _MEDIAL_FRACTION * np.ptp(from_midline, axis=1)
    return np.abs(points[:, 0]) < limit
