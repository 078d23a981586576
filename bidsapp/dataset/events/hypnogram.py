"""Sleep stages from a table of events."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bidsapp.dataset.events.event_table import STANDARD_EPOCH, Events, code_of
from bidsapp.dataset.events.stage_names import WITHIN, says_stage, stage_described, stage_named
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import Row, as_number
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Intervals

_FINE_STAGES = ("N1", "N2", "N3", "REM")
# Rows closer than this are triggers that happen to be called S1 or R (s).
_SHORTEST_EPOCH = 4.0
# Rows that end this close to the next one's onset touch it (s).
_ROUNDING = 0.05


@dataclass(frozen=True)
class Hypnogram:
    """The sleep stages read from one column of events."""

    stages: dict[str, Intervals]
    events: Events
    rows: list[Row]
    notes: list[str]

    def seconds(self, stages: tuple[str, ...] = ()) -> float:
        """Sum the time in these stages, or in any."""
        return sum(np.diff(t).sum() for s, t in self.stages.items() if s in stages or not stages)

    def agrees_with(self, other: "Hypnogram") -> bool:
        """Tell whether two hypnograms give the same stages at the same times."""
        return self.stages.keys() == other.stages.keys() and all(
            time.shape == other.stages[stage].shape
            and np.abs(time - other.stages[stage]).max() < _ROUNDING
            for stage, time in self.stages.items()
        )

    def claim_rows(self, source: Events) -> None:
        """Count the hypnogram's rows as used, and the repeats that converters write."""
        rows = list(self.rows) if source is self.events else []
        for column in () if source is self.events else source.label_columns:
            for row in source.table.rows_where(column, stage_named):
                time = self.stages.get(stage_named(row.text(column)) or "", np.empty(0)).ravel()
                onset = source.onset(row)
                if onset is not None and np.searchsorted(time, onset + _ROUNDING) % 2:
                    rows.append(row)
        source.used.update(dict.fromkeys((row.index for row in rows), "stage"))


def read_hypnogram(events: Events, duration: float, settings: Settings) -> Hypnogram | None:
    """Read the sleep stages from a table of events; None where it holds no scoring."""
    columns = [*events.stage_columns, *events.label_columns]
    if settings.stage_column:
        columns = [settings.stage_column]
    best = None
    for column in filter(events.table.has, columns):
        best = fuller(best, partial(_read_column, events, column, duration, settings), duration, [])
    return best


def fuller(
    first: Hypnogram | None, read: Callable[[], Hypnogram | None], duration: float, notes: list[str]
) -> Hypnogram | None:
    """Keep the first scoring, unless it is thin and the next is over twice as full.

    A few remarks such as "asleep" or "REM" must not hide a hypnogram.
    """
    if first and first.seconds(_FINE_STAGES) >= duration / 2:
        return first
    try:
        second = read()
    except DataError as error:
        if not first or first.seconds() <= 2 * STANDARD_EPOCH < duration:
            raise
        notes.append(f"A further scoring could not be read, and was not used. {error.cause}")
        return first
    if not first or not second:
        return first or second
    stages = _FINE_STAGES if first.seconds(_FINE_STAGES) + second.seconds(_FINE_STAGES) else ()
    return second if second.seconds(stages) > 2 * first.seconds(stages) else first


def within_signal(
    scored: dict[str, Intervals], duration: float, notes: list[str]
) -> dict[str, Intervals]:
    """Cut a scoring to the time for which there are samples."""
    if (end := max(time.max() for time in scored.values())) > duration + STANDARD_EPOCH:
        notes.append(
            f"The scoring runs to {end:g} s but the signal ends at {duration:g} s; "
            "check that they belong together and that times are in seconds."
        )
    clipped = {stage: time.clip(0, duration) for stage, time in scored.items()}
    stages = {
        s: time[time[:, 1] > time[:, 0]] for s, time in clipped.items() if np.diff(time).any()
    }
    unscored = duration - sum(np.diff(time).sum() for time in stages.values())
    if stages and unscored > STANDARD_EPOCH / 2:
        notes.append(f"{unscored:.0f} s of {duration:.0f} s have no stage and were not analysed.")
    return stages


def _read_column(
    events: Events, column: str, duration: float, settings: Settings
) -> Hypnogram | None:
    notes: list[str] = []
    scored = _scored_rows(events, column, settings, notes)
    if all(stage == "unscored" for *_, stage in scored):
        return None
    rows, onsets, stages = (np.array(each) for each in zip(*scored, strict=True))
    lengths = np.array([_length(events, row) for row in rows])
    # An instant within a scored stretch is a remark.
    lasting = np.sort(np.c_[onsets, onsets + lengths][lengths > 0], axis=0).T
    within = np.searchsorted(lasting[0], onsets, "right") > np.searchsorted(
        lasting[1], onsets, "right"
    )
    rows, onsets, stages, lengths = (
        e[(lengths > 0) | ~within] for e in (rows, onsets, stages, lengths)
    )
    _refuse_other_units(events, onsets, lengths, duration)
    is_general = events.is_label_column(column)
    is_regular = len(onsets) > 2 and np.ptp(np.diff(np.sort(onsets))) < 1
    if is_general and not lengths.any() and set(stages) <= {"W", "sleep"} and not is_regular:
        return None
    spans = _spans(onsets, lengths, notes)
    if spans is None or not (resolved := _resolve(spans, stages.tolist(), notes)):
        return None
    return Hypnogram(resolved, events, list(rows), notes)


def _scored_rows(
    events: Events, column: str, settings: Settings, notes: list[str]
) -> list[tuple[Row, float, str]]:
    """List each row of the scoring, with its onset and stage."""
    mapped: dict[str, str] = {code_of(code): stage for code, stage in settings.stage_map.items()}
    levels, dedicated = events.levels(column), not events.is_label_column(column)
    meanings = {
        text: mapped.get(code_of(text))
        or stage_named(text)
        or stage_described(levels.get(code_of(text), ""))
        or (stage_described(text) if dedicated and "(" in text else None)
        for text in events.table.distinct(column)
    }
    if not dedicated and not any(meanings.values()):
        return []
    codes = {text for text in meanings if as_number(code_of(text)) is not None}
    wanted = {t for t in meanings if dedicated or t in codes or meanings[t] or says_stage(t)}
    indices = events.table.indices_where(column, wanted.__contains__)
    limits.check("stages", len(indices), events.table.path)
    rows = [(row := Row(events.table, index), events.onset(row)) for index in indices]
    timed = [(row, onset, row.text(column)) for row, onset in rows if onset is not None]
    instants = {onset for row, onset, text in timed if meanings[text] and not _length(events, row)}
    scored, unexplained, unnamed = [], set(), 0
    for row, onset, text in timed:
        stage = meanings[text]
        if stage == "sleep":
            stage = stage_named(row.text("sub_type")) or stage
        # Other events share a general column; only rows that look like epochs are scoring there.
        if stage is None and (
            dedicated
            or says_stage(text)
            or _length(events, row) >= _SHORTEST_EPOCH
            or _is_on_grid(onset, instants)
        ):
            if text in codes and code_of(text) not in levels:
                unexplained.add(code_of(text))
            stage, unnamed = "unscored", unnamed + 1
        if stage:
            scored.append((row, onset, stage))
    if unexplained:
        listed = sorted(unexplained, key=float)
        raise DataError(
            f"Column `{column}` holds stage codes that nothing explains: {', '.join(listed[:12])}.",
            f"Give each its meaning, as in --stage-map {listed[0]}=N2 or {listed[0]}=unscored, "
            "or list them under Levels in the events.json.",
            events.table.path,
        )
    if unnamed:
        notes.append(
            f"{unnamed} rows of `{column}` name no known stage and count as unscored; "
            "--stage-map can give them one."
        )
    return scored


def _is_on_grid(onset: float, epochs: set[float]) -> bool:
    """Tell whether an instant begins an epoch of its own among stages without durations."""
    if not epochs or onset in epochs:
        return False
    since = onset - next(iter(epochs))
    return any(abs(since - epoch * round(since / epoch)) < _ROUNDING for epoch in (20, 30))


def _length(events: Events, row: Row) -> float:
    if (length := events.duration(row)) < 0:
        raise row.error("the duration is negative.", "Correct it.")
    return length


def _refuse_other_units(events: Events, onsets: Floats, lengths: Floats, duration: float) -> None:
    """Refuse onsets that fit the recording only in a unit other than seconds."""
    steps = np.diff(np.unique(onsets))
    if not len(steps):
        steps = lengths[:1]
    step = Counter(steps.round(4).tolist()).most_common(1)[0][0]
    end = onsets.max() + min(step, lengths[onsets.argmax()] or step)
    units = {"ms": 1e-3, "samples": 1 / events.sfreq, "epochs": events.epoch, "min": 60}
    for name, unit in units.items():
        is_whole = name != "epochs" or not (onsets % 1).any()
        fits = abs(end * unit - duration) <= 0.1 * duration
        has_epochs = abs(step * unit - events.epoch) < _ROUNDING and end * unit < 2 * duration + 60
        is_off = end > 5 * duration if unit < 1 else end < duration / 5
        if is_whole and is_off and (has_epochs or (fits and len(onsets) > 1)):
            raise DataError(
                f"Its stages end at {end:g}, which fits the recording's {duration:g} s only if "
                f"times are in {name}.",
                f'Give seconds, or state "Units": "{name}" for those columns in its JSON sidecar.',
                events.table.path,
            )


def _spans(starts: Floats, lengths: Floats, notes: list[str]) -> Floats | None:
    """Return each row's start and stop, or None where the rows are too brief to be epochs."""
    onsets = np.unique(starts)
    following = np.r_[onsets, np.inf][np.searchsorted(onsets, starts, side="right")]
    if (instant := lengths == 0).any():
        gaps = Counter(np.diff(onsets).round(1).tolist()).most_common(1)
        epoch = min(gaps[0][0], STANDARD_EPOCH) if gaps else STANDARD_EPOCH
        if instant.all() and epoch < _SHORTEST_EPOCH:
            return None
        lengths = np.where(instant, np.minimum(following - starts, epoch), lengths)
        notes.append(
            f"{instant.sum()} stage rows have no duration; each was stretched to the next row, "
            f"by at most {epoch:g} s."
        )
    stops = starts + lengths
    return np.column_stack([starts, np.where(abs(following - stops) < _ROUNDING, following, stops)])


def _resolve(spans: Floats, stages: list[str], notes: list[str]) -> dict[str, Intervals]:
    edges = np.unique(spans)
    middles = (edges[:-1] + edges[1:]) / 2
    claims = {}
    for stage in dict.fromkeys(stages):
        starts, stops = np.sort(spans[np.array(stages) == stage], axis=0).T
        claims[stage] = np.searchsorted(starts, middles) > np.searchsorted(stops, middles)
    for coarse, finer in WITHIN.items():
        for fine in claims.keys() & finer if coarse in claims else ():
            claims[coarse] = claims[coarse] & ~claims[fine]
    contested = np.sum(list(claims.values()), axis=0) > 1
    if contested.any():
        seconds = np.diff(edges)[contested].sum()
        notes.append(f"{seconds:g} s are scored as two stages at once and count as unscored.")
    hypnogram = {}
    for stage, claim in claims.items():
        changes = np.flatnonzero(np.diff(np.r_[False, claim & ~contested, False]))
        if stage != "unscored" and len(changes):
            hypnogram[stage] = edges[changes].reshape(-1, 2).astype(np.float64)
    return hypnogram
