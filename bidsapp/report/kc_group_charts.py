"""Charts of K-complexes over patients."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.report import style

# The label of each measure of kc_stage_tests, and whether it is a logarithm.
_STAGE_MEASURES = {
    "log_amplitude": ("Amplitude (µV)", True),
    "log_interval": ("Interval (s)", True),
    "log_gamma_drop": ("Gamma, baseline over peak", True),
    "pre_ratio": ("Earlier deflection over peak", False),
    "share_matches": ("Share of template matches", False),
}


def _kinds(present: pd.Series) -> dict[str, str]:
    return {style.KIND_NAMES[kind]: style.KIND_COLOURS[kind] for kind in present.unique()}


def region_effects(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Percent differences from the reference region, in a panel per measure."""
    most = max(table["region"].nunique() for table in tables.values())
    margins = (1.6, 0.2, 0.4, 0.8)
    figure, grid = style.panels(1, len(tables), (3.5, 0.3 + 0.3 * most), margins, (1.6, 0))
    for axes, (measure, table) in zip(grid[0], tables.items(), strict=True):
        regions = list(table["region"].unique())
        for index, (kind, own) in enumerate(table.groupby("events", sort=False)):
            y, colour = own["region"].map(regions.index) + 0.25 * index, style.KIND_COLOURS[kind]
            axes.hlines(y, own["ci_low"], own["ci_high"], color=colour)
            axes.plot(own["percent_difference"], y, "o", color=colour, ms=4.5)
            axes.plot(0, y[own["region"] == own["reference"]].min(), "o", color=colour, mfc="white")
        axes.axvline(0, color="0.7", lw=0.8, zorder=0)
        axes.set_yticks(range(len(regions)), [style.short(name, 20) for name in regions])
        axes.set(title=measure, xlabel="Difference from the reference (%)")
        axes.set_ylim(len(regions) - 0.35, -0.5)
    style.legend(figure, _kinds(pd.concat(table["events"] for table in tables.values())))
    return figure


def delay_against_distance(panels: list[tuple[str, pd.DataFrame, pd.Series]]) -> Figure:
    """Titled panels of pair means, each with its pair-level fit where there is one."""
    figure, grid = style.panels(
        1, len(panels), (4.6, 2.9), (0.85, 0.2, 0.8, 0.6), (0.25, 0), sharex=True, sharey=True
    )
    for axes, (title, pairs, fit) in zip(grid[0], panels, strict=True):
        size = 6 + 30 * (pairs["n_events"] / pairs["n_events"].max()).to_numpy(float)
        colour = style.KIND_COLOURS[fit["events"]]
        axes.scatter(pairs["distance"], pairs["delay"], size, color=colour, alpha=0.45, lw=0)
        style.zero_line(axes)
        if pd.notna(fit["slope"]):
            ends = pairs["distance"].agg(["min", "max"])
            axes.plot(ends, fit["intercept"] + fit["slope"] * ends, color=style.SECOND_LINE)
            title += f"\n{fit['slope']:.2f} ms/mm"
        if pd.notna(fit["p"]):
            title += (
                f" ({fit['ci_low']:.2f} to {fit['ci_high']:.2f})\n"
                f"p = {fit['p']:.2g}, marginal R² = {fit['r2_marginal']:.3f}"
            )
        axes.set_title(title, size=9)
        axes.set_xlabel("Sagittal distance (mm)")
    grid[0, 0].set_ylabel("Back peak minus front peak (ms)")
    return figure


def channels_per_event(extent: pd.DataFrame) -> Figure:
    """Each patient's share of events by their number of channels, and the patients' mean."""
    kinds = [kind for kind in style.KIND_NAMES if kind in set(extent["events"])]
    by_stage = extent[(extent["events"] == "primary") & extent["stage"].isin(["N2", "N3"])]
    n_panels = len(kinds) + bool(len(by_stage))
    figure, grid = style.panels(1, n_panels, (4, 2.4), gaps=(0.25, 0), sharex=True, sharey=True)
    sizes = np.arange(1, extent["n_channels"].max() + 1)

    def shares(rows: pd.DataFrame) -> pd.DataFrame:
        counts = rows.pivot_table("n_events", "n_channels", "participant", "sum").astype(float)
        return (100 * counts / counts.sum()).reindex(sizes).fillna(0)

    for axes, kind in zip(grid[0], kinds, strict=False):
        own = shares(extent[extent["events"] == kind])
        axes.plot(sizes, own.to_numpy(), color=style.FAINT, lw=0.7)
        axes.plot(sizes, own.mean(axis=1), "o-", color=style.KIND_COLOURS[kind], ms=3.5)
        axes.set_title(style.KIND_NAMES[kind])
    for stage, rows in by_stage.groupby("stage"):
        colour = style.STAGE_COLOURS[stage]
        grid[0, -1].plot(sizes, shares(rows).mean(axis=1), "o-", color=colour, ms=3.5)
        grid[0, -1].set_title("Primary KCs by stage")
    for axes in grid[0]:
        axes.set_xlabel("Channels in the event")
        axes.locator_params(axis="x", integer=True)
    grid[0, 0].set(ylabel="Share of events (%)", ylim=(0, None))
    style.legend(figure, {"one patient": style.FAINT} | style.stage_colours(by_stage["stage"]))
    return figure


def n2_against_n3(tests: pd.DataFrame) -> Figure:
    """The patients' mean of each measure in both stages, with the interval of their difference."""
    figure, grid = style.panels(1, len(tests), (1.5, 2.0), (0.8, 0.2, 0.5, 0.4), (0.85, 0))
    for axes, row in zip(grid[0], tests.itertuples(), strict=True):
        label, is_log = _STAGE_MEASURES[row.measure]
        values = np.array(
            [row.mean_n2, row.mean_n3, *(row.mean_n2 + np.r_[row.ci_low, row.ci_high])]
        )
        values = np.exp(values) if is_log else values
        axes.bar(["N2", "N3"], values[:2], color=[style.STAGE_COLOURS[s] for s in ("N2", "N3")])
        axes.plot([1, 1], values[2:], "_-", color=style.FAINT, lw=2, ms=9, mew=2)
        axes.set_ylabel(label)
        tested = pd.notna(row.p_adjusted)
        axes.set_title(f"adjusted p = {row.p_adjusted:.2g}" if tested else "not tested", size=9)
    return figure
