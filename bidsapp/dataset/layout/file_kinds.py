"""Which kind of file a name stands for: a signal, a scoring or a sidecar."""

import re
from contextlib import suppress
from pathlib import Path

from bidsapp.dataset.formats.signal_file import read_header
from bidsapp.dataset.layout.entities import PROGRAM_EXTENSIONS, VARIANT_ENTITIES, entities_of
from bidsapp.errors import AppError

SCORING_SUFFIXES = ("events", "hypnogram", "scoring", "stages", "staging", "annotations")
SCORING_EXTENSIONS = (".tsv", ".csv", ".txt", ".edf", *PROGRAM_EXTENSIONS)
SCORING_WORDS = re.compile(r"scor|hypno|stag", re.IGNORECASE)
# The root elements of NSRR's and Profusion's scorings, which are sought at the start of a file.
_XML_SCORING_ROOT = re.compile(rb"<(\w+:)?(PSGAnnotation|CMPStudyConfig)", re.IGNORECASE)
_XML_START_BYTES = 4096
# Files with these extensions describe a recording, and hold no signals.
_NON_SIGNAL_EXTENSIONS = (
    ".json", ".tsv", ".vmrk", ".txt", ".csv", ".png", ".jpg", ".pdf", ".bak", ".xml",
)  # fmt: skip


def ending_of(path: Path) -> str:
    """Return a file's suffix and extension in lower case, such as `channels.tsv`.

    A file that holds only a scoring gets the suffix `scoring` if its name has no such suffix.
    """
    ending = path.name.rpartition("_")[2].lower()
    extension = path.suffix.lower()
    has_scoring_suffix = ending.removesuffix(extension) in SCORING_SUFFIXES
    if extension in PROGRAM_EXTENSIONS and not has_scoring_suffix and _is_program_scoring(path):
        return f"scoring{extension}"
    if ending == "ieeg.edf" and _is_edf_scoring(path):
        return "scoring.edf"
    return ending


def is_signal_file(path: Path) -> bool:
    """Tell whether a file is a patient's iEEG recording, even in a format that cannot be read."""
    return (
        ending_of(path).startswith("ieeg.")
        and "sub" in entities_of(path)
        and path.suffix.lower() not in _NON_SIGNAL_EXTENSIONS
    )


def _is_edf_scoring(path: Path) -> bool:
    """Tell whether an EDF file is named like a scoring (acq-hypnogram) and has no signals."""
    labels = (label for key, label in entities_of(path).items() if key in VARIANT_ENTITIES)
    if any(map(SCORING_WORDS.search, labels)):
        with suppress(AppError, OSError):
            return not read_header(path).inputs
    return False


def _is_program_scoring(path: Path) -> bool:
    """Tell whether an .annot, .eannot or .xml file is a patient's scoring."""
    if "sub" not in entities_of(path):
        return False
    if path.suffix.lower() != ".xml":
        return True
    with suppress(OSError), path.open("rb") as file:
        # Without its zero bytes, UTF-16 reads as ASCII.
        return bool(_XML_SCORING_ROOT.search(file.read(_XML_START_BYTES).replace(b"\0", b"")))
    return False
