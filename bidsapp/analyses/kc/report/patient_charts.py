"""Charts that relate the K-complexes of a recording's channels."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.kc.report.kinds import KIND_COLOURS, KIND_NAMES
from bidsapp.report.figures import style

_SUBSETS = {
    "N2": ("N2", style.STAGE_COLOURS["N2"]),
    "N3": ("N3", style.STAGE_COLOURS["N3"]),
    "template": ("Template matches", KIND_COLOURS["all"]),
}
_PRIMARY = {KIND_NAMES["primary"]: style.LINE}
_WAYS = {
    ("primary", "fixed"): KIND_NAMES["primary"],
    ("primary", "crawling"): "Crawling window",
    ("all", "fixed"): KIND_NAMES["all"],
}


def cooccurrence(extent: pd.DataFrame) -> Figure:
    """Plot events by their number of channels against chance, per way of counting."""
    seen = extent[(extent["observed"] > 0) | (extent["expected"] >= 0.5)]
    extent = extent[extent["n_channels"] <= seen["n_channels"].max()]
    ways = dict(iter(extent.groupby(["events", "window"])))
    shown = {title: ways[way] for way, title in _WAYS.items() if way in ways}
    figure, grid = style.panels(1, len(shown), (3.6, 2.4), gaps=(0.25, 0), sharey=True)
    for axes, (title, rows) in zip(grid[0], shown.items(), strict=True):
        axes.bar(rows["n_channels"], rows["expected"], color=style.FAINT)
        axes.plot(rows["n_channels"], rows["observed"], "o-", color=style.LINE, ms=3.5)
        axes.set(title=title, xlabel="Channels in the event")
        axes.locator_params(integer=True)
    grid[0, 0].set(ylabel="Events", ylim=(0, None))
    style.legend(figure, {"Observed": style.LINE, "Expected by chance": style.FAINT})
    return figure


def order_circle(pairs: pd.DataFrame, names: list[str]) -> Figure:
    """Draw channels on a circle, with an arrow from the first of each pair to its last."""
    side = 4.2 if len(names) <= 30 else 5.6
    figure, axes = style.canvas(side + 0.6, side)
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    centre, radius = np.array([side / 2 + 0.3, side / 2]), side / 2 - 1.05
    places = centre + radius * ways
    axes.scatter(places[:, 0], places[:, 1], s=18, color=style.ZONE_COLOURS["NoZ"], zorder=3)
    for name, angle, way in zip(names, np.degrees(angles), ways, strict=True):
        turned = way[0] < -1e-9
        x, y = centre + (radius + 0.08) * way
        axes.text(
            x,
            y,
            style.short(name, 14),
            rotation=angle + 180 * turned,
            rotation_mode="anchor",
            ha="right" if turned else "left",
            va="center",
            size=8,
        )
    style.arrows(axes, *(places[pairs[end].map(names.index)] for end in ("first", "last")))
    return figure


def subset_means(means: pd.DataFrame, subsets: pd.DataFrame, polarity: pd.Series) -> Figure:
    """Plot mean waves and gamma by subset, with every downstate turned negative."""
    figure, grid = style.panels(1, 2, (4.4, 2.2))
    key = {}
    parts = [(*next(iter(_PRIMARY.items())), means)]
    parts += [(*_SUBSETS[name], rows) for name, rows in subsets.groupby("subset")]
    for label, colour, rows in parts:
        rows = rows.assign(
            amplitude=-rows["channel"].map(polarity).astype(float) * rows["amplitude"]
        )
        mean = rows.groupby("time")[["amplitude", "gamma_change"]].mean()
        for axes, column in zip(grid[0], mean, strict=True):
            axes.plot(mean[column], color=colour, lw=1.3)
        key[f"{label} (n = {rows['channel'].nunique()})"] = colour
    for axes, label in zip(grid[0], ("Wave (µV)", "Gamma against baseline (%)"), strict=True):
        axes.set(xlabel="Time from the peak (s)", ylabel=label)
        style.zero_line(axes)
    style.legend(figure, key)
    return figure


def template_scores(rows: pd.DataFrame) -> Figure:
    """Plot each channel's primary KCs and template matches against its null epochs."""
    figure, grid = style.panels(1, 1, (4.6, 2.4))
    axes, key = grid[0, 0], {}
    for kind, (label, colour) in {
        "primary": next(iter(_PRIMARY.items())),
        "template": _SUBSETS["template"],
    }.items():
        axes.plot(rows[f"variance_z_{kind}"], rows[f"amplitude_z_{kind}"], "o", color=colour, ms=4)
        key[label] = colour
    chance = (rows[f"{measure}_z_template_chance"] for measure in ("variance", "amplitude"))
    if rows["amplitude_z_template_chance"].notna().any():
        axes.plot(*chance, "o", color=style.FAINT, ms=4, zorder=1)
        key["Matches by chance"] = style.FAINT
    axes.set(xlabel="Variance before the peak (z)", ylabel="Amplitude (z)")
    style.zero_line(axes)
    axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    style.legend(figure, key)
    return figure
