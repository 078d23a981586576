"""What the cells of a column look like: times, row numbers, stage codes or the names of stages."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from bidsapp.dataset.events.event_table import COMMON_EPOCHS, TIME_TOLERANCE
from bidsapp.dataset.events.exports.splitting import is_stage, number_of
from bidsapp.dataset.events.exports.stamps import read_date, read_seconds, read_stamp
from bidsapp.dataset.sidecars.tables import Table, column_key, is_filled
from bidsapp.vocabulary import Floats, Mask

# This many cells decide a column's type, and this many distinct texts are tried as stages.
_SAMPLE_CELLS = 200
_SAMPLE_TEXTS = 1000
# Stage codes are whole numbers. There are few of them, and they are small.
_MOST_CODES = 24
_LARGEST_CODE = 999
# Rising numbers that stay below this may be stage codes in their order, and not times.
_LARGEST_USUAL_CODE = 12
# Sums and differences of larger numbers could overflow.
_LARGEST_VALUE = 1e18


def cells_of(table: Table, name: str) -> Sequence[str]:
    """Return all cells of a column, without the column counting as read."""
    return table.cells[column_key(name)]


def cell_type(table: Table, name: str) -> str:
    """Say what most of a column's first cells are: "number", "time", "date" or "text"."""
    counts: Counter[str] = Counter()
    for text in filter(is_filled, cells_of(table, name)[:_SAMPLE_CELLS]):
        if number_of(text) is not None:
            counts["number"] += 1
        # A text such as 03.04.21 can be a date or a time, and counts as a time.
        elif read_date(text) and (len(text) > len("hh.mm.ss") or not read_stamp(text)):
            counts["date"] += 1
        elif read_seconds(text) is not None:
            counts["time"] += 1
        else:
            counts["text"] += 1
    return max(counts, key=counts.__getitem__, default="")


def values_of(table: Table, name: str) -> Floats:
    """Read a column's numbers, or its times in seconds (n_rows,). Any other cell gives NaN."""
    cells = cells_of(table, name)
    values = {}
    for text in set(cells):
        value = number_of(text)
        if value is None:
            value = read_seconds(text)
        values[text] = value if value is not None and abs(value) < _LARGEST_VALUE else np.nan
    return np.array([values[text] for text in cells])


def is_nearly_always(condition: Mask) -> bool:
    """Tell whether at least three quarters of the values are true."""
    return bool(4 * np.sum(condition) >= 3 * len(condition))


def is_contiguous(starts: Floats, stops: Floats) -> bool:
    """Tell whether most rows stop where another row starts, as the rows of a scoring do."""
    if len(starts) < 2:
        return False
    ordered = np.sort(starts)
    next_indices = np.searchsorted(ordered, stops - TIME_TOLERANCE).clip(max=len(starts) - 1)
    next_starts = ordered[next_indices]
    touches_next = (np.abs(next_starts - stops) < TIME_TOLERANCE) & (next_starts > starts)
    return bool(2 * touches_next.sum() > len(starts) - 1)


def numbers_the_rows(table: Table, name: str) -> bool:
    """Tell whether a column numbers the rows, perhaps with a few numbers left out."""
    values = values_of(table, name)
    steps = np.diff(values)
    if not len(steps):
        return bool(values[0] in (0, 1))
    is_rising = (steps >= 1).all() and not (values % 1).any()
    return bool(is_rising and 2 * np.sum(steps == 1) > len(steps))


def rises_like_times(table: Table, name: str, *, is_beside_text: bool = False) -> bool:
    """Tell whether a column's numbers rise as times do, and as codes and probabilities do not.

    Beside a column of text, the numbers need not be told from stage codes.
    """
    values = values_of(table, name)
    if np.isnan(values).any() or not len(values):
        return False
    if len(values) == 1:
        return is_beside_text
    largest_other_value = 1 if is_beside_text else _LARGEST_USUAL_CODE
    return is_nearly_always(np.diff(values) > 0) and bool(values.max() > largest_other_value)


def stage_share(table: Table, name: str) -> float:
    """Return the share of a column's cells that name a stage."""
    counts = Counter(cells_of(table, name)).most_common(_SAMPLE_TEXTS)
    return sum(count for text, count in counts if is_stage(text)) / len(table.lines)


def has_stage_names(table: Table, name: str) -> bool:
    """Tell whether some cells of a column name stages."""
    return table.has(name) and bool(table.lines) and stage_share(table, name) > 0


def has_codes(table: Table, name: str) -> bool:
    """Tell whether a column holds a few small whole numbers, as stage codes are."""
    codes = {number for text in table.peek(name) if (number := number_of(text)) is not None}
    is_epoch_length = len(codes) == 1 and codes <= set(COMMON_EPOCHS)
    if is_epoch_length or len(codes) > _MOST_CODES or cell_type(table, name) != "number":
        return False
    return all(code % 1 == 0 and abs(code) <= _LARGEST_CODE for code in codes)


def may_hold_stages(table: Table, name: str) -> bool:
    """Tell whether a column holds the names of stages, or numbers that may be their codes."""
    return has_stage_names(table, name) or has_codes(table, name)
