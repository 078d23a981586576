"""Sleep stages as intervals of time, from a table of events."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, TIME_TOLERANCE, Events
from bidsapp.dataset.events.stage_names import FINER_STAGES, stage_named
from bidsapp.dataset.events.stage_rows import SHORTEST_EPOCH, checked_duration, find_stage_rows
from bidsapp.dataset.sidecars.tables import Row
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Intervals, Mask

# The stages that only a real scoring gives. A remark can say "awake" or "asleep" too.
_SLEEP_STAGES = ("N1", "N2", "N3", "REM")
# Onsets are suspected of another unit if their end differs from the recording's by this factor,
_SUSPECT_FACTOR = 5
# and they fit in that unit if the two ends then agree to within this share.
_FIT_TOLERANCE = 0.1


@dataclass(frozen=True)
class Hypnogram:
    """The sleep stages that were read from one column of events.

    Attributes:
        stages: By stage, its intervals (n, 2) in seconds. They may reach beyond the signal.
        events: The source of the stages.
        rows: The rows of the source that give the stages.
        notes: Warnings that apply only if this hypnogram is the one that is used.
    """

    stages: dict[str, Intervals]
    events: Events
    rows: list[Row]
    notes: list[str]

    def seconds(self, stages: tuple[str, ...] = ()) -> float:
        """Sum the time in the given stages, or in all stages if none are given."""
        return sum(
            np.diff(intervals).sum()
            for stage, intervals in self.stages.items()
            if not stages or stage in stages
        )

    def may_be_remarks(self, duration: float) -> bool:
        """Tell whether it covers at most two epochs of a recording that is longer than that."""
        return self.seconds() <= 2 * STANDARD_EPOCH < duration

    def agrees_with(self, other: "Hypnogram") -> bool:
        """Tell whether two hypnograms give the same stages at the same times."""
        return self.stages.keys() == other.stages.keys() and all(
            intervals.shape == other.stages[stage].shape
            and np.abs(intervals - other.stages[stage]).max() < TIME_TOLERANCE
            for stage, intervals in self.stages.items()
        )

    def record_used_rows(self, source: Events) -> None:
        """Record which rows of a source give these stages, or repeat them as converters do."""
        rows = self.rows if source is self.events else self._repeating_rows(source)
        for row in rows:
            source.used[row.index] = "stage"

    def _repeating_rows(self, source: Events) -> list[Row]:
        """List the rows of another source that name the stage which this hypnogram has then."""
        rows = []
        for column in source.label_columns:
            for row in source.table.rows_where(column, stage_named):
                stage = stage_named(row.text(column)) or ""
                edges = self.stages.get(stage, np.empty(0)).ravel()
                onset = source.onset(row)
                # A time lies in an interval if an odd number of edges come before it.
                if onset is not None and np.searchsorted(edges, onset + TIME_TOLERANCE) % 2:
                    rows.append(row)
        return rows


def read_hypnogram(events: Events, duration: float, settings: Settings) -> Hypnogram | None:
    """Read the sleep stages from the best column of a table of events.

    Args:
        events: The table.
        duration: The length of the recording (s).
        settings: They can name the column, and give codes their stages.

    Returns:
        The hypnogram, or None if the table holds no scoring.
    """
    columns = [*events.stage_columns, *events.label_columns]
    if settings.stage_column:
        columns = [settings.stage_column]
    best = None
    for column in filter(events.table.has, columns):
        read_column = partial(_read_column, events, column, duration, settings)
        best = choose_hypnogram(best, read_column, duration, notes=[])
    return best


def choose_hypnogram(
    first: Hypnogram | None,
    read_second: Callable[[], Hypnogram | None],
    duration: float,
    notes: list[str],
) -> Hypnogram | None:
    """Keep the first hypnogram, unless it covers little and the second covers over twice as much.

    A few remarks such as "asleep" or "REM" must not hide a real scoring. The second hypnogram is
    read only if the first scores less than half of the recording's `duration` (s) as sleep.
    """
    if first and first.seconds(_SLEEP_STAGES) >= duration / 2:
        return first
    try:
        second = read_second()
    except DataError as error:
        if not first or first.may_be_remarks(duration):
            raise
        notes.append(f"A further scoring could not be read, and was not used. {error.cause}")
        return first
    if not first or not second:
        return first or second
    has_sleep_stages = first.seconds(_SLEEP_STAGES) + second.seconds(_SLEEP_STAGES) > 0
    compared = _SLEEP_STAGES if has_sleep_stages else ()
    return second if second.seconds(compared) > 2 * first.seconds(compared) else first


def cut_to_signal(
    scored: dict[str, Intervals], duration: float, notes: list[str]
) -> dict[str, Intervals]:
    """Cut each stage's intervals to the signal's `duration` (s), and warn of a poor fit."""
    end = max(intervals.max() for intervals in scored.values())
    if end > duration + STANDARD_EPOCH:
        notes.append(
            f"The scoring runs to {end:g} s but the signal ends at {duration:g} s; "
            "check that they belong together and that times are in seconds."
        )
    stages = {}
    for stage, intervals in scored.items():
        clipped = intervals.clip(0, duration)
        if np.diff(clipped).any():
            stages[stage] = clipped[clipped[:, 1] > clipped[:, 0]]
    unscored = duration - sum(np.diff(intervals).sum() for intervals in stages.values())
    if stages and unscored > STANDARD_EPOCH / 2:
        notes.append(f"{unscored:.0f} s of {duration:.0f} s have no stage and were not analysed.")
    return stages


def _read_column(
    events: Events, column: str, duration: float, settings: Settings
) -> Hypnogram | None:
    """Read the hypnogram in one column, or return None if the column holds no scoring."""
    notes: list[str] = []

    # 1. Find the rows that score sleep.
    stage_rows = find_stage_rows(events, column, settings, notes)
    if all(scored.stage == "unscored" for scored in stage_rows):
        return None
    onsets = np.array([scored.onset for scored in stage_rows])
    lengths = np.array([checked_duration(events, scored.row) for scored in stage_rows])

    # 2. A row without a duration that lies within a scored interval is only a remark.
    is_kept = (lengths > 0) | ~_begins_in_scored_time(onsets, lengths)
    stage_rows = list(compress(stage_rows, is_kept))
    onsets = onsets[is_kept]
    lengths = lengths[is_kept]
    stages = [scored.stage for scored in stage_rows]
    _refuse_other_units(events, onsets, lengths, duration)

    # 3. Among other events, "asleep" and "awake" at irregular moments are remarks too.
    is_regular = len(onsets) > 2 and np.ptp(np.diff(np.sort(onsets))) < 1
    is_sleep_or_wake = set(stages) <= {"W", "sleep"}
    if events.is_label_column(column) and is_sleep_or_wake and not (lengths.any() or is_regular):
        return None

    # 4. Give every row a start and a stop, and merge the rows of each stage.
    row_intervals = _row_intervals(onsets, lengths, notes)
    if row_intervals is None:
        return None
    by_stage = _intervals_by_stage(row_intervals, stages, notes)
    if not by_stage:
        return None
    return Hypnogram(by_stage, events, [scored.row for scored in stage_rows], notes)


def _begins_in_scored_time(onsets: Floats, lengths: Floats) -> Mask:
    """Tell which onsets lie within a row that has a duration."""
    lasts = lengths > 0
    n_begun = np.searchsorted(np.sort(onsets[lasts]), onsets, "right")
    n_ended = np.searchsorted(np.sort((onsets + lengths)[lasts]), onsets, "right")
    return n_begun > n_ended


def _refuse_other_units(events: Events, onsets: Floats, lengths: Floats, duration: float) -> None:
    """Refuse onsets that fit the recording only in a unit other than seconds."""
    steps = np.diff(np.unique(onsets))
    if not len(steps):
        steps = lengths[:1]
    usual_step = _most_common(steps.round(4))
    end = onsets.max() + min(usual_step, lengths[onsets.argmax()] or usual_step)
    units = {"ms": 1e-3, "samples": 1 / events.sfreq, "epochs": events.epoch_length, "min": 60}
    for unit, seconds in units.items():
        if unit == "epochs" and (onsets % 1).any():
            continue
        if seconds < 1:
            is_suspect = end > _SUSPECT_FACTOR * duration
        else:
            is_suspect = end < duration / _SUSPECT_FACTOR
        steps_are_epochs = (
            abs(usual_step * seconds - events.epoch_length) < TIME_TOLERANCE
            and end * seconds < 2 * duration + 2 * STANDARD_EPOCH
        )
        ends_agree = abs(end * seconds - duration) <= _FIT_TOLERANCE * duration and len(onsets) > 1
        if is_suspect and (steps_are_epochs or ends_agree):
            raise DataError(
                f"Its stages end at {end:g}, which fits the recording's {duration:g} s only if "
                f"times are in {unit}.",
                f'Give seconds, or state "Units": "{unit}" for those columns in its JSON sidecar.',
                events.table.path,
            )


def _most_common(values: Floats) -> float:
    counts = Counter(values.tolist())
    return max(counts, key=counts.__getitem__)


def _row_intervals(starts: Floats, lengths: Floats, notes: list[str]) -> Floats | None:
    """Return each row's start and stop (n_rows, 2), or None if the rows are too close for epochs.

    A row without a duration lasts until the next row, but for one epoch at most.
    """
    onsets = np.unique(starts)
    next_starts = np.r_[onsets, np.inf][np.searchsorted(onsets, starts, side="right")]
    lacks_duration = lengths == 0
    if lacks_duration.any():
        epoch = STANDARD_EPOCH
        if len(onsets) > 1:
            epoch = min(_most_common(np.diff(onsets).round(1)), STANDARD_EPOCH)
        if lacks_duration.all() and epoch < SHORTEST_EPOCH:
            return None
        lengths = np.where(lacks_duration, np.minimum(next_starts - starts, epoch), lengths)
        notes.append(
            f"{lacks_duration.sum()} stage rows have no duration; each was stretched to the next "
            f"row, by at most {epoch:g} s."
        )
    stops = starts + lengths
    touches_next = abs(next_starts - stops) < TIME_TOLERANCE
    return np.column_stack([starts, np.where(touches_next, next_starts, stops)])


def _intervals_by_stage(
    row_intervals: Floats, stages: list[str], notes: list[str]
) -> dict[str, Intervals]:
    """Merge the rows (n_rows, 2) of each stage. Time with two different stages is unscored."""
    # 1. Cut the time at every start and stop, and find the segments that each stage covers.
    edges = np.unique(row_intervals)
    middles = (edges[:-1] + edges[1:]) / 2
    covered = {}
    for stage in dict.fromkeys(stages):
        starts, stops = np.sort(row_intervals[np.array(stages) == stage], axis=0).T
        covered[stage] = np.searchsorted(starts, middles) > np.searchsorted(stops, middles)

    # 2. A finer stage replaces a coarser one, as N2 replaces NREM. Any other overlap is a conflict.
    for coarse, finer in FINER_STAGES.items():
        for fine in finer:
            if coarse in covered and fine in covered:
                covered[coarse] = covered[coarse] & ~covered[fine]
    is_conflict = np.sum(list(covered.values()), axis=0) > 1
    if is_conflict.any():
        seconds = np.diff(edges)[is_conflict].sum()
        notes.append(f"{seconds:g} s are scored as two stages at once and count as unscored.")

    # 3. Join the neighbouring segments of each stage.
    by_stage = {}
    for stage, is_covered in covered.items():
        changes = np.flatnonzero(np.diff(np.r_[False, is_covered & ~is_conflict, False]))
        if stage != "unscored" and len(changes):
            by_stage[stage] = edges[changes].reshape(-1, 2).astype(np.float64)
    return by_stage
