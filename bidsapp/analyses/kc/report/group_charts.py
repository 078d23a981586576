"""Charts of K-complexes over patients."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.kc.report.kinds import KIND_COLOURS, KIND_NAMES
from bidsapp.report.figures import style

# The label of each measure of kc_stage_tests, and whether it is a logarithm.
_STAGE_MEASURES = {
    "log_amplitude": ("Amplitude (µV)", True),
    "log_interval": ("Interval (s)", True),
    "log_gamma_drop": ("Gamma, baseline over peak", True),
    "pre_ratio": ("Earlier deflection over peak", False),
    "share_matches": ("Share of matches, less chance", False),
}


def _kinds(present: pd.Series) -> dict[str, str]:
    return {KIND_NAMES[kind]: KIND_COLOURS[kind] for kind in present.unique()}


def region_effects(tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Plot percent differences from the reference region, in a panel per measure."""
    most = max(table["region"].nunique() for table in tables.values())
    margins = (1.6, 0.2, 0.4, 0.8)
    figure, grid = style.panels(1, len(tables), (3.5, 0.3 + 0.3 * most), margins, (1.6, 0))
    for axes, (measure, table) in zip(grid[0], tables.items(), strict=True):
        regions = list(table["region"].unique())
        for index, (kind, own) in enumerate(table.groupby("events", sort=False)):
            y, colour = own["region"].map(regions.index) + 0.25 * index, KIND_COLOURS[kind]
            axes.hlines(y, own["ci_low"], own["ci_high"], color=colour)
            axes.plot(own["percent_difference"], y, "o", color=colour, ms=4.5)
            axes.plot(0, y[own["region"] == own["reference"]].min(), "o", color=colour, mfc="white")
            if kind == "primary":
                y, same = y - 0.25, own.filter(like="_same_background")
                same = same.rename(columns=lambda name: name.removesuffix("_same_background"))
                axes.hlines(y, same["ci_low"], same["ci_high"], color=style.SECOND_LINE)
                axes.plot(same["percent_difference"], y, "s", color=style.SECOND_LINE, ms=4)
        axes.axvline(0, color="0.7", lw=0.8, zorder=0)
        axes.set_yticks(range(len(regions)), [style.short(name, 20) for name in regions])
        axes.set(title=measure, xlabel="Difference from the reference (%)")
        axes.set_ylim(len(regions) - 0.45, -0.55)
    kinds = _kinds(pd.concat(table["events"] for table in tables.values()))
    style.legend(figure, kinds | {"Primary, at the same background": style.SECOND_LINE})
    return figure


def matched_peaks(delays: pd.DataFrame, fit: pd.Series) -> Figure:
    """Plot the delays of pairwise matched peaks against chance, in all and by distance."""
    figure, grid = style.panels(1, 2, (4.2, 2.9), (0.85, 0.2, 0.35, 0.85), (1.0, 0))
    counts = delays.astype(float).groupby("delay")[["observed", "expected"]].sum()
    grid[0, 0].plot(counts["observed"], color=style.LINE, lw=1)
    grid[0, 0].plot(counts["expected"], "--", color=style.SECOND_LINE, lw=1)
    label = "Back peak minus front peak (ms)"
    grid[0, 0].set(xlabel=label, ylabel="Matched peaks", ylim=(0, None))
    observed, expected = (
        delays.astype(float).pivot(index="delay", columns="distance", values=name)
        for name in ("observed", "expected")
    )
    excess = ((observed - expected) / observed.sum()).rolling(3, center=True, min_periods=1).mean()
    excess = excess.reindex(columns=np.arange(5, excess.columns.max() + 1, 10))
    axes, most = grid[0, 1], max(np.nanquantile(excess.abs(), 0.99), 0.02)
    edges = (0, excess.columns.max() + 5, excess.index.min() - 5, excess.index.max() + 5)
    colours = {"cmap": style.SIGNED_COLOUR_MAP, "vmin": -most, "vmax": most}
    axes.imshow(excess, origin="lower", extent=edges, aspect="auto", **colours)
    axes.set(xlabel="Distance from front to back (mm)", ylabel=label, title="Red is above chance")
    if pd.notna(fit["slope"]):
        axes.plot(edges[:2], fit["slope"] * np.array(edges[:2]), color=style.LINE, lw=1)
        axes.set(ylim=edges[2:], title=f"{fit['slope']:.2f} ms/mm; red is above chance")
    style.legend(figure, {"Observed": style.LINE, "Chance": style.SECOND_LINE})
    return figure


def delay_against_distance(panels: list[tuple[str, pd.DataFrame, pd.Series]]) -> Figure:
    """Plot the pairs' mean delay against distance, with the fit if there is one."""
    figure, grid = style.panels(
        1, len(panels), (4.6, 2.9), (0.85, 0.2, 0.8, 0.6), (0.25, 0), sharex=True, sharey=True
    )
    for axes, (title, pairs, fit) in zip(grid[0], panels, strict=True):
        size = 6 + 30 * (pairs["n_events"] / pairs["n_events"].max()).to_numpy(float)
        colour = KIND_COLOURS[fit["events"]]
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
    """Plot the share of events by their number of channels, per stage, with chance."""
    kinds = [kind for kind in KIND_NAMES if kind in set(extent["events"])]
    figure, grid = style.panels(1, len(kinds), (4.6, 2.6), gaps=(0.25, 0), sharex=True, sharey=True)
    sizes = np.arange(1, extent["n_channels"].max() + 1)
    for axes, kind in zip(grid[0], kinds, strict=True):
        for stage, rows in extent[extent["events"] == kind].groupby("stage"):
            for column, line in (("n_events", "o-"), ("n_events_chance", "--")):
                if rows[column].notna().all():
                    counts = rows.pivot_table(column, "n_channels", "participant", "sum")
                    shares = (100 * counts / counts.sum()).astype(float).reindex(sizes).fillna(0)
                    colour = style.STAGE_COLOURS[stage]
                    axes.plot(sizes, shares.mean(axis=1), line, color=colour, ms=3, lw=1.2)
        axes.set(title=KIND_NAMES[kind], xlabel="Channels in the event")
        axes.locator_params(axis="x", integer=True)
    grid[0, 0].set(ylabel="Share of events (%)", ylim=(0, None))
    style.legend(figure, style.stage_colours(extent["stage"]))
    return figure


def n2_against_n3(tests: pd.DataFrame) -> Figure:
    """Plot each measure's mean in N2 and N3, with the interval of the difference."""
    figure, grid = style.panels(1, len(tests), (1.5, 2.0), (0.8, 0.2, 0.5, 0.4), (0.85, 0))
    for axes, row in zip(grid[0], tests.itertuples(), strict=True):
        label, is_log = _STAGE_MEASURES[row.measure]
        values = np.array(
            [row.mean_n2, row.mean_n3, *(row.mean_n2 + np.r_[row.ci_low, row.ci_high])]
        )
        if pd.notna(row.mean_n2_chance):
            values -= [row.mean_n2_chance, row.mean_n3_chance, *[row.mean_n2_chance] * 2]
        elif row.measure == "share_matches":
            label = "Share of template matches"
        values = np.exp(values) if is_log else values
        axes.bar(["N2", "N3"], values[:2], color=[style.STAGE_COLOURS[s] for s in ("N2", "N3")])
        axes.plot([1, 1], values[2:], "_-", color=style.FAINT, lw=2, ms=9, mew=2)
        axes.set_ylabel(label)
        tested = pd.notna(row.p_adjusted)
        axes.set_title(f"adjusted p = {row.p_adjusted:.2g}" if tested else "not tested", size=9)
    return figure
