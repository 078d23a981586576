"""The group's chart of one measure by sleep stage and zone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins, TitledTable
from bidsapp.vocabulary import ordered_stages


def by_stage_and_zone(panels: list[list[TitledTable]], label: str) -> Figure:
    """Plot each patient's mean by stage and zone as a dot, and the mean of patients as a line.

    Args:
        panels: Rows of panels, all of the same length. A panel's table has a row per channel and
            stage, with `participant`, `stage`, `zone` and `outcome`. It may be empty.
        label: The label of the y axis. The panels of one row share that axis.
    """
    n_columns = len(panels[0])
    panel_width = 4.5 if n_columns == 1 else 3.2
    figure, grid = style.panels(
        len(panels),
        n_columns,
        size=(panel_width, 2.3),
        margins=Margins(left=0.85, top=0.4, bottom=0.7),
        column_gap=0.25,
        row_gap=0.65,
        sharey="row",
    )
    zones: set[str] = set()
    for (row, column), axes in np.ndenumerate(grid):
        title, outcomes = panels[row][column]
        outcomes = outcomes.assign(zone=style.zones_of(outcomes))
        zones.update(outcomes["zone"])
        _plot_patient_means(axes, outcomes)
        axes.set_title(title)
        if column == 0:
            axes.set_ylabel(label)
    style.legend(figure, style.zone_colours(zones))
    return figure


def _plot_patient_means(axes: Axes, outcomes: pd.DataFrame) -> None:
    stages = ordered_stages(outcomes["stage"])
    zone_colours = style.zone_colours(outcomes["zone"])
    n_zones = len(zone_colours)
    for index, (zone, colour) in enumerate(zone_colours.items()):
        in_zone = outcomes[outcomes["zone"] == zone]
        patient_means = in_zone.pivot_table(values="outcome", index="participant", columns="stage")
        patient_means = patient_means.reindex(columns=stages)
        x = np.arange(len(stages)) + style.side_by_side(index, n_zones, spacing=0.2)
        # The patients' dots are spread evenly, so that they do not hide each other.
        offsets = np.linspace(-0.2, 0.2, len(patient_means) + 2)[1:-1] / n_zones
        axes.scatter(x + offsets[:, None], patient_means, s=8, color=colour, alpha=0.45, lw=0)
        axes.plot(x, patient_means.mean(), "o-", color=colour, ms=5, mec="white")
    if outcomes.empty:
        axes.text(0.5, 0.5, "not measured", ha="center", transform=axes.transAxes)
    axes.set_xticks(range(len(stages)), stages)
    axes.set_xlim(-0.5, max(len(stages), 1) - 0.5)
    # A line at zero would squeeze values that are far from zero into the top of the panel.
    is_far_from_zero = outcomes["outcome"].min() > outcomes["outcome"].max() / 2
    if not is_far_from_zero:
        style.zero_line(axes)
