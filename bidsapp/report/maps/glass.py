"""Figures of channels in a glass brain, or on plain axes if they are not in a template space."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from bidsapp.anatomy.spaces import is_ras
from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.vocabulary import Floats, Mask

# For a view along x, y or z: the coordinates on the horizontal and on the vertical axis.
_PLANES = {"x": [1, 2], "y": [0, 2], "z": [0, 1]}
_RAS_LABELS = ("x (mm, to the right)", "y (mm, to the front)", "z (mm, upward)")
_PLAIN_LABELS = ("x (mm)", "y (mm)", "z (mm)")


class _GlassView(NamedTuple):
    """One view of the glass brain.

    Attributes:
        title: The title above it.
        along: The axis along which the viewer looks: "x", "y" or "z".
        centre: The horizontal and vertical coordinate at the panel's centre, in mm.
        hemisphere: "L" or "R" if the view shows the channels of only that hemisphere.
    """

    title: str
    along: str
    centre: tuple[float, float]
    hemisphere: str | None = None


_GLASS_VIEWS = (
    _GlassView("Left hemisphere", along="x", centre=(-18, 5), hemisphere="L"),
    _GlassView("From behind", along="y", centre=(0, 5)),
    _GlassView("Right hemisphere", along="x", centre=(-18, 5), hemisphere="R"),
    _GlassView("From above", along="z", centre=(0, -18)),
)
# The layout of the glass brain, in inches.
_INCHES_PER_MM = 0.0115
_PANEL_WIDTH = 2.3
_PANEL_HEIGHT = 2.15
_LEFT_MARGIN = 0.25
_BOTTOM_MARGIN = 0.3
_TOP_MARGIN = 0.4


class _Projected(NamedTuple):
    """Positions as one panel shows them.

    Attributes:
        axes: The axes to draw on.
        points: The positions in the coordinates of those axes, shape (positions, 2).
        is_shown: Whether each position belongs in this panel.
    """

    axes: Axes
    points: Floats
    is_shown: Mask


class Projections(ABC):
    """A figure with rows of panels. Each panel shows the channels from another direction."""

    figure: Figure

    @abstractmethod
    def _project(self, positions: Floats, row: int) -> list[_Projected]:
        """Project positions (n, 3) in mm into each panel of a row."""

    def dots(
        self, positions: Floats, colours: np.ndarray, *, row: int = 0, norm: Normalize | None = None
    ) -> None:
        """Draw a dot at each position (n, 3) in mm. Later dots cover earlier ones.

        `colours` has a colour for each dot or, if `norm` is given, a value on that colour scale.
        """
        for panel in self._project(positions, row):
            x, y = panel.points[panel.is_shown].T
            panel.axes.scatter(
                x,
                y,
                c=colours[panel.is_shown],
                cmap=None if norm is None else style.COLOUR_MAP,
                norm=norm,
                s=20,
                edgecolors="0.15",
                linewidths=0.4,
                zorder=3,
            )

    def arrows(self, starts: Floats, ends: Floats) -> None:
        """Draw arrows between positions (n, 3), in the top row's panels that show both ends."""
        for tails, heads in zip(self._project(starts, 0), self._project(ends, 0), strict=True):
            is_shown = tails.is_shown & heads.is_shown
            style.arrows(tails.axes, tails.points[is_shown], heads.points[is_shown])


class _GlassBrain(Projections):
    """Four views through the template's outline, for MNI152 positions."""

    def __init__(self, row_names: list[str]) -> None:
        self._n_rows = len(row_names)
        height = _BOTTOM_MARGIN + _TOP_MARGIN + _PANEL_HEIGHT * self._n_rows
        self.figure, self._axes = style.canvas(style.WIDTH, height)
        for column, view in enumerate(_GLASS_VIEWS):
            self._draw_title(column, view)
            for row in range(self._n_rows):
                self._draw_outline(row, column, view)
        for row, name in enumerate(row_names):
            self._axes.text(0.08, self._centre_y(row), name, rotation=90, va="center")

    def _project(self, positions: Floats, row: int) -> list[_Projected]:
        hemispheres = np.where(positions[:, 0] < 0, "L", "R")
        panels = []
        for column, view in enumerate(_GLASS_VIEWS):
            points = self._mm_to_inches(row, column).transform(positions[:, _PLANES[view.along]])
            if view.hemisphere is None:
                is_shown = np.ones(len(positions), dtype=bool)
            else:
                is_shown = hemispheres == view.hemisphere
            panels.append(_Projected(axes=self._axes, points=points, is_shown=is_shown))
        return panels

    def _centre_x(self, column: int) -> float:
        return _LEFT_MARGIN + (column + 0.5) * _PANEL_WIDTH

    def _centre_y(self, row: int) -> float:
        return _BOTTOM_MARGIN + (self._n_rows - row - 0.5) * _PANEL_HEIGHT

    def _mm_to_inches(self, row: int, column: int) -> Affine2D:
        view = _GLASS_VIEWS[column]
        centre_across, centre_up = view.centre
        # The left hemisphere is seen from the left, so its front is on the left.
        x_scale = -_INCHES_PER_MM if view.hemisphere == "L" else _INCHES_PER_MM
        return (
            Affine2D()
            .translate(-centre_across, -centre_up)
            .scale(x_scale, _INCHES_PER_MM)
            .translate(self._centre_x(column), self._centre_y(row))
        )

    def _draw_title(self, column: int, view: _GlassView) -> None:
        x = self._centre_x(column)
        y = _BOTTOM_MARGIN + 0.03 + _PANEL_HEIGHT * self._n_rows
        self._axes.text(x, y, view.title, ha="center", va="bottom")
        if view.hemisphere is None:
            self._axes.text(x - 0.95, y - 0.35, "L", ha="center")
            self._axes.text(x + 0.95, y - 0.35, "R", ha="center")

    def _draw_outline(self, row: int, column: int, view: _GlassView) -> None:
        for line_width, path in _outlines()[view.along].items():
            placed = path.transformed(self._mm_to_inches(row, column))
            self._axes.add_artist(PathPatch(placed, fc="none", ec="0.45", lw=0.5 * line_width))


class _NativeAxes(Projections):
    """Three views on plain axes, for positions in a patient's native space."""

    def __init__(self, row_names: list[str], space: str) -> None:
        self.figure, self._grid = style.panels(
            len(row_names),
            len(_PLANES),
            size=(2.6, 2.2),
            margins=Margins(right=1.1, top=0.4, bottom=0.8),
            column_gap=0.75,
            row_gap=0.8,
        )
        labels = _RAS_LABELS if is_ras(space) else _PLAIN_LABELS
        for row, name in enumerate(row_names):
            for axes, (across, up) in zip(self._grid[row], _PLANES.values(), strict=True):
                axes.set(xlabel=labels[across], ylabel=labels[up])
                axes.set_aspect("equal", adjustable="datalim")
                axes.margins(0.08)
            self._grid[row, 1].set_title(f"{name} in {style.short(space)} space".lstrip())

    def _project(self, positions: Floats, row: int) -> list[_Projected]:
        is_shown = np.ones(len(positions), dtype=bool)
        return [
            _Projected(axes=axes, points=positions[:, plane], is_shown=is_shown)
            for axes, plane in zip(self._grid[row], _PLANES.values(), strict=True)
        ]


def _projections(row_names: list[str], native: str) -> Projections:
    if native:
        return _NativeAxes(row_names, native)
    return _GlassBrain(row_names)


def electrodes(channels: pd.DataFrame, native: str = "") -> Projections:
    """Draw the channels' positions, coloured by zone, with SOZ on top of EIZ on top of NoZ.

    Args:
        channels: Channels with `x`, `y`, `z` (mm) and `zone`.
        native: The name of the channels' coordinate space, or "" if that is MNI152.

    Returns:
        The views, to which arrows can be added. Their attribute `figure` is the figure.
    """
    zones = style.zones_of(channels)
    palette = style.zone_colours(zones)
    order = style.drawing_order(zones, palette)
    views = _projections([""], native)
    views.dots(positions_of(channels)[order], zones.map(palette).to_numpy()[order])
    style.legend(views.figure, palette)
    return views


def values(
    channels: pd.DataFrame, maps: pd.DataFrame, norm: Normalize, label: str, native: str = ""
) -> Figure:
    """Draw the channels coloured by their values, with the highest values on top.

    Args:
        channels: Channels with `x`, `y` and `z` (mm).
        maps: The values, indexed like `channels`. Each column gets a row of views.
        norm: The colour scale.
        label: The label of the colour bar.
        native: The name of the channels' coordinate space, or "" if that is MNI152.
    """
    views = _projections(list(maps.columns), native)
    for row, name in enumerate(maps):
        ascending = maps[name].reindex(channels.index).dropna().sort_values()
        positions = positions_of(channels.loc[ascending.index])
        views.dots(positions, ascending.to_numpy(float), row=row, norm=norm)
    style.colour_bar(views.figure, norm, label)
    return views.figure


@cache
def _outlines() -> Mapping[str, dict[float, Path]]:
    """Return the glass brain's outlines in mm, by the axis of the view and by line width.

    nilearn draws an empty glass brain once, and all figures reuse the lines of that drawing.
    """
    from nilearn.plotting import plot_glass_brain

    display = plot_glass_brain(
        None, display_mode="ortho", figure=Figure(), annotate=False, colorbar=False
    )
    outlines = {}
    for along, view in display.axes.items():
        paths_by_width = defaultdict(list)
        for patch in view.ax.patches:
            to_mm = patch.get_transform() - view.ax.transData
            paths_by_width[patch.get_linewidth()].append(patch.get_path().transformed(to_mm))
        outlines[along] = {
            width: Path.make_compound_path(*paths) for width, paths in paths_by_width.items()
        }
    return outlines
