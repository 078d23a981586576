"""Finding the recordings of a dataset, and the sidecars that apply to each recording."""

from bidsapp.dataset.layout.entities import PROGRAM_EXTENSIONS, differing_time_entities, entities_of
from bidsapp.dataset.layout.listing import Listing, refuse_duplicate_names
from bidsapp.dataset.layout.recording_files import RecordingFiles, Timing

__all__ = [
    "PROGRAM_EXTENSIONS",
    "Listing",
    "RecordingFiles",
    "Timing",
    "differing_time_entities",
    "entities_of",
    "refuse_duplicate_names",
]
