"""The values of the covariates that were asked for, checked against the cohort."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.dataset.participants import CovariateCells, read_columns
from bidsapp.dataset.sidecars.tables import Row, as_number
from bidsapp.derivatives import question_tables
from bidsapp.derivatives.record import SavedRecording
from bidsapp.derivatives.schema import tables_in
from bidsapp.errors import DataError, UsageError
from bidsapp.stats.questions.covariates import MIN_PATIENTS, PATIENTS_PER_TERM, Covariate, design_of
from bidsapp.vocabulary import format_patients, natural_order
from bidsapp.workflows.questions.measures import CHANNEL_COLUMNS

ALL_SESSIONS = "all"
_R_KEYWORDS = {
    "if", "else", "repeat", "while", "function", "for", "in", "next", "break", "TRUE", "FALSE",
    "NULL", "Inf", "NaN", "NA",
}  # fmt: skip
_TAKEN_NAMES = {
    *(column.name for spec in tables_in(question_tables) for column in spec.columns),
    *CHANNEL_COLUMNS,
    *_R_KEYWORDS,
    "strict",
}
# BIDS asks that ages above 88 be written so, to protect the patient.
_CAPPED_AGE = re.compile(r"(89|90)\s*\+")


@dataclass(frozen=True)
class CovariateValues:
    """The covariates of a cohort.

    Attributes:
        covariates: Their declarations.
        table: A row per `recording`, with `participant`, `session` and a column per covariate.
            The session is ALL_SESSIONS, unless a covariate comes from sessions.tsv.
        modelled: The rows of `table` that enter the models.
    """

    covariates: list[Covariate]
    table: pd.DataFrame
    modelled: pd.DataFrame


def read_covariates(
    dataset: Path, names: tuple[str, ...], recordings: list[SavedRecording], notes: list[str]
) -> CovariateValues:
    """Read the named columns. Warn of everybody who is left out, and refuse what has no model."""
    patients = sorted({recording.participant for recording in recordings})
    columns = read_columns(dataset, names, patients, notes)
    table = pd.DataFrame(
        {
            "recording": [recording.prefix.name for recording in recordings],
            "participant": [recording.participant for recording in recordings],
            "session": [recording.record.entities.get("ses", "") for recording in recordings],
        }
    )
    safe_names = [_safe_name(cells.name, number) for number, cells in enumerate(columns, 1)]
    for cells, name in zip(columns, safe_names, strict=True):
        table[name] = _values(cells, table, notes)
    if not any(cells.is_of_sessions for cells in columns):
        table["session"] = ALL_SESSIONS

    # 1. Leave out the patients who lack a value.
    modelled = table.dropna(subset=safe_names)
    for cells, name in zip(columns, safe_names, strict=True):
        if table[name].isna().any():
            lacking = _who(table[table[name].isna()], by_session=cells.is_of_sessions)
            notes.append(
                f"Left out of the covariate models, as `{cells.name}` is missing: {lacking}."
            )

    # 2. Leave out the categories of a single patient, whose effect would be that patient's.
    n_before = -1
    while len(modelled) != n_before:
        n_before = len(modelled)
        for cells, name in zip(columns, safe_names, strict=True):
            modelled = _without_lone_levels(modelled, cells.name, name, notes)

    covariates = [
        _declare(cells, name, modelled) for cells, name in zip(columns, safe_names, strict=True)
    ]
    _require_enough_patients(covariates, modelled, columns[0].path)
    return CovariateValues(covariates, table, modelled)


def _safe_name(name: str, number: int) -> str:
    """Keep a column's name if it is safe in R and in a spreadsheet, and is not yet taken."""
    is_plain = re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) and not name.startswith("covariate_")
    return name if is_plain and name not in _TAKEN_NAMES else f"covariate_{number}"


def _values(cells: CovariateCells, table: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Return each recording's value: numbers, or the text of categories."""
    sessions = table["session"] if cells.is_of_sessions else [""] * len(table)
    rows = [cells.rows.get(key) for key in zip(table["participant"], sessions, strict=True)]
    texts = pd.Series([row.text(cells.name) if row else "" for row in rows], dtype="str")
    filled = texts[texts != ""]
    is_capped = filled.str.fullmatch(_CAPPED_AGE)
    is_number = filled.map(lambda text: as_number(text.replace(",", ".")) is not None).astype(bool)
    if cells.has_levels or not is_number.any():
        return _categories(texts.where(texts != ""), cells.name, notes)

    if is_capped.any():
        notes.append(
            f"`{cells.name}` is {filled[is_capped].iloc[0]} for "
            f"{format_patients(set(table['participant'][filled.index[is_capped]]))}. The number "
            "before the + was used, which is a lower bound."
        )
    numbers = [_number(row, cells.name) if row else None for row in rows]
    return pd.Series(numbers, dtype=float)


def _number(row: Row, column: str) -> float | None:
    text = row.text(column)
    if capped := _CAPPED_AGE.fullmatch(text):
        return float(capped[1])
    if text and as_number(text.replace(",", ".")) is None:
        raise row.error(
            f"`{column}` is {text[:40]!r}, but other rows have numbers.",
            "Write a number or n/a. If the values are categories, give the column its Levels in "
            "the JSON sidecar.",
        )
    return row.number(column)


def _categories(texts: pd.Series, name: str, notes: list[str]) -> pd.Series:
    """Give one spelling to the categories that differ only in letter case."""
    merged = texts.groupby(texts.str.casefold()).transform("first").reindex(texts.index)
    if respelled := sorted(set(texts.dropna()) - set(merged.dropna())):
        notes.append(
            f"In `{name}`, these were merged with another letter case: {', '.join(respelled)}."
        )
    return merged.astype("str")


def _without_lone_levels(
    table: pd.DataFrame, name: str, column: str, notes: list[str]
) -> pd.DataFrame:
    values = table[column]
    # A number with two values, such as 0 and 1, is a category too.
    if values.dtype == float and values.nunique() != 2:
        return table
    is_lone = table.groupby(column)["participant"].transform("nunique") == 1
    for level, rows in table[is_lone].groupby(column):
        notes.append(
            f"Left out of the covariate models, as the only patient whose `{name}` is {level}: "
            f"{format_patients(set(rows['participant']))}. You can merge that category."
        )
    return table[~is_lone]


def _declare(cells: CovariateCells, column: str, modelled: pd.DataFrame) -> Covariate:
    values = modelled[column]
    if values.nunique() < 2:
        raise DataError(
            f"The covariate `{cells.name}` has no two different values among the patients who can "
            "be modelled. A patient needs every covariate, and a category needs two patients.",
            "Leave it out of --covariates, fill in its missing values, or merge its categories.",
            cells.path,
        )
    if values.dtype == float:
        return Covariate(cells.name, column)
    return Covariate(
        cells.name,
        column,
        tuple(sorted(set(values), key=lambda level: natural_order(level.casefold()))),
    )


def _require_enough_patients(
    covariates: list[Covariate], modelled: pd.DataFrame, path: Path
) -> None:
    n_patients = modelled["participant"].nunique()
    terms = design_of(covariates, modelled).to_numpy()
    needed = max(MIN_PATIENTS, PATIENTS_PER_TERM * terms.shape[1])
    names = ", ".join(f"`{covariate.name}`" for covariate in covariates)
    if n_patients < needed:
        raise UsageError(
            f"The covariates {names} need {needed} patients, and {n_patients} have their values. "
            f"A model needs {MIN_PATIENTS} patients, and {PATIENTS_PER_TERM} for each number and "
            "for each level of a category but the first.",
            "Ask for fewer covariates, or merge categories.",
            path,
        )
    if np.linalg.matrix_rank((terms - terms.mean(axis=0)) / terms.std(axis=0)) < terms.shape[1]:
        raise UsageError(
            f"One of the covariates {names} follows from the others.", "Leave that one out.", path
        )


def _who(rows: pd.DataFrame, *, by_session: bool) -> str:
    if not by_session:
        return format_patients(set(rows["participant"]))
    return ", ".join(sorted(set("sub-" + rows["participant"] + "_ses-" + rows["session"])))
