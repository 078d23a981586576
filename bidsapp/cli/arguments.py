"""The command line, generated from the settings."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn, get_origin

from pydantic.fields import FieldInfo

from bidsapp import __version__
from bidsapp.errors import UsageError
from bidsapp.settings import Settings

# The levels by the names that the command accepts. BIDS Apps also know `subject` and `dataset`.
LEVELS = {
    "participant": "participant",
    "group": "group",
    "subject": "participant",
    "dataset": "group",
}
# The options whose value is the path of a file.
FILE_OPTIONS = ("overrides", "atlas", "review")
DESCRIPTIONS = {
    "program": "Phase-amplitude coupling and K-complexes in intracranial sleep recordings.",
    "caution": "Research software, not a medical device.",
    "bids_dir": "An iEEG-BIDS dataset.",
    "output_dir": "Where the results go.",
    "level": "The analysis level. Run participant before group.",
    "config": "A TOML file with any option and further settings. Flags override it.",
}


class Parser(argparse.ArgumentParser):
    """An argument parser that reports mistakes as a UsageError, which has its own exit code."""

    def error(self, message: str) -> NoReturn:
        """Raise a usage error instead of exiting."""
        raise UsageError(f"{message[:1].upper()}{message[1:]}.", f"See {self.prog} --help.")


def flag_of(name: str) -> str:
    """Return the flag of a top-level setting."""
    return "--" + name.replace("_", "-")


def options() -> dict[str, FieldInfo]:
    """Return the settings that are also flags."""
    return {name: field for name, field in Settings.model_fields.items() if field.json_schema_extra}


def is_list(field: FieldInfo) -> bool:
    """Tell whether a setting's flag takes several values."""
    return get_origin(field.annotation) in (tuple, dict)


def help_of(field: FieldInfo) -> str:
    """Write a flag's help: its description, and its default where it has one."""
    if isinstance(field.default, tuple) and field.default:
        return f"{field.description} Default: {' '.join(field.default)}."
    if type(field.default) in (int, float):
        return f"{field.description} Default: {field.default:g}."
    return str(field.description)


class _PrintDescriptor(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(self.const(), end="")
        parser.exit()


def build_parser(descriptor: Callable[[], str]) -> Parser:
    """Build the parser. Flags that are not given stay absent, for the TOML file to supply."""
    parser = Parser(
        prog="ieeg-sleep",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description=DESCRIPTIONS["program"],
        epilog=DESCRIPTIONS["caution"],
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("bids_dir", metavar="BIDS_DIR", help=DESCRIPTIONS["bids_dir"])
    parser.add_argument("output_dir", metavar="OUTPUT_DIR", help=DESCRIPTIONS["output_dir"])
    parser.add_argument("level", metavar="{participant,group}", help=DESCRIPTIONS["level"])
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument(
        "--bids-exec-spec",
        action=_PrintDescriptor,
        nargs=0,
        const=descriptor,
        help="Print the Boutiques descriptor and exit.",
    )
    parser.add_argument("--config", metavar="FILE.toml", help=DESCRIPTIONS["config"])
    groups: dict[str, Any] = {}
    for name, field in options().items():
        extra: Any = field.json_schema_extra
        title = extra["group"]
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        keywords: dict[str, Any] = {"dest": name, "metavar": extra["metavar"]}
        if field.annotation is bool:
            keywords = {"dest": name, "action": "store_true"}
        elif is_list(field):
            keywords |= {"nargs": "+", "action": "extend"}
        groups[title].add_argument(flag_of(name), help=help_of(field), **keywords)
        if "_" in name:
            # Many BIDS Apps spell their flags with underscores, so that spelling is accepted too.
            groups[title].add_argument(f"--{name}", help=argparse.SUPPRESS, **keywords)
    return parser
