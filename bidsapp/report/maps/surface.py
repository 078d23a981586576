"""Channels and their values on lateral and medial views of the template's cortex."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from bidsapp.anatomy.projection import HEMISPHERES, hemisphere_of, surface
from bidsapp.anatomy.spaces import mni152_to_fsaverage
from bidsapp.report.figures import style
from bidsapp.report.maps import cortex
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.vocabulary import Floats

VIEWS = (("L", "lateral"), ("L", "medial"), ("R", "medial"), ("R", "lateral"))
# Inches. A view's pixels are then those of the saved figure.
_WIDTH, _HEIGHT = cortex.WIDTH / 200, cortex.HEIGHT / 200
_LEFT, _TOP = 0.25, 0.35
# The vertices that stand for the hemisphere's width at one point of the side view.
_NEIGHBOURS = 120
# Less than half of that width, so that the insula counts as lateral.
_MEDIAL_SHARE = 0.4


def electrodes_on_surface(channels: pd.DataFrame, by: str) -> Figure:
    """Draw channels by `zone`, `region` or `lobe` on their hemisphere's nearer face."""
    bottom = 0.3
    figure, axes = style.canvas(2 * _LEFT + 4 * _WIDTH, bottom + _HEIGHT + _TOP)
    labels = channels[by].fillna(f"no {by}")
    regions = dict(zip(sorted(set(labels)), style.REGION_COLOURS, strict=False))
    palette = style.zone_colours(labels) if by == "zone" else regions
    # The SOZ comes last, to lie on top.
    order = pd.Categorical(labels, list(palette)).codes.argsort(kind="stable")
    positions, colours = positions_of(channels)[order], labels.map(palette).to_numpy()[order]
    sides, points = np.array(hemisphere_of(positions)), mni152_to_fsaverage(positions)
    views = [cortex.view_of(side, face, False) for side, face in VIEWS]
    _show(axes, [[view.picture() for view in views]], bottom)
    for column, (side, face) in enumerate(VIEWS):
        shown = (sides == side) & (_is_medial(points, side) == (face == "medial"))
        x, y = views[column].place(points[shown]).T
        x, y = _LEFT + (column + x) * _WIDTH, bottom + y * _HEIGHT
        axes.scatter(x, y, c=colours[shown], s=13, edgecolors="0.15", linewidths=0.4)
    style.legend(figure, palette)
    return figure


def values_on_surface(
    names: Sequence[str], maps: Mapping[str, Floats], norm: Normalize, label: str
) -> Figure:
    """Draw a named row of inflated views for each row of the hemispheres' maps."""
    bottom = 0.1
    # A view without a value is left out.
    held = {side: np.logical_or.reduce(np.isfinite(values)) for side, values in maps.items()}
    shown = [v for v in VIEWS if cortex.view_of(*v, True).shows(held[v[0]])] or list(VIEWS)
    width = style.WIDTH - _WIDTH * (len(VIEWS) - len(shown))
    figure, axes = style.canvas(width, bottom + _HEIGHT * len(names) + _TOP)
    views = [(cortex.view_of(side, face, True), maps[side]) for side, face in shown]
    rows = range(len(names))
    _show(
        axes, [[view.picture(own[row], norm) for view, own in views] for row in rows], bottom, shown
    )
    for row, name in enumerate(reversed(names)):
        axes.text(0.08, bottom + (row + 0.5) * _HEIGHT, name, rotation=90, va="center")
    style.colour_bar(figure, norm, label)
    return figure


def _show(
    axes: Axes,
    rows: list[list[np.ndarray]],
    bottom: float,
    views: Sequence[tuple[str, str]] = VIEWS,
) -> None:
    top = bottom + len(rows) * _HEIGHT
    image = np.vstack([np.hstack(row) for row in rows])
    extent = (_LEFT, _LEFT + len(views) * _WIDTH, bottom, top)
    axes.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
    for column, (side, face) in enumerate(views):
        title = f"{HEMISPHERES[side].title()} {face}"
        axes.text(_LEFT + (column + 0.5) * _WIDTH, top + 0.03, title, ha="center", va="bottom")


def _is_medial(points: Floats, side: str) -> np.ndarray:
    pial = surface(side).pial
    across = np.abs(pial[KDTree(pial[:, 1:]).query(points[:, 1:], _NEIGHBOURS)[1], 0])
    return np.abs(points[:, 0]) < across.min(axis=1) + _MEDIAL_SHARE * np.ptp(across, axis=1)
