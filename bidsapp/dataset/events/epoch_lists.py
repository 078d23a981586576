"""Scorings that list one stage per epoch, and give no times."""

import re
from pathlib import Path

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, code_of
from bidsapp.dataset.events.stage_names import stage_named
from bidsapp.dataset.sidecars.tables import Table, as_number
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError

_USUAL_EPOCHS = (STANDARD_EPOCH, 20.0, 60.0, 15.0, 10.0, 5.0, 4.0, 1.0)
_EPOCH_COLUMN = re.compile(r"(epoch\w*|index|page|nr?|no|#)?")
_LONGEST_TITLE = 20  # lines


def read_epoch_list(
    path: Path, duration: float, epoch: float | None, notes: list[str]
) -> Table | None:
    """Read a stage per line, perhaps after the epoch's number; None if the file is no such list."""
    numbered = enumerate(read_text(path, "table").text.split("\n"), 1)
    rows = [
        (n, [c.strip(' "') for c in re.split(r"[\t;,]|(?<=\d) +(?=\S+$)", line.strip())])
        for n, line in numbered
    ]
    rows = [(n, cells) for n, cells in rows if any(cells) and not cells[0].startswith(("*", "%"))]
    first = next(
        (i for i, (_, cells) in enumerate(rows[:_LONGEST_TITLE]) if _is_stage(cells[-1])), None
    )
    if first is None:
        return None
    header, rows = rows[first - 1][1] if first else [], rows[first:]
    widths = {len(cells) for _, cells in rows}
    if widths == {1}:
        places = [float(place) for place in range(len(rows))]
    elif widths == {2} and (len(header) != 2 or _EPOCH_COLUMN.fullmatch(header[0].lower())):
        numbers = [as_number(cells[0]) for _, cells in rows]
        # Times in seconds would not rise by one.
        if None in numbers or (len(rows) > 1 and float(rows[1][1][0]) - float(rows[0][1][0]) != 1):
            return None
        places = [(number or 0) - (numbers[0] != 0) for number in numbers]
    else:
        return None
    epoch = epoch or _fitting_epoch(max(places) + 1, duration, path)
    notes.append(
        f"{path.name} gives no times. Its rows were taken as epochs of {epoch:g} s from the "
        "recording's start (dataset.epoch_length)."
    )
    column = header[-1] if len(header) in widths and header[-1].isidentifier() else "stage"
    cells = {
        "onset": [f"{place * epoch:.6f}" for place in places],
        "duration": [f"{epoch:.6f}"] * len(rows),
        "stage": [own[-1] for _, own in rows],
    }
    cells |= {column.lower(): cells["stage"]}
    return Table(path, ["onset", "duration", "stage"], [n for n, _ in rows], dict(cells))


def _is_stage(text: str) -> bool:
    return as_number(code_of(text)) is not None or stage_named(text) is not None or text == "?"


def _fitting_epoch(count: float, duration: float, path: Path) -> float:
    for epoch in _USUAL_EPOCHS:
        if abs(count * epoch - duration) <= 2 * epoch:
            return epoch
    raise DataError(
        f"It lists {count:g} epochs and no times, and no usual length of an epoch makes them last "
        f"the recording's {duration:g} s.",
        "Set epoch_length under [dataset] in the --config file, or add the column onset.",
        path,
    )
