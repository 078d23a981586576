"""Channels and their values drawn on the template brain."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from mpl_toolkits.mplot3d import Axes3D
from nilearn.plotting import plot_glass_brain, plot_surf
from scipy.spatial import KDTree

from bidsapp.anatomy.projection import HEMISPHERES, Projection, hemisphere_of, surface
from bidsapp.anatomy.spaces import mni152_to_fsaverage
from bidsapp.report import style
from bidsapp.report.maps import positions_of
from bidsapp.vocabulary import Floats

VIEWS = (("L", "lateral"), ("L", "medial"), ("R", "medial"), ("R", "lateral"))
_ROW_HEIGHT = 1.9
_HALF_BOX = (40.0, 90.0, 70.0)  # mm
# The vertices that stand for the hemisphere's width at one point of the side view.
_NEIGHBOURS = 120
# Less than half of that width, so that the insula counts as lateral.
_MEDIAL_SHARE = 0.4


def glass_brain(channels: pd.DataFrame) -> Figure:
    """Template positions by zone, seen through the brain from three directions."""
    figure = Figure((style.WIDTH, 2.9))
    display = plot_glass_brain(
        None, display_mode="lyrz", figure=figure, axes=(0, 0.08, 1, 0.92), colorbar=False
    )
    display.add_markers(*_markers(figure, channels, "zone"), marker_size=14)
    return figure


def electrodes_on_surface(channels: pd.DataFrame, by: str) -> Figure:
    """Each channel by `zone` or `region`, on the lateral or the medial face of its hemisphere."""
    figure = Figure((style.WIDTH, _ROW_HEIGHT + 0.55))
    positions, colours = _markers(figure, channels, by)
    sides, points = np.array(hemisphere_of(positions)), mni152_to_fsaverage(positions)
    for column, (side, view) in enumerate(VIEWS):
        axes = _draw_surface(figure, (column / 4, 0.12, 1 / 4, 0.78), side, view, None, Normalize())
        _title(figure, (column + 0.5) / 4, 0.92, side, view)
        shown = (sides == side) & (_is_medial(points, side) == (view == "medial"))
        axes.scatter(
            *(points[shown] - surface(side).pial.mean(axis=0)).T,
            c=colours[shown],
            s=13,
            edgecolors="0.15",
            linewidths=0.4,
            depthshade=False,
            zorder=10,
        )
    return figure


def values_on_surface(rows: Mapping[str, pd.DataFrame], label: str, radius: float) -> Figure:
    """A row of views, on one scale, for each table of participant, x y z and value."""
    height = _ROW_HEIGHT * len(rows) + 0.25
    figure = Figure((style.WIDTH, height))
    values = pd.concat(table["value"] for table in rows.values())
    low, high = values.quantile([0.02, 0.98])
    norm = Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
    left, width, step = 0.03, 0.22, _ROW_HEIGHT / height
    for row, (name, table) in enumerate(reversed(list(rows.items()))):
        maps = {side: cohort_map(table, side, radius) for side in HEMISPHERES}
        figure.text(0.01, (row + 0.5) * step, name, rotation=90, va="center", weight="bold")
        for column, (side, view) in enumerate(VIEWS):
            box = (left + column * width, row * step, width, step)
            _draw_surface(figure, box, side, view, maps[side], norm)
    for column, (side, view) in enumerate(VIEWS):
        _title(figure, left + (column + 0.5) * width, len(rows) * step, side, view)
    bar = min(0.8, 2.5 / height)
    scale = figure.add_axes((0.925, (1 - bar) / 2, 0.013, bar))
    figure.colorbar(ScalarMappable(norm, style.COLOUR_MAP), scale, label=label, extend="both")
    return figure


def cohort_map(table: pd.DataFrame, side: str, radius: float) -> Floats:
    """Per vertex, the mean over the patients who have a channel near it."""
    maps = [
        Projection(positions_of(own), radius).on_surface(own["value"].to_numpy(), side)
        for _, own in table.groupby("participant")
    ]
    return pd.DataFrame(np.column_stack(maps)).mean(axis="columns").to_numpy()


def _draw_surface(
    figure: Figure,
    box: tuple[float, float, float, float],
    side: str,
    view: str,
    values: Floats | None,
    norm: Normalize,
) -> Axes3D:
    """Draw a hemisphere with its centroid at the origin, where nilearn would move it anyway."""
    # Matplotlib keeps 3-D axes square, so they are made as high as wide and may overlap.
    x, y, width, height = box
    square = width * figure.get_figwidth() / figure.get_figheight()
    axes: Axes3D = figure.add_axes(
        (x, y + (height - square) / 2, width, square),
        projection="3d",
        proj_type="ortho",
        computed_zorder=False,
        facecolor="none",
    )
    mesh = surface(side)
    blank = values is None or np.isnan(values).all()
    plot_surf(
        (mesh.pial - mesh.pial.mean(axis=0), mesh.faces),
        # nilearn shades the surface only beneath a map, so a blank one lies under a threshold.
        np.zeros(len(mesh.pial)) if blank else values,
        threshold=1 if blank else None,
        bg_map=np.interp(mesh.sulcal_depth, (-1.0, 1.5), (0.12, 0.45)),
        hemi=HEMISPHERES[side],
        view=view,
        cmap=style.COLOUR_MAP,
        vmin=0 if blank else norm.vmin,
        vmax=2 if blank else norm.vmax,
        colorbar=False,
        axes=axes,
    )
    axes.set(**{f"{a}lim": (-half, half) for a, half in zip("xyz", _HALF_BOX, strict=True)})
    axes.set_box_aspect(_HALF_BOX, zoom=1.22)
    return axes


def _markers(figure: Figure, channels: pd.DataFrame, by: str) -> tuple[Floats, np.ndarray]:
    """Add a legend, and return positions and colours; the graver zones last, to lie on top."""
    labels = channels[by].fillna(f"no {by}")
    if by == "zone":
        palette = {zone: style.ZONE_COLOURS[zone] for zone in style.ordered_zones(labels)}
    else:
        palette = dict(zip(sorted(set(labels)), style.REGION_COLOURS, strict=False))
    marks = [Line2D([], [], marker="o", ls="", color=colour) for colour in palette.values()]
    figure.legend(
        marks, palette, loc="lower center", ncols=len(palette), borderaxespad=0, handletextpad=0
    )
    order = pd.Categorical(labels, list(palette)).codes.argsort(kind="stable")
    return positions_of(channels)[order], labels.map(palette).to_numpy()[order]


def _is_medial(points: Floats, side: str) -> np.ndarray:
    pial = surface(side).pial
    across = np.abs(pial[KDTree(pial[:, 1:]).query(points[:, 1:], _NEIGHBOURS)[1], 0])
    return np.abs(points[:, 0]) < across.min(axis=1) + _MEDIAL_SHARE * np.ptp(across, axis=1)


def _title(figure: Figure, x: float, y: float, side: str, view: str) -> None:
    figure.text(x, y, f"{HEMISPHERES[side].title()} {view}", ha="center", va="bottom")
