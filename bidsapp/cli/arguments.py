"""The command line, generated from the settings."""

import argparse
from typing import Any, NoReturn, get_origin

from bidsapp import __version__
from bidsapp.errors import UsageError
from bidsapp.settings import Settings


class Parser(argparse.ArgumentParser):
    """Reports mistakes as our own errors, with the usage exit code."""

    def error(self, message: str) -> NoReturn:
        """Raise instead of exiting."""
        raise UsageError(f"{message[:1].upper()}{message[1:]}.", f"See {self.prog} --help.")


def flag_of(name: str) -> str:
    """The flag of a top-level setting."""
    return "--" + name.replace("_", "-")


def build_parser() -> Parser:
    """Flags that are not given stay absent, so that the TOML file can supply them."""
    parser = Parser(
        prog="ieeg-sleep",
        usage="%(prog)s BIDS_DIR OUTPUT_DIR {participant,group} [options]",
        description="Phase-amplitude coupling and K-complexes in intracranial sleep recordings.",
        epilog="Research software, not a medical device.",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    parser.add_argument("bids_dir", metavar="BIDS_DIR", help="An iEEG-BIDS dataset.")
    parser.add_argument("output_dir", metavar="OUTPUT_DIR", help="Where the results go.")
    parser.add_argument("level", metavar="{participant,group}", help="Run participant first.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument(
        "--config", metavar="FILE.toml", help="Any option, and the finer settings. Flags win."
    )
    groups: dict[str, Any] = {}
    for name, field in Settings.model_fields.items():
        extra = field.json_schema_extra
        if not isinstance(extra, dict):
            continue
        title = str(extra["group"])
        if title not in groups:
            groups[title] = parser.add_argument_group(title)
        how: dict[str, Any] = {"dest": name, "metavar": extra["metavar"]}
        if field.annotation is bool:
            how = {"dest": name, "action": "store_true"}
        elif get_origin(field.annotation) in (tuple, dict):
            how |= {"nargs": "+", "action": "extend"}
        text = f"{field.description} {_default(field.default)}".strip()
        groups[title].add_argument(flag_of(name), help=text, **how)
        if "_" in name:
            groups[title].add_argument(f"--{name}", help=argparse.SUPPRESS, **how)
    return parser


def _default(value: Any) -> str:
    if isinstance(value, tuple) and value:
        return f"Default: {' '.join(value)}."
    return f"Default: {value:g}." if type(value) in (int, float) else ""
