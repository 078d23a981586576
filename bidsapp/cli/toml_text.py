"""Reading the TOML file, and repairing the common mistakes whose meaning is unambiguous."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import MissingInputError, UsageError

log = logging.getLogger("bidsapp")
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)')
# A comma before exactly three digits could separate thousands, unless it follows a lone 0.
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=(?:\d{1,2}|\d{4,})\b)|(?<=\b0),(?=\d)")


def read_toml(path: Path, setting_names: set[str]) -> dict[str, Any]:
    """Read the settings file. `setting_names` tells a mistyped setting from a title."""
    if not path.is_file():
        raise MissingInputError("No such file.", "Check the path given to --config.", path)
    decoded = read_text(path, "header")
    if decoded.is_guessed:
        log.warning("%s is not UTF-8 and was read as Windows-1252; check its accents.", path)
    lines = _without_title(decoded.text.split("\n"), setting_names, path)
    try:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(map(_repair_line, lines)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = 'Write lines such as name = 1.5, name = [1, 2] or name = "text".'
        raise UsageError(f"This is not valid TOML: {error}.", remedy, path) from error


def _without_title(lines: list[str], setting_names: set[str], path: Path) -> list[str]:
    """Empty the lines of plain text above the first setting or section, with a warning."""
    first_setting = next(
        (index for index, line in enumerate(lines) if re.match(r"[^#]*[=\[]", line)), 0
    )
    kept = list(lines)
    for index, line in enumerate(lines[:first_setting]):
        words = re.findall(r"\w+", line.partition("#")[0].lower().replace("-", "_"))
        # A line that starts with a setting's name is no title. It has lost its equals sign.
        if words and words[0] not in setting_names:
            log.warning("%s: line %d was taken for a title.", path, index + 1)
            kept[index] = ""
    return kept


def _repair_line(line: str) -> str:
    """Repair decimal commas, semicolons, no-break spaces and the letter case of true and false."""
    # The pieces at even indices are code. Those between are strings or comments, and stay as is.
    pieces = _STRING_OR_COMMENT.split(line)
    code = "".join(pieces[::2]).strip().rstrip(";")
    # Within a list, commas are decimal marks only if semicolons separate the items.
    has_decimal_commas = ";" in code or re.fullmatch(r"[\w.\s-]+=\s*[+-]?\d+,\d+", code)
    for index in range(0, len(pieces), 2):
        text = pieces[index].replace("\xa0", " ")
        if has_decimal_commas:
            text = _DECIMAL_COMMA.sub(".", text)
        text = re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), text)
        is_end_of_code = not "".join(pieces[index + 1 :]).partition("#")[0]
        if is_end_of_code:
            text = text.rstrip("; \t")
        pieces[index] = text.replace(";", ",")
    return "".join(pieces)
