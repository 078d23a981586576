"""The times of a scoring that gives no onsets: a list of epochs, or of bouts with durations."""

from pathlib import Path

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH
from bidsapp.dataset.events.exports.clock_times import ClockConverter
from bidsapp.dataset.events.exports.column_content import cells_of
from bidsapp.dataset.events.exports.column_names import interpret_name
from bidsapp.dataset.events.exports.columns import Columns
from bidsapp.dataset.events.exports.row_times import RowTimes
from bidsapp.dataset.events.exports.splitting import number_of
from bidsapp.dataset.events.exports.stamps import HOUR
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import NoHeaderError, Table
from bidsapp.errors import DataError
from bidsapp.vocabulary import Floats

# The lengths that are tried, in this order, if nothing states the length of an epoch (s).
_POSSIBLE_EPOCHS = (STANDARD_EPOCH, 20.0, 60.0, 15.0, 10.0, 5.0, 4.0, 1.0)
# No duration or epoch number is this large, and sums of smaller numbers cannot overflow.
_LARGEST_NUMBER = 1e9
ADD_ONSETS = "Add the column onset."


def list_times(
    table: Table, columns: Columns, epoch_length: float | None, converter: ClockConverter
) -> RowTimes:
    """Give times to rows that follow each other from the start.

    Args:
        table: The list, which has no column of onsets.
        columns: The roles of its columns.
        epoch_length: The stated length of an epoch (s). If it is None, the length is used with
            which the list lasts as long as the recording.
        converter: Knows the recording, and the start that the file's title states.
    """
    # A list that several recordings share must be fitted to all of them together.
    duration = (converter.timeline.combined or converter.timeline).duration
    lengths = _stated_lengths(table, columns.duration)
    if len(lengths) and np.ptp(lengths) > 0:
        times = _bout_times(lengths, duration, table.path)
    else:
        # A duration of 1 in every row may count epochs, and not seconds.
        if len(lengths) and lengths[0] > 1:
            epoch_length = float(lengths[0])
        times = _epoch_times(table, columns.epoch, epoch_length, duration, converter.notes)
    origin = converter.title.start
    if origin and (shift := converter.onset_of_origin(origin, times.onsets)) is not None:
        return RowTimes(times.onsets + shift, times.lengths, converter.placed_by(origin))
    return times


def _stated_lengths(table: Table, column: str) -> Floats:
    """Read the column of durations (s). Without such a column, the result is empty."""
    if not column:
        return np.empty(0)
    lengths = _numbers_in(table, column).clip(-1, _LARGEST_NUMBER)
    if interpret_name(column).unit not in ("", "s") or not (lengths > 0).all():
        cause = f"It gives no onsets, and `{column[:40]}` is not in seconds in all rows."
        raise NoHeaderError(cause, ADD_ONSETS, table.path)
    return lengths


def _bout_times(lengths: Floats, duration: float, path: Path) -> RowTimes:
    """Put bouts of these lengths (s) end to end. They must fill the recording's duration (s)."""
    misfit_as_lengths = abs(lengths.sum() - duration)
    misfit_as_ends = abs(lengths[-1] - duration)
    # Visbrain writes the end of each bout under the name Duration.
    if (np.diff(lengths) > 0).all() and misfit_as_ends < min(misfit_as_lengths, STANDARD_EPOCH):
        lengths = np.diff(lengths, prepend=0)
    elif misfit_as_lengths > 2 * STANDARD_EPOCH:
        raise DataError(
            f"It gives no onsets, and its durations add up to {lengths.sum():g}, not to the "
            f"recording's {duration:g} s.",
            ADD_ONSETS,
            path,
        )
    return RowTimes(onsets=np.cumsum(lengths) - lengths, lengths=lengths)


def _epoch_times(
    table: Table, number_column: str, epoch_length: float | None, duration: float, notes: list[str]
) -> RowTimes:
    """Take each row as one epoch: the epoch with its number, or else the next one."""
    n_rows = len(table.lines)
    if number_column:
        indices = _epoch_indices(table, number_column, notes)
    else:
        indices = np.arange(n_rows, dtype=float)
    epoch_length = epoch_length or _fit_epoch_length(indices.max() + 1, duration, table.path)

    # An empty line may be an epoch, if the list fits the recording better with such lines.
    n_lines = table.lines[-1] - table.lines[0] + 1
    fits_better = abs(n_lines * epoch_length - duration) < abs(n_rows * epoch_length - duration)
    if fits_better and not number_column:
        raise DataError(
            f"It has {n_lines - n_rows} lines without a stage, which may be epochs.",
            "Write `?` for an epoch without a stage, and remove the other such lines.",
            table.path,
        )

    limits.check("hours", n_rows * epoch_length / HOUR, table.path)
    notes.append(
        f"{table.path.name} gives no times. Its rows were taken as epochs of {epoch_length:g} s "
        "from the recording's start (dataset.epoch_length)."
    )
    return RowTimes(onsets=indices * epoch_length, lengths=np.full(n_rows, epoch_length))


def _epoch_indices(table: Table, column: str, notes: list[str]) -> Floats:
    """Return each row's epoch, counted from 0. The file counts from 1, unless it has a 0."""
    numbers = _numbers_in(table, column)
    are_counts = (
        (np.abs(numbers) < _LARGEST_NUMBER).all() and not (numbers % 1).any() and numbers.min() >= 0
    )
    # Times in seconds would not rise by one.
    if not are_counts or (len(numbers) > 1 and 1 not in np.diff(np.sort(numbers))):
        cause = f"Its column `{column[:40]}` does not number the epochs one by one."
        raise NoHeaderError(cause, "If it holds times in seconds, name it onset.", table.path)
    if numbers.min() > 1:
        notes.append(
            f"{table.path.name} begins at epoch {numbers.min():g}. The recording's first epoch was "
            "taken to be number 1."
        )
    return numbers - min(numbers.min(), 1)


def _fit_epoch_length(n_epochs: float, duration: float, path: Path) -> float:
    """Find the length (s) with which the epochs fill the recording, to within two epochs."""
    for length in _POSSIBLE_EPOCHS:
        if abs(n_epochs * length - duration) <= 2 * length:
            return length
    raise DataError(
        f"It lists {n_epochs:,.0f} epochs and no times, and no usual length of an epoch makes them "
        f"last the recording's {duration:g} s.",
        "Set epoch_length under [dataset] in the --config file, or add the column onset.",
        path,
    )


def _numbers_in(table: Table, column: str) -> Floats:
    return np.array([number_of(text) for text in cells_of(table, column)], dtype=float)
