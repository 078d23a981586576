"""Charts along a recording's time: its stages, the time used, and excerpts of its signals."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure

from bidsapp.report.figures import style

_STAGE_ROWS = ("W", "REM", "sleep", "NREM", "N1", "N2", "N3")
_NOT_ANALYSED = {"not analysed": "#f0f0f0"}
_COLUMNS = 900
_EPOCH = 30.0
_NAMED_CHANNELS = 30


class UsedTime(NamedTuple):
    """One use of the channels' time.

    `stretches` has `onset` and `duration` (s). Without a column `channel`, they hold for all.
    """

    label: str
    colour: str
    stretches: pd.DataFrame


def hypnogram(
    stages: pd.DataFrame,
    guesses: pd.DataFrame,
    spectrogram: pd.DataFrame,
    uses: list[UsedTime],
    names: list[str],
    duration: float,
) -> Figure:
    """Plot the stages, the spectrogram and the use of each channel's time. Later uses cover."""
    unit, seconds = ("h", 3600) if duration > 7200 else ("min", 60)
    rows = [stage for stage in _STAGE_ROWS if stage in {*stages["stage"], *guesses["stage"]}]
    heights = [0.15 + 0.2 * len(rows), 1.3, 0.2 + 0.115 * min(len(names), _NAMED_CHANNELS)]
    heights = heights if len(spectrogram) else heights[::2]
    size, margins = (9.3, sum(heights) / len(heights)), (1.5, 0.9, 0.2, 0.8)
    figure, grid = style.panels(len(heights), 1, size, margins, (0, 0.15), height_ratios=heights)
    top, bottom = grid[0, 0], grid[-1, 0]
    for (row, stage), (own, alpha) in product(enumerate(rows), ((guesses, 0.3), (stages, 1))):
        spans = own[own["stage"] == stage][["onset", "duration"]].to_numpy() / seconds
        colour = style.STAGE_COLOURS[stage]
        top.broken_barh(spans, (row - 0.4, 0.8), color=colour, alpha=alpha, lw=0.3 * (alpha == 1))
    if len(spectrogram):
        _spectrogram(grid[1, 0], spectrogram, duration)
    top.set(xlim=(0, duration / seconds), ylim=(len(rows) - 0.5, -0.5), xticks=[], ylabel="Stage")
    top.set_yticks(range(len(rows)), rows)

    codes = np.zeros((len(names), _COLUMNS), dtype=int)
    for code, use in enumerate(uses, 1):
        if "channel" in use.stretches:
            for name, stretches in use.stretches.groupby("channel"):
                codes[names.index(name), _cover(stretches, duration)] = code
        else:
            codes[:, _cover(use.stretches, duration)] = code
    colours = _NOT_ANALYSED | {use.label: use.colour for use in uses}
    image = (255 * to_rgba_array(list(colours.values()))).astype(np.uint8)[codes]
    extent = (0, duration / seconds, len(names) - 0.5, -0.5)
    bottom.imshow(image, extent=extent, aspect="auto", interpolation="nearest")
    bottom.set(xlim=extent[:2], ylim=extent[2:])
    step = -(-len(names) // _NAMED_CHANNELS)
    bottom.set_yticks(
        range(0, len(names), step), [style.short(name) for name in names[::step]], size=7
    )
    bottom.set(xlabel=f"Time ({unit})", ylabel="Channel")
    used = {use: colour for code, (use, colour) in enumerate(colours.items()) if code in codes}
    style.legend(figure, used, "s")
    return figure


def _spectrogram(axes: Axes, rows: pd.DataFrame, duration: float) -> None:
    """Show power against each frequency's median, which takes the steep fall out."""
    power = rows.pivot_table("power", "frequency", "onset")
    centres = (np.arange(_COLUMNS) + 0.5) * duration / _COLUMNS
    power = power.sub(power.median(axis="columns"), axis="index")
    image = power.reindex(columns=centres, method="ffill", tolerance=_EPOCH).to_numpy()
    extent = (0, 1, power.index[0] - 0.5, power.index[-1] + 0.5)
    shown = axes.imshow(
        image,
        cmap=style.SIGNED_COLOUR_MAP,
        norm=Normalize(-8, 8),
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="nearest",
    )
    axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], ylabel="Frequency (Hz)", facecolor="0.8")
    bar = axes.inset_axes((1.01, 0, 0.012, 1))
    axes.figure.colorbar(shown, bar, label="dB over median")


def mark_runs(figure: Figure, starts: list[float], duration: float) -> None:
    """Add a tick above a hypnogram at the start of each run."""
    top = figure.axes[0]
    places = np.divide(starts, duration)
    top.vlines(places, 1, 1.08, "0.3", lw=0.6, transform=top.transAxes, clip_on=False)


def _cover(stretches: pd.DataFrame, duration: float) -> np.ndarray:
    """Mark the pixel columns that the stretches touch."""
    starts = stretches["onset"].to_numpy() * _COLUMNS / duration
    stops = starts + stretches["duration"].to_numpy() * _COLUMNS / duration
    steps = np.zeros(_COLUMNS + 1)
    for edges, step in ((np.floor(starts + 1e-3), 1), (np.ceil(stops - 1e-3), -1)):
        np.add.at(steps, edges.astype(int).clip(0, _COLUMNS), step)
    return steps.cumsum()[:-1] > 0


def excerpts(parts: list[tuple[str, pd.DataFrame]], marks: pd.DataFrame) -> Figure:
    """Plot panels of traces, and circle the events in `marks`."""
    most = max(rows["channel"].nunique() for _, rows in parts)
    names = (style.short(name, 14) for _, rows in parts for name in rows["channel"].unique())
    left = 0.25 + 0.075 * max(map(len, names))
    size, margins = (9, 0.5 + 0.48 * most), (left, 0.5, 0.4, 0.8)
    figure, grid = style.panels(1, len(parts), size, margins, (left + 0.45, 0))
    shown: dict[str, str] = {}
    for axes, (title, rows) in zip(grid[0], parts, strict=True):
        shown |= _traces(axes, rows, marks)
        axes.set(title=title, xlabel="Time in the recording (s)")
    style.legend(figure, dict(sorted(shown.items())))
    return figure


def _traces(axes: Axes, rows: pd.DataFrame, marks: pd.DataFrame) -> dict[str, str]:
    """Draw one panel's traces and events, and return those events' colours by label."""
    times, values = rows["time"].to_numpy(), rows["amplitude"].to_numpy()
    first, last, names = times.min(), times.max(), rows["channel"].unique()
    marks = marks[marks["peak_time"].between(first, last) & marks["channel"].isin(names)]
    samples = rows.groupby("channel", sort=False).indices
    # Room for the largest wave, unless it would flatten the others or the event in the middle.
    reach = pd.Series({name: np.abs(values[own]).max() for name, own in samples.items()})
    middle = marks["channel"][(marks["peak_time"] - (first + last) / 2).abs() < 0.05]
    gap = np.nanmin([1.8 * reach.max(), 8 * reach.median(), 3 * reach[middle].max()])
    gap, circled = float(f"{max(gap, 1):.1g}"), np.zeros(len(marks))
    for row, name in enumerate(names):
        own, trace = times[samples[name]], values[samples[name]] / gap - row
        axes.plot(own, trace, color=style.LINE, lw=0.6)
        here = marks["channel"].to_numpy() == name
        circled[here] = np.interp(marks["peak_time"].to_numpy()[here], own, trace)
    colours = marks["colour"].tolist()
    axes.scatter(marks["peak_time"].to_numpy(), circled, 60, "none", edgecolors=colours, zorder=3)
    axes.set_yticks(-np.arange(len(names)), [style.short(name, 14) for name in names], size=8)
    axes.set_xlim(first, last)
    axes.locator_params(axis="x", nbins=5)
    side = axes.get_yaxis_transform()
    axes.plot([1.02, 1.02], [-0.5, 0.5], transform=side, color=style.LINE, clip_on=False)
    axes.text(1.035, 0, f"{gap:g} µV", transform=side, va="center", rotation=90, size=8)
    return dict(zip(marks["label"], marks["colour"], strict=True))
