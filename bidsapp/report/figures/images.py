"""A figure as files for a paper, and as a picture within a page."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

# A full-width figure then has 300 dpi across a journal's page.
_DPI = 200
_CSS_PIXELS_PER_INCH = 100
# A larger PNG is shown as a JPEG, which keeps the page of a large implant small.
_LARGEST_IN_PAGE = 400_000


@dataclass(frozen=True)
class Picture:
    """A drawn figure."""

    files: dict[str, bytes]  # by extension
    address: str  # holds the picture itself
    width: int
    height: int


def draw(figure: Figure) -> Callable[[], Picture]:
    """Draw a figure now, and return the slow encoding as work that any thread may do.

    There is a PNG, and also an SVG unless the figure holds images anyway.
    """
    figure.set_dpi(_DPI)
    canvas, files = FigureCanvasAgg(figure), {}
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    if not any(axes.images for axes in figure.axes):
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
        files[".svg"] = buffer.getvalue()
    return partial(_compress, image, files)


def _compress(image: Image.Image, others: dict[str, bytes]) -> Picture:
    png = _encoded(image, "png", dpi=(_DPI, _DPI), compress_level=1)
    kind, shown = "png", png
    if len(png) > _LARGEST_IN_PAGE:
        kind, shown = "jpeg", _encoded(image, "jpeg", quality=80)
    width, height = (round(side * _CSS_PIXELS_PER_INCH / _DPI) for side in image.size)
    address = f"data:image/{kind};base64,{base64.b64encode(shown).decode()}"
    return Picture({".png": png} | others, address, width, height)


def _encoded(image: Image.Image, kind: str, **options: object) -> bytes:
    image.save(buffer := io.BytesIO(), kind, **options)
    return buffer.getvalue()
