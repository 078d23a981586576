"""Finding one saved volume map by its name, stage, bands and measure."""

import gzip
import zlib
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
from nibabel.filebasedimages import ImageFileError
from nibabel.spatialimages import HeaderDataError
from pydantic.alias_generators import to_snake

from bidsapp.api.saved_choice import Labels, choose
from bidsapp.derivatives.files import REDO
from bidsapp.derivatives.group_record import SavedGroup
from bidsapp.derivatives.record import SavedRecording
from bidsapp.errors import DataError

_EXTENSION = ".nii.gz"
# The argument that stands for each entity in the name of a map's file.
_ARGUMENTS = {
    "stage": "stage",
    "phase": "phase_band",
    "amplitude": "amplitude_band",
    "desc": "measure",
}


@dataclass(frozen=True)
class _Map:
    """A saved map: its name, such as pac, its value for each argument, and its file's ending."""

    name: str
    values: dict[str, str]
    ending: str


def of_group(group: SavedGroup, name: str, wanted: dict[str, str | None]) -> nib.Nifti1Image:
    """Read the group's map of this name that has the `wanted` values."""
    return _read(group.folder / _find(group.record.endings, name, wanted))


def of_recording(
    recordings: list[SavedRecording], labels: Labels, name: str, wanted: dict[str, str | None]
) -> nib.Nifti1Image:
    """Read the map of this name with the `wanted` values, of the recording with these labels."""
    recording = recordings[choose([saved.record.entities for saved in recordings], labels)]
    image = _read(Path(f"{recording.prefix}_{_find(recording.record.endings, name, wanted)}"))
    recording.check_unchanged()
    return image


def _find(endings: list[str], name: str, wanted: dict[str, str | None]) -> str:
    """Return the ending of the only map that matches, or raise an error that lists the choices."""
    maps = [_described(Path(ending).name) for ending in endings if ending.endswith(_EXTENSION)]
    if not maps:
        raise ValueError("These results have no maps: those need coordinates in a template space.")
    # Both the file's suffix and the analysis's name are understood: spindlemap and spindles.
    named = [saved for saved in maps if name in (saved.name, f"{saved.name}map", f"{saved.name}s")]
    if not named:
        known = ", ".join(sorted({saved.name for saved in maps}))
        raise ValueError(f"These results have no map {name!r}. They have: {known}.")
    given = {argument: value for argument, value in wanted.items() if value is not None}
    matching = [saved for saved in named if given.items() <= saved.values.items()]
    if len(matching) == 1:
        return matching[0].ending
    choices: dict[str, dict[str, None]] = {}
    for saved in matching or named:
        for argument, value in saved.values.items():
            choices.setdefault(argument, {})[value] = None
    listed = "; ".join(f"{argument}: {', '.join(values)}" for argument, values in choices.items())
    count = f"{len(matching)} {name} maps match" if matching else f"No {name} map matches"
    arguments = ", ".join(f"{argument}={value!r}" for argument, value in given.items())
    remedy = f"Choose among {listed}." if choices else "There is only one, so give its name alone."
    raise ValueError(f"{count} ({arguments}). {remedy}")


def _described(ending: str) -> _Map:
    *entities, suffix = ending.removesuffix(_EXTENSION).split("_")
    values = {}
    for entity in entities:
        key, _, label = entity.partition("-")
        if key in _ARGUMENTS:
            values[_ARGUMENTS[key]] = to_snake(label) if key == "desc" else label
    return _Map(suffix.removesuffix("map"), values, ending)


def _read(path: Path) -> nib.Nifti1Image:
    """Read a map into memory, so that a later run cannot change it."""
    try:
        return nib.Nifti1Image.from_bytes(gzip.decompress(path.read_bytes()))
    except (OSError, EOFError, zlib.error, ImageFileError, HeaderDataError) as error:
        raise DataError("This result is missing or damaged.", REDO, path) from error
