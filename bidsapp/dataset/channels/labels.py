"""What the rows of channels.tsv and electrodes.tsv say of zone, quality, tissue and region."""

import re
from collections.abc import Iterable, Sequence

from bidsapp.anatomy.lobes import lobe_of
from bidsapp.dataset.channels.names import Contact, contact_of, shaft_label
from bidsapp.dataset.sidecars.tables import Row, Table

# Columns that hold yes or no.
_SOZ_FLAGS = ("soz", "seizure_onset_zone")
_IRRITATIVE_FLAGS = ("eiz", "irritative", "irritative_zone", "spiking")
_WHITE_MATTER_FLAGS = ("wm", "whitematter", "white_matter")
# Columns that hold a list of words, and the words for each zone.
_ZONE_COLUMNS = ("zone", "seizure_zone")
_ZONE_LISTS = (*_ZONE_COLUMNS, "status_description")
_SOZ = {"soz", "seizureonsetzone", "seizureonset"}
_IRRITATIVE = {"eiz", "irritative", "irritativezone", "spiking", "spikes", "spike"}
_OTHER_EPILEPTIC = {"resect", "resected", "resection", "earlypropagationzone"}
_NO_ZONE = {"noz", "normal", "none", "no", "healthy"}

# The columns that may hold a region, in order of preference.
_REGION_COLUMNS = (
    "region", "destrieux_label_text", "ind.region", "anatomicallocation", "label", "fslabel",
    "lobe",
)  # fmt: skip
# These two are sought in a label's words, in lower case and with single spaces.
_OUTSIDE = re.compile(
    r"(left |right |[lr]h )?(csf|cerebro ?spinal ?fluid|screw|bolt|bone|skull)"
    r"( csf| extra ?cerebral| left| right| [lr])?"
    r"|(out ?side|out)( ?of)?( ?the)?( ?brain)?|not in( the)? brain"
)
_WHITE_MATTER_OR_VENTRICLE = re.compile(r"\bwm\b|white ?matter|ventricle|lat vent")
# What labelling programs write where they found nothing, as letters and digits alone.
_PLACEHOLDER = re.compile(
    r"(ctx|wm)?([lr]h|left|right)?(unknown|undetermined|undefined|unlabell?ed|unassigned|none|"
    r"background|missing|tbd|no(label|region|match|data)(found)?|not(found|labell?ed|available)|0+)?"
)


def is_soz(rows: Iterable[Row]) -> bool:
    """Tell whether any row puts its contact in the seizure onset zone."""
    return any(row.flag(*_SOZ_FLAGS) or _terms(row, _ZONE_LISTS) & _SOZ for row in rows)


def is_irritative(rows: Iterable[Row]) -> bool:
    """Tell whether any row calls its contact spiking."""
    return any(
        row.flag(*_IRRITATIVE_FLAGS) or _terms(row, _ZONE_LISTS) & _IRRITATIVE for row in rows
    )


def has_soz_labels(table: Table) -> bool:
    """Tell whether a table says which contacts are in the SOZ, even if none is."""
    return is_soz(table.rows) or any(
        row.text(*_SOZ_FLAGS) or row.text("zone").lower() == "noz" for row in table.rows
    )


def has_irritative_labels(table: Table) -> bool:
    """Tell whether a table says which contacts spike, even if none does."""
    return is_irritative(table.rows) or any(row.text(*_IRRITATIVE_FLAGS) for row in table.rows)


def is_marked_bad(row: Row) -> bool:
    """Tell whether a row of channels.tsv marks its channel bad, for more than being epileptic."""
    status = row.text("status").lower()
    if status not in {"", "good", "bad"}:
        raise row.error("`status` is neither good nor bad.", "Write good, bad or n/a.")
    return bool(row.flag("bad")) or (status == "bad" and not is_bad_for_epilepsy(row))


def is_called_bad(row: Row) -> bool:
    """Tell whether a row of channels.tsv says bad, for whatever reason."""
    return row.says_yes("bad") or row.text("status").lower() == "bad"


def is_bad_for_epilepsy(row: Row) -> bool:
    """Tell whether a channel is called bad only for being epileptic."""
    reasons = _terms(row, ["status_description"])
    epileptic = _SOZ | _IRRITATIVE
    return (
        row.text("status").lower() == "bad"
        and bool(reasons & epileptic)
        and reasons <= epileptic | _OTHER_EPILEPTIC
    )


def is_outside_brain(rows: Iterable[Row]) -> bool:
    """Tell whether a contact lies in bone or fluid."""
    return any(
        row.flag("screw", "csf")
        or any(
            _OUTSIDE.fullmatch(_words(row.text(column))) for column in (*_REGION_COLUMNS, "tissue")
        )
        for row in rows
    )


def is_flagged_mesial(rows: Iterable[Row]) -> bool:
    """Tell whether a yes-or-no column puts a contact in the hippocampus or amygdala."""
    return any(row.says_yes(column) for row in rows for column in ("hippocampus", "amygdala"))


def region_columns(tables: Sequence[Table], chosen: str | None) -> list[str]:
    """List the filled anatomical columns, the chosen or else the preferred one first."""
    wanted = dict.fromkeys([chosen.lower(), *_REGION_COLUMNS] if chosen else _REGION_COLUMNS)
    return [
        column
        for column in wanted
        if any(_region(row, column) for table in tables for row in table.rows)
    ]


def holds_contact_names(table: Table, column: str) -> bool:
    """Tell whether a column that should hold regions only names the contacts or their shafts."""
    cells = {row.name: text for row in table.rows if (text := row.text(column))}
    n_repeats = sum(contact_of(text) == contact_of(name) for name, text in cells.items())
    if n_repeats > len(cells) / 2:
        return True
    if column != "label":
        return False
    # `label` may also hold the contacts' clinical names, which are distinct and numbered in series.
    contacts = set(map(contact_of, cells.values()))
    n_in_series = sum(
        any(Contact(shaft, number + step) in contacts for step in (-1, 1))
        for shaft, number in contacts
        if shaft and number is not None
    )
    if len(contacts) == len(cells) and n_in_series > len(cells) / 2:
        return True
    # Or it may hold the names of their shafts.
    return bool(cells) and all(
        _words(text) == _words(shaft_label(name)) and not lobe_of(text)
        for name, text in cells.items()
    )


def region_of(rows: Sequence[Row], column: str) -> str:
    """Return the region in the first of a channel's rows that is grey matter, or else any."""
    labelled = [row for row in rows if _region(row, column)]
    in_grey_matter = [row for row in labelled if _is_grey_matter(row, column)]
    candidates = in_grey_matter or labelled
    return _region(candidates[0], column) if candidates else ""


def unknown_zone_words(table: Table) -> list[str]:
    """List the zone columns that hold words which name no known zone."""
    known = _SOZ | _IRRITATIVE | _OTHER_EPILEPTIC | _NO_ZONE
    return [
        column
        for column in _ZONE_COLUMNS
        if any(_terms(row, [column]) - known for row in table.rows)
    ]


def _is_grey_matter(row: Row, column: str) -> bool:
    words = _words(_region(row, column))
    return not (
        _WHITE_MATTER_OR_VENTRICLE.search(words)
        or _OUTSIDE.fullmatch(words)
        or any(map(row.says_yes, _WHITE_MATTER_FLAGS))
    )


def _region(row: Row, column: str) -> str:
    """Return a row's region, or an empty string for a placeholder such as `unknown`."""
    text = row.text(column)
    return "" if _PLACEHOLDER.fullmatch(re.sub(r"[\W_]", "", text.lower())) else text


def _words(label: str) -> str:
    """Write a label such as CerebralWhiteMatter or Left_WM as words in lower case."""
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", label).strip().lower()


def _terms(row: Row, columns: Iterable[str]) -> set[str]:
    """Split cells such as `SOZ, resected` into their terms, as lower-case letters alone."""
    terms = (term for column in columns for term in re.split(r"[,;/+&]", row.text(column)))
    return {re.sub(r"[^a-z]", "", term.lower()) for term in terms} - {""}
