"""Telling the stages of a scoring from those that only say in which stage an event began."""

from collections.abc import Sequence

import numpy as np

from bidsapp.dataset.events.exports.row_times import RowTimes
from bidsapp.dataset.events.exports.splitting import is_stage
from bidsapp.dataset.events.wording import meaning_of
from bidsapp.dataset.sidecars.tables import is_filled
from bidsapp.vocabulary import Floats, Mask

# Times this close are the same (s).
_ROUNDING = 0.05
# Shorter rows are epochs only if they meet (s).
_SHORTEST_BOUT = 20.0
# Epochs of 20 or 30 s begin at multiples of this (s).
_EPOCH_GRID = 10.0


def without_context(
    cells: Sequence[str], labels: list[Sequence[str]], times: RowTimes, is_stage_column: bool
) -> list[str]:
    """Empty the cells whose stage only describes another event, such as an arousal.

    `labels` are the table's other columns of labels.
    """
    is_staged = _where(cells, set(filter(is_filled if is_stage_column else is_stage, set(cells))))
    is_labelled, is_mark, is_context = np.zeros((3, len(cells)), dtype=bool)
    for column in labels if is_staged.any() else ():
        texts = set(filter(is_filled, set(column)))
        others = {text for text in texts if not is_stage(text)}
        is_labelled |= _where(column, others)
        is_mark |= _where(column, set(filter(meaning_of, others)))
        if is_stage_column and others != texts:
            # These epochs are labelled with their stage, so another label within one is an event.
            is_within = (times.lengths == 0) | _begins_in_another(times.onsets, times.lengths)
            is_context |= _where(column, others) & is_within
    lasting = is_staged & ~is_context & (times.lengths > 0)
    instants = is_staged & ~is_context & ~lasting
    if lasting.any():
        is_context[lasting] = _are_events(
            times.onsets[lasting], times.lengths[lasting], is_labelled[lasting], is_mark[lasting]
        )
    elif is_labelled[instants].all() and not _lie_on_epochs(times.onsets[instants]):
        is_context |= instants
    if not is_stage_column:
        is_context &= is_labelled
    return ["" if drop else text for text, drop in zip(cells, is_context.tolist(), strict=True)]


def _where(cells: Sequence[str], texts: set[str]) -> Mask:
    return np.array([text in texts for text in cells], dtype=bool)


def _are_events(starts: Floats, lengths: Floats, is_labelled: Mask, is_mark: Mask) -> Mask:
    """Tell which rows are events. A label alone does not show that: it may name the scorer."""
    if is_mark.all():
        return is_mark
    stops, is_brief = starts + lengths, lengths < _SHORTEST_BOUT
    meets = _is_among(stops, starts) | _is_among(starts, stops)
    meets &= lengths > 2 * _ROUNDING
    if meets.mean() > 0.5 or np.average(meets, weights=lengths) > 0.5:
        return is_labelled & ~meets & (is_brief | _begins_in_another(starts, lengths))
    # Rows that do not meet are a list of events, or stretches of sleep that were picked out.
    is_event = np.zeros(len(starts), dtype=bool)
    if (is_labelled & (is_brief | is_mark)).any():
        is_event |= is_labelled
    if 2 * np.sum(is_brief & ~is_labelled) > np.sum(~is_labelled):
        is_event |= ~is_labelled
    return is_event


def _begins_in_another(starts: Floats, lengths: Floats) -> Mask:
    lasts = lengths > _ROUNDING
    n_begun = np.searchsorted(np.sort(starts[lasts]), starts + _ROUNDING)
    n_ended = np.searchsorted(np.sort((starts + lengths)[lasts]), starts + _ROUNDING)
    return np.asarray(n_begun - n_ended > lasts)


def _is_among(times: Floats, others: Floats) -> Mask:
    ordered = np.sort(others)
    return np.searchsorted(ordered, times + _ROUNDING) > np.searchsorted(ordered, times - _ROUNDING)


def _lie_on_epochs(onsets: Floats) -> bool:
    """Tell whether most rows without a duration are whole epochs apart, or evenly spaced."""
    steps = np.diff(np.sort(onsets))
    if len(steps) > 1 and np.ptp(steps) < _ROUNDING:
        return True
    is_whole = np.abs(steps - _EPOCH_GRID * np.round(steps / _EPOCH_GRID)) < _ROUNDING
    return bool(2 * is_whole.sum() > len(steps))
