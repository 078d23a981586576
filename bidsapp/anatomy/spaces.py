"""What a coordinate space allows: template maps, front-to-back distances, a side from x."""

import numpy as np
from nibabel.affines import apply_affine

from bidsapp.vocabulary import Floats

# FreeSurfer's published affine between its two templates.
_MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0.0, 0.0, 0.0, 1.0],
    ]
)
# The corners of a box around the template's head, with room for contacts in the skull (mm).
_HEAD_MIN = np.array([-90.0, -125.0, -75.0])
_HEAD_MAX = np.array([90.0, 90.0, 105.0])
_SPELLINGS = (
    "ACPC", "ScanRAS", "Talairach", "Other", "Pixels", "MNI305", "MNIColin27", "MNI152Lin",
    "IXI549Space", "fsLR", "NIHPD",
    "fsaverage", "fsaverageSym", "MNI152NLin6Sym", "MNI152NLin6Asym",
    *(f"MNI152NLin2009{version}{kind}" for version in "abc" for kind in ("Sym", "Asym")),
)  # fmt: skip


def usual_spelling(space: str) -> str:
    """Return a coordinate space's name in the letter case of BIDS."""
    return next((name for name in _SPELLINGS if name.lower() == space.lower()), space)


def is_template(space: str) -> bool:
    """Tell whether positions in a space can be put on MNI152 and fsaverage."""
    return _is_mni305(space) or space.lower().startswith(("mni", "icbm", "ixi549", "fslr", "nihpd"))


def has_midline_origin(space: str) -> bool:
    """Tell whether the sign of x gives the hemisphere in a space."""
    return is_template(space) or space.lower() in {"acpc", "talairach"}


def is_ras(space: str) -> bool:
    """Tell whether x runs to the right, y to the front and z upward in a space."""
    return has_midline_origin(space) or space.lower() in {"scanras", "fsnative"}


def to_mni152(positions: Floats, space: str) -> Floats:
    """Convert template positions (n, 3) to MNI152. All variants of MNI152 count as the same."""
    return apply_affine(_MNI305_TO_MNI152, positions) if _is_mni305(space) else positions


def mni152_to_fsaverage(positions: Floats) -> Floats:
    """Convert MNI152 positions (n, 3) to the space of the fsaverage surfaces."""
    return apply_affine(np.linalg.inv(_MNI305_TO_MNI152), positions)


def beyond_template(positions: Floats) -> Floats:
    """Measure how far (mm) positions (n, 3) lie outside the template's head; negative inside."""
    return np.maximum(_HEAD_MIN - positions, positions - _HEAD_MAX).max(axis=1)


def _is_mni305(space: str) -> bool:
    return space.lower() == "mni305" or space.lower().startswith("fsaverage")
