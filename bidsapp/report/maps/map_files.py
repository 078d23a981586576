"""Channel values as GIFTI and NIfTI files, by the endings of their names."""

import gzip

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

# A volume takes 4 MB while it is made.
_MAPS_AT_ONCE = 7


def map_files(
    channels: pd.DataFrame, sets: list[MapSet], radius: float, simulated: bool, is_group: bool
) -> dict[str, bytes]:
    """Project the values to the template, and return the files; none without its coordinates."""
    located, contents = channel_values.on_template(channels), dict[str, bytes]()
    if located.empty:
        return contents
    counted = "Patients with a channel" if is_group else "Channels"
    texts = {"coverage": f"{counted} within {radius:g} mm, and NaN where there is none."}

    def add(values: Floats, target: str, ending: str, label: str) -> None:
        label = f"SIMULATED {label}" if simulated else label
        if target == VOLUME:
            contents[f"space-MNI152NLin2009aSym_{ending}.nii.gz"] = _nifti(values, label)
        else:
            name = f"hemi-{target}_space-fsaverage5_{ending}.func.gii"
            contents[name] = _gifti(values, target, label)

    for target in (*HEMISPHERES, VOLUME):
        for each in sets:
            values = each.values.reindex(located.index).dropna(axis="columns", how="all")
            for first in range(0, values.shape[1], _MAPS_AT_ONCE):
                some = values.iloc[:, first : first + _MAPS_AT_ONCE]
                means = channel_values.project(located, some, target, radius)
                for (name, label), row in zip(some.columns, means, strict=True):
                    add(row, target, f"{name}_{each.suffix}", label)
                texts[each.suffix] = (
                    f"{each.description}: a distance-weighted mean of the channels within "
                    f"{radius:g} mm, and NaN elsewhere.{' Patients weigh equally.' * is_group}"
                )
        add(channel_values.coverage(located, target, radius, is_group), target, "coverage", counted)
    for suffix, text in texts.items():
        contents[f"{suffix}.json"] = json_bytes({"Description": text, "Simulated": simulated})
    return contents


def _gifti(values: Floats, side: str, label: str) -> bytes:
    array = GiftiDataArray(values.astype(np.float32), meta=GiftiMetaData(Name=label))
    structure = GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{HEMISPHERES[side].title()}")
    return GiftiImage(meta=structure, darrays=[array]).to_bytes()


def _nifti(values: Floats, label: str) -> bytes:
    grid = projection.grid()
    volume = np.asarray(values, np.float32).reshape(grid.brain.shape, order="F")
    image = nib.Nifti1Image(volume, grid.affine)
    image.set_sform(grid.affine, code="mni")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = label
    return gzip.compress(image.to_bytes(), compresslevel=2, mtime=0)
