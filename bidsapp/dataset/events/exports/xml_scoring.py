"""The XML scorings of the National Sleep Research Resource (NSRR) and of Compumedics Profusion."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from bidsapp.dataset.events.exports.splitting import NoScoringError, SplitFile, Title, number_of
from bidsapp.dataset.events.exports.stamps import HOUR, read_stamp
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import table_of
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError

# The format defines these codes, so the user need not explain them.
PROFUSION_LEVELS = {
    "0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM", "6": "movement",
    "9": "unscored",
}  # fmt: skip
_COLUMNS = ["Start", "Duration (s)", "stage", "event", "channel"]
_EXPORT_AGAIN = "Export the scoring again."


def read_xml(path: Path, epoch_length: float | None) -> SplitFile:
    """Read the scored events and the list of stages into one table.

    `epoch_length` (s) is used only if the file states none.
    """
    root, line_of = _parse(path)
    if root.tag not in ("psgannotation", "cmpstudyconfig"):
        raise NoScoringError(
            f"It is XML with the root <{root.tag[:40]}>, not a scoring of NSRR or Profusion.",
            "Export the scoring as text, with the columns onset, duration and stage.",
            path,
        )

    # 1. The events. NSRR gives the stages and the recording's start as events too.
    rows = []
    start = None
    for event in root.iter("scoredevent"):
        label = _child_text(event, "eventconcept", "name")
        if label.lower() == "recording start time":
            # The date before the time is a placeholder.
            start = read_stamp(_child_text(event, "clocktime").rpartition(" ")[2])
        else:
            onset = _child_text(event, "start")
            duration = _child_text(event, "duration")
            channel = _child_text(event, "signallocation", "input")
            rows.append((line_of[event], [onset, duration, "", label, channel]))

    # 2. Profusion's list of one stage per epoch.
    if epochs := list(root.iter("sleepstage")):
        if stated := _child_text(root, "epochlength"):
            epoch_length = number_of(stated)
        if not epoch_length or not 0 < epoch_length <= HOUR:
            remedy = "Correct it, or set epoch_length under [dataset] in the --config file."
            raise DataError("It has no usable <EpochLength>.", remedy, path)
        for index, epoch in enumerate(epochs):
            onset = f"{index * epoch_length:.6f}"
            stage = (epoch.text or "").strip()
            rows.append((line_of[epoch], [onset, f"{epoch_length:.6f}", stage, "", ""]))

    limits.check("stages", len(rows), path)
    return SplitFile(Title(start), table_of(path, _COLUMNS, rows, []), has_header=True)


def _child_text(element: Element, *tags: str) -> str:
    """Return the text of the first of these children that has any."""
    return next(filter(None, (element.findtext(tag, "").strip() for tag in tags)), "")


def _parse(path: Path) -> tuple[Element, dict[Element, int]]:
    """Return the root, with tags in lower case, and the line of each event and stage."""
    text = read_text(path, "header").text.lstrip()
    parser = expat.ParserCreate()
    builder = TreeBuilder()
    line_of: dict[Element, int] = {}
    depth = 0

    def open_element(tag: str, _attributes: Any) -> None:
        nonlocal depth
        depth += 1
        limits.check("depth", depth, path)
        element = builder.start(tag.rpartition(":")[2].lower(), {})
        if element.tag in ("scoredevent", "sleepstage"):
            line_of[element] = parser.CurrentLineNumber

    def close_element(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2].lower())

    def check_doctype(_name: str, system: str | None, _public: str | None, subset: int) -> None:
        # Entities can swell to any size, or name other files. No scoring needs one.
        if system or subset:
            cause = "Its <!DOCTYPE> may define entities, which are not read."
            raise DataError(cause, f"Remove that declaration. Or: {_EXPORT_AGAIN}", path)

    parser.buffer_text = True
    parser.StartElementHandler = open_element
    parser.EndElementHandler = close_element
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = check_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise DataError(f"This is not valid XML ({error}).", _EXPORT_AGAIN, path) from error
    return builder.close(), line_of
