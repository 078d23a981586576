"""Settings from the TOML file and the flags."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bidsapp.cli.arguments import flag_of
from bidsapp.errors import MissingInputError, UsageError
from bidsapp.settings import Section, Settings


def load_settings(config: Path | None, flags: dict[str, Any]) -> Settings:
    """Flags override the file, which overrides the defaults."""
    if "stage_map" in flags:
        flags = flags | {"stage_map": _stage_map(flags["stage_map"])}
    try:
        return Settings.model_validate((_read_toml(config) if config else {}) | flags)
    except ValidationError as error:
        raise _explain(error.errors()[0], flags, config) from error


def _read_toml(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise MissingInputError("No such file.", "Check the path given to --config.", path)
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError as error:
        raise UsageError("The file is not UTF-8 text.", "Save it as UTF-8.", path) from error
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"This is not valid TOML: {error}.", "Correct it.", path) from error


def _stage_map(items: list[str]) -> dict[str, str]:
    stage_map: dict[str, str] = {}
    for item in items:
        code, _, stage = item.rpartition("=")
        if not code or stage_map.setdefault(code, stage) != stage:
            raise UsageError(
                f"--stage-map cannot use `{item}`.", "Give each code once, as in 2=N2 5=REM."
            )
    return stage_map


def _explain(problem: ErrorDetails, flags: dict[str, Any], config: Path | None) -> UsageError:
    place = [part for part in problem["loc"] if isinstance(part, str)]
    name = ".".join(place)
    if problem["type"] == "extra_forbidden":
        return UsageError(f"There is no setting `{name}`.", _suggestion(place[-1]), config)
    cause = problem["msg"].removeprefix("Value error, ").replace("valid tuple", "list")
    if not isinstance(problem["input"], dict):
        cause += f", not {problem['input']!r}"
    if place[0] in flags:
        return UsageError(f"{flag_of(place[0])}: {cause}.", "See ieeg-sleep --help.")
    return UsageError(f"Setting `{name}`: {cause}.", "See docs/settings.md.", config)


def _suggestion(mistyped: str) -> str:
    homes: dict[str, list[str]] = {}
    for name, field in Settings.model_fields.items():
        homes.setdefault(name, []).append(f"`{name}`, above any [section]")
        if isinstance(field.default, Section):
            homes[name] = [f"[{name}]"]
            for inner in type(field.default).model_fields:
                homes.setdefault(inner, []).append(f"`{inner}` under [{name}]")
    close = difflib.get_close_matches(mistyped.lower(), homes, n=1)
    return f"Did you mean {' or '.join(homes[close[0]])}?" if close else "See docs/settings.md."
