"""Settings from the TOML file and the flags."""

import difflib
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bidsapp.cli.arguments import FILE_OPTIONS, flag_of
from bidsapp.cli.toml_text import read_toml
from bidsapp.dataset.sidecars.text import read_text
from bidsapp.errors import MissingInputError, UsageError
from bidsapp.settings import Section, Settings

# With an example of each.
_MAPPINGS = {"stage_map": "2=N2 5=REM", "mark_map": "Aura=seizure"}
_FILTERS = ("participant_label", "session_label", "task")
# By pydantic's type of error. Only a range has a fixed number of values.
_CAUSES = {
    "missing": "give two numbers, as in [1, 4]",
    "too_long": "give two numbers, as in [1, 4]",
    "too_short": "give at least one",
    "tuple_type": "give a list in square brackets",
    "dict_type": "give names with their values, as in { name = value }",
    "model_type": "this is a section, so write its name in square brackets above its settings",
}


def load_settings(config: Path | None, flags: dict[str, Any]) -> Settings:
    """Merge the settings: flags override the TOML file, which overrides the defaults."""
    flags = flags | {name: _mapping(name, flags[name]) for name in _MAPPINGS if name in flags}
    given = _lower_case_names(read_toml(config, set(_homes())), config) if config else {}
    given = _with_files(given, config.parent if config else Path()) | _with_files(flags, Path())
    while True:
        try:
            return Settings.model_validate(given)
        except ValidationError as error:
            if not _respell(given, error.errors()[0]):
                raise _explain(error.errors()[0], flags, config) from error


def _lower_case_names(given: dict[str, Any], config: Path, top: bool = True) -> dict[str, Any]:
    """Lower the case of setting and section names, but not of bands and stage codes."""
    lowered: dict[str, Any] = {}
    for written, value in given.items():
        if (name := written.strip().lower()) in lowered:
            raise UsageError(f"`{name}` is given twice.", "Keep one.", config)
        is_section = top and name not in _MAPPINGS and isinstance(value, dict)
        lowered[name] = _lower_case_names(value, config, False) if is_section else value
    return lowered


def _with_files(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the settings' file paths absolute, as workers may run elsewhere."""
    found = {}
    for name in FILE_OPTIONS:
        if isinstance(given.get(name), str):
            found[name] = path = (folder / given[name]).absolute()
            if not path.is_file():
                raise MissingInputError("No such file.", f"Check {flag_of(name)}.", path)
    labels = {
        name: [label for each in given[name] for label in _labels(each, folder, name)]
        for name in _FILTERS
        if isinstance(given.get(name), list)
    }
    return given | {name: str(path) for name, path in found.items()} | labels


def _labels(value: Any, folder: Path, name: str) -> list[Any]:
    """Read a file with a label per line, where the value has a point or a slash."""
    if not isinstance(value, str) or not re.search(r"[./\\]", value):
        return [value]
    if not (path := folder / value).is_file():
        raise MissingInputError(
            "No such file.", f"Give {flag_of(name)} labels, or a file of them.", path
        )
    lines = (line.partition("#")[0].strip() for line in read_text(path, "table").text.split("\n"))
    firsts = (re.split(r"[\s,;]", line)[0].strip('"') for line in lines if line)
    if not (labels := [each for each in firsts if not each.lower().endswith("_id")]):
        raise UsageError("The file lists no label.", "Write one per line.", path)
    return labels


def _respell(given: Any, problem: ErrorDetails) -> bool:
    """Put right a choice that differs only in letter case or padding."""
    if problem["type"] != "literal_error":
        return False
    for choice in re.findall(r"'(\w+)'", problem["ctx"]["expected"]):
        if choice.lower() == str(problem["input"]).strip().lower():
            for key in problem["loc"][:-1]:
                given = given[key]
            given[problem["loc"][-1]] = choice
            return True
    return False


def _mapping(name: str, items: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for item in items:
        key, _, meaning = item.strip().rpartition("=")
        if not key or mapping.setdefault(key, meaning) != meaning:
            remedy = f"Give each once, as in {_MAPPINGS[name]}."
            raise UsageError(f"{flag_of(name)} cannot use `{item.strip()}`.", remedy)
    return mapping


def _explain(problem: ErrorDetails, flags: dict[str, Any], config: Path | None) -> UsageError:
    place = [part for part in problem["loc"] if isinstance(part, str)]
    name, cause = ".".join(place), _cause(problem)
    if problem["type"] == "extra_forbidden":
        return UsageError(f"There is no setting `{name}`.", _suggestion(place[-1]), config)
    if not place:
        # Two options contradict each other, and either may come from the file.
        named = {flag.replace("-", "_") for flag in re.findall(r"--([\w-]+)", cause)}
        sentence = f"{cause[0].upper()}{cause[1:]}."
        if named <= set(flags):
            return UsageError(sentence, "See ieeg-sleep --help.")
        return UsageError(sentence, "The settings in this file count as flags.", config)
    if place[0] in flags:
        return UsageError(f"{flag_of(place[0])}: {cause}.", "See ieeg-sleep --help.")
    return UsageError(f"Setting `{name}`: {cause}.", "See docs/settings.md.", config)


def _cause(problem: ErrorDetails) -> str:
    """Say what is wrong with a value, in the terms of TOML and not those of Python."""
    cause = _CAUSES.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    if isinstance(problem["input"], dict):
        return cause
    return f"{cause}, not {problem['input']!r}"


def _homes() -> dict[str, list[str]]:
    """Map each setting's name to the sections that have it."""
    homes: dict[str, list[str]] = {}
    for name, field in Settings.model_fields.items():
        homes.setdefault(name, []).append(f"`{name}`, above any [section]")
        if isinstance(field.default, Section):
            homes[name] = [f"[{name}]"]
            for inner in type(field.default).model_fields:
                homes.setdefault(inner, []).append(f"`{inner}` under [{name}]")
    return homes


def _suggestion(mistyped: str) -> str:
    homes = _homes()
    close = difflib.get_close_matches(mistyped.lower(), homes, n=1)
    return f"Did you mean {' or '.join(homes[close[0]])}?" if close else "See docs/settings.md."
