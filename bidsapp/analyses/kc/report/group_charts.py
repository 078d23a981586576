"""The K-complex charts of the group report."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bidsapp.analyses.kc.report.kinds import KIND_COLOURS, KIND_NAMES
from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins

_DELAY_LABEL = "Posterior minus anterior peak (ms)"
# The widths of the bins in the table kc_delays.
_DISTANCE_BIN_MM = 10
_DELAY_BIN_MS = 10
# The map of the excess over chance is smoothed over this many delay bins.
_SMOOTHING_BINS = 3
# That map's colour scale reaches at least this share of the matches, so that noise stays pale.
_MIN_EXCESS_LIMIT = 0.02
# The vertical distance between the estimates of one region, as a fraction of its row.
_ESTIMATE_SPACING = 0.25


class _StageMeasure(NamedTuple):
    """How a measure of kc_stage_tests is drawn. A logarithm is converted back for the plot."""

    label: str
    is_log: bool


_STAGE_MEASURES = {
    "log_amplitude": _StageMeasure("Amplitude (µV)", is_log=True),
    "log_interval": _StageMeasure("Interval (s)", is_log=True),
    "log_gamma_drop": _StageMeasure("Gamma (baseline / peak)", is_log=True),
    "pre_ratio": _StageMeasure("Earlier deflection / peak", is_log=False),
    "share_matches": _StageMeasure("Share of matches - chance", is_log=False),
}


def region_effects(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Plot each region's percent difference from the reference region, with its interval.

    Args:
        tables: By the title of its panel, the mixed model's rows of kc_amplitude or kc_interval.
    """
    max_regions = max(table["region"].nunique() for table in tables.values())
    figure, grid = style.panels(
        1,
        len(tables),
        size=(3.5, 0.3 + 0.3 * max_regions),
        margins=Margins(left=1.6, top=0.4, bottom=0.8),
        column_gap=1.6,
    )
    legend_colours = {}
    for axes, (title, table) in zip(grid[0], tables.items(), strict=True):
        _plot_region_effects(axes, table)
        axes.set(title=title, xlabel="Difference from the reference (%)")
        for kind in table["events"].unique():
            legend_colours[KIND_NAMES[kind]] = KIND_COLOURS[kind]
    legend_colours["Primary, at the same background"] = style.SECOND_LINE
    style.legend(figure, legend_colours)
    return figure


def _plot_region_effects(axes: Axes, table: pd.DataFrame) -> None:
    regions = list(table["region"].unique())
    for index, (kind, effects) in enumerate(table.groupby("events", sort=False)):
        colour = KIND_COLOURS[kind]
        y = effects["region"].map(regions.index) + _ESTIMATE_SPACING * index
        axes.hlines(y, effects["ci_low"], effects["ci_high"], color=colour)
        axes.plot(effects["percent_difference"], y, "o", color=colour, ms=4.5)
        reference_y = y[effects["region"] == effects["reference"]].min()
        axes.plot(0, reference_y, "o", color=colour, mfc="white")
        if kind == "primary":
            _plot_at_same_background(axes, effects, y - _ESTIMATE_SPACING)
    axes.axvline(0, color="0.7", lw=0.8, zorder=0)
    axes.set_yticks(range(len(regions)), [style.short(name, max_length=20) for name in regions])
    axes.set_ylim(len(regions) - 0.45, -0.55)


def _plot_at_same_background(axes: Axes, effects: pd.DataFrame, y: pd.Series) -> None:
    """Add the estimates of the model that has the channels' background as a covariate."""
    low = effects["ci_low_same_background"]
    high = effects["ci_high_same_background"]
    axes.hlines(y, low, high, color=style.SECOND_LINE)
    axes.plot(effects["percent_difference_same_background"], y, "s", color=style.SECOND_LINE, ms=4)


def matched_peaks(delays: pd.DataFrame, fit: pd.Series) -> Figure:
    """Plot the delays between matched peaks against chance: in total, and by distance.

    Args:
        delays: The table kc_delays: `observed` and `expected` numbers of matched peaks, by
            `distance` (mm) and `delay` (ms).
        fit: The row of the pairwise model. Its `slope` (ms/mm) is drawn unless it is NaN.
    """
    figure, grid = style.panels(1, 2, size=(4.2, 2.9), margins=Margins(left=0.85), column_gap=1.0)
    total_axes, distance_axes = grid[0]
    delays = delays.astype(float)

    totals = delays.groupby("delay")[["observed", "expected"]].sum()
    total_axes.plot(totals["observed"], color=style.LINE, lw=1)
    total_axes.plot(totals["expected"], "--", color=style.SECOND_LINE, lw=1)
    total_axes.set(xlabel=_DELAY_LABEL, ylabel="Matched peaks", ylim=(0, None))

    _plot_excess_by_distance(distance_axes, delays, fit["slope"])
    style.legend(figure, {"Observed": style.LINE, "Chance": style.SECOND_LINE})
    return figure


def _plot_excess_by_distance(axes: Axes, delays: pd.DataFrame, slope: float) -> None:
    """Show the matches beyond chance, as a share of all matches at the same distance."""
    observed = delays.pivot(index="delay", columns="distance", values="observed")
    expected = delays.pivot(index="delay", columns="distance", values="expected")
    excess = (observed - expected) / observed.sum()
    excess = excess.rolling(_SMOOTHING_BINS, center=True, min_periods=1).mean()
    # Distances at which there is no pair get an empty column.
    distances = np.arange(_DISTANCE_BIN_MM / 2, excess.columns.max() + 1, _DISTANCE_BIN_MM)
    excess = excess.reindex(columns=distances)

    limit = max(np.nanquantile(excess.abs(), 0.99), _MIN_EXCESS_LIMIT)
    max_distance = excess.columns.max() + _DISTANCE_BIN_MM / 2
    min_delay = excess.index.min() - _DELAY_BIN_MS / 2
    max_delay = excess.index.max() + _DELAY_BIN_MS / 2
    axes.imshow(
        excess,
        cmap=style.SIGNED_COLOUR_MAP,
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(0, max_distance, min_delay, max_delay),
        aspect="auto",
    )
    axes.set(xlabel="Distance from front to back (mm)", ylabel=_DELAY_LABEL)
    if pd.isna(slope):
        axes.set_title("Red is above chance")
    else:
        axes.plot([0, max_distance], [0, slope * max_distance], color=style.LINE, lw=1)
        axes.set(ylim=(min_delay, max_delay), title=f"{slope:.2f} ms/mm; red is above chance")


def delay_against_distance(panels: list[tuple[str, pd.DataFrame, pd.Series]]) -> Figure:
    """Plot each channel pair's mean delay against its distance, with the regression line.

    Args:
        panels: For each panel: its title, its rows of kc_pair_means, and the row of the
            regression on those pairs. A regression without a slope is not drawn.
    """
    figure, grid = style.panels(
        1,
        len(panels),
        size=(4.6, 2.9),
        margins=Margins(left=0.85, top=0.8, bottom=0.6),
        column_gap=0.25,
        sharex=True,
        sharey=True,
    )
    for axes, (title, pairs, fit) in zip(grid[0], panels, strict=True):
        dot_sizes = 6 + 30 * (pairs["n_events"] / pairs["n_events"].max()).to_numpy(float)
        colour = KIND_COLOURS[fit["events"]]
        axes.scatter(pairs["distance"], pairs["delay"], s=dot_sizes, color=colour, alpha=0.45, lw=0)
        style.zero_line(axes)
        if pd.notna(fit["slope"]):
            x = pairs["distance"].agg(["min", "max"])
            axes.plot(x, fit["intercept"] + fit["slope"] * x, color=style.SECOND_LINE)
            title += f"\n{fit['slope']:.2f} ms/mm"
        if pd.notna(fit["p"]):
            title += f" ({fit['ci_low']:.2f} to {fit['ci_high']:.2f})"
            title += f"\np = {fit['p']:.2g}, marginal R² = {fit['r2_marginal']:.3f}"
        axes.set_title(title, size=9)
        axes.set_xlabel("Sagittal distance (mm)")
    grid[0, 0].set_ylabel(_DELAY_LABEL)
    return figure


def channels_per_event(extent: pd.DataFrame) -> Figure:
    """Plot the patients' mean share of events by their number of channels. Chance is dashed.

    Args:
        extent: The table kc_extent. Each kind of events gets a panel, and each stage a colour.
    """
    kinds = [kind for kind in KIND_NAMES if kind in set(extent["events"])]
    figure, grid = style.panels(
        1, len(kinds), size=(4.6, 2.6), column_gap=0.25, sharex=True, sharey=True
    )
    n_channels = np.arange(1, extent["n_channels"].max() + 1)
    line_formats = {"n_events": "o-", "n_events_chance": "--"}
    for axes, kind in zip(grid[0], kinds, strict=True):
        for stage, in_stage in extent[extent["events"] == kind].groupby("stage"):
            colour = style.STAGE_COLOURS[stage]
            for column, line_format in line_formats.items():
                if in_stage[column].notna().all():
                    percent = _mean_percent(in_stage, column, n_channels)
                    axes.plot(n_channels, percent, line_format, color=colour, ms=3, lw=1.2)
        axes.set(title=KIND_NAMES[kind], xlabel="Channels in the event")
        axes.locator_params(axis="x", integer=True)
    grid[0, 0].set(ylabel="Share of events (%)", ylim=(0, None))
    style.legend(figure, style.stage_colours(extent["stage"]))
    return figure


def _mean_percent(extent: pd.DataFrame, column: str, n_channels: np.ndarray) -> pd.Series:
    """Return the percentage of events with each number of channels, averaged over patients."""
    counts = extent.pivot_table(
        values=column, index="n_channels", columns="participant", aggfunc="sum"
    )
    percent = (100 * counts / counts.sum()).astype(float)
    return percent.reindex(n_channels).fillna(0).mean(axis="columns")


def n2_against_n3(tests: pd.DataFrame) -> Figure:
    """Plot each measure's mean in N2 and in N3.

    The whisker on N3 is the confidence interval of the paired difference, added to N2's mean.

    Args:
        tests: Rows of kc_stage_tests, one for each panel.
    """
    figure, grid = style.panels(
        1, len(tests), size=(1.5, 2.0), margins=Margins(top=0.5, bottom=0.4), column_gap=0.85
    )
    stages = ["N2", "N3"]
    for axes, test in zip(grid[0], tests.itertuples(), strict=True):
        measure = _STAGE_MEASURES[test.measure]
        label = measure.label
        means = np.array([test.mean_n2, test.mean_n3])
        whisker = test.mean_n2 + np.array([test.ci_low, test.ci_high])
        if pd.notna(test.mean_n2_chance):
            means -= [test.mean_n2_chance, test.mean_n3_chance]
            whisker -= test.mean_n2_chance
        elif test.measure == "share_matches":
            label = "Share of template matches"
        if measure.is_log:
            means = np.exp(means)
            whisker = np.exp(whisker)

        axes.bar(stages, means, color=[style.STAGE_COLOURS[stage] for stage in stages])
        axes.plot([1, 1], whisker, "_-", color=style.FAINT, lw=2, ms=9, mew=2)
        axes.set_ylabel(label)
        if pd.notna(test.p_adjusted):
            axes.set_title(f"adjusted p = {test.p_adjusted:.2g}", size=9)
        else:
            axes.set_title("not tested", size=9)
    return figure
