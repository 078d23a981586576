"""Telling the stages of a scoring from stages that only say when another event happened.

A list of arousals often has a column with the stage in which each arousal began. Such a stage is
the event's context. It must not be read as a scoring of the few seconds that the event lasts.
"""

from collections.abc import Sequence

import numpy as np

from bidsapp.dataset.events.event_table import TIME_TOLERANCE
from bidsapp.dataset.events.exports.row_times import RowTimes
from bidsapp.dataset.events.exports.splitting import is_stage
from bidsapp.dataset.events.wording import meaning_of
from bidsapp.dataset.sidecars.tables import is_filled
from bidsapp.vocabulary import Floats, Mask

# Shorter rows are epochs only if they touch each other (s).
_SHORTEST_BOUT = 20.0
# Epochs of 20 or 30 s begin at multiples of this (s).
_EPOCH_GRID = 10.0


def drop_context_stages(
    cells: Sequence[str],
    label_columns: list[Sequence[str]],
    times: RowTimes,
    *,
    is_stage_column: bool,
) -> list[str]:
    """Empty the cells whose stage is only the context of another event.

    Args:
        cells: The cells (n_rows,) of a column that may hold stages.
        label_columns: The cells of the table's other columns of labels.
        times: The rows' onsets and lengths.
        is_stage_column: Whether the column holds nothing but stages, or labels of any kind.

    Returns:
        The cells (n_rows,), with an empty string for each stage that was dropped.
    """
    stage_texts = set(filter(is_filled if is_stage_column else is_stage, set(cells)))
    if not stage_texts:
        return list(cells)
    has_stage = _cells_among(cells, stage_texts)

    # 1. Find the rows that have another label beside their stage.
    has_label = np.zeros(len(cells), dtype=bool)
    is_mark = np.zeros(len(cells), dtype=bool)
    is_context = np.zeros(len(cells), dtype=bool)
    for column in label_columns:
        labels = set(filter(is_filled, set(column)))
        event_labels = {label for label in labels if not is_stage(label)}
        names_event = _cells_among(column, event_labels)
        has_label |= names_event
        is_mark |= _cells_among(column, set(filter(meaning_of, event_labels)))
        if is_stage_column and event_labels != labels:
            # The epochs have their stage as their label, so another label within one is an event.
            is_inside = (times.lengths == 0) | _begins_in_another_row(times.onsets, times.lengths)
            is_context |= names_event & is_inside

    # 2. Judge the remaining rows by their times.
    undecided = has_stage & ~is_context
    lasting = undecided & (times.lengths > 0)
    if lasting.any():
        is_context[lasting] = _are_events(
            times.onsets[lasting],
            times.lengths[lasting],
            has_label=has_label[lasting],
            is_mark=is_mark[lasting],
        )
    elif has_label[undecided].all() and not _lie_on_epoch_grid(times.onsets[undecided]):
        is_context |= undecided

    if not is_stage_column:
        is_context &= has_label
    return ["" if drop else text for text, drop in zip(cells, is_context.tolist(), strict=True)]


def _cells_among(cells: Sequence[str], texts: set[str]) -> Mask:
    return np.array([text in texts for text in cells], dtype=bool)


def _are_events(starts: Floats, lengths: Floats, *, has_label: Mask, is_mark: Mask) -> Mask:
    """Tell which rows are events. A label alone does not show that, as it may name the scorer."""
    if is_mark.all():
        return is_mark
    stops = starts + lengths
    is_brief = lengths < _SHORTEST_BOUT
    touches_another = _is_near_any(stops, starts) | _is_near_any(starts, stops)
    touches_another &= lengths > 2 * TIME_TOLERANCE

    # If most rows or most of the time are contiguous, this is a scoring with some events in it.
    if touches_another.mean() > 0.5 or np.average(touches_another, weights=lengths) > 0.5:
        return has_label & ~touches_another & (is_brief | _begins_in_another_row(starts, lengths))

    # Otherwise the rows are a list of events, or selected periods of sleep.
    is_event = np.zeros(len(starts), dtype=bool)
    if (has_label & (is_brief | is_mark)).any():
        is_event |= has_label
    if 2 * np.sum(is_brief & ~has_label) > np.sum(~has_label):
        is_event |= ~has_label
    return is_event


def _begins_in_another_row(starts: Floats, lengths: Floats) -> Mask:
    lasts = lengths > TIME_TOLERANCE
    n_begun = np.searchsorted(np.sort(starts[lasts]), starts + TIME_TOLERANCE)
    n_ended = np.searchsorted(np.sort((starts + lengths)[lasts]), starts + TIME_TOLERANCE)
    # A row that lasts is itself among the rows that have begun.
    return np.asarray(n_begun - n_ended > lasts.astype(int))


def _is_near_any(times: Floats, others: Floats) -> Mask:
    ordered = np.sort(others)
    n_before = np.searchsorted(ordered, times - TIME_TOLERANCE)
    return np.searchsorted(ordered, times + TIME_TOLERANCE) > n_before


def _lie_on_epoch_grid(onsets: Floats) -> bool:
    """Tell whether the onsets are evenly spaced, or mostly whole epochs apart."""
    steps = np.diff(np.sort(onsets))
    if len(steps) > 1 and np.ptp(steps) < TIME_TOLERANCE:
        return True
    is_on_grid = np.abs(steps - _EPOCH_GRID * np.round(steps / _EPOCH_GRID)) < TIME_TOLERANCE
    return bool(2 * is_on_grid.sum() > len(steps))
