"""Scorings that list one stage per epoch, and give no times."""

from pathlib import Path

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH
from bidsapp.dataset.events.exports.splitting import number_of
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table, column_key
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

_USUAL_EPOCHS = (STANDARD_EPOCH, 20.0, 60.0, 15.0, 10.0, 5.0, 4.0, 1.0)


def epoch_times(
    table: Table, number_column: str, epoch: float | None, duration: float, notes: list[str]
) -> tuple[Floats, Floats]:
    """Return the onset and length of each row in seconds, for a recording of this duration."""
    places = np.arange(len(table.lines), dtype=float)
    if number_column:
        places = _places(table, number_column, notes)
    epoch = epoch or _fitting_epoch(places.max() + 1, duration, table.path)
    n_lines = table.lines[-1] - table.lines[0] + 1
    if not number_column and abs(n_lines * epoch - duration) < abs(len(places) * epoch - duration):
        raise DataError(
            f"It has {n_lines - len(places)} lines without a stage, which may be epochs.",
            "Write `?` for an epoch without a stage, and remove the other such lines.",
            table.path,
        )
    limits.check("hours", len(places) * epoch / 3600, table.path)
    notes.append(
        f"{table.path.name} gives no times. Its rows were taken as epochs of {epoch:g} s from the "
        "recording's start (dataset.epoch_length)."
    )
    return places * epoch, np.full(len(places), epoch)


def bout_times(lengths: Floats, duration: float, path: Path) -> tuple[Floats, Floats]:
    """Return the onsets and lengths of rows that follow each other and give only a duration."""
    as_lengths, as_ends = abs(lengths.sum() - duration), abs(lengths[-1] - duration)
    # Visbrain writes each stage's end under the name Duration.
    if (np.diff(lengths) > 0).all() and as_ends < min(as_lengths, STANDARD_EPOCH):
        lengths = np.diff(lengths, prepend=0)
    elif not as_lengths <= 2 * STANDARD_EPOCH:
        raise DataError(
            f"It gives no onsets, and its durations add up to {lengths.sum():g}, not to the "
            f"recording's {duration:g} s.",
            "Add the column onset.",
            path,
        )
    return np.cumsum(lengths) - lengths, lengths


def _places(table: Table, column: str, notes: list[str]) -> Floats:
    """Count each row's epoch from zero. The first is number 1, unless there is a number 0."""
    numbers = np.array([number_of(text) for text in table.cells[column_key(column)]], dtype=float)
    is_whole = (np.abs(numbers) < 1e9).all() and not (numbers % 1).any() and numbers.min() >= 0
    # Times in seconds would not rise by one.
    if not is_whole or (len(numbers) > 1 and 1 not in np.diff(np.sort(numbers))):
        cause = f"Its column `{column[:40]}` does not number the epochs one by one."
        raise NoHeaderError(cause, "If it holds times in seconds, name it onset.", table.path)
    if numbers.min() > 1:
        notes.append(
            f"{table.path.name} begins at epoch {numbers.min():g}. The recording's first epoch was "
            "taken to be number 1."
        )
    return numbers - min(numbers.min(), 1)


def _fitting_epoch(count: float, duration: float, path: Path) -> float:
    for epoch in _USUAL_EPOCHS:
        if abs(count * epoch - duration) <= 2 * epoch:
            return epoch
    raise DataError(
        f"It lists {count:,.0f} epochs and no times, and no usual length of an epoch makes them "
        f"last the recording's {duration:g} s.",
        "Set epoch_length under [dataset] in the --config file, or add the column onset.",
        path,
    )
