"""Reading any file of stages or marks into events, whatever its layout."""

import re
from pathlib import Path
from typing import Any

from bidsapp.dataset.events.event_table import LABEL_COLUMNS, STAGE_COLUMNS, STANDARD_EPOCH, Events
from bidsapp.dataset.events.exports.column_content import has_stage_names
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.conversion import convert_to_events, no_scoring_error
from bidsapp.dataset.events.exports.splitting import SplitFile, Title, number_of, split_file
from bidsapp.dataset.events.exports.stamps import read_seconds
from bidsapp.dataset.events.exports.timeline import Timeline
from bidsapp.dataset.events.exports.xml_scoring import PROFUSION_LEVELS, read_xml
from bidsapp.dataset.events.mark_labels import marks_a_seizure
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.json_files import number_in
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table, is_filled, read_lines, table_in
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError
from bidsapp.settings import Settings

# In an unreadable file, this many lines, and characters of each, are searched for a seizure.
_SEARCHED_LINES = 20_000
_SEARCHED_CHARACTERS = 500


class UnplacedSeizureError(DataError):
    """A file marks a seizure at a time that cannot be read, so the file must not be skipped."""


def read_event_file(
    path: Path, sidecar: dict[str, Any], timeline: Timeline, settings: Settings, notes: list[str]
) -> Events:
    """Read a BIDS table as it is, and convert any other file of stages or marks to that form.

    Args:
        path: A text file, or an XML scoring.
        sidecar: Its JSON sidecar.
        timeline: The recording in which its times are placed.
        settings: They can state the stage column and the length of an epoch.
        notes: Gains the warnings.

    Raises:
        UnplacedSeizureError: The file cannot be read, and it mentions a seizure.
        DataError: The file cannot be read.
    """
    epoch_length = settings.dataset.epoch_length or number_in(sidecar, "EpochLength", "s")
    if epoch_length is not None and epoch_length <= 0:
        epoch_length = None
    with limits.within_memory(path):
        is_xml = path.suffix.lower() == ".xml"
        lines = [] if is_xml else read_lines(path, notes, "rows")
        try:
            if is_xml:
                split = read_xml(path, epoch_length)
                sidecar = {"stage": {"levels": PROFUSION_LEVELS}}
                return convert_to_events(split, sidecar, epoch_length, timeline, settings, notes)
            return _read_text_file(lines, path, sidecar, epoch_length, timeline, settings, notes)
        except DataError as error:
            if is_xml:
                lines = list(dict.fromkeys(re.split('[<>"\n]', read_text(path, "header").text)))
            if not _mentions_a_seizure(lines, path, settings):
                raise
            cause = f"It marks a seizure, whose time is not clear. {error.cause}"
            raise UnplacedSeizureError(cause, error.remedy, path) from error


def _read_text_file(
    lines: list[str],
    path: Path,
    sidecar: dict[str, Any],
    epoch_length: float | None,
    timeline: Timeline,
    settings: Settings,
    notes: list[str],
) -> Events:
    # 1. Try it as a BIDS table, which has a column `onset`.
    table_notes: list[str] = []
    try:
        table = table_in(lines, path, ["onset"], table_notes, "rows")
    except NoHeaderError:
        table = None
    if table is not None:
        if _is_bids_table(table):
            notes += table_notes
            return Events(table, sidecar, timeline.sfreq, epoch_length or STANDARD_EPOCH)
        limits.check("stages", len(table.lines), path)

    # 2. Read it as a scoring program's export. A line with `onset` is the header if no other is.
    split = split_file(lines, path, notes)
    if table is not None and not (split and split.has_header):
        split = SplitFile(Title(), table, has_header=True)
    if not split:
        raise no_scoring_error(path)
    epoch_length = epoch_length or split.title.epoch_length
    return convert_to_events(split, sidecar, epoch_length, timeline, settings, notes)


def _is_bids_table(table: Table) -> bool:
    """Tell whether a table with the column `onset` can be read without a conversion."""
    # 1. Its times must be numbers.
    for name in ("onset", "duration"):
        first_cell = next(filter(is_filled, table.cells.get(name, ())), "")
        if read_seconds(first_cell) is not None:
            return False

    # 2. If it gives lengths, their column must have a standard name.
    roles = {name: interpret_name(name).role for name in table.columns}
    has_standard_lengths = any(map(table.has, ("duration", "offset", "end", "stop")))
    has_lengths = any(table.peek(name) for name in roles if roles[name] in ("duration", "end"))
    if has_lengths and not has_standard_lengths:
        return False

    # 3. If it gives stages or labels, their column must have a standard name.
    if any(map(table.has, (*STAGE_COLUMNS, *LABEL_COLUMNS))):
        return True
    if table.path.stem.endswith("_events"):
        # The further columns of events.tsv may hold anything, such as the scores of a task.
        return not any(has_stage_names(table, name) for name, role in roles.items() if role)
    if table.path.stem.endswith("_annotations"):
        has_stages = any(has_stage_names(table, name) for name in roles)
        return not has_stages and "label" not in roles.values()
    return False


def _mentions_a_seizure(lines: list[str], path: Path, settings: Settings) -> bool:
    """Look for the label of a seizure in any cell of a file that could not be read."""
    cells = (
        cell
        for line in lines[:_SEARCHED_LINES]
        for cell in re.split(r"[\t;,]", line[:_SEARCHED_CHARACTERS])
    )
    texts = sorted({cell.strip(' "') for cell in cells if number_of(cell) is None})
    # The names of columns are left out, because `onset` is also a word for a seizure.
    labels = [text for text in texts if not interpret_name(text).role]
    table = Table(path, ["label"], list(range(len(labels))), {"label": labels})
    return marks_a_seizure(Events(table, sidecar={}, sfreq=1), settings)
