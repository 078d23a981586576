"""The look that all figures share."""

import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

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
# From Okabe and Ito's and from Tol's palettes, which colour-blind readers can tell apart.
ZONE_COLOURS = {"NoZ": "#0072b2", "EIZ": "#e69f00", "SOZ": "#d55e00", NO_ZONE: "#666666"}
STAGE_COLOURS = {
    "W": "#999999", "REM": "#cc6677", "N1": "#88ccee", "N2": "#44aa99", "N3": "#332288",
    "NREM": "#117733", "sleep": "#aa4499",
}  # fmt: skip
REGION_COLOURS = ("#332288", "#88ccee", "#117733", "#ddcc77", "#cc6677", "#aa4499", "#000000")
LINE, SECOND_LINE, FAINT = "#222222", "#882255", "#bbbbbb"
COLOUR_MAP, SIGNED_COLOUR_MAP = "viridis", "RdBu_r"
WIDTH = 10.4  # inches
_LONGEST_NAME = 18
# Matplotlib's settings and fonts are global, and a cluster's worker may run tasks in threads.
_DRAWING = threading.Lock()


@contextmanager
def figure_style() -> Iterator[None]:
    """Apply the reports' figure style, whatever the user's own matplotlibrc says."""
    style: dict[Any, Any] = {
        # A $ in a channel's name stays a $.
        "text.parse_math": False,
        "font.size": 9,
        "axes.titlesize": 10,
        # Else Matplotlib measures all of the axes to place a title.
        "axes.titley": 1.0,
        "axes.spines.top": False,
        "axes.spines.right": False,
        # Tick labels give each value in full, with no offset or multiplier to look for.
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-99, 99),
        "legend.frameon": False,
        "figure.labelsize": "medium",
        "svg.fonttype": "none",
        "svg.hashsalt": "ieeg-sleep",
    }
    with _DRAWING, mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(style)
        # The tables show names in any script, even where the figures' font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def panels(
    n_rows: int,
    n_columns: int,
    size: tuple[float, float],
    margins: tuple[float, float, float, float] = (0.8, 0.2, 0.35, 0.85),
    gaps: tuple[float, float] = (0.8, 0.75),
    **options: Any,
) -> tuple[Figure, np.ndarray]:
    """Make a grid of axes of about this size each, within the page's width, in inches.

    Margins are left, right, top and bottom. They are fixed, as solving a layout would take longer
    than drawing it.
    """
    left, right, top, bottom = margins
    spare = left + right + (n_columns - 1) * gaps[0]
    each = min(size[0], (WIDTH - spare) / n_columns)
    width, height = spare + n_columns * each, top + bottom + n_rows * (size[1] + gaps[1]) - gaps[1]
    figure = Figure((width, height))
    layout = {
        "left": left / width, "right": 1 - right / width, "top": 1 - top / height,
        "bottom": bottom / height, "wspace": gaps[0] / each, "hspace": gaps[1] / size[1],
    }  # fmt: skip
    return figure, figure.subplots(n_rows, n_columns, squeeze=False, gridspec_kw=layout, **options)


def canvas(width: float, height: float) -> tuple[Figure, Axes]:
    """Make a figure of one bare set of axes, measured in inches from its lower left corner."""
    figure = Figure((width, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(0, height))
    axes.set_axis_off()
    return figure, axes


def legend(figure: Figure, colours: Mapping[str, str], marker: str = "o") -> None:
    """Add one row of labelled colours to a figure's bottom margin."""
    marks = [Line2D([], [], marker=marker, ls="", color=colour) for colour in colours.values()]
    figure.legend(
        marks,
        [short(label, 40) for label in colours],
        loc="lower center",
        ncols=max(len(colours), 1),
        borderaxespad=0.1,
        handletextpad=0,
        columnspacing=1,
    )


def colour_bar(figure: Figure, norm: Normalize, label: str, colours: str = COLOUR_MAP) -> None:
    """Add a colour scale to a figure's right margin of 0.95 inches."""
    width, height = figure.get_size_inches()
    share = min(0.72, 2.6 / height)
    box = (1 - 0.85 / width, (1 - share) / 2, 0.12 / width, share)
    axes = figure.add_axes(box)
    figure.colorbar(ScalarMappable(norm, colours), axes, extend="both").set_label(label, size=8)
    axes.tick_params(labelsize=8)


def scale_of(values: ArrayLike) -> Normalize:
    """Choose a colour scale that no single outlier stretches."""
    low, high = np.nanquantile(np.asarray(values, dtype=float), [0.02, 0.98])
    margin = 0 if low < high else 0.1 * abs(low) or 1
    return Normalize(low - margin, high + margin)


def zero_line(axes: Axes) -> None:
    """Draw a faint horizontal line at zero."""
    axes.axhline(0, color="0.8", lw=0.8, zorder=0)


def arrows(axes: Axes, tails: Floats, heads: Floats) -> None:
    """Draw slightly bent arrows, so that those along one line can be told apart."""
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        look: Any = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=0.15", "mutation_scale": 9}
        arrow = FancyArrowPatch(tail, head, color=SECOND_LINE, lw=0.8, alpha=0.75, zorder=4, **look)
        axes.add_artist(arrow)


def short(name: str, longest: int = _LONGEST_NAME) -> str:
    """Cut a name to fit a figure; the tables have it whole."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"


def zones_of(table: pd.DataFrame) -> pd.Series:
    """Return each row's zone, with a name for none."""
    return table["zone"].fillna(NO_ZONE)


def zone_colours(present: Iterable[str]) -> dict[str, str]:
    """Return the colours of the zones present, in the order of the tables."""
    return {zone: ZONE_COLOURS[zone] for zone in sorted(set(present), key=[*ZONES, NO_ZONE].index)}


def stage_colours(present: Iterable[str]) -> dict[str, str]:
    """Return the colours of the stages present, in the order of the tables."""
    present = set(present)
    return {stage: colour for stage, colour in STAGE_COLOURS.items() if stage in present}
