"""Values at electrodes spread onto the fsaverage5 surface and the MNI152 grid.

nilearn takes a second to import, so that waits until there are coordinates to draw.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from nibabel.affines import apply_affine
from scipy import sparse
from scipy.spatial import KDTree

from bidsapp.anatomy.spaces import mni152_to_fsaverage
from bidsapp.anatomy.voxels import voxels_within
from bidsapp.vocabulary import Floats, Integers, Mask

HEMISPHERES = {"L": "left", "R": "right"}
VOLUME = "volume"
_VOXEL_MM = 2
# The template's mesh closes over the thalamus and corpus callosum, with no thickness there (mm).
_LEAST_THICKNESS = 1.0


@dataclass(frozen=True)
class Surface:
    """One hemisphere of fsaverage5."""

    pial: Floats
    middle: Floats  # halfway through the cortex
    inflated: Floats
    faces: Integers
    sulcal_depth: Floats
    is_cortex: Mask


@dataclass(frozen=True)
class Grid:
    """The voxels of the MNI152 brain."""

    brain: Mask
    affine: Floats


@cache
def surface(hemisphere: str) -> Surface:
    """Load the fsaverage5 hemisphere `L` or `R`, which ships inside nilearn."""
    from nilearn.datasets import fetch_surf_fsaverage
    from nilearn.surface import load_surf_data, load_surf_mesh

    files, side = fetch_surf_fsaverage("fsaverage5"), HEMISPHERES[hemisphere]
    meshes = [load_surf_mesh(files[f"{kind}_{side}"]) for kind in ("pial", "white", "infl")]
    pial, white, inflated = (np.array(each.coordinates, dtype=float) for each in meshes)
    depth, thickness = (load_surf_data(files[f"{kind}_{side}"]) for kind in ("sulc", "thick"))
    is_cortex = thickness >= _LEAST_THICKNESS
    return Surface(pial, (pial + white) / 2, inflated, meshes[0].faces, depth, is_cortex)


@cache
def grid() -> Grid:
    """Load the MNI152 brain mask, which ships inside nilearn."""
    from nilearn.datasets import load_mni152_brain_mask

    image = load_mni152_brain_mask(resolution=1).slicer[::_VOXEL_MM, ::_VOXEL_MM, ::_VOXEL_MM]
    return Grid(np.asarray(image.dataobj) > 0, image.affine)


def hemisphere_of(positions: Floats) -> list[str]:
    """Return `L` or `R` for each template position."""
    return ["L" if x < 0 else "R" for x in positions[:, 0]]


def n_points(target: str) -> int:
    """Count the vertices of hemisphere `L` or `R`, or the grid's voxels for VOLUME."""
    return grid().brain.size if target == VOLUME else len(surface(target).pial)


def weights(positions: Floats, target: str, radius: float) -> tuple[Integers, sparse.csr_array]:
    """Find the points of a surface or volume near MNI152 positions, and each one's weight there.

    The weights are shaped (points, positions). A position counts only within the radius, in its
    own hemisphere, and on the surface only at cortex.
    """
    points, columns = [np.empty(0, int)], [np.empty(0, int)]
    distances: list[Floats] = [np.empty(0)]
    for column, side in enumerate(hemisphere_of(positions)):
        if target in (side, VOLUME):
            find = _voxels_near if target == VOLUME else _vertices_near
            near, distance = find(positions[column], side, radius)
            points.append(near)
            columns.append(np.full(len(near), column))
            distances.append(distance)
    gaussian = np.exp(-2 * (np.concatenate(distances) / radius) ** 2)
    near, rows = np.unique(np.concatenate(points), return_inverse=True)
    places = (rows, np.concatenate(columns))
    return near, sparse.csr_array((gaussian, places), (len(near), len(positions)))


def is_near_cortex(positions: Floats, radius: float) -> Mask:
    """Tell for each MNI152 position whether a cortical vertex lies within the radius."""
    return sum(weights(positions, side, radius)[1].sum(axis=0) for side in HEMISPHERES) > 0


def _vertices_near(position: Floats, side: str, radius: float) -> tuple[Integers, Floats]:
    mesh, centre = surface(side), mni152_to_fsaverage(position)
    near = np.array(_tree(side).query_ball_point(centre, radius), dtype=int)
    near = near[mesh.is_cortex[near]]
    return near, np.linalg.norm(mesh.middle[near] - centre, axis=1)


def _voxels_near(position: Floats, side: str, radius: float) -> tuple[Integers, Floats]:
    brain, affine = grid().brain, grid().affine
    voxels, distances = voxels_within(brain, affine, position, radius)
    kept = (apply_affine(affine, voxels)[:, 0] < 0) == (side == "L")
    # Voxels are counted in the order of a NIfTI file.
    return np.ravel_multi_index(tuple(voxels[kept].T), brain.shape, order="F"), distances[kept]


@cache
def _tree(side: str) -> KDTree:
    return KDTree(surface(side).middle)
