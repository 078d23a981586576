"""A figure as pixels. Matplotlib draws it, spared the work that a report repeats most."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from PIL import Image

# A figure's texts are mostly those of the last patient's.
_TEXTS_KEPT = 4096
_Font = tuple[float, str | int]  # size and weight; the reports have one family


def render(figure: Figure) -> np.ndarray:
    """Draw a figure at its own resolution, as rows of RGBA pixels."""
    width, height = np.rint(figure.bbox.size).astype(int).tolist()
    figure.draw(renderer := _Renderer(width, height, figure.dpi))
    return np.asarray(renderer.buffer_rgba())


def add_picture(axes: Axes, rgba: np.ndarray, extent: Any, smooth: bool = False) -> None:
    """Stretch rows of RGBA bytes, the top one first, over (left, right, bottom, top)."""
    picture = _Picture(axes, extent=extent, interpolation="bilinear" if smooth else "nearest")
    picture.set_data(rgba)
    axes.add_image(picture)


class _Picture(AxesImage):
    """An image that is scaled as bytes, where Matplotlib would go through masked floats."""

    def make_image(self, renderer: Any, magnification: float = 1, unsampled: bool = False) -> Any:
        edges = np.rint(
            np.multiply(self.get_window_extent(renderer).extents, magnification)
        ).astype(int)
        left, bottom, right, top = edges.tolist()
        how = Image.Resampling[self.get_interpolation().upper()]
        source = Image.fromarray(np.asarray(self.get_array())[::-1])
        scaled = source.resize((max(right - left, 1), max(top - bottom, 1)), how)
        return np.array(scaled), left / magnification, bottom / magnification, None


class _Renderer(RendererAgg):
    """A renderer that measures and sets each text once, and then stamps it on whole pixels."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return measure_text(s, (prop.get_size_in_points(), prop.get_weight()), self.dpi)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        *_: Any,
        **__: Any,
    ) -> None:
        font = (prop.get_size_in_points(), prop.get_weight())
        pixels, right, up = _lettered(s, font, self.dpi, angle, gc.get_rgb())
        self.draw_image(gc, round(x) + right, round(self.height - y) + up, pixels)


@lru_cache(_TEXTS_KEPT)
def measure_text(text: str, font: _Font, dpi: float) -> tuple[float, float, float]:
    """Measure a text's width, height and descent, in pixels."""
    look = FontProperties(size=font[0], weight=font[1])
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, look, False)


@lru_cache(_TEXTS_KEPT)
def _lettered(
    text: str, font: _Font, dpi: float, angle: float, colour: Any
) -> tuple[np.ndarray, int, int]:
    """Set a text: its pixels from the bottom up, and their offset from the start of its line."""
    width, height, descent = measure_text(text, font, dpi)
    corners = np.add.outer([0, width], [-1j * descent, 1j * (height - descent)])
    corners *= np.exp(1j * np.radians(angle))
    # Letters reach beyond their box by their side bearings.
    spare = round(font[0] * dpi / 72 / 3) + 1
    left, bottom = (int(each.min()) - spare for each in (corners.real, corners.imag))
    right, top = (int(each.max()) + spare for each in (corners.real, corners.imag))
    renderer = RendererAgg(right - left, top - bottom, dpi)
    (gc := renderer.new_gc()).set_foreground(colour)
    renderer.draw_text(gc, -left, top, text, FontProperties(size=font[0], weight=font[1]), angle)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), left, bottom
