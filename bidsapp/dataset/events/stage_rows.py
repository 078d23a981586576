"""Choosing the rows of a table of events that score sleep, and finding the stage of each."""

from typing import NamedTuple

from bidsapp.dataset.events.event_table import COMMON_EPOCHS, TIME_TOLERANCE, Events, code_of
from bidsapp.dataset.events.stage_names import has_word_stage, stage_described, stage_named
from bidsapp.dataset.sidecars import limits
from bidsapp.dataset.sidecars.tables import Row, as_number
from bidsapp.errors import DataError
from bidsapp.settings import Settings

# Rows that are shorter or closer together are triggers that happen to be called S1 or R (s).
SHORTEST_EPOCH = 4.0
_MOST_CODES_LISTED = 12


class StageRow(NamedTuple):
    """A row that scores sleep, with its onset (s) and its stage, which can be "unscored"."""

    row: Row
    onset: float
    stage: str


def find_stage_rows(
    events: Events, column: str, settings: Settings, notes: list[str]
) -> list[StageRow]:
    """List the rows that score sleep in one column.

    In a column of stages, every filled row belongs to the scoring. A column of labels holds other
    events too, so a row with an unknown label belongs to it only if it looks like an epoch.

    Raises:
        DataError: An epoch has a numeric code that neither --stage-map nor the sidecar explains.
    """
    # 1. Find the stage of every distinct text in the column.
    holds_only_stages = not events.is_label_column(column)
    stage_of = _stages_by_text(events, column, settings)
    if not holds_only_stages and not any(stage_of.values()):
        return []

    # 2. Take the rows that may be epochs, and that have a time.
    codes = {text for text in stage_of if as_number(code_of(text)) is not None}
    candidates = {
        text
        for text, stage in stage_of.items()
        if holds_only_stages or text in codes or stage or has_word_stage(text)
    }
    indices = events.table.indices_where(column, candidates.__contains__)
    limits.check("stages", len(indices), events.table.path)
    timed_rows = []
    for index in indices:
        row = Row(events.table, index)
        onset = events.onset(row)
        if onset is not None:
            timed_rows.append((row, onset))
    onsets_without_duration = {
        onset
        for row, onset in timed_rows
        if stage_of[row.text(column)] and not checked_duration(events, row)
    }

    # 3. Give each row its stage. An epoch with an unknown stage counts as unscored.
    levels = events.levels(column)
    stage_rows = []
    unexplained_codes = set()
    n_unknown = 0
    for row, onset in timed_rows:
        text = row.text(column)
        stage = stage_of[text]
        if stage == "sleep":
            stage = stage_named(row.text("sub_type")) or stage
        if stage:
            stage_rows.append(StageRow(row, onset, stage))
        elif (
            holds_only_stages
            or has_word_stage(text)
            or checked_duration(events, row) >= SHORTEST_EPOCH
            or _begins_a_free_epoch(onset, onsets_without_duration)
        ):
            stage_rows.append(StageRow(row, onset, "unscored"))
            n_unknown += 1
            if text in codes and code_of(text) not in levels:
                unexplained_codes.add(code_of(text))

    if unexplained_codes:
        raise _unexplained_codes_error(events, column, unexplained_codes)
    if n_unknown:
        notes.append(
            f"{n_unknown} rows of `{column}` name no known stage and count as unscored; "
            "--stage-map can give them one."
        )
    return stage_rows


def checked_duration(events: Events, row: Row) -> float:
    """Return a row's duration (s), and refuse a negative one."""
    duration = events.duration(row)
    if duration < 0:
        raise row.error("the duration is negative.", "Correct it.")
    return duration


def _stages_by_text(events: Events, column: str, settings: Settings) -> dict[str, str | None]:
    """Find each text's stage: by --stage-map, or else by its name, or else by the sidecar."""
    mapped: dict[str, str] = {code_of(code): stage for code, stage in settings.stage_map.items()}
    levels = events.levels(column)
    stages = {}
    for text in events.table.distinct(column):
        code = code_of(text)
        stage = mapped.get(code) or stage_named(text) or stage_described(levels.get(code, ""))
        if not stage and "(" in text and not events.is_label_column(column):
            stage = stage_described(text)
        stages[text] = stage
    return stages


def _begins_a_free_epoch(onset: float, stage_onsets: set[float]) -> bool:
    """Tell whether a row lies on the epoch grid of these stages, where none of them begins."""
    if not stage_onsets or onset in stage_onsets:
        return False
    lag = onset - next(iter(stage_onsets))
    return any(abs(lag - epoch * round(lag / epoch)) < TIME_TOLERANCE for epoch in COMMON_EPOCHS)


def _unexplained_codes_error(events: Events, column: str, codes: set[str]) -> DataError:
    listed = sorted(codes, key=float)[:_MOST_CODES_LISTED]
    return DataError(
        f"Column `{column}` holds stage codes that nothing explains: {', '.join(listed)}.",
        f"Give each its meaning, as in --stage-map {listed[0]}=N2 or {listed[0]}=unscored, "
        "or list them under Levels in the events.json.",
        events.table.path,
    )
