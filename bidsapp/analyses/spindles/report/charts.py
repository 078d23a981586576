"""Charts of spindles and slow oscillations."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.report.figures import style
from bidsapp.report.figures.style import Margins


class _WavePanel(NamedTuple):
    """A panel that shows one `column` of the waveforms of one `kind` of event."""

    kind: str
    column: str
    title: str
    x_label: str
    y_label: str


class _HistogramPanel(NamedTuple):
    """A panel that shows the bins with one value in the column `against`."""

    against: str
    title: str
    x_label: str


_WAVE_PANELS = (
    _WavePanel(
        kind="spindle",
        column="amplitude",
        title="Spindles",
        x_label="Time from the largest trough (s)",
        y_label="µV",
    ),
    _WavePanel(
        kind="slow",
        column="amplitude",
        title="Slow oscillations",
        x_label="Time from the downstate (s)",
        y_label="µV",
    ),
    _WavePanel(
        kind="slow",
        column="sigma",
        title="Sigma around them",
        x_label="Time from the downstate (s)",
        y_label="RMS over background",
    ),
)
_HISTOGRAM_PANELS = (
    _HistogramPanel(
        against="phase",
        title="By slow-oscillation phase",
        x_label="Phase (0 is the upstate, ±π the downstate)",
    ),
    _HistogramPanel(
        against="kc",
        title="Around K-complexes",
        x_label="Time from the K-complex's peak (s)",
    ),
)


def mean_waves(waveforms: pd.DataFrame) -> Figure:
    """Plot each channel's mean spindle and slow oscillation, and the mean over channels.

    Args:
        waveforms: A row per `kind` of event, `channel` and `time` (s), with the mean `amplitude`
            (µV) and the `sigma` RMS relative to the background.
    """
    panels = [panel for panel in _WAVE_PANELS if panel.kind in set(waveforms["kind"])]
    figure, grid = style.panels(1, len(panels), size=(3, 2.1), margins=Margins(bottom=0.6))
    for axes, panel in zip(grid[0], panels, strict=True):
        of_kind = waveforms[waveforms["kind"] == panel.kind]
        waves = of_kind.pivot_table(values=panel.column, index="time", columns="channel")
        axes.plot(waves.index, waves.to_numpy(), color=style.FAINT, lw=0.5)
        axes.plot(waves.index, waves.mean(axis="columns"), color=style.LINE, lw=1.4)
        title = f"{panel.title} (n = {len(waves.columns)})"
        axes.set(title=title, xlabel=panel.x_label, ylabel=panel.y_label)
    return figure


def coupling_histograms(bins: pd.DataFrame) -> Figure:
    """Plot histograms of the spindles by slow-oscillation phase and by time from a K-complex.

    Args:
        bins: The `observed` and `expected` numbers of spindles, by `against` ("phase" or "kc"),
            `stage` and the bin's `centre` (radians or s). Rows of the same bin are summed. The
            numbers expected by chance are drawn dashed.
    """
    panels = [panel for panel in _HISTOGRAM_PANELS if panel.against in set(bins["against"])]
    figure, grid = style.panels(1, len(panels), size=(4.2, 2.1))
    for axes, panel in zip(grid[0], panels, strict=True):
        for stage, in_stage in bins[bins["against"] == panel.against].groupby("stage"):
            counts = in_stage.groupby("centre")[["observed", "expected"]].sum()
            colour = style.STAGE_COLOURS[stage]
            axes.plot(counts.index, counts["observed"], "o-", color=colour, ms=3)
            axes.plot(counts.index, counts["expected"], "--", color=colour, lw=1)
        axes.set(title=panel.title, xlabel=panel.x_label, ylabel="Spindles", ylim=(0, None))
        if panel.against == "phase":
            axes.set_xticks([-np.pi, 0, np.pi], ["-π", "0", "π"])
    style.legend(figure, style.stage_colours(bins["stage"]))
    return figure
