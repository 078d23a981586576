"""Charts of spindles and slow oscillations."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.report.figures import style

_WAVES = (
    ("spindle", "amplitude", "Spindles", "Time from the largest trough (s)", "µV"),
    ("slow", "amplitude", "Slow oscillations", "Time from the downstate (s)", "µV"),
    ("slow", "sigma", "Sigma around them", "Time from the downstate (s)", "RMS over background"),
)
_AGAINST = {
    "phase": ("By slow phase", "Phase (0 is the upstate, ±π the downstate)"),
    "kc": ("Around K-complexes", "Time from the K-complex's peak (s)"),
}


def mean_waves(rows: pd.DataFrame) -> Figure:
    """Plot each channel's mean spindle and slow oscillation, and their mean over channels."""
    shown = [each for each in _WAVES if (rows["kind"] == each[0]).any()]
    figure, grid = style.panels(1, len(shown), (3, 2.1), (0.8, 0.2, 0.35, 0.6))
    for axes, (kind, column, title, x_label, y_label) in zip(grid[0], shown, strict=True):
        waves = rows[rows["kind"] == kind].pivot_table(column, "time", "channel")
        axes.plot(waves.index, waves.to_numpy(), color=style.FAINT, lw=0.5)
        axes.plot(waves.index, waves.mean(axis="columns"), color=style.LINE, lw=1.4)
        axes.set(title=f"{title} (n = {waves.shape[1]})", xlabel=x_label, ylabel=y_label)
    return figure


def against_chance(bins: pd.DataFrame) -> Figure:
    """Plot the spindles per bin of slow phase and of time from a KC, with chance dashed."""
    shown = [name for name in _AGAINST if name in set(bins["against"])]
    figure, grid = style.panels(1, len(shown), (4.2, 2.1))
    for axes, against in zip(grid[0], shown, strict=True):
        for stage, own in bins[bins["against"] == against].groupby("stage"):
            sums, colour = (
                own.groupby("centre")[["observed", "expected"]].sum(),
                style.STAGE_COLOURS[stage],
            )
            axes.plot(sums.index, sums["observed"], "o-", color=colour, ms=3)
            axes.plot(sums.index, sums["expected"], "--", color=colour, lw=1)
        axes.set(title=_AGAINST[against][0], xlabel=_AGAINST[against][1], ylabel="Spindles", ylim=0)
        if against == "phase":
            axes.set_xticks([-np.pi, 0, np.pi], ["-π", "0", "π"])
    style.legend(figure, style.stage_colours(bins["stage"]))
    return figure
