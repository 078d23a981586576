"""Encoding brain maps as GIFTI files (surfaces) and NIfTI files (volumes)."""

import gzip
from collections.abc import Iterator
from typing import NamedTuple

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.gifti.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

from bidsapp.anatomy import projection
from bidsapp.anatomy.projection import HEMISPHERES, VOLUME
from bidsapp.derivatives.files import json_bytes
from bidsapp.report.maps import channel_values
from bidsapp.report.maps.channel_values import MapSet
from bidsapp.vocabulary import Floats

# Maps are projected in batches, because each volume takes 4 MB of memory until it is compressed.
_MAPS_PER_BATCH = 7
# A volume is mostly NaN, so a fast level already shrinks it about a hundredfold.
_GZIP_LEVEL = 2


class _Map(NamedTuple):
    """One map on one surface or on the volume.

    Attributes:
        name: The end of its file's name, without the extension.
        label: The label that is stored inside the file.
        values: Its value at each vertex or voxel.
    """

    name: str
    label: str
    values: Floats


def map_files(
    channels: pd.DataFrame, sets: list[MapSet], radius: float, *, simulated: bool, is_group: bool
) -> dict[str, bytes]:
    """Project channel values to both hemispheres and to the volume, and encode the maps.

    Args:
        channels: The table of channels, with `participant`, `x`, `y`, `z`, `space` and `lobe`.
        sets: The values to be mapped. A map of the coverage is always added.
        radius: The largest distance at which a channel counts, in mm.
        simulated: Whether the files must say that the data are simulated.
        is_group: Whether the channels are a cohort's. The coverage then counts patients.

    Returns:
        The contents of the maps and their JSON sidecars, by the ending of the file's name. There
        are none if no channel has template coordinates.
    """
    located = channel_values.on_template(channels)
    if located.empty:
        return {}
    sets = [_on_channels(map_set, located) for map_set in sets]
    sets = [map_set for map_set in sets if not map_set.values.empty]
    counted = "Patients with a channel" if is_group else "Channels"

    contents: dict[str, bytes] = {}
    for target in (*HEMISPHERES, VOLUME):
        for map_set in sets:
            for brain_map in _project(map_set, located, target, radius):
                contents |= _encode(brain_map, target, simulated=simulated)
        counts = channel_values.coverage(located, target, radius, of_patients=is_group)
        coverage = _Map(name="coverage", label=counted, values=counts)
        contents |= _encode(coverage, target, simulated=simulated)

    method = f"a distance-weighted mean of the channels within {radius:g} mm, and NaN elsewhere."
    if is_group:
        method += " Patients weigh equally."
    descriptions = {"coverage": f"{counted} within {radius:g} mm, and NaN where there is none."}
    for map_set in sets:
        descriptions[map_set.suffix] = f"{map_set.description}: {method}"
    for suffix, text in descriptions.items():
        contents[f"{suffix}.json"] = json_bytes({"Description": text, "Simulated": simulated})
    return contents


def _on_channels(map_set: MapSet, located: pd.DataFrame) -> MapSet:
    """Keep the values of these channels, and the maps that then still have a value."""
    values = map_set.values.reindex(located.index).dropna(axis="columns", how="all")
    return MapSet(suffix=map_set.suffix, description=map_set.description, values=values)


def _project(map_set: MapSet, located: pd.DataFrame, target: str, radius: float) -> Iterator[_Map]:
    for start in range(0, map_set.values.shape[1], _MAPS_PER_BATCH):
        batch = map_set.values.iloc[:, start : start + _MAPS_PER_BATCH]
        maps = channel_values.project(located, batch, target, radius)
        for (entities, label), values in zip(batch.columns, maps, strict=True):
            yield _Map(name=f"{entities}_{map_set.suffix}", label=label, values=values)


def _encode(brain_map: _Map, target: str, *, simulated: bool) -> dict[str, bytes]:
    """Return the content of a map's file, by the ending of the file's name."""
    label = f"SIMULATED {brain_map.label}" if simulated else brain_map.label
    if target == VOLUME:
        ending = f"space-MNI152NLin2009aSym_{brain_map.name}.nii.gz"
        return {ending: _nifti(brain_map.values, label)}
    ending = f"hemi-{target}_space-fsaverage5_{brain_map.name}.func.gii"
    return {ending: _gifti(brain_map.values, target, label)}


def _gifti(values: Floats, hemisphere: str, label: str) -> bytes:
    array = GiftiDataArray(values.astype(np.float32), meta=GiftiMetaData(Name=label))
    structure = GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{HEMISPHERES[hemisphere].title()}")
    return GiftiImage(meta=structure, darrays=[array]).to_bytes()


def _nifti(values: Floats, label: str) -> bytes:
    grid = projection.grid()
    volume = np.asarray(values, np.float32).reshape(grid.brain.shape, order="F")
    image = nib.Nifti1Image(volume, grid.affine)
    image.set_sform(grid.affine, code="mni")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = label
    # Without the time of writing, the same map gives the same bytes.
    return gzip.compress(image.to_bytes(), compresslevel=_GZIP_LEVEL, mtime=0)
