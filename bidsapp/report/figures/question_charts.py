"""Charts that show every patient behind the effect of a covariate or a condition."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.report.figures import style

_MAX_COLUMNS = 3


class PatientPanel(NamedTuple):
    """One effect, with a point per patient.

    Attributes:
        title: The panel's title.
        x_label: The label of the x axis.
        y_label: The label of the y axis.
        points: The columns `participant`, `x` and `y`. `x` holds numbers, or else categories.
        categories: The categories in their order; none if `x` holds numbers.
        slope: The slope of a line to draw through the mean of the points, or None.
        is_difference: Whether zero means no effect.
    """

    title: str
    x_label: str
    y_label: str
    points: pd.DataFrame
    categories: tuple[str, ...] = ()
    slope: float | None = None
    is_difference: bool = False


def patient_panels(panels: list[PatientPanel]) -> Figure:
    """Plot the panels side by side, in rows."""
    n_columns = min(len(panels), _MAX_COLUMNS)
    figure, grid = style.panels(
        math.ceil(len(panels) / n_columns),
        n_columns,
        size=(3.0, 2.2),
        margins=style.Margins(left=0.9, top=0.6, bottom=0.6),
        row_gap=1.1,
    )
    for axes, panel in zip(grid.flat, panels, strict=False):
        if panel.categories:
            _plot_categories(axes, panel)
        else:
            _plot_numbers(axes, panel)
        if panel.is_difference:
            style.zero_line(axes)
        axes.set(title=panel.title, xlabel=style.short(panel.x_label, 40))
        axes.set_ylabel(panel.y_label, size=8)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    return figure


def _plot_numbers(axes: Axes, panel: PatientPanel) -> None:
    points = panel.points.sort_values("x")
    for _, sessions in points.groupby("participant"):
        axes.plot(sessions["x"], sessions["y"], color=style.FAINT, lw=0.8, zorder=1)
    axes.scatter(points["x"], points["y"], s=16, color=style.LINE, zorder=2)
    if panel.slope is not None:
        ends = np.array([points["x"].min(), points["x"].max()])
        line = points["y"].mean() + panel.slope * (ends - points["x"].mean())
        axes.plot(ends, line, color=style.SECOND_LINE)


def _plot_categories(axes: Axes, panel: PatientPanel) -> None:
    for position, category in enumerate(panel.categories):
        values = panel.points["y"][panel.points["x"] == category]
        # The points are spread evenly, so that they do not hide each other.
        offsets = np.linspace(-0.25, 0.25, len(values) + 2)[1:-1]
        axes.scatter(position + offsets, values, s=16, color=style.LINE, zorder=2)
        axes.hlines(values.mean(), position - 0.3, position + 0.3, color=style.SECOND_LINE)
    names = [
        style.short(category, max(6, 36 // len(panel.categories))) for category in panel.categories
    ]
    axes.set_xticks(range(len(names)), names, size=8)
    axes.set_xlim(-0.6, len(names) - 0.4)
