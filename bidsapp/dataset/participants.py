"""The cells of participants.tsv and of the patients' sessions.tsv, as text."""

from dataclasses import dataclass
from pathlib import Path

from bidsapp.dataset.sidecars.json_files import read_json
from bidsapp.dataset.sidecars.tables import Row, Table, column_key, read_table
from bidsapp.errors import MissingInputError, UsageError

_IDENTIFIERS = ("participant_id", "session_id")


@dataclass(frozen=True)
class CovariateCells:
    """One column that describes the patients or their sessions.

    Attributes:
        name: Its name, as the file spells it.
        path: The file, or the first of them.
        is_of_sessions: Whether it comes from the sessions.tsv files.
        has_levels: Whether the JSON sidecar gives it `Levels`, so that its numbers are categories.
        rows: The row of each (participant, session). The session is "" in participants.tsv.
    """

    name: str
    path: Path
    is_of_sessions: bool
    has_levels: bool
    rows: dict[tuple[str, str], Row]


def read_columns(
    dataset: Path, names: tuple[str, ...], patients: list[str], notes: list[str]
) -> list[CovariateCells]:
    """Find each named column in these patients' sessions.tsv, or else in participants.tsv."""
    participants = None
    if (path := dataset / "participants.tsv").is_file():
        participants = read_table(path, ["participant_id"], notes, "rows")
    sessions = {
        label: read_table(path, ["session_id"], notes, "rows")
        for label in patients
        if (path := dataset / f"sub-{label}" / f"sub-{label}_sessions.tsv").is_file()
    }
    tables = [table for table in (participants, *sessions.values()) if table]
    if not tables:
        raise MissingInputError(
            "--covariates needs participants.tsv or sessions.tsv, and the dataset has neither.",
            "Add participants.tsv, with a column participant_id and one for each covariate.",
            dataset,
        )
    columns = []
    for name in names:
        of_sessions = {label: table for label, table in sessions.items() if table.has(name)}
        if of_sessions:
            if participants and participants.has(name):
                notes.append(f"`{name}` is taken from sessions.tsv, and not from participants.tsv.")
            columns.append(_of_sessions(dataset, name, of_sessions))
        elif participants and participants.has(name):
            by_label = _rows_by_label(participants, "participant_id", "sub-")
            columns.append(
                CovariateCells(
                    name=_spelling(participants, name),
                    path=participants.path,
                    is_of_sessions=False,
                    has_levels=_has_levels([dataset / "participants.json"], name),
                    rows={(label, ""): row for label, row in by_label.items()},
                )
            )
        else:
            known = dict.fromkeys(column for table in tables for column in table.columns)
            offered = [column for column in known if column_key(column) not in _IDENTIFIERS]
            raise UsageError(
                f"--covariates names `{name}`, but neither participants.tsv nor a sessions.tsv has "
                "such a column.",
                f"Their columns are: {', '.join(offered) or 'none but the labels'}.",
                tables[0].path,
            )
    return columns


def _of_sessions(dataset: Path, name: str, tables: dict[str, Table]) -> CovariateCells:
    first = next(iter(tables.values()))
    sidecars = [dataset / "sessions.json", first.path.with_suffix(".json")]
    return CovariateCells(
        name=_spelling(first, name),
        path=first.path,
        is_of_sessions=True,
        has_levels=_has_levels(sidecars, name),
        rows={
            (participant, session): row
            for participant, table in tables.items()
            for session, row in _rows_by_label(table, "session_id", "ses-").items()
        },
    )


def _rows_by_label(table: Table, column: str, prefix: str) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table.rows:
        label = row.text(column)
        if label.lower().startswith(prefix):
            label = label[len(prefix) :]
        if label in rows:
            raise row.error(f"{prefix}{label} has a second row.", "Keep one of them.")
        if label:
            rows[label] = row
    return rows


def _spelling(table: Table, name: str) -> str:
    return next(column for column in table.columns if column_key(column) == column_key(name))


def _has_levels(sidecars: list[Path], name: str) -> bool:
    description = read_json(path for path in sidecars if path.is_file()).get(name.lower())
    return isinstance(description, dict) and bool(description.get("levels"))
