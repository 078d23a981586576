"""Pictures of a hemisphere from the side.

Which vertices each pixel shows is worked out once per view. A map then costs a look-up, where
Matplotlib's 3-D axes would sort and draw 20,000 triangles again.
"""

from dataclasses import dataclass
from functools import cache

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Normalize

from bidsapp.anatomy.projection import surface
from bidsapp.report.figures import style
from bidsapp.vocabulary import Floats, Integers, Mask

WIDTH, HEIGHT = 460, 340  # pixels


@dataclass(frozen=True)
class View:
    """One face of a hemisphere."""

    sign: int  # 1 if the front is on the right
    centre: Floats  # y and z
    scale: float  # pixels per mm
    pixels: Integers  # those that show cortex, counted from the top left
    corners: Integers  # (pixels, 3): the vertices of the triangle that each shows
    shares: Floats  # (pixels, 3): their weights
    light: Floats
    bare: np.ndarray  # (all pixels, RGBA): the cortex in grey

    def place(self, points: Floats) -> Floats:
        """Project points of the surface's space into the picture, from 0 to 1 right and up."""
        return 0.5 + (points[:, 1:] - self.centre) * (self.sign, 1) * self.scale / (WIDTH, HEIGHT)

    def shows(self, vertices: Mask) -> bool:
        """Tell whether any of these vertices is in sight."""
        return bool(vertices[self.corners].any())

    def picture(self, values: Floats | None = None, norm: Normalize | None = None) -> np.ndarray:
        """Render values on the cortex as RGBA, grey where they are NaN."""
        image = self.bare.copy()
        if values is not None and norm is not None:
            touched = np.flatnonzero(np.isfinite(values)[self.corners.T].any(axis=0))
            near = values[self.corners[touched]]
            known = self.shares[touched] * np.isfinite(near)
            inside = known.sum(axis=1) >= 0.5
            mean = (np.nan_to_num(near) * known)[inside].sum(axis=1) / known[inside].sum(axis=1)
            colours = mpl.colormaps[style.COLOUR_MAP](norm(mean))[:, :3]
            # Only slightly shaded, so that the colours can be read off the scale.
            shading = 215 + 40 * self.light[touched[inside], None]
            image[self.pixels[touched[inside]], :3] = colours * shading
        return image.reshape(HEIGHT, WIDTH, 4)


def vertex_normals(points: Floats, faces: Integers) -> Floats:
    """Compute the unit vectors that point out of a mesh at its vertices."""
    first, second, third = points[faces].transpose(1, 0, 2)
    of_faces = np.cross(second - first, third - first).repeat(3, axis=0)
    sums = np.column_stack([np.bincount(faces.ravel(), each) for each in of_faces.T])
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)


@cache
def view_of(side: str, face: str, inflated: bool) -> View:
    """Build the `lateral` or `medial` view of hemisphere `L` or `R`."""
    mesh = surface(side)
    points = mesh.inflated if inflated else mesh.pial
    sign = 1 if (side == "R") == (face == "lateral") else -1
    low, high = points[:, 1:].min(axis=0), points[:, 1:].max(axis=0)
    centre, scale = (low + high) / 2, 0.96 * min((WIDTH, HEIGHT) / (high - low))
    flat = (points[:, 1:] - centre) * (sign, 1) * scale + (WIDTH / 2, HEIGHT / 2)

    faces = mesh.faces[_area(*flat[mesh.faces].transpose(1, 0, 2)) > 1e-6]
    faces = faces[np.argsort(sign * points[faces, 0].mean(axis=1))]
    shown = _topmost(flat[faces])
    pixels = np.flatnonzero(shown >= 0)
    corners = faces[shown[pixels]]
    at = np.column_stack([pixels % WIDTH + 0.5, HEIGHT - 0.5 - pixels // WIDTH])
    a, b, c = flat[corners].transpose(1, 0, 2)
    shares = np.column_stack([_area(at, b, c), _area(a, at, c), _area(a, b, at)]).clip(min=1e-9)
    shares /= shares.sum(axis=1, keepdims=True)

    facing = (sign * vertex_normals(points, mesh.faces)[:, 0]).clip(0)
    light = (facing[corners] * shares).sum(axis=1)
    depth = np.interp((mesh.sulcal_depth[corners] * shares).sum(axis=1), (-0.6, 0.8), (1, 0.78))
    bare = np.zeros((HEIGHT * WIDTH, 4), dtype=np.uint8)
    bare[pixels] = np.column_stack([*[(150 + 85 * light) * depth] * 3, np.full(len(pixels), 255)])
    return View(sign, centre, scale, pixels, corners, shares, light, bare)


def _area(a: Floats, b: Floats, c: Floats) -> Floats:
    return (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]


def _topmost(triangles: Floats) -> Integers:
    """Find the last triangle that covers each pixel, or -1."""
    low = np.ceil(triangles.min(axis=1) - 0.5).astype(int)
    sizes = np.floor(triangles.max(axis=1) - 0.5).astype(int) + 1 - low
    # Every pixel of every triangle's bounding box, in one array.
    counts = sizes.prod(axis=1)
    owner = np.arange(len(triangles)).repeat(counts)
    up, across = np.divmod(
        np.arange(len(owner)) - (counts.cumsum() - counts)[owner], sizes[owner, 0]
    )
    x, y = low[owner, 0] + across, low[owner, 1] + up
    at, (a, b, c) = np.column_stack([x, y]) + 0.5, triangles[owner].transpose(1, 0, 2)
    inside = (_area(at, b, c) >= 0) & (_area(a, at, c) >= 0) & (_area(a, b, at) >= 0)
    shown = np.full(WIDTH * HEIGHT, -1)
    np.maximum.at(shown, ((HEIGHT - 1 - y) * WIDTH + x)[inside], owner[inside])
    return shown
