"""The gallery: each channel's K-complexes, gamma envelope and time-frequency map.

Each channel has a cell of three plots, one above the other. All cells are drawn on one canvas whose
coordinates are inches, because separate axes would take minutes for a large implant.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bidsapp.report.figures import style
from bidsapp.vocabulary import Floats

CHANNELS_PER_FIGURE = 30  # channels
_MAX_COLUMNS = 6

# The ranges and the ticks of the plots.
_TIME_RANGE = (-1.5, 1.0)  # s
_TIME_TICKS = (-1, 0, 0.75)
_FREQUENCY_RANGE = (5.0, 120.0)  # Hz, on a log scale
_FREQUENCY_TICKS = (10, 30, 70)
_POWER_RANGE_DB = (-6, 6)
_GAMMA_LIMIT_PERCENT = 80.0
_GAMMA_TICKS = (-50, 50)
# The plot of the waves reaches this many times the mean wave's peak, to leave room for single ones.
_WAVE_HEADROOM = 1.7

# The layout, in inches.
_CELL_WIDTH = 1.44
_CELL_HEIGHT = 2.15
_PLOT_WIDTH = 1.3
_LEFT_MARGIN = 0.8
_BOTTOM_MARGIN = 0.5
_TOP_MARGIN = 0.15

# The kinds of lines, in the order of drawing.
_LINE_STYLES: dict[str, dict[str, Any]] = {
    "single": {"colors": style.FAINT, "lw": 0.4},
    "axis": {"colors": "0.55", "lw": 0.5},
    "mean": {"colors": style.LINE, "lw": 1.2},
    "gamma": {"colors": style.SECOND_LINE, "lw": 1.0},
}


class _Plot(NamedTuple):
    """One of a cell's three plots. `bottom` is in inches above the bottom of the cell."""

    label: str
    bottom: float
    height: float


_POWER_PLOT = _Plot("Hz", bottom=0.0, height=0.6)
_GAMMA_PLOT = _Plot("Gamma\n(%)", bottom=0.64, height=0.42)
_WAVE_PLOT = _Plot("Wave", bottom=1.08, height=0.72)


@dataclass(frozen=True)
class _Cell:
    """One channel's place on the canvas. It converts times and values to inches."""

    left: float
    bottom: float

    def x(self, time: ArrayLike) -> Any:
        """Convert times from the peak, in seconds."""
        start, stop = _TIME_RANGE
        return self.left + _PLOT_WIDTH * (np.asarray(time) - start) / (stop - start)

    def y(self, plot: _Plot, value: ArrayLike) -> Any:
        """Convert values from -1 (the plot's bottom) to 1 (its top). Others are clipped."""
        return self.bottom + plot.bottom + plot.height * (np.clip(np.asarray(value), -1, 1) + 1) / 2

    def frequency_y(self, frequency: ArrayLike) -> Any:
        """Convert frequencies of the time-frequency map, in Hz."""
        low, high = np.log(_FREQUENCY_RANGE)
        return self.y(_POWER_PLOT, 2 * (np.log(frequency) - low) / (high - low) - 1)

    def line(self, plot: _Plot, times: ArrayLike, values: ArrayLike) -> Floats:
        """Return the points of a line in one of the plots, shape (times, 2)."""
        return np.column_stack([self.x(times), self.y(plot, values)])


def gallery(
    names: list[str], tables: Mapping[str, Mapping[str, pd.DataFrame]], counts: pd.Series
) -> Figure:
    """Draw a cell for each channel.

    Args:
        names: The channels to draw, at most PER_FIGURE.
        tables: Three kinds of tables, each by channel name. "mean" has the mean K-complex, with
            `time` (s), `amplitude` (µV) and `gamma_change` (%). "singles" has single K-complexes
            one after another, with `time` and `amplitude`; a channel may lack it. "power" has
            `power` (dB) for each `frequency` (Hz) and time, sorted by frequency.
        counts: The number of K-complexes, by channel name.
    """
    n_columns = min(_MAX_COLUMNS, len(names))
    n_rows = math.ceil(len(names) / n_columns)
    width = _LEFT_MARGIN + n_columns * _CELL_WIDTH + style.COLOUR_BAR_MARGIN
    figure, axes = style.canvas(width, _BOTTOM_MARGIN + n_rows * _CELL_HEIGHT + _TOP_MARGIN)
    power_norm = Normalize(*_POWER_RANGE_DB)

    lines: dict[str, list[Floats]] = defaultdict(list)
    for index, name in enumerate(names):
        row, column = divmod(index, n_columns)
        cell = _Cell(
            left=_LEFT_MARGIN + column * _CELL_WIDTH,
            bottom=_BOTTOM_MARGIN + (n_rows - 1 - row) * _CELL_HEIGHT,
        )
        mean = tables["mean"][name]
        wave_limit = _wave_limit(mean)
        if name in tables["singles"]:
            lines["single"] += _single_waves(cell, tables["singles"][name], wave_limit)
        lines["mean"].append(cell.line(_WAVE_PLOT, mean["time"], mean["amplitude"] / wave_limit))
        gamma = mean["gamma_change"] / _GAMMA_LIMIT_PERCENT
        lines["gamma"].append(cell.line(_GAMMA_PLOT, mean["time"], gamma))
        for plot in (_WAVE_PLOT, _GAMMA_PLOT):
            lines["axis"].append(cell.line(plot, _TIME_RANGE, (0, 0)))
        _show_power(axes, cell, tables["power"][name], power_norm)

        title = f"{style.short(name)}\nn = {counts.get(name, 0)}, ±{wave_limit:g} µV"
        middle = cell.x(np.mean(_TIME_RANGE))
        axes.text(middle, cell.y(_WAVE_PLOT, 1), title, ha="center", va="bottom", size=7.5)
        if column == 0:
            _label_y_axes(axes, cell)
        is_lowest_in_column = index + n_columns >= len(names)
        if is_lowest_in_column:
            lines["axis"] += _label_time_axis(axes, cell)

    for kind, line_style in _LINE_STYLES.items():
        axes.add_collection(LineCollection(lines[kind], **line_style), autolim=False)
    axes.text((width - 0.15) / 2, 0.08, "Time from the peak (s)", ha="center")
    style.colour_bar(figure, power_norm, "Power against baseline (dB)", style.SIGNED_COLOUR_MAP)
    return figure


def _wave_limit(mean: pd.DataFrame) -> float:
    """Choose the amplitude (µV) at the top of the waves' plot, with two significant digits."""
    limit = float(f"{_WAVE_HEADROOM * mean['amplitude'].abs().max():.2g}")
    return limit if limit != 0 else 1.0


def _single_waves(cell: _Cell, singles: pd.DataFrame, wave_limit: float) -> list[Floats]:
    times = singles["time"].unique()
    waves = singles["amplitude"].to_numpy().reshape(-1, len(times))
    return [cell.line(_WAVE_PLOT, times, wave / wave_limit) for wave in waves]


def _show_power(axes: Axes, cell: _Cell, power: pd.DataFrame, norm: Normalize) -> None:
    frequencies = power["frequency"].unique()
    left, right = cell.x(_TIME_RANGE)
    bottom, top = cell.frequency_y(frequencies[[0, -1]])
    axes.imshow(
        power["power"].to_numpy().reshape(len(frequencies), -1),
        cmap=style.SIGNED_COLOUR_MAP,
        norm=norm,
        origin="lower",
        extent=(left, right, bottom, top),
        aspect="auto",
        interpolation="bilinear",
    )


def _label_y_axes(axes: Axes, cell: _Cell) -> None:
    tick_x = cell.left - 0.04
    for frequency in _FREQUENCY_TICKS:
        y = cell.frequency_y(frequency)
        axes.text(tick_x, y, f"{frequency}", ha="right", va="center", size=7)
    for percent in _GAMMA_TICKS:
        y = cell.y(_GAMMA_PLOT, percent / _GAMMA_LIMIT_PERCENT)
        axes.text(tick_x, y, f"{percent:+}", ha="right", va="center", size=7)
    for plot in (_POWER_PLOT, _GAMMA_PLOT, _WAVE_PLOT):
        y = cell.y(plot, 0)
        axes.text(cell.left - 0.48, y, plot.label, rotation=90, ha="center", va="center", size=7.5)


def _label_time_axis(axes: Axes, cell: _Cell) -> list[Floats]:
    """Write the times below a cell, and return the lines of their tick marks."""
    tick_marks = []
    for time in _TIME_TICKS:
        x = cell.x(time)
        axes.text(x, cell.bottom - 0.06, f"{time}", ha="center", va="top", size=7)
        tick_marks.append(np.array([[x, cell.bottom], [x, cell.bottom - 0.04]]))
    return tick_marks
