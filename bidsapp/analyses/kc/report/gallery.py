"""Each channel's K-complexes, gamma envelope and time-frequency map.

All are drawn on one canvas, as a set of axes for each would take minutes for a large implant.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.vocabulary import Floats

PER_FIGURE = 30
_COLUMNS = 6
_TIMES, _FREQUENCIES = (-1.5, 1.0), (5.0, 120.0)
_POWER = Normalize(-6, 6)  # dB
_GAMMA_REACH = 80.0  # %
# Inches: a cell, its plots' width, the margins, and the bottom and height of its three strips.
_CELL, _PLOT, _LEFT, _BOTTOM, _TOP = (1.44, 2.15), 1.3, 0.8, 0.5, 0.15
_MAP, _GAMMA, _WAVE = (0.0, 0.6), (0.64, 0.42), (1.08, 0.72)


def gallery(
    names: list[str], tables: Mapping[str, Mapping[str, pd.DataFrame]], counts: pd.Series
) -> Figure:
    """Draw each channel's `mean` and `singles` K-complexes, and their `power`."""
    n_columns = min(_COLUMNS, len(names))
    n_rows = -(-len(names) // n_columns)
    width = _LEFT + n_columns * _CELL[0] + 0.95
    figure, axes = style.canvas(width, _BOTTOM + n_rows * _CELL[1] + _TOP)
    lines: dict[str, list[Floats]] = {"single": [], "rule": [], "mean": [], "gamma": []}
    for index, name in enumerate(names):
        row, column = divmod(index, n_columns)
        cell = _Cell(_LEFT + column * _CELL[0], _BOTTOM + (n_rows - 1 - row) * _CELL[1])
        mean, singles = tables["mean"][name], tables["singles"].get(name)
        reach = float(f"{1.7 * mean['amplitude'].abs().max():.2g}") or 1.0
        if singles is not None:
            times = singles["time"].unique()
            waves = singles["amplitude"].to_numpy().reshape(-1, len(times))
            lines["single"] += [cell.line(_WAVE, times, wave / reach) for wave in waves]
        lines["mean"].append(cell.line(_WAVE, mean["time"], mean["amplitude"] / reach))
        lines["gamma"].append(cell.line(_GAMMA, mean["time"], mean["gamma_change"] / _GAMMA_REACH))
        lines["rule"] += [cell.line(strip, _TIMES, (0, 0)) for strip in (_WAVE, _GAMMA)]
        cell.show_power(axes, tables["power"][name])
        title = f"{style.short(name)}\nn = {counts.get(name, 0)}, ±{reach:g} µV"
        axes.text(cell.x(-0.25), cell.y(_WAVE, 1), title, ha="center", va="bottom", size=7.5)
        if not column:
            cell.label_strips(axes)
        if index + n_columns >= len(names):
            lines["rule"] += cell.label_time(axes)
    looks = {
        "single": (style.FAINT, 0.4), "rule": ("0.55", 0.5), "mean": (style.LINE, 1.2),
        "gamma": (style.SECOND_LINE, 1.0),
    }  # fmt: skip
    for kind, (colour, thickness) in looks.items():
        axes.add_collection(LineCollection(lines[kind], colors=colour, lw=thickness), autolim=False)
    axes.text((width - 0.15) / 2, 0.08, "Time from the peak (s)", ha="center")
    style.colour_bar(figure, _POWER, "Power against baseline (dB)", style.SIGNED_COLOUR_MAP)
    return figure


class _Cell:
    """One channel's strip, which turns values from -1 (bottom) to 1 (top) into inches."""

    def __init__(self, left: float, bottom: float) -> None:
        self._left, self._bottom = left, bottom

    def x(self, time: Any) -> Any:
        return self._left + _PLOT * (np.asarray(time) - _TIMES[0]) / (_TIMES[1] - _TIMES[0])

    def y(self, strip: tuple[float, float], value: Any) -> Any:
        return self._bottom + strip[0] + strip[1] * (np.clip(np.asarray(value), -1, 1) + 1) / 2

    def line(self, strip: tuple[float, float], times: Any, values: Any) -> Floats:
        return np.column_stack([self.x(times), self.y(strip, values)])

    def show_power(self, axes: Axes, rows: pd.DataFrame) -> None:
        frequencies = rows["frequency"].unique()
        decibels = rows["power"].to_numpy().reshape(len(frequencies), -1)
        extent = (*self.x(_TIMES), *self._height_of(frequencies[[0, -1]]))
        axes.imshow(
            decibels,
            cmap=style.SIGNED_COLOUR_MAP,
            norm=_POWER,
            origin="lower",
            extent=extent,
            aspect="auto",
            interpolation="bilinear",
        )

    def label_strips(self, axes: Axes) -> None:
        ticks = [(self._height_of(hertz), f"{hertz}") for hertz in (10, 30, 70)]
        ticks += [(self.y(_GAMMA, each / _GAMMA_REACH), f"{each:+}") for each in (-50, 50)]
        for y, text in ticks:
            axes.text(self._left - 0.04, y, text, ha="right", va="center", size=7)
        for strip, text in ((_MAP, "Hz"), (_GAMMA, "Gamma\n(%)"), (_WAVE, "Wave")):
            where = {"rotation": 90, "ha": "center", "va": "center"}
            axes.text(self._left - 0.48, self.y(strip, 0), text, where, size=7.5)

    def label_time(self, axes: Axes) -> list[Floats]:
        """Label the time axis of a strip, and return its ticks."""
        times = (-1, 0, 0.75)
        for time in times:
            axes.text(self.x(time), self._bottom - 0.06, f"{time}", ha="center", va="top", size=7)
        return [
            np.array([[self.x(t), self._bottom], [self.x(t), self._bottom - 0.04]]) for t in times
        ]

    def _height_of(self, hertz: Any) -> Any:
        low, high = np.log(_FREQUENCIES)
        return self.y(_MAP, 2 * (np.log(hertz) - low) / (high - low) - 1)
