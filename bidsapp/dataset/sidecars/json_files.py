"""JSON sidecars, whose keys are matched in any letter case."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bidsapp.dataset.sidecars.tables import as_number
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import DataError

_CORRECT = "Correct the file."
# Lines of plain text above the opening brace.
_TITLE = re.compile(r'\A(?:[^\n{\["]*\n){1,100}(?=\s*\{)')
# A line such as `"key": 0,5`. Three digits after the comma could be thousands, and do not match.
_DECIMAL_COMMA = re.compile(
    r'(?m)^([^\S\n]*"[^"\n]*"\s*:\s*-?\d+),(\d{1,2}|\d{4,})([ \t]*+,?[ \t]*)$'
)


def read_json(paths: Iterable[Path]) -> dict[str, Any]:
    """Merge sidecars, later ones overriding earlier ones. All keys come in lower case."""
    merged: dict[str, Any] = {}
    for path in paths:
        text = read_text(path, "header").text
        # A title and a decimal comma are unambiguous, so they are repaired. The title's lines
        # stay as empty lines, so that an error has the right line number.
        text = _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)
        text = _DECIMAL_COMMA.sub(r"\1.\2\3", text)
        try:
            content = json.loads(text, object_pairs_hook=_with_lower_case_keys, strict=False)
        except json.JSONDecodeError as error:
            cause = f"Line {error.lineno} is not valid JSON ({error.msg})."
            raise DataError(
                cause, "Mind its commas and quotes; numbers take a point.", path
            ) from error
        except (ValueError, RecursionError) as error:
            raise DataError(f"This is no usable JSON: {error}.", _CORRECT, path) from error
        if not isinstance(content, dict):
            raise DataError("The file holds no JSON object.", _CORRECT, path)
        merged |= content
    return merged


def number_in(sidecar: dict[str, Any], key: str, unit: str = "") -> float | None:
    """Return a sidecar's value as a number, even if it is written as text, or None.

    The text may end in `unit`, which must be given in lower case.
    """
    text = str(sidecar.get(key.lower())).lower().removesuffix(unit)
    if re.search(r",\d{3}\b", text):
        # The comma in 1,024 could be a decimal mark or a thousands separator.
        return None
    return as_number(text.replace(",", "."))


def _with_lower_case_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object with its keys in lower case, and without padding."""
    content: dict[str, Any] = {}
    as_written: dict[str, Any] = {}
    for key, value in pairs:
        value = value.strip() if isinstance(value, str) else value
        if key in as_written and as_written[key] != value:
            raise ValueError(f"the key {key[:40]} has two values")
        as_written[key] = value
        content[key.strip().lower()] = value
    return content
