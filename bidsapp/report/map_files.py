"""Channel values as GIFTI and NIfTI files, by the endings of their names."""

import gzip
from dataclasses import dataclass

import nibabel as nib
import numpy as np
import pandas as pd
from nibabel.gifti.gifti import GiftiDataArray, GiftiImage, GiftiMetaData

from bidsapp.anatomy import projection
from bidsapp.anatomy.projection import HEMISPHERES, VOLUME
from bidsapp.derivatives.files import json_bytes
from bidsapp.report import maps
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats

_KC_MAPS = {
    "kc_amplitude": ("desc-amplitude_kcmap", "KC amplitude (uV)"),
    "kc_density": ("desc-density_kcmap", "KC density (1/min)"),
}
# A volume takes 9 MB while it is made.
_MAPS_AT_ONCE = 12


@dataclass(frozen=True)
class _Writer:
    located: pd.DataFrame
    radius: float
    simulated: bool
    is_group: bool

    def all_files(self, pac: pd.DataFrame, measure: str) -> dict[str, bytes]:
        if self.located.empty:
            return {}
        pac = pac.reindex(self.located.index).dropna(axis="columns", how="all")
        endings = [f"stage-{s}_phase-{p}_amplitude-{a}_pacmap" for s, p, a in pac.columns]
        kc = self.located.reindex(columns=list(_KC_MAPS)).dropna(axis="columns", how="all")
        values = pd.concat([pac.set_axis(endings, axis="columns"), kc], axis="columns")
        named = [(ending, measure) for ending in endings] + [_KC_MAPS[name] for name in kc]
        contents: dict[str, bytes] = {}
        for target in (*HEMISPHERES, VOLUME):
            for first in range(0, len(named), _MAPS_AT_ONCE):
                some = slice(first, first + _MAPS_AT_ONCE)
                means = maps.project(self.located, values.iloc[:, some], target, self.radius)
                for (ending, label), row in zip(named[some], means, strict=True):
                    contents |= self._image(row, target, ending, label)
            counts = maps.coverage(self.located, target, self.radius, self.is_group)
            contents |= self._image(counts, target, "coverage", self._counted)
        if endings:
            contents |= self._sidecar("pacmap", f"{measure}, averaged over the sub-bands")
        if len(kc.columns):
            about = "Geometric mean amplitude (uV) and number a minute of primary KCs in NREM sleep"
            contents |= self._sidecar("kcmap", about)
        text = f"{self._counted} within {self.radius:g} mm, and NaN where there is none."
        sidecar = {"Description": text, "Simulated": self.simulated}
        return contents | {"coverage.json": json_bytes(sidecar)}

    @property
    def _counted(self) -> str:
        return "Patients with a channel" if self.is_group else "Channels"

    def _sidecar(self, suffix: str, what: str) -> dict[str, bytes]:
        text = (
            f"{what}: a distance-weighted mean of the channels within {self.radius:g} mm, and NaN "
            f"elsewhere.{' Patients weigh equally.' if self.is_group else ''}"
        )
        return {f"{suffix}.json": json_bytes({"Description": text, "Simulated": self.simulated})}

    def _image(self, values: Floats, target: str, ending: str, label: str) -> dict[str, bytes]:
        label = f"SIMULATED {label}" if self.simulated else label
        if target == VOLUME:
            return {f"space-MNI152NLin2009aSym_{ending}.nii.gz": _nifti(values, label)}
        return {f"hemi-{target}_space-fsaverage5_{ending}.func.gii": _gifti(values, target, label)}


def recording_map_files(
    channels: pd.DataFrame,
    pac: pd.DataFrame,
    kcs: pd.DataFrame,
    kc_summary: pd.DataFrame,
    radius: float,
    simulated: bool,
) -> dict[str, bytes]:
    """The maps of one recording; none without template coordinates."""
    channels = maps.with_kc_measures(maps.analysed_channels(channels, ""), kcs, kc_summary)
    excess = pac.assign(excess=pac["mi"] - pac["mi_surrogate"])
    values = maps.pac_by_channel(channels, excess, "excess")
    return _Writer(maps.on_template(channels), radius, simulated, False).all_files(
        values, "Excess MI"
    )


def group_map_files(
    channels: pd.DataFrame, outcomes: pd.DataFrame, settings: Settings, simulated: bool
) -> dict[str, bytes]:
    """The maps of the cohort."""
    values = maps.pac_by_channel(channels, outcomes, "outcome")
    writer = _Writer(maps.on_template(channels), settings.maps.radius, simulated, True)
    return writer.all_files(values, settings.group.outcome_in_words())


def _gifti(values: Floats, side: str, label: str) -> bytes:
    array = GiftiDataArray(values.astype(np.float32), meta=GiftiMetaData(Name=label))
    structure = GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{HEMISPHERES[side].title()}")
    return GiftiImage(meta=structure, darrays=[array]).to_bytes()


def _nifti(values: Floats, label: str) -> bytes:
    grid = projection.grid()
    image = nib.Nifti1Image(values.astype(np.float32).reshape(grid.brain.shape), grid.affine)
    image.set_sform(grid.affine, code="mni")
    image.header.set_xyzt_units("mm")
    image.header["descrip"] = label
    return gzip.compress(image.to_bytes(), compresslevel=3, mtime=0)
