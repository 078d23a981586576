"""The XML scorings of the National Sleep Research Resource (NSRR) and of Compumedics Profusion."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from bidsapp.dataset.events.exports.clock_times import Title
from bidsapp.dataset.events.exports.splitting import NoScoringError, SplitFile, number_of
from bidsapp.dataset.events.exports.stamps import read_stamp
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import table_of
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError

# The format defines these codes, so they are no guess.
PROFUSION_LEVELS = {
    "0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM", "6": "movement",
    "9": "unscored",
}  # fmt: skip
_EXPORT_AGAIN = "Export the scoring again."


def read_xml(path: Path, epoch: float | None) -> SplitFile:
    """Read the scored events and the list of stages. `epoch` counts where the file states none."""
    root, lines = _parse(path)
    if root.tag not in ("psgannotation", "cmpstudyconfig"):
        raise NoScoringError(
            f"It is XML with the root <{root.tag[:40]}>, not a scoring of NSRR or Profusion.",
            "Export the scoring as text, with the columns onset, duration and stage.",
            path,
        )
    rows, start = [], None
    for event in root.iter("scoredevent"):
        label = _text(event, "eventconcept", "name")
        if label.lower() == "recording start time":
            # Its date is a placeholder.
            start = read_stamp(_text(event, "clocktime").rpartition(" ")[2])
        else:
            channel = _text(event, "signallocation", "input")
            times = [_text(event, "start"), _text(event, "duration")]
            rows.append((lines[event], [*times, "", label, channel]))
    if stages := list(root.iter("sleepstage")):
        stated = _text(root, "epochlength")
        epoch = number_of(stated) if stated else epoch
        if not epoch or not 0 < epoch <= 3600:
            remedy = "Correct it, or set epoch_length under [dataset] in the --config file."
            raise DataError("It has no usable <EpochLength>.", remedy, path)
        for place, stage in enumerate(stages):
            times = [f"{place * epoch:.6f}", f"{epoch:.6f}"]
            rows.append((lines[stage], [*times, (stage.text or "").strip(), "", ""]))
    limits.check("stages", len(rows), path)
    table = table_of(path, ["Start", "Duration (s)", "stage", "event", "channel"], rows, [])
    return SplitFile(Title(start), table, has_header=True)


def _text(element: Element, *tags: str) -> str:
    return next(filter(None, (element.findtext(tag, "").strip() for tag in tags)), "")


def _parse(path: Path) -> tuple[Element, dict[Element, int]]:
    """Return the root, with tags in lower case, and the line of each event and stage."""
    text = read_text(path, "header").text.lstrip()
    parser, builder, lines, depth = expat.ParserCreate(), TreeBuilder(), {}, 0

    def open_element(tag: str, _attributes: Any) -> None:
        nonlocal depth
        depth += 1
        limits.check("depth", depth, path)
        element = builder.start(tag.rpartition(":")[2].lower(), {})
        if element.tag in ("scoredevent", "sleepstage"):
            lines[element] = parser.CurrentLineNumber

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
    parser.StartElementHandler, parser.EndElementHandler = open_element, close_element
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, check_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise DataError(f"This is not valid XML ({error}).", _EXPORT_AGAIN, path) from error
    return builder.close(), lines
