"""The charts of phase-amplitude coupling (PAC) in a patient's report.

The group report also uses the comodulograms and the amplitude by phase.
"""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins, TitledTable
from bidsapp.vocabulary import ordered_stages

EXCESS_LABEL = "Excess MI x 1000"
COMODULOGRAM_HELP = (
    "Look for bright cells, and for how they change between panels. A cross marks an amplitude "
    "band too narrow to show coupling to that phase, so a low value there is no evidence."
)
# The frequencies come first, so that the phase bands are sorted from slow to fast.
_PHASE_BAND_COLUMNS = ["phase_low", "phase_high", "phase_band"]
# A colour scale needs a range above zero, even if no excess (x 1000) is positive.
_MIN_COLOUR_RANGE = 1e-3
_MAX_BARS_PER_PANEL = 50


def comodulograms(cells: pd.DataFrame) -> Figure:
    """Plot the excess modulation index by phase and amplitude band, in a panel per zone and stage.

    Args:
        cells: A row per `zone`, `stage`, phase band (`phase_band`, `phase_low`, `phase_high`) and
            amplitude band (`amplitude_low`, `amplitude_high`), with the limits in Hz. It has the
            mean `excess` of `n_channels` channels. A cell that is not `resolvable` gets a cross.
    """
    cells = cells.assign(
        zone=style.zones_of(cells),
        centre=((cells["amplitude_low"] + cells["amplitude_high"]) / 2).round(3),
        excess=1000 * cells["excess"],
    )
    stages = ordered_stages(cells["stage"])
    zones = list(style.zone_colours(cells["zone"]))
    # All panels have these rows and columns. A value is 1, 0, or NaN if it was never measured.
    resolvable = cells.pivot_table(
        values="resolvable", index="centre", columns=_PHASE_BAND_COLUMNS, aggfunc="all"
    ).astype(float)
    phase_labels = list(resolvable.columns.get_level_values("phase_band"))
    amplitude_labels = [f"{centre:g}" for centre in resolvable.index]
    norm = Normalize(0, max(cells["excess"].max(), _MIN_COLOUR_RANGE))

    figure, grid = style.panels(
        len(zones),
        len(stages),
        size=(2.0, 1.9),
        margins=Margins(left=0.75, right=1.1, top=0.4, bottom=0.6),
        column_gap=0.15,
        row_gap=0.4,
    )
    for (row, column), axes in np.ndenumerate(grid):
        zone = zones[row]
        stage = stages[column]
        in_panel = cells[(cells["zone"] == zone) & (cells["stage"] == stage)]
        if in_panel.empty:
            n_channels = 0
            axes.text(0.5, 0.5, "no data", ha="center", transform=axes.transAxes)
        else:
            n_channels = in_panel["n_channels"].max()
            _plot_comodulogram(axes, in_panel, resolvable, norm)
        axes.set_title(f"{stage}, {zone} (n = {n_channels})", size=9)
        axes.set(xlim=(0, len(phase_labels)), ylim=(0, len(amplitude_labels)), xticks=[], yticks=[])
        if row == len(zones) - 1:
            axes.set_xticks(np.arange(len(phase_labels)) + 0.5, phase_labels, size=8)
            axes.set_xlabel("Phase band")
        if column == 0:
            axes.set_yticks(np.arange(len(amplitude_labels)) + 0.5, amplitude_labels, size=8)
            axes.set_ylabel("Amplitude band's centre (Hz)")
    style.colour_bar(figure, norm, EXCESS_LABEL)
    return figure


def _plot_comodulogram(
    axes: Axes, cells: pd.DataFrame, resolvable: pd.DataFrame, norm: Normalize
) -> None:
    excess = cells.pivot_table(values="excess", index="centre", columns=_PHASE_BAND_COLUMNS)
    axes.pcolormesh(excess.reindex_like(resolvable), cmap=style.COLOUR_MAP, norm=norm)
    x, y = np.nonzero(resolvable.eq(0).to_numpy().T)
    axes.scatter(x + 0.5, y + 0.5, marker="x", c="0.8", s=14, lw=0.8)


def ranked_channels(values: pd.DataFrame, channels: pd.DataFrame, stage: str, pair: str) -> Figure:
    """Plot the channels ranked by their PAC in one stage as bars, and the other stages as dots.

    A long ranking continues in further panels below the first.

    Args:
        values: The excess modulation index x 1000, with a row per channel and a column per stage.
        channels: The channels with `channel` and `zone`, indexed like `values`.
        stage: The stage by which the channels are ranked.
        pair: The name of the phase and amplitude bands, for the title.
    """
    values = values.sort_values(stage, ascending=False)
    zones = style.zones_of(channels).reindex(values.index)
    names = [style.short(name, max_length=14) for name in channels["channel"][values.index]]
    n_panels = math.ceil(len(values) / _MAX_BARS_PER_PANEL)
    bars_per_panel = math.ceil(len(values) / n_panels)
    label_height = 0.25 + 0.065 * max(map(len, names))
    figure, grid = style.panels(
        n_panels,
        1,
        size=(max(5.5, 0.3 * bars_per_panel), 1.6),
        margins=Margins(bottom=label_height + 0.3),
        row_gap=label_height,
        sharey=True,
    )
    other_stage_colours = style.stage_colours(values.columns.drop(stage))
    for index, axes in enumerate(grid[:, 0]):
        ranks = slice(index * bars_per_panel, (index + 1) * bars_per_panel)
        in_panel = values.iloc[ranks]
        x = np.arange(len(in_panel))
        axes.bar(x, in_panel[stage].fillna(0), color=zones.iloc[ranks].map(style.ZONE_COLOURS))
        for other_stage, colour in other_stage_colours.items():
            axes.plot(x, in_panel[other_stage], "o", color=colour, ms=4, mec="white", mew=0.5)
        axes.set_xticks(x, names[ranks], rotation=90, size=7)
        axes.set(xlim=(-0.7, bars_per_panel - 0.3), ylabel=EXCESS_LABEL)
    grid[0, 0].set_title(f"{pair}: bars are {stage}")
    style.legend(figure, style.zone_colours(zones) | other_stage_colours)
    return figure


def amplitude_by_phase(panels: list[list[TitledTable]], x_label: str) -> Figure:
    """Plot the amplitude in each phase bin as a percent change from its mean, by stage.

    Args:
        panels: Rows of panels, which may differ in length. A panel's table has a row per `stage`
            and `phase` bin (radians), with the bin's `share` of the amplitude.
        x_label: The label of the phase axis.
    """
    figure, grid = style.panels(
        len(panels),
        max(map(len, panels)),
        size=(2.8, 1.6),
        margins=Margins(left=0.85, right=0.25, top=0.4, bottom=0.8),
        column_gap=0.2,
        row_gap=0.45,
        sharey="row",
    )
    stages = set()
    for (row, column), axes in np.ndenumerate(grid):
        if column >= len(panels[row]):
            axes.set_visible(False)
            continue
        title, histograms = panels[row][column]
        for stage, bins in histograms.sort_values("phase").groupby("stage"):
            stages.add(stage)
            # The shares sum to 1, so their mean is 1 / len(bins).
            percent_change = 100 * (bins["share"] * len(bins) - 1)
            axes.plot(bins["phase"], percent_change, color=style.STAGE_COLOURS[stage])
        style.zero_line(axes)
        axes.set_title(title, size=9)
        axes.set_xlim(-np.pi, np.pi)
        axes.set_xticks([-np.pi, 0, np.pi], ["-π", "0", "π"])
        if row == len(panels) - 1:
            axes.set_xlabel(x_label)
        else:
            axes.tick_params(labelbottom=False)
        if column == 0:
            axes.set_ylabel("Amplitude against\nits mean (%)")
    style.legend(figure, style.stage_colours(stages))
    return figure
