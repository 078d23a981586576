"""Charts of K-complexes."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.report import style

_COLUMNS = 5


def mean_kcomplexes(waveforms: pd.DataFrame, counts: pd.Series) -> Figure:
    """Each channel's mean wave above its gamma envelope."""
    by_channel = waveforms.groupby("channel", sort=False)
    n_columns = min(_COLUMNS, len(by_channel))
    n_rows = math.ceil(len(by_channel) / n_columns)
    # Fixed margins: solving a layout for a hundred panels takes longer than drawing them.
    width, height = 0.8 + 1.92 * n_columns, 0.75 + 1.75 * n_rows
    figure = Figure((width, height))
    step_x, step_y = 1.92 / width, 1.75 / height
    reach = 1.05 * waveforms["amplitude"].abs().max()
    for index, (name, rows) in enumerate(by_channel):
        row, column = divmod(index, n_columns)
        left, bottom = 0.75 / width + column * step_x, 0.45 / height + (n_rows - 1 - row) * step_y
        wave = figure.add_axes((left, bottom + 0.36 * step_y, 0.88 * step_x, 0.46 * step_y))
        gamma = figure.add_axes((left, bottom, 0.88 * step_x, 0.3 * step_y), sharex=wave)
        wave.plot(rows["time"], rows["amplitude"], color=style.LINE)
        wave.set(title=f"{name} (n = {counts.get(name, 0)})", ylim=(-reach, reach))
        gamma.plot(rows["time"], rows["gamma_change"], color=style.SECOND_LINE, lw=1)
        gamma.set(ylim=(-100, 100), yticks=(-50, 50))
        is_lowest = index + n_columns >= len(by_channel)
        wave.tick_params(labelbottom=False, labelleft=not column)
        gamma.tick_params(labelbottom=is_lowest, labelleft=not column)
        for axes, unit in ((wave, "µV"), (gamma, "gamma %")):
            axes.axhline(0, color="0.8", lw=0.8, zorder=0)
            axes.set_ylabel("" if column else unit)
    figure.supxlabel("Time from the peak (s)", y=0, size="medium")
    return figure


def region_effects(tables: dict[str, pd.DataFrame]) -> Figure:
    """Percent differences from the reference region, in a panel per measure."""
    figure = style.new_figure(1.1 + 0.26 * max(map(len, tables.values())))
    panels = figure.subplots(1, len(tables), squeeze=False)[0]
    for axes, (measure, table) in zip(panels, tables.items(), strict=True):
        rows = np.arange(len(table))
        axes.hlines(rows, table["ci_low"], table["ci_high"], color=style.LINE)
        axes.plot(table["percent_difference"], rows, "o", color=style.LINE)
        axes.plot(0, 0, "o", color="0.3", mfc="white")
        axes.axvline(0, color="0.7", lw=0.8, zorder=0)
        axes.set_yticks(rows, table["region"])
        axes.set(title=measure, xlabel="Difference from the first region (%)")
        axes.set_ylim(len(table) - 0.5, -0.5)
    return figure


def delay_against_distance(pairs: pd.DataFrame, fit: pd.Series) -> Figure:
    """Pair means, and the pair-level fit where there is one."""
    figure = style.new_figure(3.8, 7.0)
    axes = figure.subplots()
    size = 6 + 30 * (pairs["n_events"] / pairs["n_events"].max()).to_numpy(float)
    axes.scatter(pairs["distance"], pairs["delay"], size, color=style.LINE, alpha=0.5, lw=0)
    axes.axhline(0, color="0.7", lw=0.8, zorder=0)
    axes.set(xlabel="Distance in the sagittal plane (mm)", ylabel="Back peak minus front peak (ms)")
    if pd.notna(fit["slope"]):
        ends = pairs["distance"].agg(["min", "max"])
        axes.plot(ends, fit["intercept"] + fit["slope"] * ends, color="black")
        axes.set_title(
            f"{fit['slope']:.2f} ms/mm (95% CI {fit['ci_low']:.2f} to {fit['ci_high']:.2f}), "
            f"p = {fit['p']:.2g}, marginal R² = {fit['r2_marginal']:.3f}"
        )
    return figure
