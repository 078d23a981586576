"""Charts over a recording's time: the hypnogram, and example traces."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins, TitledTable
from bidsapp.vocabulary import Mask

_STAGES_FROM_TOP = ("W", "REM", "sleep", "NREM", "N1", "N2", "N3")
_NOT_ANALYSED = {"not analysed": "#f0f0f0"}
# The time axis of a longer recording is in hours.
_MAX_SECONDS_IN_MINUTES = 7200
# The spectrogram and the use of time are images with this many columns. That is fewer than the
# panel has pixels, so every column is visible.
_N_TIME_BINS = 900
# An interval must reach this fraction into a time bin, so that rounding errors colour no bin.
_BIN_TOLERANCE = 1e-3
_SPECTROGRAM_EPOCH_SECONDS = 30.0
_SPECTROGRAM_RANGE_DB = 8
# More cycles than this are labelled by their number alone.
_MAX_CYCLES_NAMED = 8
_MAX_CHANNEL_LABELS = 30
_MAX_TRACE_NAME_LENGTH = 14
# The event that an example was chosen for peaks within this time of the example's middle.
_CENTRE_TOLERANCE_SECONDS = 0.05


class UsedTime(NamedTuple):
    """Time that one analysis used, or that was excluded.

    Attributes:
        label: Its name in the legend.
        colour: Its colour.
        stretches: Intervals with `onset` and `duration` (s). If there is a column `channel`, an
            interval applies to that channel. Otherwise it applies to all channels.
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
    """Plot the sleep stages, the spectrogram, and how each channel's time was used.

    Args:
        stages: The stages that were analysed, with `onset` (s), `duration` (s) and `stage`.
        guesses: The best guesses of automatic staging, with the same columns. They are drawn pale.
        spectrogram: `power` (dB) by `onset` (s) and `frequency` (Hz). If it is empty, its panel
            is left out.
        uses: The uses of the channels' time. Where two overlap, the later one is shown.
        names: The channels, from top to bottom.
        duration: The length of the time axis, in seconds.
    """
    if duration > _MAX_SECONDS_IN_MINUTES:
        unit, seconds_per_unit = "h", 3600
    else:
        unit, seconds_per_unit = "min", 60
    present = {*stages["stage"], *guesses["stage"]}
    stage_names = [stage for stage in _STAGES_FROM_TOP if stage in present]

    heights = [0.15 + 0.2 * len(stage_names)]
    if len(spectrogram):
        heights.append(1.3)
    heights.append(0.2 + 0.115 * min(len(names), _MAX_CHANNEL_LABELS))
    figure, grid = style.panels(
        len(heights),
        1,
        size=(9.3, sum(heights) / len(heights)),
        margins=Margins(left=1.5, right=0.9, top=0.2, bottom=0.8),
        row_gap=0.15,
        height_ratios=heights,
    )
    stage_axes = grid[0, 0]
    use_axes = grid[-1, 0]
    end = duration / seconds_per_unit

    _plot_stages(stage_axes, stage_names, stages, guesses, seconds_per_unit)
    stage_axes.set(xlim=(0, end), xticks=[])
    if len(spectrogram):
        _plot_spectrogram(grid[1, 0], spectrogram, duration)
    legend_colours = _plot_uses(use_axes, uses, names, duration, end)
    use_axes.set_xlabel(f"Time ({unit})")
    style.legend(figure, legend_colours, marker="s")
    return figure


def mark_runs(figure: Figure, starts: list[float], duration: float) -> None:
    """Add a tick above a hypnogram at the start of each run. The times are in seconds."""
    axes = figure.axes[0]
    x = np.divide(starts, duration)
    axes.vlines(x, 1, 1.08, colors="0.3", lw=0.6, transform=axes.transAxes, clip_on=False)


def mark_cycles(figure: Figure, cycles: pd.DataFrame, duration: float) -> None:
    """Add a numbered bar above a hypnogram for each cycle, from its `onset` and `duration` (s)."""
    axes = figure.axes[0]
    for cycle in cycles.itertuples():
        start, stop = cycle.onset / duration, (cycle.onset + cycle.duration) / duration
        # The bars stop short of each other, so that two cycles do not look like one.
        x = [start + 0.003, stop - 0.003]
        axes.plot(x, [1.03, 1.03], color=style.LINE, lw=1, transform=axes.transAxes, clip_on=False)
        label = f"cycle {cycle.cycle}" if len(cycles) <= _MAX_CYCLES_NAMED else str(cycle.cycle)
        axes.text(
            np.mean(x), 1.05, label, ha="center", va="bottom", size=7, transform=axes.transAxes
        )


def _plot_stages(
    axes: Axes,
    stage_names: list[str],
    stages: pd.DataFrame,
    guesses: pd.DataFrame,
    seconds_per_unit: float,
) -> None:
    def spans(intervals: pd.DataFrame, stage: str) -> np.ndarray:
        in_stage = intervals[intervals["stage"] == stage]
        return in_stage[["onset", "duration"]].to_numpy() / seconds_per_unit

    for row, stage in enumerate(stage_names):
        colour = style.STAGE_COLOURS[stage]
        y_range = (row - 0.4, 0.8)
        axes.broken_barh(spans(guesses, stage).tolist(), y_range, color=colour, alpha=0.3, lw=0)
        # The thin edge keeps a single epoch visible in a whole night.
        axes.broken_barh(spans(stages, stage).tolist(), y_range, color=colour, lw=0.3)
    axes.set(ylim=(len(stage_names) - 0.5, -0.5), ylabel="Stage")
    axes.set_yticks(range(len(stage_names)), stage_names)


def _plot_spectrogram(axes: Axes, spectrogram: pd.DataFrame, duration: float) -> None:
    """Show power relative to each frequency's median, which removes the 1/f slope."""
    power = spectrogram.pivot_table(values="power", index="frequency", columns="onset")
    power = power.sub(power.median(axis="columns"), axis="index")
    bin_centres = (np.arange(_N_TIME_BINS) + 0.5) * duration / _N_TIME_BINS
    power = power.reindex(columns=bin_centres, method="ffill", tolerance=_SPECTROGRAM_EPOCH_SECONDS)
    image = axes.imshow(
        power.to_numpy(float),
        cmap=style.SIGNED_COLOUR_MAP,
        norm=Normalize(-_SPECTROGRAM_RANGE_DB, _SPECTROGRAM_RANGE_DB),
        origin="lower",
        extent=(0, 1, power.index[0] - 0.5, power.index[-1] + 0.5),
        aspect="auto",
        interpolation="nearest",
    )
    # The grey background shows where there is no spectrum, as between two runs.
    axes.set(xticks=[], ylabel="Frequency (Hz)", facecolor="0.8")
    axes.figure.colorbar(image, axes.inset_axes((1.01, 0, 0.012, 1)), label="dB over median")


def _plot_uses(
    axes: Axes, uses: list[UsedTime], names: list[str], duration: float, end: float
) -> dict[str, str]:
    """Show the use of each channel's time, and return the colours of the uses that are visible.

    `duration` is the length of the time axis in seconds, and `end` the same in the axis's unit.
    """
    # Code 0 means not analysed, code 1 the first use, and so on.
    codes = np.zeros((len(names), _N_TIME_BINS), dtype=int)
    for code, use in enumerate(uses, start=1):
        if "channel" in use.stretches:
            for name, intervals in use.stretches.groupby("channel"):
                codes[names.index(name), _touched_bins(intervals, duration)] = code
        else:
            codes[:, _touched_bins(use.stretches, duration)] = code

    colours = _NOT_ANALYSED | {use.label: use.colour for use in uses}
    rgba_by_code = (255 * to_rgba_array(list(colours.values()))).astype(np.uint8)
    axes.imshow(
        rgba_by_code[codes],
        extent=(0, end, len(names) - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    step = math.ceil(len(names) / _MAX_CHANNEL_LABELS)
    labels = [style.short(name) for name in names[::step]]
    axes.set_yticks(range(0, len(names), step), labels, size=7)
    axes.set_ylabel("Channel")
    return {label: colour for code, (label, colour) in enumerate(colours.items()) if code in codes}


def _touched_bins(intervals: pd.DataFrame, duration: float) -> Mask:
    """Tell for each time bin whether any of the intervals reaches into it."""
    starts = intervals["onset"].to_numpy() * _N_TIME_BINS / duration
    stops = starts + intervals["duration"].to_numpy() * _N_TIME_BINS / duration
    first_bins = np.floor(starts + _BIN_TOLERANCE).astype(int).clip(0, _N_TIME_BINS)
    stop_bins = np.ceil(stops - _BIN_TOLERANCE).astype(int).clip(0, _N_TIME_BINS)
    n_started = np.bincount(first_bins, minlength=_N_TIME_BINS + 1).cumsum()
    n_stopped = np.bincount(stop_bins, minlength=_N_TIME_BINS + 1).cumsum()
    return (n_started > n_stopped)[:_N_TIME_BINS]


def excerpts(panels: list[TitledTable], marks: pd.DataFrame) -> Figure:
    """Plot example traces, with a circle on every detected event.

    Args:
        panels: The panels, from left to right. A panel's table has a row per sample, with
            `channel`, `time` (s) and `amplitude` (µV).
        marks: Detected events, with `channel`, `peak_time` (s), `label` and `colour`. Events
            outside the panels are ignored.
    """
    max_channels = max(traces["channel"].nunique() for _, traces in panels)
    names = [name for _, traces in panels for name in traces["channel"].unique()]
    longest_label = max(len(style.short(name, _MAX_TRACE_NAME_LENGTH)) for name in names)
    label_width = 0.25 + 0.075 * longest_label
    figure, grid = style.panels(
        1,
        len(panels),
        size=(9, 0.5 + 0.48 * max_channels),
        margins=Margins(left=label_width, right=0.5, top=0.4, bottom=0.8),
        column_gap=label_width + 0.45,
    )
    legend_colours: dict[str, str] = {}
    for axes, (title, traces) in zip(grid[0], panels, strict=True):
        is_in_time = marks["peak_time"].between(traces["time"].min(), traces["time"].max())
        events = marks[is_in_time & marks["channel"].isin(traces["channel"].unique())]
        _plot_traces(axes, traces, events)
        axes.set(title=title, xlabel="Time in the recording (s)")
        legend_colours.update(zip(events["label"], events["colour"], strict=True))
    style.legend(figure, dict(sorted(legend_colours.items())))
    return figure


def _plot_traces(axes: Axes, traces: pd.DataFrame, events: pd.DataFrame) -> None:
    """Draw the channels one below the other, with their events and a scale bar."""
    spacing = _trace_spacing(traces, events)
    event_times = events["peak_time"].to_numpy()
    event_heights = np.zeros(len(events))
    labels = []
    for row, (name, trace) in enumerate(traces.groupby("channel", sort=False)):
        times = trace["time"].to_numpy()
        y = trace["amplitude"].to_numpy() / spacing - row
        axes.plot(times, y, color=style.LINE, lw=0.6)
        on_channel = events["channel"].to_numpy() == name
        event_heights[on_channel] = np.interp(event_times[on_channel], times, y)
        labels.append(style.short(name, _MAX_TRACE_NAME_LENGTH))
    colours = events["colour"].tolist()
    axes.scatter(event_times, event_heights, s=60, c="none", edgecolors=colours, zorder=3)
    axes.set_yticks(-np.arange(len(labels)), labels, size=8)
    axes.set_xlim(traces["time"].min(), traces["time"].max())
    axes.locator_params(axis="x", nbins=5)

    # The scale bar stands to the right of the first trace. Its x is a fraction of the panel.
    transform = axes.get_yaxis_transform()
    axes.plot([1.02, 1.02], [-0.5, 0.5], transform=transform, color=style.LINE, clip_on=False)
    axes.text(1.035, 0, f"{spacing:g} µV", transform=transform, va="center", rotation=90, size=8)


def _trace_spacing(traces: pd.DataFrame, events: pd.DataFrame) -> float:
    """Choose the distance between two traces, in µV and with one significant digit.

    The distance leaves room for the largest wave. It is smaller if that would flatten the typical
    channel, or the channel of the event in the middle of the panel.
    """
    peaks = traces["amplitude"].abs().groupby(traces["channel"]).max()
    middle = (traces["time"].min() + traces["time"].max()) / 2
    is_in_middle = (events["peak_time"] - middle).abs() < _CENTRE_TOLERANCE_SECONDS
    event_peak = peaks[events["channel"][is_in_middle]].max()  # NaN without such an event
    spacing = np.nanmin([1.8 * peaks.max(), 8 * peaks.median(), 3 * event_peak])
    return float(f"{max(spacing, 1):.1g}")
