"""The charts of phase-amplitude coupling (PAC) that only the group report has."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins, TitledTable
from bidsapp.vocabulary import ordered_stages

_MAX_PATIENT_LABELS = 60
_MAX_POLAR_COLUMNS = 3
_POINTS_PER_ARC = 30


def by_patient(outcomes: pd.DataFrame, label: str) -> Figure:
    """Plot every channel's PAC as a dot, grouped by patient and zone.

    Args:
        outcomes: A row per channel, with `participant`, `zone` and `outcome`.
        label: The label of the y axis.
    """
    patients = sorted(set(outcomes["participant"]))
    names = [style.short(patient, max_length=12) for patient in patients]
    figure, grid = style.panels(
        1,
        1,
        size=(max(4.5, 0.9 * len(patients)), 2.5),
        margins=Margins(left=0.85, top=0.3, bottom=0.75 + 0.07 * max(map(len, names))),
    )
    axes = grid[0, 0]
    zones = style.zones_of(outcomes)
    zone_colours = style.zone_colours(zones)
    n_zones = len(zone_colours)
    for index, (zone, colour) in enumerate(zone_colours.items()):
        in_zone = outcomes[zones == zone]
        offset = style.side_by_side(index, n_zones, spacing=0.25)
        x = in_zone["participant"].map(patients.index) + offset
        jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(in_zone)) / n_zones
        axes.scatter(x + jitter, in_zone["outcome"], s=10, color=colour, alpha=0.7, lw=0)
    step = math.ceil(len(names) / _MAX_PATIENT_LABELS)
    axes.set_xticks(range(0, len(names), step), names[::step], rotation=90, size=8)
    axes.set(xlim=(-0.6, len(names) - 0.4), xlabel="Patient", ylabel=label)
    style.zero_line(axes)
    style.legend(figure, zone_colours)
    return figure


def preferred_phases(panels: list[TitledTable], signed: bool) -> Figure:
    """Draw polar plots of the preferred phase in each stage.

    A line points to the phase, and its length is the mean resultant length. An arc at its end
    shows the confidence interval.

    Args:
        panels: A panel's table has a row per `stage`, with `resultant` (0 to 1), and `phase`,
            `ci_low` and `ci_high` in radians.
        signed: Whether the channels' polarity is known. If it is not, a phase cannot be told from
            its opposite, and both are drawn.
    """
    n_columns = min(len(panels), _MAX_POLAR_COLUMNS)
    figure, grid = style.panels(
        math.ceil(len(panels) / n_columns),
        n_columns,
        size=(1.7, 1.7),
        margins=Margins(left=1.1, right=1.1, top=0.65, bottom=0.7),
        column_gap=1.6,
        row_gap=0.95,
        subplot_kw={"projection": "polar"},
    )
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    rotations = [0.0] if signed else [0.0, np.pi]
    stages: set[str] = set()
    for axes, (title, phases) in zip(grid.flat, panels, strict=False):
        stages.update(phases["stage"])
        for estimate in phases.itertuples():
            colour = style.STAGE_COLOURS[estimate.stage]
            for rotation in rotations:
                angle = estimate.phase + rotation
                radii = [0, estimate.resultant]
                axes.plot([angle, angle], radii, "o-", color=colour, markevery=[1], ms=4)
                arc = rotation + np.linspace(estimate.ci_low, estimate.ci_high, _POINTS_PER_ARC)
                arc_radii = np.full(_POINTS_PER_ARC, estimate.resultant)
                axes.plot(arc, arc_radii, color=colour, lw=2.5, alpha=0.6)
        _label_polar_axes(axes, signed=signed)
        axes.set_title(title, size=9, y=1.15)
    style.legend(figure, style.stage_colours(stages))
    return figure


def _label_polar_axes(axes: Axes, *, signed: bool) -> None:
    right = "0 (up)" if signed else "0 (peak)"
    left = "π (down)" if signed else "π (trough)"
    # Matplotlib centres these labels on their ticks. The spaces move them clear of the circle.
    right = right.rjust(2 * len(right) + 3)
    left = left.ljust(2 * len(left) + 3)
    axes.set_xticks(np.arange(4) * np.pi / 2, [right, "π/2", left, "-π/2"])
    axes.set_yticks([0.5, 1], ["0.5", "1"], size=7, color="0.4")
    axes.tick_params(axis="x", pad=0, labelsize=8)
    axes.set(ylim=(0, 1.08), rlabel_position=135)


def power_against_pac(outcomes: pd.DataFrame, fits: pd.DataFrame, label: str) -> Figure:
    """Plot the channels' PAC against their relative delta power, in a panel per stage.

    Args:
        outcomes: A row per channel and stage, with `participant`, `stage`, `zone`, the delta
            `power`, and the PAC `outcome`.
        fits: The correlation `r` by `stage` and `unit`. The titles give that over patients.
        label: The label of the y axis.
    """
    stages = ordered_stages(outcomes["stage"])
    figure, grid = style.panels(
        1,
        len(stages),
        size=(3, 2.4),
        margins=Margins(left=0.85, top=0.4, bottom=0.8),
        column_gap=0.25,
        sharex=True,
        sharey=True,
    )
    correlations = fits[fits["unit"] == "patient"].set_index("stage")["r"].dropna()
    for axes, stage in zip(grid[0], stages, strict=True):
        in_stage = outcomes[outcomes["stage"] == stage]
        colours = style.zones_of(in_stage).map(style.ZONE_COLOURS).tolist()
        axes.scatter(in_stage["power"], in_stage["outcome"], s=7, c=colours, alpha=0.5, lw=0)
        means = in_stage.groupby("participant")[["power", "outcome"]].mean()
        axes.plot(means["power"], means["outcome"], "D", color=style.LINE, ms=3.5, mec="white")
        title = stage
        if stage in correlations:
            title += f": r = {correlations[stage]:.2f}"
        axes.set(title=title, xlabel="Relative delta power")
        axes.locator_params(axis="x", nbins=4)
    grid[0, 0].set_ylabel(label)
    zone_colours = style.zone_colours(style.zones_of(outcomes))
    style.legend(figure, zone_colours | {"a patient's mean": style.LINE})
    return figure
