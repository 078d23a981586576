"""The K-complex charts of a patient's report that compare or combine channels."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.analyses.kc.report.kinds import KIND_COLOURS, KIND_NAMES
from bidsapp.report.figures import style


class _Subset(NamedTuple):
    """How a subset of the K-complexes appears in a legend."""

    label: str
    colour: str


_SUBSETS = {
    "primary": _Subset(KIND_NAMES["primary"], KIND_COLOURS["primary"]),
    "N2": _Subset("N2", style.STAGE_COLOURS["N2"]),
    "N3": _Subset("N3", style.STAGE_COLOURS["N3"]),
    "template": _Subset("Template matches", KIND_COLOURS["all"]),
}
# The titles of the co-occurrence panels, by the columns `events` and `window`.
_COOCCURRENCE_TITLES = {
    ("primary", "fixed"): KIND_NAMES["primary"],
    ("primary", "crawling"): "Crawling window",
    ("all", "fixed"): KIND_NAMES["all"],
}
# The x axis ends at the largest event that was observed, or expected at least this often.
_MIN_EXPECTED_EVENTS = 0.5
# The names of more channels than this need a larger circle.
_MAX_CHANNELS_ON_SMALL_CIRCLE = 30


def cooccurrence(extent: pd.DataFrame) -> Figure:
    """Plot the number of events by their number of channels: observed, and expected by chance.

    Args:
        extent: `observed` and `expected` counts by `events`, `window` and `n_channels`.
    """
    occurs = (extent["observed"] > 0) | (extent["expected"] >= _MIN_EXPECTED_EVENTS)
    extent = extent[extent["n_channels"] <= extent["n_channels"][occurs].max()]
    panels = {}
    for (kind, window), title in _COOCCURRENCE_TITLES.items():
        counts = extent[(extent["events"] == kind) & (extent["window"] == window)]
        if len(counts):
            panels[title] = counts

    figure, grid = style.panels(1, len(panels), size=(3.6, 2.4), column_gap=0.25, sharey=True)
    for axes, (title, counts) in zip(grid[0], panels.items(), strict=True):
        axes.bar(counts["n_channels"], counts["expected"], color=style.FAINT)
        axes.plot(counts["n_channels"], counts["observed"], "o-", color=style.LINE, ms=3.5)
        axes.set(title=title, xlabel="Channels in the event")
        axes.locator_params(integer=True)
    grid[0, 0].set(ylabel="Events", ylim=(0, None))
    style.legend(figure, {"Observed": style.LINE, "Expected by chance": style.FAINT})
    return figure


def order_circle(pairs: pd.DataFrame, names: list[str]) -> Figure:
    """Draw channels on a circle, with arrows from the channel that peaks first in each pair.

    Args:
        pairs: A row per arrow, with the channel names `first` and `last`.
        names: The channels, clockwise from the top.
    """
    height = 4.2 if len(names) <= _MAX_CHANNELS_ON_SMALL_CIRCLE else 5.6
    figure, axes = style.canvas(height + 0.6, height)
    centre = np.array([height / 2 + 0.3, height / 2])
    radius = height / 2 - 1.05
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    points = centre + radius * directions
    axes.scatter(points[:, 0], points[:, 1], s=18, color=style.ZONE_COLOURS["NoZ"], zorder=3)

    for name, angle, direction in zip(names, angles, directions, strict=True):
        x, y = centre + (radius + 0.08) * direction
        rotation = np.degrees(angle)
        alignment = "left"
        # On the left half, a name would be upside down. The tolerance excludes the very bottom.
        if np.cos(angle) < -1e-9:
            rotation += 180
            alignment = "right"
        axes.text(
            x,
            y,
            style.short(name, max_length=14),
            rotation=rotation,
            rotation_mode="anchor",
            ha=alignment,
            va="center",
            size=8,
        )
    tails = points[pairs["first"].map(names.index)]
    heads = points[pairs["last"].map(names.index)]
    style.arrows(axes, tails, heads)
    return figure


def subset_means(means: pd.DataFrame, subsets: pd.DataFrame, polarity: pd.Series) -> Figure:
    """Plot the mean wave and gamma change over channels, with every downstate made negative.

    Args:
        means: Each channel's mean primary K-complex, with `channel`, `time` (s), `amplitude` (µV)
            and `gamma_change` (%).
        subsets: The same columns for each `subset`: "N2", "N3" or "template".
        polarity: The sign of the downstate (1 or -1), by channel name.
    """
    figure, grid = style.panels(1, 2, size=(4.4, 2.2))
    wave_axes, gamma_axes = grid[0]
    legend_colours = {}
    for name, waveforms in [("primary", means), *subsets.groupby("subset")]:
        subset = _SUBSETS[name]
        signs = -waveforms["channel"].map(polarity).astype(float)
        waveforms = waveforms.assign(amplitude=signs * waveforms["amplitude"])
        mean = waveforms.groupby("time")[["amplitude", "gamma_change"]].mean()
        wave_axes.plot(mean["amplitude"], color=subset.colour, lw=1.3)
        gamma_axes.plot(mean["gamma_change"], color=subset.colour, lw=1.3)
        legend_colours[f"{subset.label} (n = {waveforms['channel'].nunique()})"] = subset.colour
    wave_axes.set_ylabel("Wave (µV)")
    gamma_axes.set_ylabel("Gamma against baseline (%)")
    for axes in (wave_axes, gamma_axes):
        axes.set_xlabel("Time from the peak (s)")
        style.zero_line(axes)
    style.legend(figure, legend_colours)
    return figure


def template_scores(scores: pd.DataFrame) -> Figure:
    """Plot amplitude against earlier variance, for primary K-complexes and for template matches.

    Args:
        scores: The table of templates, with a row per channel. Its values are z scores against
            the channel's epochs without a K-complex.
    """
    figure, grid = style.panels(1, 1, size=(4.6, 2.4))
    axes = grid[0, 0]
    legend_colours = {}
    for name in ("primary", "template"):
        subset = _SUBSETS[name]
        x = scores[f"variance_z_{name}"]
        y = scores[f"amplitude_z_{name}"]
        axes.plot(x, y, "o", color=subset.colour, ms=4)
        legend_colours[subset.label] = subset.colour
    if scores["amplitude_z_template_chance"].notna().any():
        x = scores["variance_z_template_chance"]
        y = scores["amplitude_z_template_chance"]
        axes.plot(x, y, "o", color=style.FAINT, ms=4, zorder=1)
        legend_colours["Matches by chance"] = style.FAINT
    axes.set(xlabel="Variance before the peak (z)", ylabel="Amplitude (z)")
    style.zero_line(axes)
    axes.axvline(0, color="0.8", lw=0.8, zorder=0)
    style.legend(figure, legend_colours)
    return figure
