"""Channel values as GIFTI and NIfTI maps."""

import gzip
from typing import Any

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.gifti.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

from bidsapp.anatomy import spaces
from bidsapp.anatomy.projection import HEMISPHERES, Projection, grid
from bidsapp.derivatives.files import json_bytes
from bidsapp.vocabulary import BAND_COLUMNS, Floats

NO_TEMPLATE = "Nothing is drawn on the brain: that needs coordinates in an MNI or fsaverage space."


def on_template(channels: pd.DataFrame) -> pd.DataFrame:
    """The channels that have a template position, with x y z in MNI152."""
    located = channels.dropna(subset=["x", "y", "z", "space"])
    located = located.loc[[spaces.is_template(space) for space in located["space"]]].copy()
    for space, rows in located.groupby("space"):
        located.loc[rows.index, ["x", "y", "z"]] = spaces.to_mni152(positions_of(rows), space)
    return located


def positions_of(channels: pd.DataFrame) -> Floats:
    """The (n, 3) positions of a table's rows."""
    return channels[["x", "y", "z"]].to_numpy(dtype=float)


def pac_map_files(
    channels: pd.DataFrame, pac: pd.DataFrame, radius: float, metadata: dict[str, Any]
) -> dict[str, bytes]:
    """A recording's maps of excess MI per stage and pair of bands, by their names' endings."""
    located = on_template(channels[channels["status"] == "good"])
    projection = Projection(positions_of(located), radius)
    measured = pac[pac["channel"].isin(located["name"])].dropna(subset="mi")
    contents = {}
    for (stage, phase, amplitude), rows in measured.groupby(["stage", *BAND_COLUMNS]):
        excess = (rows["mi"] - rows["mi_surrogate"]).groupby(rows["channel"]).mean()
        values = excess.reindex(located["name"]).to_numpy()
        ending = f"stage-{stage}_phase-{phase}_amplitude-{amplitude}_pacmap"
        label = f"{'SIMULATED ' if metadata['Simulated'] else ''}excess MI"
        for side in HEMISPHERES:
            contents[f"hemi-{side}_space-fsaverage5_{ending}.func.gii"] = _gifti(
                projection.on_surface(values, side), side, label
            )
        contents[f"space-MNI152NLin2009aSym_{ending}.nii.gz"] = _nifti(
            projection.in_volume(values), label
        )
    if contents:
        description = (
            "Modulation index minus its surrogates' mean, averaged over the sub-bands: a "
            f"distance-weighted mean of the channels within {radius:g} mm, and NaN elsewhere."
        )
        contents["pacmap.json"] = json_bytes({"Description": description} | metadata)
    return contents


def _gifti(values: Floats, side: str, label: str) -> bytes:
    array = GiftiDataArray(values.astype(np.float32), meta=GiftiMetaData(Name=label))
    structure = GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{HEMISPHERES[side].title()}")
    return GiftiImage(meta=structure, darrays=[array]).to_bytes()


def _nifti(volume: Floats, label: str) -> bytes:
    image = nib.Nifti1Image(volume, grid().affine)
    image.set_sform(grid().affine, code="mni")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = label
    return gzip.compress(image.to_bytes(), compresslevel=3, mtime=0)
