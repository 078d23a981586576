"""Charts of phase-amplitude coupling over patients."""

from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.vocabulary import ordered_stages


def by_patient(rows: pd.DataFrame, label: str) -> Figure:
    """Plot every channel's `outcome` in one stage, patient by patient."""
    patients = sorted(set(rows["participant"]))
    names = [style.short(name, 12) for name in patients]
    margins = (0.85, 0.2, 0.3, 0.75 + 0.07 * max(map(len, names)))
    figure, grid = style.panels(1, 1, (max(4.5, 0.9 * len(patients)), 2.5), margins)
    axes, zones = grid[0, 0], style.zone_colours(style.zones_of(rows))
    for index, (zone, colour) in enumerate(zones.items()):
        own = rows[style.zones_of(rows) == zone]
        x = own["participant"].map(patients.index) + 0.25 * (index - (len(zones) - 1) / 2)
        jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(own)) / len(zones)
        axes.scatter(x + jitter, own["outcome"], s=10, color=colour, alpha=0.7, lw=0)
    step = -(-len(names) // 60)
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=90, size=8)
    axes.set(xlim=(-0.6, len(names) - 0.4), xlabel="Patient", ylabel=label)
    style.zero_line(axes)
    style.legend(figure, zones)
    return figure


def preferred_phases(panels: list[tuple[str, pd.DataFrame]], signed: bool) -> Figure:
    """Draw dials of the preferred phase per stage, with its resultant and interval."""
    zero, half = ("0 (up)", "π (down)") if signed else ("0 (peak)", "π (trough)")
    n_columns = min(len(panels), 3)
    figure, grid = style.panels(
        -(-len(panels) // n_columns),
        n_columns,
        (1.7, 1.7),
        (1.1, 1.1, 0.65, 0.7),
        (1.6, 0.95),
        subplot_kw={"projection": "polar"},
    )
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    for axes, (title, rows) in zip(grid.flat, panels, strict=False):
        for row, turn in product(rows.itertuples(), (0,) if signed else (0, np.pi)):
            colour = style.STAGE_COLOURS[row.stage]
            axes.plot(
                [row.phase + turn] * 2, [0, row.resultant], "o-", c=colour, markevery=[1], ms=4
            )
            arc = turn + np.linspace(row.ci_low, row.ci_high, 30)
            axes.plot(arc, np.full(30, row.resultant), color=colour, lw=2.5, alpha=0.6)
        axes.set_xticks(
            np.arange(4) * np.pi / 2,
            [" " * (len(zero) + 3) + zero, "π/2", half + " " * (len(half) + 3), "-π/2"],
        )
        axes.set_yticks([0.5, 1], ["0.5", "1"], size=7, color="0.4")
        axes.tick_params(axis="x", pad=0, labelsize=8)
        axes.set(ylim=(0, 1.08), rlabel_position=135)
        axes.set_title(title, size=9, y=1.15)
    style.legend(figure, style.stage_colours(s for _, rows in panels for s in rows["stage"]))
    return figure


def power_against_pac(rows: pd.DataFrame, fits: pd.DataFrame, label: str) -> Figure:
    """Plot channels' PAC against their delta power, in a panel per stage."""
    stages, zones = ordered_stages(rows["stage"]), style.zones_of(rows)
    figure, grid = style.panels(
        1, len(stages), (3, 2.4), (0.85, 0.2, 0.4, 0.8), (0.25, 0), sharex=True, sharey=True
    )
    correlations = fits[fits["unit"] == "patient"].set_index("stage")["r"].dropna()
    for axes, stage in zip(grid[0], stages, strict=True):
        own = rows[rows["stage"] == stage]
        colours = zones[own.index].map(style.ZONE_COLOURS).tolist()
        axes.scatter(own["power"], own["outcome"], s=7, c=colours, alpha=0.5, lw=0)
        means = own.groupby("participant")[["power", "outcome"]].mean()
        axes.plot(means["power"], means["outcome"], "D", color=style.LINE, ms=3.5, mec="white")
        r = f": r = {correlations[stage]:.2f}" if stage in correlations else ""
        axes.set(title=stage + r, xlabel="Relative delta power")
        axes.locator_params(axis="x", nbins=4)
    grid[0, 0].set_ylabel(label)
    style.legend(figure, style.zone_colours(zones) | {"a patient's mean": style.LINE})
    return figure
