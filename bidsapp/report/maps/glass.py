"""Channels seen through the template's outline, or on the axes of their own space."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from itertools import product
from typing import Any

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
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.vocabulary import Floats

# Title, nilearn's direction, the axes shown, the sign of the first, and the centre (mm).
_VIEWS = (
    ("Left hemisphere", "x", [1, 2], -1, (-18, 5)),
    ("From behind", "y", [0, 2], 1, (0, 5)),
    ("Right hemisphere", "x", [1, 2], 1, (-18, 5)),
    ("From above", "z", [0, 1], 1, (0, -18)),
)
_INCHES_PER_MM, _WIDTH, _HEIGHT = 0.0115, 2.3, 2.15
_PLANES = ([1, 2], [0, 2], [0, 1])
_DIRECTIONS = (", to the right", ", to the front", ", upward")
_DOT: dict[str, Any] = {"s": 20, "edgecolors": "0.15", "linewidths": 0.4, "zorder": 3}


class Projections:
    """Rows of glass-brain views. `native` names a space other than the template's."""

    def __init__(self, names: list[str], native: str = "") -> None:
        self._native, self._n_rows = native, len(names)
        if native:
            margins = (0.8, 1.1, 0.4, 0.8)
            self.figure, self._grid = style.panels(len(names), 3, (2.6, 2.2), margins, (0.75, 0.8))
            self._label_axes(names)
        else:
            self.figure, self._axes = style.canvas(style.WIDTH, 0.7 + _HEIGHT * len(names))
            self._draw_outlines(names)

    def dots(self, positions: Floats, row: int = 0, **colours: Any) -> None:
        """Mark channels; `c` has a colour or a value for each."""
        own = np.asarray(colours.pop("c"))
        for axes, shown, points in self._placed(positions, row):
            axes.scatter(points[shown, 0], points[shown, 1], c=own[shown], **_DOT, **colours)

    def arrows(self, starts: Floats, ends: Floats) -> None:
        """Join channels, in the views that show both."""
        for (axes, first, tails), (_, last, heads) in zip(
            self._placed(starts, 0), self._placed(ends, 0), strict=True
        ):
            both = first & last
            style.arrows(axes, tails[both], heads[both])

    def _placed(self, positions: Floats, row: int) -> list[tuple[Axes, np.ndarray, Floats]]:
        everyone, left = np.ones(len(positions), dtype=bool), positions[:, 0] < 0
        if self._native:
            panels = zip(self._grid[row], _PLANES, strict=True)
            return [(axes, everyone, positions[:, plane]) for axes, plane in panels]
        return [
            (self._axes, shown, self._to_inches(row, column).transform(positions[:, view[2]]))
            for column, (view, shown) in enumerate(
                zip(_VIEWS, (left, everyone, ~left, everyone), strict=True)
            )
        ]

    def _to_inches(self, row: int, column: int) -> Affine2D:
        *_, sign, centre = _VIEWS[column]
        x, y = 0.25 + (column + 0.5) * _WIDTH, 0.3 + (self._n_rows - row - 0.5) * _HEIGHT
        moved = Affine2D().translate(-centre[0], -centre[1])
        return moved.scale(sign * _INCHES_PER_MM, _INCHES_PER_MM).translate(x, y)

    def _draw_outlines(self, names: list[str]) -> None:
        axes, top = self._axes, 0.33 + _HEIGHT * len(names)
        for column, (title, direction, *_) in enumerate(_VIEWS):
            x = 0.25 + (column + 0.5) * _WIDTH
            axes.text(x, top, title, ha="center", va="bottom")
            for side, offset in (("L", -0.95), ("R", 0.95)) if direction != "x" else ():
                axes.text(x + offset, top - 0.35, side, ha="center")
            for row, (width, path) in product(range(len(names)), _outlines()[direction].items()):
                placed = path.transformed(self._to_inches(row, column))
                axes.add_artist(PathPatch(placed, fc="none", ec="0.45", lw=0.5 * width))
        for row, name in enumerate(reversed(names)):
            axes.text(0.08, 0.3 + (row + 0.5) * _HEIGHT, name, rotation=90, va="center")

    def _label_axes(self, names: list[str]) -> None:
        directions = _DIRECTIONS if is_ras(self._native) else ("",) * 3
        labels = [f"{axis} (mm{way})" for axis, way in zip("xyz", directions, strict=True)]
        for (row, column), axes in np.ndenumerate(self._grid):
            across, up = _PLANES[column]
            title = " ".join(filter(None, [names[row], f"in {style.short(self._native)} space"]))
            axes.set(xlabel=labels[across], ylabel=labels[up], title=title if column == 1 else "")
            axes.set_aspect("equal", adjustable="datalim")
            axes.margins(0.08)


def electrodes(channels: pd.DataFrame, native: str = "") -> Projections:
    """Draw channel positions by zone, with SOZ over EIZ over NoZ."""
    zones, views = style.zones_of(channels), Projections([""], native)
    palette = style.zone_colours(zones)
    order = pd.Categorical(zones, list(palette)).codes.argsort(kind="stable")
    views.dots(positions_of(channels)[order], c=zones.map(palette).to_numpy()[order])
    style.legend(views.figure, palette)
    return views


def values(
    channels: pd.DataFrame, rows: pd.DataFrame, norm: Normalize, label: str, native: str = ""
) -> Figure:
    """Draw a row of glass-brain views per column of `rows`, the highest values on top."""
    views = Projections(list(rows.columns), native)
    for row, name in enumerate(rows):
        own = rows[name].reindex(channels.index).dropna().sort_values()
        positions = positions_of(channels.loc[own.index])
        views.dots(positions, row, c=own.to_numpy(float), cmap=style.COLOUR_MAP, norm=norm)
    style.colour_bar(views.figure, norm, label)
    return views.figure


@cache
def _outlines() -> Mapping[str, dict[float, Path]]:
    """Load nilearn's glass-brain outlines in mm, as one path for each line width."""
    from nilearn.plotting import plot_glass_brain

    display = plot_glass_brain(
        None, display_mode="ortho", figure=Figure(), annotate=False, colorbar=False
    )
    outlines = {}
    for direction, view in display.axes.items():
        paths = defaultdict(list)
        for patch in view.ax.patches:
            to_mm = patch.get_transform() - view.ax.transData
            paths[patch.get_linewidth()].append(patch.get_path().transformed(to_mm))
        outlines[direction] = {w: Path.make_compound_path(*own) for w, own in paths.items()}
    return outlines
