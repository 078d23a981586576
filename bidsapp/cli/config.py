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

# The flags that take KEY=VALUE items, each with an example for error messages.
_MAPPINGS = {"stage_map": "2=N2 5=REM", "mark_map": "Aura=seizure"}
# The options that take labels, or a file of labels.
_FILTERS = ("participant_label", "session_label", "task")
# Our wording of pydantic's types of error. The first two can only come from a range, as no other
# setting has a fixed number of values.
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
    flags = flags | {name: _parse_mapping(name, flags[name]) for name in _MAPPINGS if name in flags}
    from_file: dict[str, Any] = {}
    if config:
        from_file = _lower_case_names(read_toml(config, set(_places_of_settings())), config)
        from_file = _resolve_files(from_file, config.parent)
    given = from_file | _resolve_files(flags, Path())
    # A choice in the wrong letter case is corrected, and the settings are then checked again.
    while True:
        try:
            return Settings.model_validate(given).with_flags_in_sections()
        except ValidationError as error:
            problem = error.errors()[0]
            if not _correct_spelling(given, problem):
                raise _explain(problem, flags, config) from error


def _lower_case_names(
    given: dict[str, Any], config: Path, *, is_top_level: bool = True
) -> dict[str, Any]:
    """Lower the case of setting and section names, but not of bands and stage codes."""
    lowered: dict[str, Any] = {}
    for written, value in given.items():
        name = written.strip().lower()
        if name in lowered:
            raise UsageError(f"`{name}` is given twice.", "Keep one.", config)
        is_section = is_top_level and name not in _MAPPINGS and isinstance(value, dict)
        if is_section:
            lowered[name] = _lower_case_names(value, config, is_top_level=False)
        else:
            lowered[name] = value
    return lowered


def _resolve_files(given: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make file paths absolute, and read files of labels. Relative paths start from `folder`."""
    resolved = dict(given)
    for name in FILE_OPTIONS:
        if isinstance(given.get(name), str):
            # Workers may run in another folder.
            path = (folder / given[name]).absolute()
            if not path.is_file():
                raise MissingInputError("No such file.", f"Check {flag_of(name)}.", path)
            resolved[name] = str(path)
    for name in _FILTERS:
        if isinstance(given.get(name), list):
            resolved[name] = [
                label for value in given[name] for label in _labels_in(value, folder, name)
            ]
    return resolved


def _labels_in(value: Any, folder: Path, option: str) -> list[Any]:
    """Return the value as a label. If it has a point or a slash, read it as a file of labels."""
    if not isinstance(value, str) or not re.search(r"[./\\]", value):
        return [value]
    path = folder / value
    if not path.is_file():
        raise MissingInputError(
            "No such file.", f"Give {flag_of(option)} labels, or a file of them.", path
        )
    lines = (line.partition("#")[0].strip() for line in read_text(path, "table").text.split("\n"))
    first_cells = (re.split(r"[\s,;]", line)[0].strip('"') for line in lines if line)
    # The file may be a table such as participants.tsv, whose header is no label.
    labels = [cell for cell in first_cells if not cell.lower().endswith("_id")]
    if not labels:
        raise UsageError("The file lists no label.", "Write one per line.", path)
    return labels


def _correct_spelling(given: dict[str, Any], problem: ErrorDetails) -> bool:
    """Correct, in `given`, a choice that differs only in case or padding. Tell whether it did."""
    if problem["type"] != "literal_error":
        return False
    *outer_keys, last_key = problem["loc"]
    for choice in re.findall(r"'(\w+)'", problem["ctx"]["expected"]):
        if choice.lower() == str(problem["input"]).strip().lower():
            container: Any = given
            for key in outer_keys:
                container = container[key]
            container[last_key] = choice
            return True
    return False


def _parse_mapping(name: str, items: list[str]) -> dict[str, str]:
    """Parse the KEY=VALUE items of a flag."""
    mapping: dict[str, str] = {}
    for item in items:
        key, _, meaning = item.strip().rpartition("=")
        if not key or mapping.setdefault(key, meaning) != meaning:
            remedy = f"Give each once, as in {_MAPPINGS[name]}."
            raise UsageError(f"{flag_of(name)} cannot use `{item.strip()}`.", remedy)
    return mapping


def _explain(problem: ErrorDetails, flags: dict[str, Any], config: Path | None) -> UsageError:
    """Convert pydantic's error to one that names the flag, or the setting and its file."""
    place = [key for key in problem["loc"] if isinstance(key, str)]
    name = ".".join(place)
    cause = _cause(problem)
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


def _places_of_settings() -> dict[str, list[str]]:
    """Map each setting's name to where it can stand in the TOML file, in words for a message."""
    places: dict[str, list[str]] = {}
    for name, field in Settings.model_fields.items():
        places.setdefault(name, []).append(f"`{name}`, above any [section]")
        if isinstance(field.default, Section):
            places[name] = [f"[{name}]"]
            for inner in type(field.default).model_fields:
                places.setdefault(inner, []).append(f"`{inner}` under [{name}]")
    return places


def _suggestion(mistyped: str) -> str:
    places = _places_of_settings()
    close = difflib.get_close_matches(mistyped.lower(), places, n=1)
    if not close:
        return "See docs/settings.md."
    return f"Did you mean {' or '.join(places[close[0]])}?"
