"""Images of a hemisphere's cortex, seen from the side.

`view_of` works out once which triangle of the mesh each pixel shows. Painting a map then needs only
a look-up per pixel. Matplotlib's 3-D axes would sort and draw 20,000 triangles for every map.
"""

from dataclasses import dataclass
from functools import cache

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Normalize

from bidsapp.anatomy.projection import surface
from bidsapp.report.figures import style
from bidsapp.vocabulary import Floats, Integers, Mask

# The size of one view, in pixels.
WIDTH = 460
HEIGHT = 340
# The hemisphere fills this fraction of the view's width or height.
_FILL = 0.96
# Triangles that face away have a negative area. This limit (pixels²) also drops those seen edge-on.
_MIN_DOUBLE_AREA = 1e-6
# A pixel is coloured if the vertices that have a value hold at least this much of its weight.
_MIN_KNOWN_WEIGHT = 0.5


@dataclass(frozen=True)
class View:
    """The lateral or medial side of one hemisphere, as an image.

    Attributes:
        direction: 1 if the front of the brain is on the right of the image, and -1 otherwise.
        centre: The y and z (mm) at the centre of the image.
        pixels_per_mm: The image's scale.
        pixels: The numbers of the pixels that show cortex, counted row by row from the top left.
        vertices: The corners of the triangle that each of those pixels shows, shape (pixels, 3).
        weights: The barycentric weights of those corners at the pixel, shape (pixels, 3).
        light: How directly the cortex faces the viewer, from 0 to 1, shape (pixels,).
        background: The grey cortex as RGBA bytes, shape (HEIGHT * WIDTH, 4).
    """

    direction: int
    centre: Floats
    pixels_per_mm: float
    pixels: Integers
    vertices: Integers
    weights: Floats
    light: Floats
    background: np.ndarray

    def place(self, points: Floats) -> Floats:
        """Convert fsaverage points (n, 3) to fractions of the image (n, 2), from its lower left."""
        offsets = (points[:, 1:] - self.centre) * (self.direction, 1)
        return 0.5 + offsets * self.pixels_per_mm / (WIDTH, HEIGHT)

    def shows_any(self, vertices: Mask) -> bool:
        """Tell whether any of the marked vertices is visible in this view."""
        return bool(vertices[self.vertices].any())

    def grey_image(self) -> np.ndarray:
        """Return the cortex without values, as RGBA bytes of shape (HEIGHT, WIDTH, 4)."""
        return self.background.reshape(HEIGHT, WIDTH, 4)

    def coloured_image(self, values: Floats, norm: Normalize) -> np.ndarray:
        """Paint a value per vertex on the cortex, which stays grey where the values are NaN.

        The result is RGBA bytes of shape (HEIGHT, WIDTH, 4).
        """
        # 1. Find the pixels whose triangle has a value at one corner or more.
        candidates = np.flatnonzero(np.isfinite(values)[self.vertices.T].any(axis=0))
        corner_values = values[self.vertices[candidates]]

        # 2. Interpolate between the corners that have a value.
        weights = self.weights[candidates] * np.isfinite(corner_values)
        is_coloured = weights.sum(axis=1) >= _MIN_KNOWN_WEIGHT
        weighted_sums = (np.nan_to_num(corner_values) * weights)[is_coloured].sum(axis=1)
        pixel_values = weighted_sums / weights[is_coloured].sum(axis=1)

        # 3. Shade the colours only slightly, so that they can still be read off the colour bar.
        coloured = candidates[is_coloured]
        colours = mpl.colormaps[style.COLOUR_MAP](norm(pixel_values))[:, :3]
        brightness = 215 + 40 * self.light[coloured, None]
        image = self.background.copy()
        image[self.pixels[coloured], :3] = colours * brightness
        return image.reshape(HEIGHT, WIDTH, 4)


def vertex_normals(points: Floats, faces: Integers) -> Floats:
    """Return the unit vectors that point out of a mesh at its vertices, shape (vertices, 3)."""
    first, second, third = points[faces].transpose(1, 0, 2)
    face_normals = np.cross(second - first, third - first)
    # Each face adds its normal to its three vertices.
    corner_normals = face_normals.repeat(3, axis=0)
    sums = np.column_stack(
        [np.bincount(faces.ravel(), weights=component) for component in corner_normals.T]
    )
    return sums / np.linalg.norm(sums, axis=1, keepdims=True)


@cache
def view_of(hemisphere: str, side: str, *, inflated: bool) -> View:
    """Work out what each pixel of a view shows.

    Args:
        hemisphere: "L" or "R".
        side: "lateral" or "medial".
        inflated: Whether to show the inflated surface, in place of the pial surface.
    """
    mesh = surface(hemisphere)
    points = mesh.inflated if inflated else mesh.pial
    is_seen_from_right = (hemisphere, side) in (("R", "lateral"), ("L", "medial"))
    direction = 1 if is_seen_from_right else -1

    # 1. Project the vertices along x, to pixels from the lower left.
    low = points[:, 1:].min(axis=0)
    high = points[:, 1:].max(axis=0)
    centre = (low + high) / 2
    pixels_per_mm = _FILL * min((WIDTH, HEIGHT) / (high - low))
    projected = (points[:, 1:] - centre) * (direction, 1) * pixels_per_mm + (WIDTH / 2, HEIGHT / 2)

    # 2. Keep the triangles that face the viewer, and find the nearest one at each pixel.
    first, second, third = projected[mesh.faces].transpose(1, 0, 2)
    faces = mesh.faces[_double_area(first, second, third) > _MIN_DOUBLE_AREA]
    far_to_near = faces[np.argsort(direction * points[faces, 0].mean(axis=1))]
    face_at_pixel = _last_triangle_at_pixels(projected[far_to_near])
    pixels = np.flatnonzero(face_at_pixel >= 0)
    vertices = far_to_near[face_at_pixel[pixels]]

    # 3. Weigh the triangle's corners at the centre of each pixel.
    pixel_centres = np.column_stack([pixels % WIDTH + 0.5, HEIGHT - 0.5 - pixels // WIDTH])
    weights = _corner_weights(pixel_centres, projected[vertices]).clip(min=1e-9)
    weights /= weights.sum(axis=1, keepdims=True)

    # 4. Shade the cortex: bright where it faces the viewer, and darker in the sulci.
    facing = (direction * vertex_normals(points, mesh.faces)[:, 0]).clip(min=0)
    light = (facing[vertices] * weights).sum(axis=1)
    sulcal_depth = (mesh.sulcal_depth[vertices] * weights).sum(axis=1)
    grey = (150 + 85 * light) * np.interp(sulcal_depth, (-0.6, 0.8), (1, 0.78))
    background = np.zeros((HEIGHT * WIDTH, 4), dtype=np.uint8)
    background[pixels, :3] = grey[:, None]
    background[pixels, 3] = 255
    return View(
        direction=direction,
        centre=centre,
        pixels_per_mm=pixels_per_mm,
        pixels=pixels,
        vertices=vertices,
        weights=weights,
        light=light,
        background=background,
    )


def _double_area(first: Floats, second: Floats, third: Floats) -> Floats:
    """Return twice the area of triangles with corners (n, 2). It is negative if clockwise."""
    to_second = second - first
    to_third = third - first
    return to_second[:, 0] * to_third[:, 1] - to_second[:, 1] * to_third[:, 0]


def _corner_weights(points: Floats, triangles: Floats) -> Floats:
    """Return the barycentric weights (n, 3) of points (n, 2) in triangles (n, 3, 2).

    The weights are not normalised. A point is inside its triangle if none of them is negative.
    """
    first, second, third = triangles.transpose(1, 0, 2)
    return np.column_stack(
        [
            _double_area(points, second, third),
            _double_area(first, points, third),
            _double_area(first, second, points),
        ]
    )


def _last_triangle_at_pixels(triangles: Floats) -> Integers:
    """Find for each pixel the last of the triangles (n, 3, 2) that covers it, or -1 for none."""
    # 1. List the pixels in the bounding boxes of all triangles, in one long array.
    box_starts = np.ceil(triangles.min(axis=1) - 0.5).astype(int)
    box_sizes = np.floor(triangles.max(axis=1) - 0.5).astype(int) + 1 - box_starts
    n_pixels = box_sizes.prod(axis=1)
    triangle = np.arange(len(triangles)).repeat(n_pixels)
    number_in_box = np.arange(len(triangle)) - (n_pixels.cumsum() - n_pixels)[triangle]
    y_in_box, x_in_box = np.divmod(number_in_box, box_sizes[triangle, 0])
    x = box_starts[triangle, 0] + x_in_box
    y = box_starts[triangle, 1] + y_in_box

    # 2. Keep the pixels whose centre is inside the triangle, and let the last triangle win.
    pixel_centres = np.column_stack([x, y]) + 0.5
    is_inside = (_corner_weights(pixel_centres, triangles[triangle]) >= 0).all(axis=1)
    pixel_numbers = (HEIGHT - 1 - y) * WIDTH + x
    last_triangle = np.full(WIDTH * HEIGHT, -1)
    np.maximum.at(last_triangle, pixel_numbers[is_inside], triangle[is_inside])
    return last_triangle
