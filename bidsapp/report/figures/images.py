"""Turning a figure into files for a paper, and into a picture within a page."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterMathtext
from PIL import Image

# A figure of the page's full width then has 300 dpi across a journal's page.
DPI = 200
_CSS_PIXELS_PER_INCH = 100
# The page shows a larger PNG as a JPEG, which keeps the page of a large implant small.
_MAX_PNG_BYTES_IN_PAGE = 400_000
_JPEG_QUALITY = 80


@dataclass(frozen=True)
class Picture:
    """A figure that has been drawn and encoded.

    Attributes:
        files: The contents of its files, by extension (".png", ".svg").
        data_url: The picture as a `data:` URL, for an HTML page.
        width: Its width on the page, in CSS pixels.
        height: Its height on the page, in CSS pixels.
    """

    files: dict[str, bytes]
    data_url: str
    width: int
    height: int


def draw(figure: Figure) -> Callable[[], Picture]:
    """Draw a figure now, and return a function that encodes it.

    Call this within `style.figure_style()`. The returned function does not use Matplotlib, so
    another thread may run it. Every figure gets a PNG file. A figure without raster images also
    gets an SVG file. Neither file holds a date, so the same figure gives the same bytes.
    """
    figure.set_dpi(DPI)
    _allow_math_in_log_ticks(figure)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    # Journals refuse an alpha channel.
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    svg = None
    if not any(axes.images for axes in figure.axes):
        buffer = io.BytesIO()
        figure.savefig(buffer, format="svg", metadata={"Date": None})
        svg = buffer.getvalue()
    return partial(_encode, image, svg)


def _allow_math_in_log_ticks(figure: Figure) -> None:
    """Let a log axis show its powers of ten, although the reports' style turns mathtext off."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                for label in axis.get_ticklabels(which="both"):
                    label.set_parse_math(True)


def _encode(image: Image.Image, svg: bytes | None) -> Picture:
    png = io.BytesIO()
    image.save(png, "png", dpi=(DPI, DPI))
    files = {".png": png.getvalue()}
    if svg is not None:
        files[".svg"] = svg

    if len(files[".png"]) <= _MAX_PNG_BYTES_IN_PAGE:
        data_url = _data_url("image/png", files[".png"])
    else:
        jpeg = io.BytesIO()
        image.save(jpeg, "jpeg", quality=_JPEG_QUALITY)
        data_url = _data_url("image/jpeg", jpeg.getvalue())
    return Picture(
        files=files,
        data_url=data_url,
        width=round(image.width * _CSS_PIXELS_PER_INCH / DPI),
        height=round(image.height * _CSS_PIXELS_PER_INCH / DPI),
    )


def _data_url(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
