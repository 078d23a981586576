"""The data of the rotatable 3-D view. pages/templates/viewer.js draws them in the browser."""

import base64
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from bidsapp.anatomy.projection import HEMISPHERES, surface
from bidsapp.anatomy.spaces import is_ras, to_mni152
from bidsapp.report.figures import style
from bidsapp.report.maps.channel_values import positions_of
from bidsapp.report.maps.cortex import vertex_normals

_NO_VALUE_COLOUR = "#ffffff"
# The sphere that holds the template's cortex, in mm.
_TEMPLATE_CENTRE = (0.0, -18.0, 14.0)
_TEMPLATE_RADIUS = 92.0
# The view opens from the right and slightly from the front, in radians. Its negative is the left.
_RIGHT_AZIMUTH = 2.0
# The mesh is stored as small integers. viewer.js assumes the same factors.
_STEPS_PER_MM = 100
_NORMAL_LENGTH = 127


def scene_of(
    located: pd.DataFrame, names: pd.Series, measures: Mapping[str, pd.Series], native: str = ""
) -> dict[str, Any]:
    """Describe the 3-D view of some channels, in a form that can be written as JSON.

    Args:
        located: Channels with `x`, `y`, `z` (mm) and `zone`.
        names: The name that the view shows for each of those channels.
        measures: Values by which the user can colour the channels, indexed like `located`.
        native: The name of the channels' coordinate space, or "" if that is MNI152. Only in
            MNI152 is the template's cortex drawn around the channels.
    """
    positions = positions_of(located)
    colourings = [_colouring_by_zone(style.zones_of(located))]
    for name, values in measures.items():
        values = values.reindex(located.index).astype(float)
        if values.notna().any():
            colourings.append(_colouring_by_value(name, values))

    is_mostly_right = np.median(positions[:, 0]) > 0
    scene: dict[str, Any] = {
        "names": names.tolist(),
        "positions": positions.round(1).tolist(),
        "colourings": colourings,
        "azimuth": _RIGHT_AZIMUTH if is_mostly_right else -_RIGHT_AZIMUTH,
        "axes": ["x", "y", "z"] if native and not is_ras(native) else ["right", "front", "up"],
    }
    if native:
        centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
        # The sphere has some room around the channels, and a size even for a single channel.
        radius = 1.1 * np.linalg.norm(positions - centre, axis=1).max() + 1
        return scene | {"centre": centre.tolist(), "radius": float(radius), "cortex": None}
    return scene | {"centre": _TEMPLATE_CENTRE, "radius": _TEMPLATE_RADIUS, "cortex": _mesh()}


def _colouring_by_zone(zones: pd.Series) -> dict[str, Any]:
    return {
        "name": "zone",
        "colours": zones.map(style.ZONE_COLOURS).tolist(),
        "labels": zones.tolist(),
        "legend": list(style.zone_colours(zones).items()),
    }


def _colouring_by_value(name: str, values: pd.Series) -> dict[str, Any]:
    norm = style.scale_of(values)
    cmap = mpl.colormaps[style.COLOUR_MAP]
    colours = []
    labels = []
    for value in values:
        if np.isnan(value):
            colours.append(_NO_VALUE_COLOUR)
            labels.append("n/a")
        else:
            colours.append(to_hex(cmap(norm(value))))
            labels.append(f"{value:.3g}")
    legend = [
        (f"{norm.inverse(fraction):.3g}", to_hex(cmap(fraction))) for fraction in (0.0, 0.5, 1.0)
    ]
    return {"name": name, "colours": colours, "labels": labels, "legend": legend}


def _mesh() -> dict[str, str]:
    """Return the pial surfaces of both hemispheres in MNI152, as base64-encoded integers."""
    left, right = map(surface, HEMISPHERES)
    points = to_mni152(np.vstack([left.pial, right.pial]), "fsaverage")
    faces = np.vstack([left.faces, right.faces + len(left.pial)])
    arrays = {
        "points": np.rint(_STEPS_PER_MM * points).astype("<i2"),
        "normals": np.rint(_NORMAL_LENGTH * vertex_normals(points, faces)).astype("i1"),
        "faces": faces.astype("<u2"),
    }
    return {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}
