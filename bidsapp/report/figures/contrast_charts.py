"""The chart of a measure by stage and zone, over patients."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.vocabulary import ordered_stages


def by_stage_and_zone(panels: list[list[tuple[str, pd.DataFrame]]], label: str) -> Figure:
    """Plot the patients' mean `outcome` per stage and zone, in titled panels."""
    size = (4.5 if len(panels[0]) == 1 else 3.2, 2.3)
    figure, grid = style.panels(
        len(panels), len(panels[0]), size, (0.85, 0.2, 0.4, 0.7), (0.25, 0.65), sharey="row"
    )
    zones: set[str] = set()
    for (row, column), axes in np.ndenumerate(grid):
        title, rows = panels[row][column]
        rows = rows.assign(zone=style.zones_of(rows))
        zones |= set(rows["zone"])
        _patient_means(axes, rows)
        axes.set(title=title, ylabel="" if column else label)
    style.legend(figure, style.zone_colours(zones))
    return figure


def _patient_means(axes: Axes, rows: pd.DataFrame) -> None:
    stages, zones = ordered_stages(rows["stage"]), style.zone_colours(rows["zone"])
    for index, (zone, colour) in enumerate(zones.items()):
        own = rows[rows["zone"] == zone]
        means = own.pivot_table("outcome", "participant", "stage").reindex(columns=stages)
        x = np.arange(len(stages)) + 0.2 * (index - (len(zones) - 1) / 2)
        spread = np.linspace(-0.2, 0.2, len(means) + 2)[1:-1] / len(zones)
        axes.scatter(x + spread[:, None], means, s=8, color=colour, alpha=0.45, lw=0)
        axes.plot(x, means.mean(), "o-", color=colour, ms=5, mec="white")
    if rows.empty:
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    axes.set_xticks(range(len(stages)), stages)
    axes.set_xlim(-0.5, max(len(stages), 1) - 0.5)
    # Zero is drawn unless it would squeeze the values into a corner.
    if not rows["outcome"].min() > rows["outcome"].max() / 2:
        style.zero_line(axes)
