"""The scene that templates/viewer.js draws."""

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

_MISSING = "#ffffff"
_TEMPLATE_CENTRE, _TEMPLATE_REACH = (0.0, -18.0, 14.0), 92.0  # mm


def scene_of(
    located: pd.DataFrame, names: pd.Series, measures: Mapping[str, pd.Series], native: str = ""
) -> dict[str, Any]:
    """Describe the 3D view: channels in the template's cortex, or alone in a `native` space."""
    positions, zones = positions_of(located), style.zones_of(located)
    colourings = [
        {
            "name": "zone",
            "colours": zones.map(style.ZONE_COLOURS).tolist(),
            "labels": zones.tolist(),
            "key": list(style.zone_colours(zones).items()),
        }
    ]
    for name, values in measures.items():
        if (own := values.reindex(located.index).astype(float)).notna().any():
            colourings.append(_colouring(name, own))
    scene = {
        "names": names.tolist(),
        "positions": positions.round(1).tolist(),
        "colourings": colourings,
        # It opens on the side that has more channels.
        "turn": 2.0 if np.median(positions[:, 0]) > 0 else -2.0,
        "axes": list("xyz") if native and not is_ras(native) else ["right", "front", "up"],
    }
    if not native:
        return scene | {"centre": _TEMPLATE_CENTRE, "reach": _TEMPLATE_REACH, "cortex": _cortex()}
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    reach = 1.1 * np.linalg.norm(positions - centre, axis=1).max() + 1
    return scene | {"centre": centre.tolist(), "reach": float(reach), "cortex": None}


def _colouring(name: str, values: pd.Series) -> dict[str, Any]:
    norm, colours = style.scale_of(values), mpl.colormaps[style.COLOUR_MAP]
    key = [(f"{norm.inverse(share):.3g}", to_hex(colours(share))) for share in (0.0, 0.5, 1.0)]
    return {
        "name": name,
        "colours": [_MISSING if np.isnan(v) else to_hex(colours(norm(v))) for v in values],
        "labels": ["n/a" if np.isnan(value) else f"{value:.3g}" for value in values],
        "key": key,
    }


def _cortex() -> dict[str, str]:
    left, right = map(surface, HEMISPHERES)
    points = to_mni152(np.vstack([left.pial, right.pial]), "fsaverage")
    faces = np.vstack([left.faces, right.faces + len(left.pial)])
    arrays = {
        "points": np.rint(100 * points).astype("<i2"),
        "normals": np.rint(127 * vertex_normals(points, faces)).astype("i1"),
        "faces": faces.astype("<u2"),
    }
    return {name: base64.b64encode(values.tobytes()).decode() for name, values in arrays.items()}
