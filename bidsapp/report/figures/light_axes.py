"""Linear axes that draw their ticks directly.

Matplotlib builds five artists for each tick and lays them out three times, which is a third of a
report's time. Here its locators and formatters still choose the ticks and their labels.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter, FixedLocator
from matplotlib.transforms import IdentityTransform

from bidsapp.report.figures.rendering import measure_text

# In points, as in Matplotlib's default style.
_TICK_LENGTH, _TICK_WIDTH, _GAP = 3.5, 0.8, 3.5
# Texts are measured at this many pixels a point, as coarser ones round each letter up.
_FINE = 10


class _LightAxis(Axis):
    """An axis with major ticks on one side, and without a grid."""

    _along: int  # the coordinate that it runs along

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._look: dict[str, Any] = {}
        super().__init__(*arguments, **options)

    def set_tick_params(self, which: str = "major", reset: bool = False, **look: Any) -> None:
        if which != "minor":
            self._look |= look

    def set_clip_path(self, path: Any, transform: Any = None) -> None:
        """Clip nothing, as there is no grid."""

    def set_ticks(self, ticks: Any, labels: Iterable[str] | None = None, **look: Any) -> list[Any]:
        self.set_major_locator(FixedLocator(ticks := list(ticks)))
        if ticks:
            self.set_view_interval(min(ticks), max(ticks))
        if labels is not None:
            self.set_major_formatter(FixedFormatter(list(labels)))
        self._look |= {f"label{name}": look[name] for name in ("size", "rotation") if name in look}
        return []

    def draw(self, renderer: Any) -> None:
        assert self.axes and self.figure
        along, box, point = self._along, self.axes.bbox.get_points(), renderer.points_to_pixels(1)
        on_right = bool(along and self._look.get("right"))
        edge, outward = box[int(on_right), 1 - along], point if on_right else -point

        def place(position: float, distance: float) -> tuple[float, float]:
            across = edge + outward * distance
            return (across, position) if along else (position, across)

        positions, labels = self._ticks()
        ends = [place(each, distance) for each in positions for distance in (0, _TICK_LENGTH)]
        if ends:
            (gc := renderer.new_gc()).set_linewidth(_TICK_WIDTH)
            marks = Path(ends, [Path.MOVETO, Path.LINETO] * len(positions))
            renderer.draw_path(gc, marks, IdentityTransform())
            gc.restore()

        font, turn = (
            FontProperties(size=self._look.get("labelsize")),
            self._look.get("labelrotation", 0),
        )
        text = Text(fontproperties=font, rotation=turn, transform=IdentityTransform())
        text.set_figure(self.figure)
        text.set_horizontalalignment(("left" if on_right else "right") if along else "center")
        text.set_verticalalignment("center_baseline" if along else "top")
        depth, size = 0.0, font.get_size_in_points()
        is_labelled = on_right or self._look.get(("labelbottom", "labelleft")[along], True)
        for position, label in zip(positions, labels, strict=True):
            if is_labelled and label:
                text.set_position(place(position, _TICK_LENGTH + _GAP))
                text.set_text(label)
                text.draw(renderer)
                width = measure_text(label, (size, "normal"), _FINE * 72)[0] / _FINE
                depth = max(depth, width if bool(turn) != bool(along) else size)
        distance = (_TICK_LENGTH + _GAP + depth) * bool(depth) + self.labelpad
        self.label.set_transform(IdentityTransform())
        self.label.set_position(place(box[:, along].mean(), distance))
        self.label.draw(renderer)

    def _ticks(self) -> tuple[list[float], list[str]]:
        """Return the pixel position and the label of each tick in view."""
        assert self.axes
        values = np.asarray(self.get_majorticklocs(), dtype=float)
        labels = self.get_major_formatter().format_ticks(values.tolist())
        first, last = self.get_view_interval()
        shares = (values - first) / (last - first)
        shown = np.flatnonzero(np.abs(shares - 0.5) <= 0.5 + 1e-9)
        start, stop = self.axes.bbox.get_points()[:, self._along]
        return (start + shares[shown] * (stop - start)).tolist(), [labels[n] for n in shown]


class _LightX(_LightAxis, XAxis):
    _along = 0


class _LightY(_LightAxis, YAxis):
    _along = 1


class LightAxes(Axes):
    """Linear axes for the reports' style, in which tick labels have no offset or multiplier."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Spines find their place when a tick first asks for it, and here none does.
        for spine in self.spines.values():
            spine.get_spine_transform()

    # The hook by which Matplotlib's own projections bring their axes.
    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _LightX(self, clear=False), _LightY(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.yaxis if side in ("left", "right") else self.xaxis)
