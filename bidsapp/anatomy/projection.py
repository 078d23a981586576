"""Values at electrodes spread onto the fsaverage5 surface and the MNI152 grid."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from nibabel.affines import apply_affine
from nilearn.datasets import load_fsaverage, load_fsaverage_data, load_mni152_brain_mask
from scipy import sparse
from scipy.spatial import KDTree

from bidsapp.anatomy.spaces import mni152_to_fsaverage
from bidsapp.vocabulary import Floats, Integers, Mask

HEMISPHERES = {"L": "left", "R": "right"}
_VOXEL_MM = 2


@dataclass(frozen=True)
class Surface:
    """One hemisphere of fsaverage5."""

    pial: Floats
    middle: Floats  # halfway through the cortex
    faces: Integers
    sulcal_depth: Floats


@dataclass(frozen=True)
class Grid:
    """The voxels of the MNI152 brain."""

    brain: Mask
    affine: Floats


@cache
def surface(hemisphere: str) -> Surface:
    """The fsaverage5 hemisphere `L` or `R`, which ships inside nilearn."""
    part, meshes = HEMISPHERES[hemisphere], load_fsaverage("fsaverage5")
    pial, white = meshes["pial"].parts[part], meshes["white_matter"].parts[part]
    depth = load_fsaverage_data("fsaverage5", data_type="sulcal").data.parts[part]
    middle = (pial.coordinates + white.coordinates) / 2
    return Surface(np.array(pial.coordinates, dtype=float), middle, pial.faces, depth)


@cache
def grid() -> Grid:
    """The MNI152 brain mask, which ships inside nilearn."""
    image = load_mni152_brain_mask(resolution=_VOXEL_MM)
    return Grid(np.asarray(image.dataobj) > 0, image.affine)


def hemisphere_of(positions: Floats) -> list[str]:
    """`L` or `R` for each template position."""
    return ["L" if x < 0 else "R" for x in positions[:, 0]]


class Projection:
    """A distance-weighted mean of the channels near each vertex or voxel of their hemisphere.

    Positions are in MNI152. Where no channel with a value is near, the result is not a number.
    """

    def __init__(self, positions: Floats, radius: float) -> None:
        self._positions, self._radius = positions, radius
        self._sides = np.array(hemisphere_of(positions))
        self._weights: dict[tuple[str, str], sparse.csr_array] = {}

    def on_surface(self, values: Floats, hemisphere: str) -> Floats:
        """One value per vertex."""
        return self._mean(values, "surface", hemisphere)

    def in_volume(self, values: Floats) -> Floats:
        """One value per voxel of the whole grid."""
        volume = np.full(grid().brain.shape, np.nan, dtype=np.float32)
        for hemisphere in HEMISPHERES:
            volume[tuple(_voxels(hemisphere).T)] = self._mean(values, "volume", hemisphere)
        return volume

    def _mean(self, values: Floats, kind: str, hemisphere: str) -> Floats:
        if (kind, hemisphere) not in self._weights:
            self._weights[kind, hemisphere] = self._weigh(kind, hemisphere)
        weights = self._weights[kind, hemisphere]
        known = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return (weights @ np.where(known, values, 0)) / (weights @ known.astype(float))

    def _weigh(self, kind: str, hemisphere: str) -> sparse.csr_array:
        targets = _tree(kind, hemisphere)
        sources = mni152_to_fsaverage(self._positions) if kind == "surface" else self._positions
        near = targets.sparse_distance_matrix(KDTree(sources), self._radius, output_type="ndarray")
        near = near[self._sides[near["j"]] == hemisphere]
        weights = np.exp(-2 * (near["v"] / self._radius) ** 2)
        return sparse.csr_array((weights, (near["i"], near["j"])), (targets.n, len(sources)))


@cache
def _voxels(hemisphere: str) -> Integers:
    voxels = np.argwhere(grid().brain)
    left = apply_affine(grid().affine, voxels)[:, 0] < 0
    return voxels[left == (hemisphere == "L")]


@cache
def _tree(kind: str, hemisphere: str) -> KDTree:
    if kind == "surface":
        return KDTree(surface(hemisphere).middle)
    return KDTree(apply_affine(grid().affine, _voxels(hemisphere)))
