"""The voxels of a volume around a position."""

from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from bidsapp.vocabulary import Floats, Integers


def voxels_within(
    volume: NDArray[Any], affine: Floats, position: Floats, radius: float
) -> tuple[Integers, Floats]:
    """Find the non-zero voxels within a radius: their (n, 3) indices and distances in mm."""
    centre = apply_affine(np.linalg.inv(affine), position)
    reach = radius / np.linalg.norm(affine[:3, :3], axis=0)
    low = np.maximum(np.floor(centre - reach), 0).astype(int)
    high = np.maximum(np.ceil(centre + reach) + 1, 0).astype(int)
    voxels = np.argwhere(volume[tuple(map(slice, low, high))]) + low
    distances = np.linalg.norm(apply_affine(affine, voxels) - position, axis=1)
    return voxels[distances <= radius], distances[distances <= radius]
