"""Charts of phase-amplitude coupling in single channels, and comodulograms."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.vocabulary import ordered_stages

_PHASE = ["phase_low", "phase_high", "phase_band"]
_PER_STRIP = 50
EXCESS_LABEL = "Excess MI x 1000"
CROSSES = (
    "Look for bright cells, and for how they change between panels. A cross marks an amplitude "
    "band too narrow to show coupling to that phase, so a low value there is no evidence."
)


def comodulograms(cells: pd.DataFrame) -> Figure:
    """Plot excess MI over phase and amplitude bands, in a panel per zone and stage."""
    centres = ((cells["amplitude_low"] + cells["amplitude_high"]) / 2).round(3)
    cells = cells.assign(zone=style.zones_of(cells), centre=centres, excess=1000 * cells["excess"])
    stages, zones = ordered_stages(cells["stage"]), list(style.zone_colours(cells["zone"]))
    resolvable = cells.pivot_table("resolvable", "centre", _PHASE, "all").astype(float)
    norm = Normalize(0, max(cells["excess"].max(), 1e-3))
    figure, grid = style.panels(
        len(zones), len(stages), (2.0, 1.9), (0.75, 1.1, 0.4, 0.6), (0.15, 0.4)
    )
    for (row, column), axes in np.ndenumerate(grid):
        own = cells[(cells["zone"] == zones[row]) & (cells["stage"] == stages[column])]
        if own.empty:
            axes.text(0.5, 0.5, "no data", ha="center", transform=axes.transAxes)
        else:
            means = own.pivot_table("excess", "centre", _PHASE).reindex_like(resolvable)
            axes.pcolormesh(means, cmap=style.COLOUR_MAP, norm=norm)
            crosses = np.add(np.nonzero(resolvable.eq(0).to_numpy().T), 0.5)
            axes.scatter(*crosses, marker="x", c="0.8", s=14, lw=0.8)
        n_channels = own["n_channels"].max() if len(own) else 0
        axes.set_title(f"{stages[column]}, {zones[row]} (n = {n_channels})", size=9)
        axes.set(xlim=(0, resolvable.shape[1]), ylim=(0, len(resolvable)), xticks=[], yticks=[])
        if row == len(zones) - 1:
            names = [name for *_, name in resolvable.columns]
            axes.set_xticks(np.arange(len(names)) + 0.5, names, size=8)
            axes.set_xlabel("Phase band")
        if not column:
            names = [f"{centre:g}" for centre in resolvable.index]
            axes.set_yticks(np.arange(len(names)) + 0.5, names, size=8)
            axes.set_ylabel("Amplitude band's centre (Hz)")
    style.colour_bar(figure, norm, EXCESS_LABEL)
    return figure


def ranked_channels(values: pd.DataFrame, channels: pd.DataFrame, stage: str, pair: str) -> Figure:
    """Plot channels ranked by PAC: bars for one stage, and dots for the others."""
    values = values.sort_values(stage, ascending=False)
    zones = style.zones_of(channels).reindex(values.index)
    n_strips = -(-len(values) // _PER_STRIP)
    length = -(-len(values) // n_strips)
    names = [style.short(name, 14) for name in channels["channel"][values.index]]
    below = 0.25 + 0.065 * max(map(len, names))
    size, margins = (max(5.5, 0.3 * length), 1.6), (0.8, 0.2, 0.35, below + 0.3)
    figure, grid = style.panels(n_strips, 1, size, margins, (0, below), sharey=True)
    others = style.stage_colours(values.columns.drop(stage))
    for strip, axes in enumerate(grid[:, 0]):
        part = slice(strip * length, (strip + 1) * length)
        x, colours = np.arange(len(names[part])), zones.iloc[part].map(style.ZONE_COLOURS)
        axes.bar(x, values[stage].iloc[part].fillna(0), color=colours)
        for other, colour in others.items():
            axes.plot(x, values[other].iloc[part], "o", color=colour, ms=4, mec="white", mew=0.5)
        axes.set_xticks(x, names[part], rotation=90, size=7)
        axes.set(xlim=(-0.7, length - 0.3), ylabel=EXCESS_LABEL)
    grid[0, 0].set_title(f"{pair}: bars are {stage}")
    style.legend(figure, style.zone_colours(zones) | others)
    return figure


def amplitude_by_phase(panels: list[list[tuple[str, pd.DataFrame]]], x_label: str) -> Figure:
    """Plot the share of amplitude in each phase bin by stage, in titled panels."""
    n_columns = max(map(len, panels))
    figure, grid = style.panels(
        len(panels), n_columns, (2.8, 1.6), (0.85, 0.25, 0.4, 0.8), (0.2, 0.45), sharey="row"
    )
    for (row, column), axes in np.ndenumerate(grid):
        if column >= len(panels[row]):
            axes.set_visible(False)
            continue
        title, bins = panels[row][column]
        for stage, own in bins.sort_values("phase").groupby("stage"):
            change = 100 * (own["share"] * len(own) - 1)
            axes.plot(own["phase"], change, color=style.STAGE_COLOURS[stage])
        style.zero_line(axes)
        _phase_axis(axes, x_label if row == len(panels) - 1 else "")
        axes.set_title(title, size=9)
        axes.set_ylabel("" if column else "Amplitude against\nits mean (%)")
    stages = {stage for row in panels for _, bins in row for stage in bins["stage"]}
    style.legend(figure, style.stage_colours(stages))
    return figure


def _phase_axis(axes: Axes, label: str) -> None:
    axes.set(xlim=(-np.pi, np.pi), xlabel=label)
    axes.set_xticks([-np.pi, 0, np.pi], ["-π", "0", "π"] if label else [""] * 3)
