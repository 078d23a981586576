"""Charts of phase-amplitude coupling."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.report import style
from bidsapp.vocabulary import BAND_COLUMNS, ordered_stages

_PHASE = ["phase_low", "phase_high", "phase_band"]


def comodulograms(pac: pd.DataFrame) -> Figure:
    """Mean excess MI per zone and stage, from a recording's measured rows with their zone."""
    pac = pac.assign(zone=pac["zone"].fillna(style.NO_ZONE), excess=pac["mi"] - pac["mi_surrogate"])
    pac["centre"] = ((pac["amplitude_low"] + pac["amplitude_high"]) / 2).round(3)
    stages, zones = ordered_stages(pac["stage"]), style.ordered_zones(pac["zone"])
    means = 1000 * pac.pivot_table("excess", ["zone", "stage", "centre"], _PHASE)
    resolvable = pac.pivot_table("resolvable", "centre", _PHASE, "all")
    highest = max(means.max(axis=None), 1e-3)

    figure = style.new_figure(0.4 + 2.3 * len(zones), min(style.WIDTH, 1.8 + 2.2 * len(stages)))
    grid = figure.subplots(len(zones), len(stages), sharex=True, sharey=True, squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        zone, stage = zones[row], stages[column]
        n_channels = pac["channel"][(pac["zone"] == zone) & (pac["stage"] == stage)].nunique()
        cells = (means.loc[zone, stage] if n_channels else means[:0]).reindex_like(resolvable)
        image = axes.imshow(
            cells, style.COLOUR_MAP, vmin=0, vmax=highest, origin="lower", aspect="auto"
        )
        axes.scatter(
            *np.nonzero(resolvable.astype(float).eq(0).to_numpy().T),
            marker="x",
            c="0.8",
            s=14,
            lw=0.8,
        )
        axes.set_title(f"{stage}, {zone} (n = {n_channels})")
    grid[0, 0].set_xticks(range(resolvable.shape[1]), [name for *_, name in resolvable.columns])
    grid[0, 0].set_yticks(range(len(resolvable)), [f"{centre:g}" for centre in resolvable.index])
    figure.supxlabel("Phase band", size="medium")
    figure.supylabel("Centre of the amplitude band (Hz)", size="medium")
    figure.colorbar(image, ax=grid, label="Excess MI x 1000", aspect=14 * len(zones))
    return figure


def by_stage_and_zone(outcomes: pd.DataFrame, label: str) -> Figure:
    """Each patient's mean per stage and zone, in a panel per pair of bands."""
    outcomes = outcomes.assign(zone=outcomes["zone"].fillna(style.NO_ZONE))
    phases, amplitudes = outcomes["phase_band"].unique(), outcomes["amplitude_band"].unique()
    figure = style.new_figure(0.4 + 2.6 * len(amplitudes), min(style.WIDTH, 1 + 3 * len(phases)))
    grid = figure.subplots(len(amplitudes), len(phases), sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        pair = (phases[column], amplitudes[row])
        own = (outcomes[BAND_COLUMNS] == list(pair)).all(axis="columns")
        _patient_means(axes, outcomes[own])
        axes.set(title="-".join(pair), ylabel="" if column else label)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _patient_means(axes: Axes, rows: pd.DataFrame) -> None:
    stages, zones = ordered_stages(rows["stage"]), style.ordered_zones(rows["zone"])
    for index, zone in enumerate(zones):
        own = rows[rows["zone"] == zone]
        means = own.pivot_table("outcome", "participant", "stage").reindex(columns=stages)
        x = np.arange(len(stages)) + 0.2 * (index - (len(zones) - 1) / 2)
        spread = np.linspace(-0.2, 0.2, len(means) + 2)[1:-1] / len(zones)
        colour = style.ZONE_COLOURS[zone]
        axes.scatter(x + spread[:, None], means, s=8, color=colour, alpha=0.45, lw=0)
        axes.plot(x, means.mean(), "o-", color=colour, label=zone, ms=5, mec="white")
    axes.set_xticks(range(len(stages)), stages)
    axes.set_xlim(-0.5, max(len(stages), 1) - 0.5)
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)
