"""The colours, layouts and small parts that all figures share. Lengths are in inches."""

import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import ArrayLike

from bidsapp.vocabulary import ZONES, Floats

NO_ZONE = "no zone"
# The colours come from the palettes of Okabe and Ito and of Tol, for colour-blind readers.
ZONE_COLOURS = {"NoZ": "#0072b2", "EIZ": "#e69f00", "SOZ": "#d55e00", NO_ZONE: "#666666"}
STAGE_COLOURS = {
    "W": "#999999",
    "REM": "#cc6677",
    "N1": "#88ccee",
    "N2": "#44aa99",
    "N3": "#332288",
    "NREM": "#117733",
    "sleep": "#aa4499",
}
REGION_COLOURS = ("#332288", "#88ccee", "#117733", "#ddcc77", "#cc6677", "#aa4499", "#000000")
LINE = "#222222"  # for the main result
SECOND_LINE = "#882255"  # for a fit, or a second result beside the main one
FAINT = "#bbbbbb"  # for single events, single channels and chance levels
COLOUR_MAP = "viridis"
SIGNED_COLOUR_MAP = "RdBu_r"  # for values on both sides of zero

# The width of the page, which no figure exceeds.
WIDTH = 10.4
# A figure with a colour bar needs a right margin of at least this width.
COLOUR_BAR_MARGIN = 0.95
# A colour scale spans these quantiles of the values, so that one outlier does not stretch it.
_SCALE_QUANTILES = (0.02, 0.98)

_RC_PARAMS: dict[Any, Any] = {
    # A $ in a channel's name stays a $.
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    # Without a fixed height for titles, Matplotlib measures every part of the axes to place one.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    # Tick labels give each value in full. A reader can overlook an offset or a multiplier.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-99, 99),
    "legend.frameon": False,
    "figure.labelsize": "medium",
    # An SVG file keeps its text editable, and has the same identifiers in every run.
    "svg.fonttype": "none",
    "svg.hashsalt": "ieeg-sleep",
}
# Matplotlib's settings and fonts are global, and a cluster's worker may run tasks in threads.
_MATPLOTLIB_LOCK = threading.Lock()

# The title of a panel, and the table that the panel shows.
TitledTable = tuple[str, pd.DataFrame]


class Margins(NamedTuple):
    """The space around a grid of panels, in inches. The legend lies in the bottom margin."""

    left: float = 0.8
    right: float = 0.2
    top: float = 0.35
    bottom: float = 0.85


_DEFAULT_MARGINS = Margins()


@contextmanager
def figure_style() -> Iterator[None]:
    """Apply the reports' style in place of the user's matplotlibrc, in one thread at a time."""
    with _MATPLOTLIB_LOCK, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_RC_PARAMS)
        # The font lacks some alphabets. The page's tables still show such names correctly.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panels(
    n_rows: int,
    n_columns: int,
    size: tuple[float, float],
    margins: Margins = _DEFAULT_MARGINS,
    *,
    column_gap: float = 0.8,
    row_gap: float = 0.75,
    **subplots_options: Any,
) -> tuple[Figure, np.ndarray]:
    """Make a figure with a grid of axes.

    The layout is fixed, because Matplotlib's automatic layout takes longer than the drawing.

    Args:
        n_rows: The number of rows of panels.
        n_columns: The number of columns of panels.
        size: The (width, height) of one panel, in inches. The panels are made narrower if the
            figure would be wider than the page.
        margins: The space around the grid.
        column_gap: The space between two columns, in inches.
        row_gap: The space between two rows, in inches.
        **subplots_options: Further arguments of `Figure.subplots`, such as `sharey`.

    Returns:
        The figure, and its axes in an array of shape (n_rows, n_columns).
    """
    panel_width, panel_height = size
    blank_width = margins.left + margins.right + (n_columns - 1) * column_gap
    panel_width = min(panel_width, (WIDTH - blank_width) / n_columns)
    width = blank_width + n_columns * panel_width
    height = margins.top + margins.bottom + n_rows * (panel_height + row_gap) - row_gap
    layout = {
        "left": margins.left / width,
        "right": 1 - margins.right / width,
        "top": 1 - margins.top / height,
        "bottom": margins.bottom / height,
        "wspace": column_gap / panel_width,
        "hspace": row_gap / panel_height,
    }
    figure = Figure((width, height))
    grid = figure.subplots(n_rows, n_columns, squeeze=False, gridspec_kw=layout, **subplots_options)
    return figure, grid


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """Make a figure filled by invisible axes, whose coordinates are inches from the lower left."""
    figure = Figure((width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    return figure, axes


def legend(figure: Figure, colours: Mapping[str, str], marker: str = "o") -> None:
    """Add a legend of one row to a figure's bottom margin. `colours` maps labels to colours."""
    handles = [Line2D([], [], marker=marker, ls="", color=colour) for colour in colours.values()]
    figure.legend(
        handles,
        [short(label, max_length=40) for label in colours],
        loc="lower center",
        ncols=max(len(colours), 1),
        borderaxespad=0.1,
        handletextpad=0,
        columnspacing=1,
    )


def colour_bar(figure: Figure, norm: Normalize, label: str, cmap: str = COLOUR_MAP) -> None:
    """Add a colour bar to a figure's right margin (see COLOUR_BAR_MARGIN), as its last axes."""
    figure_width, figure_height = figure.get_size_inches()
    # Matplotlib wants the bar's place in fractions of the figure.
    left = 1 - 0.85 / figure_width
    width = 0.12 / figure_width
    height = min(0.72, 2.6 / figure_height)
    axes = figure.add_axes((left, (1 - height) / 2, width, height))
    figure.colorbar(ScalarMappable(norm, cmap), axes, extend="both").set_label(label, size=8)
    axes.tick_params(labelsize=8)


def scale_of(values: ArrayLike) -> Normalize:
    """Choose a colour scale from the 2nd to the 98th percentile of the values, ignoring NaN."""
    low, high = np.nanquantile(np.asarray(values, dtype=float), _SCALE_QUANTILES)
    if low < high:
        return Normalize(low, high)
    # The values are all alike, and get the middle colour.
    margin = 0.1 * abs(low) if low != 0 else 1
    return Normalize(low - margin, high + margin)


def zero_line(axes: Axes) -> None:
    """Draw a faint horizontal line at zero."""
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)


def arrows(axes: Axes, tails: Floats, heads: Floats) -> None:
    """Draw arrows between points of shape (n, 2). They bend, so that none hides another."""
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        arrow = FancyArrowPatch(
            tail,
            head,
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.15",
            mutation_scale=9,
            color=SECOND_LINE,
            lw=0.8,
            alpha=0.75,
            zorder=4,
        )
        axes.add_artist(arrow)


def short(name: str, max_length: int = 18) -> str:
    """Cut the middle out of a long name, so that it fits a figure. Tables show the full name."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    if len(name) <= max_length:
        return name
    half = max_length // 2
    return f"{name[:half]}…{name[-(half - 1) :]}"


def side_by_side(index: int, n_groups: int, spacing: float) -> float:
    """Return the offset that places one of several groups beside the others, around zero."""
    return spacing * (index - (n_groups - 1) / 2)


def zones_of(table: pd.DataFrame) -> pd.Series:
    """Return a table's column `zone`, with NO_ZONE where it is missing."""
    return table["zone"].fillna(NO_ZONE)


def zone_colours(present: Iterable[str]) -> dict[str, str]:
    """Return the colours of the zones that are present, in the standard order of zones."""
    zones = sorted(set(present), key=[*ZONES, NO_ZONE].index)
    return {zone: ZONE_COLOURS[zone] for zone in zones}


def stage_colours(present: Iterable[str]) -> dict[str, str]:
    """Return the colours of the stages that are present, in the standard order of stages."""
    present = set(present)
    return {stage: colour for stage, colour in STAGE_COLOURS.items() if stage in present}


def drawing_order(labels: pd.Series, colours: Mapping[str, str]) -> np.ndarray:
    """Return the positions that sort the labels like `colours`, whose last one then lies on top."""
    return pd.Categorical(labels, list(colours)).codes.argsort(kind="stable")
