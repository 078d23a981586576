"""The TOML file as people save it. Only what can mean one thing is put right."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import MissingInputError, UsageError

log = logging.getLogger("bidsapp")
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*"|\'[^\'\n]*\'|#.*)')
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=(?:\d{1,2}|\d{4,})\b)|(?<=\b0),(?=\d)")


def read_toml(path: Path, setting_names: set[str]) -> dict[str, Any]:
    """Read the settings file, putting right the slips that can mean only one thing."""
    if not path.is_file():
        raise MissingInputError("No such file.", "Check the path given to --config.", path)
    decoded = read_text(path, "header")
    if decoded.is_guessed:
        log.warning("%s is not UTF-8 and was read as Windows-1252; check its accents.", path)
    lines = decoded.text.split("\n")
    n_above = next((n for n, line in enumerate(lines) if re.match(r"[^#]*[=\[]", line)), 0)
    for number, line in enumerate(lines[:n_above]):
        words = re.findall(r"\w+", line.partition("#")[0].lower().replace("-", "_"))
        # A line that starts with a setting's name has lost its equals sign.
        if words and words[0] not in setting_names:
            log.warning("%s: line %d was taken for a title.", path, number + 1)
            lines[number] = ""
    try:
        try:
            return tomllib.loads("\n".join(lines))
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(map(_mended, lines)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = 'Write lines such as name = 1.5, name = [1, 2] or name = "text".'
        raise UsageError(f"This is not valid TOML: {error}.", remedy, path) from error


def _mended(line: str) -> str:
    parts = _STRING_OR_COMMENT.split(line)
    code = "".join(parts[::2]).strip().rstrip(";")
    # Within a list, commas are decimal only where semicolons part the items.
    has_decimal_commas = ";" in code or re.fullmatch(r"[\w.\s-]+=\s*[+-]?\d+,\d+", code)
    for index in range(0, len(parts), 2):
        text = parts[index].replace("\xa0", " ")
        text = _DECIMAL_COMMA.sub(".", text) if has_decimal_commas else text
        text = re.sub(r"(?i)\b(true|false)\b", lambda word: word[0].lower(), text)
        if not "".join(parts[index + 1 :]).partition("#")[0]:
            text = text.rstrip("; \t")
        parts[index] = text.replace(";", ",")
    return "".join(parts)
