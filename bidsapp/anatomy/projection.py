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
# The template's mesh also covers the thalamus and corpus callosum, but has no thickness there.
# A vertex counts as cortex from this thickness on (mm).
_MIN_THICKNESS = 1.0


@dataclass(frozen=True)
class Surface:
    """One hemisphere of fsaverage5.

    Attributes:
        pial: The vertices of the pial surface in mm, shaped (vertices, 3).
        middle: The same vertices, halfway through the cortex.
        inflated: The same vertices on the inflated surface.
        faces: The vertex indices of the triangles, shaped (triangles, 3).
        sulcal_depth: FreeSurfer's sulcal depth, shaped (vertices,).
        is_cortex: False for the vertices of the medial wall, shaped (vertices,).
    """

    pial: Floats
    middle: Floats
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

    files = fetch_surf_fsaverage("fsaverage5")
    side = HEMISPHERES[hemisphere]
    meshes = {kind: load_surf_mesh(files[f"{kind}_{side}"]) for kind in ("pial", "white", "infl")}
    vertices = {kind: np.array(mesh.coordinates, dtype=float) for kind, mesh in meshes.items()}
    return Surface(
        pial=vertices["pial"],
        middle=(vertices["pial"] + vertices["white"]) / 2,
        inflated=vertices["infl"],
        faces=meshes["pial"].faces,
        sulcal_depth=load_surf_data(files[f"sulc_{side}"]),
        is_cortex=load_surf_data(files[f"thick_{side}"]) >= _MIN_THICKNESS,
    )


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
    """Find the points of a surface or volume near channels, and each channel's weight there.

    The weight is a Gaussian of the distance, with a standard deviation of half the radius. A
    channel counts only within the radius and in its hemisphere, and on a surface only at cortex.

    Args:
        positions: The channels' MNI152 positions in mm, shaped (channels, 3).
        target: `L` or `R` for the surface of a hemisphere, or VOLUME.
        radius: The largest distance (mm) at which a channel counts.

    Returns:
        The indices of the vertices or voxels that any channel reaches, shaped (points,), and the
        weights, shaped (points, channels).
    """
    find_points = _voxels_near if target == VOLUME else _vertices_near
    # Each list starts with an empty array, so that it can be concatenated even without channels.
    points = [np.empty(0, int)]
    channels = [np.empty(0, int)]
    distances: list[Floats] = [np.empty(0)]
    for channel, side in enumerate(hemisphere_of(positions)):
        if target in (side, VOLUME):
            near_points, near_distances = find_points(positions[channel], side, radius)
            points.append(near_points)
            channels.append(np.full(len(near_points), channel))
            distances.append(near_distances)
    gaussian = np.exp(-2 * (np.concatenate(distances) / radius) ** 2)
    reached, rows = np.unique(np.concatenate(points), return_inverse=True)
    shape = (len(reached), len(positions))
    return reached, sparse.csr_array((gaussian, (rows, np.concatenate(channels))), shape)


def is_near_cortex(positions: Floats, radius: float) -> Mask:
    """Tell for each MNI152 position whether a cortical vertex lies within the radius."""
    is_near = np.zeros(len(positions), dtype=bool)
    for side in HEMISPHERES:
        _vertices, side_weights = weights(positions, side, radius)
        is_near |= side_weights.sum(axis=0) > 0
    return is_near


def _vertices_near(position: Floats, side: str, radius: float) -> tuple[Integers, Floats]:
    """Return the indices of the cortical vertices within the radius, and their distances (mm)."""
    mesh = surface(side)
    centre = mni152_to_fsaverage(position)
    near = np.array(_tree(side).query_ball_point(centre, radius), dtype=int)
    near = near[mesh.is_cortex[near]]
    return near, np.linalg.norm(mesh.middle[near] - centre, axis=1)


def _voxels_near(position: Floats, side: str, radius: float) -> tuple[Integers, Floats]:
    """Return the indices of a hemisphere's voxels within the radius, and their distances (mm)."""
    brain = grid().brain
    affine = grid().affine
    voxels, distances = voxels_within(brain, affine, position, radius)
    kept = (apply_affine(affine, voxels)[:, 0] < 0) == (side == "L")
    # Voxels are counted in the order of a NIfTI file.
    return np.ravel_multi_index(tuple(voxels[kept].T), brain.shape, order="F"), distances[kept]


@cache
def _tree(side: str) -> KDTree:
    return KDTree(surface(side).middle)
