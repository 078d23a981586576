"""Finding the recordings of a dataset, and the sidecars that apply to each recording."""

from bidsapp.dataset.layout.entities import PROGRAM_EXTENSIONS, differing_parts, entities_of
from bidsapp.dataset.layout.listing import Listing, refuse_twins
from bidsapp.dataset.layout.recording_files import RecordingFiles, Timing

__all__ = [
    "PROGRAM_EXTENSIONS",
    "Listing",
    "RecordingFiles",
    "Timing",
    "differing_parts",
    "entities_of",
    "refuse_twins",
]
