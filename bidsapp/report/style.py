"""The look that all figures share."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from bidsapp.vocabulary import ZONES

NO_ZONE = "no zone"
# From Okabe and Ito's and from Tol's palettes, which colour-blind readers can tell apart.
ZONE_COLOURS = {"NoZ": "#0072b2", "EIZ": "#e69f00", "SOZ": "#d55e00", NO_ZONE: "#009e73"}
REGION_COLOURS = ("#332288", "#88ccee", "#117733", "#ddcc77", "#cc6677", "#aa4499", "#000000")
LINE, SECOND_LINE = "#0072b2", "#cc79a7"
COLOUR_MAP = "viridis"
WIDTH = 10.4  # inches


@contextmanager
def figure_style() -> Iterator[None]:
    """In force while a report is drawn."""
    style: dict[Any, Any] = {
        # A $ in a channel's name stays a $.
        "text.parse_math": False,
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
    with mpl.rc_context(style), warnings.catch_warnings():
        # The tables show names in any script, even where the figures' font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """A figure that needs no display."""
    return Figure((width, height), layout="constrained")


def ordered_zones(present: Iterable[str]) -> list[str]:
    """The zones among these, in the order of the tables, and then NO_ZONE."""
    return sorted(set(present), key=[*ZONES, NO_ZONE].index)
