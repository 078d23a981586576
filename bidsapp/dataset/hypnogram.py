"""Sleep stages from a table of events."""

import re
from collections import Counter
from typing import Any

import numpy as np

from bidsapp.dataset.tables import Row, Table, as_number
from bidsapp.errors import DataError
from bidsapp.settings import Settings
from bidsapp.vocabulary import Floats, Intervals

_STAGE_COLUMNS = ("stage", "sleep_stage", "sleepstage", "staging", "stage_hum")
_EVENT_COLUMNS = ("trial_type", "label", "value")
_NAMES = {
    "W": r"w|wake|awake|wakefulness",
    "REM": r"r|rem|rapideyemovement",
    "N1": r"(n|s|nrem|nonrem)1",
    "N2": r"(n|s|nrem|nonrem)2",
    "N3": r"(n|s|nrem|nonrem)(3|4|34)|sws|slowwave",
    "NREM": r"nrem|nonrem",
}
# A finer label may lie within a coarser one without contradicting it.
_WITHIN = {"NREM": ("N1", "N2", "N3"), "sleep": ("N1", "N2", "N3", "NREM", "REM")}
_STANDARD_EPOCH = 30.0
# Rows closer than this are triggers that happen to be called S1 or R (s).
_SHORTEST_EPOCH = 4.0
# Rows that end this close to the next one's onset touch it (s).
_ROUNDING = 0.05
_LONGEST_TIME = 1e8


def stage_named(text: str) -> str | None:
    """The stage that a label names. A bare number is a code, and names none."""
    squeezed = re.sub(r"[\s_/.:()-]+", "", text.lower())
    if squeezed in {"sleep", "asleep"}:
        return "sleep"
    core = re.sub(r"sleep|stage", "", squeezed)
    if "stage" in squeezed and core.isdigit():
        core = f"n{core}"
    return next((stage for stage, name in _NAMES.items() if re.fullmatch(name, core)), None)


def read_hypnogram(
    events: Table, sidecar: dict[str, Any], settings: Settings, notes: list[str]
) -> dict[str, Intervals]:
    """The time in each stage as scored; empty where the table holds no scoring."""
    chosen = settings.stage_column
    for column in [chosen] if chosen else [*_STAGE_COLUMNS, *_EVENT_COLUMNS]:
        dedicated = column.lower() not in _EVENT_COLUMNS
        scored = _scored_rows(events, column, _levels(sidecar, column), dedicated, settings, notes)
        if any(stage != "unscored" for _, stage in scored):
            spans = _spans([row for row, _ in scored], notes)
            if spans is not None:
                return _resolve(spans, [stage for _, stage in scored], notes)
    return {}


def within_signal(
    scored: dict[str, Intervals], duration: float, notes: list[str]
) -> dict[str, Intervals]:
    """The part of a scoring for which there are samples."""
    if (end := max(time.max() for time in scored.values())) > duration + _STANDARD_EPOCH:
        notes.append(
            f"The scoring runs to {end:g} s but the signal ends at {duration:g} s; "
            "check that they belong together and that times are in seconds."
        )
    clipped = {stage: time.clip(0, duration) for stage, time in scored.items()}
    stages = {
        s: time[time[:, 1] > time[:, 0]] for s, time in clipped.items() if np.diff(time).any()
    }
    unscored = duration - sum(np.diff(time).sum() for time in stages.values())
    if stages and unscored > _STANDARD_EPOCH / 2:
        notes.append(f"{unscored:.0f} s of {duration:.0f} s have no stage and were not analysed.")
    return stages


def _levels(sidecar: dict[str, Any], column: str) -> dict[str, str]:
    entry = sidecar.get(column.lower())
    levels = entry.get("levels") if isinstance(entry, dict) else None
    if not isinstance(levels, dict):
        return {}
    return {
        _code(code): str(text.get("description", "") if isinstance(text, dict) else text)
        for code, text in levels.items()
    }


def _code(text: str) -> str:
    number = as_number(text.replace(",", "."))
    return text.strip().lower() if number is None else f"{number:g}"


def _stage_described(text: str) -> str | None:
    """The stage in a description such as `N2 (light sleep)` or `N3: slow-wave sleep`."""
    named = {stage_named(part) for part in (text, *re.split(r"[(),;:]| - ", text))}
    named -= {None, *(coarse for coarse, finer in _WITHIN.items() if named & set(finer))}
    return named.pop() if len(named) == 1 else None


def _scored_rows(
    events: Table,
    column: str,
    levels: dict[str, str],
    dedicated: bool,
    settings: Settings,
    notes: list[str],
) -> list[tuple[Row, str]]:
    mapped: dict[str, str] = {_code(code): stage for code, stage in settings.stage_map.items()}
    meanings = {
        text: mapped.get(_code(text))
        or stage_named(text)
        or _stage_described(levels.get(_code(text), ""))
        for text in events.distinct(column)
    }
    if not dedicated and not any(meanings.values()):
        return []
    scored, unexplained, unnamed = [], set(), 0

    def may_be_scoring(text: str) -> bool:
        is_code = as_number(_code(text)) is not None
        return dedicated or is_code or bool(meanings[text]) or "stage" in text.lower()

    for row in events.rows_where([column], may_be_scoring):
        stage = meanings[text := row.text(column)]
        if stage == "sleep":
            stage = stage_named(row.text("sub_type")) or stage
        is_code = as_number(_code(text)) is not None
        # Other events share a general column; only rows that look like epochs are scoring there.
        is_epoch = dedicated or "stage" in text.lower()
        if stage is None and (is_epoch or (is_code and _length(row) >= _SHORTEST_EPOCH)):
            if is_code and _code(text) not in levels:
                unexplained.add(_code(text))
            stage, unnamed = "unscored", unnamed + 1
        if stage:
            scored.append((row, stage))
    if unexplained:
        codes = sorted(unexplained, key=float)
        raise DataError(
            f"Column `{column}` holds stage codes that nothing explains: {', '.join(codes[:12])}.",
            f"Give each its meaning, as in --stage-map {codes[0]}=N2 or {codes[0]}=unscored, "
            "or list them under Levels in the events.json.",
            events.path,
        )
    if unnamed:
        notes.append(
            f"{unnamed} rows of `{column}` name no known stage and count as unscored; "
            "--stage-map can give them one."
        )
    return scored


def _length(row: Row) -> float:
    length = seconds_of(row, "duration") or 0.0
    if length < 0:
        raise row.error("the duration is negative.", "Correct it.")
    return length


def _spans(rows: list[Row], notes: list[str]) -> Floats | None:
    """Start and stop of each row, or None where the rows are too brief to be epochs."""
    starts = np.array([onset_of(row) for row in rows])
    lengths = np.array([_length(row) for row in rows])
    onsets = np.unique(starts)
    following = np.r_[onsets, np.inf][np.searchsorted(onsets, starts, side="right")]
    if (instant := lengths == 0).any():
        gaps = Counter(np.diff(onsets).round(1).tolist()).most_common(1)
        epoch = min(gaps[0][0], _STANDARD_EPOCH) if gaps else _STANDARD_EPOCH
        if instant.all() and epoch < _SHORTEST_EPOCH:
            return None
        lengths = np.where(instant, np.minimum(following - starts, epoch), lengths)
        notes.append(
            f"{instant.sum()} stage rows have no duration; each was stretched to the next row, "
            f"by at most {epoch:g} s."
        )
    stops = starts + lengths
    return np.column_stack([starts, np.where(abs(following - stops) < _ROUNDING, following, stops)])


def seconds_of(row: Row, column: str) -> float | None:
    """A time, or None where it is missing."""
    seconds = row.number(column)
    if seconds is not None and abs(seconds) > _LONGEST_TIME:
        raise row.error(f"`{column}` is years long.", "Give seconds from the recording's start.")
    return seconds


def onset_of(row: Row) -> float:
    """The onset of a row that must have one."""
    onset = seconds_of(row, "onset")
    if onset is None:
        raise row.error("the onset is missing.", "Give it in seconds, or remove the row.")
    return onset


def _resolve(spans: Floats, stages: list[str], notes: list[str]) -> dict[str, Intervals]:
    edges = np.unique(spans)
    middles = (edges[:-1] + edges[1:]) / 2
    claims = {}
    for stage in dict.fromkeys(stages):
        starts, stops = np.sort(spans[np.array(stages) == stage], axis=0).T
        claims[stage] = np.searchsorted(starts, middles) > np.searchsorted(stops, middles)
    for coarse, finer in _WITHIN.items():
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
