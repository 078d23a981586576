"""A figure as files for a paper, and as a picture within a page."""

import base64
import io
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from zlib_ng import zlib_ng

from bidsapp.report.figures.rendering import render

# A full-width figure then has 300 dpi across a journal's page.
_DPI = 200
_PIXELS_PER_METRE = round(_DPI / 0.0254)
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
    pixels, files = render(figure), {}
    if not any(axes.images for axes in figure.axes):
        figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
        files[".svg"] = buffer.getvalue()
    return partial(_compress, pixels, files)


def _compress(rgba: np.ndarray, others: dict[str, bytes]) -> Picture:
    size = rgba.shape[1], rgba.shape[0]
    # Journals refuse an alpha channel, so the fourth byte is read as padding.
    image = Image.frombuffer("RGBX", size, rgba, "raw", "RGBX", 0, 1)
    kind, shown = "png", (png := _png(image))
    if len(png) > _LARGEST_IN_PAGE:
        image.save(buffer := io.BytesIO(), "jpeg", quality=80)
        kind, shown = "jpeg", buffer.getvalue()
    width, height = (round(side * _CSS_PIXELS_PER_INCH / _DPI) for side in size)
    address = f"data:image/{kind};base64,{base64.b64encode(shown).decode()}"
    return Picture({".png": png} | others, address, width, height)


def _png(image: Image.Image) -> bytes:
    """Encode an RGB PNG. Pillow tries five filters on each row, for no gain on charts."""
    # Rows that are a byte too long end in a zero, which tells the next one to have no filter.
    rows = b"\0" + image.tobytes("raw", "RGB", 3 * image.width + 1)[:-1]
    chunks = {
        b"IHDR": struct.pack(">2I5B", *image.size, 8, 2, 0, 0, 0),
        b"pHYs": struct.pack(">2IB", _PIXELS_PER_METRE, _PIXELS_PER_METRE, 1),
        b"IDAT": zlib_ng.compress(rows, 2),
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(data).to_bytes(4) + name + data + zlib_ng.crc32(name + data).to_bytes(4)
        for name, data in chunks.items()
    )
