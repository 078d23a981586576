"""The Boutiques descriptor, generated from the same settings as the command line."""

import json
from typing import Any, Literal, get_args, get_origin

from pydantic.alias_generators import to_pascal
from pydantic.fields import FieldInfo

from bidsapp import __version__
from bidsapp.cli import arguments
from bidsapp.errors import EXIT_CODES

# The ids that the BIDS execution specification reserves.
_RESERVED = {"participant_label": "SubjectLabel", "task": "TaskLabel"}


def descriptor_text() -> str:
    """Write boutiques.json. No input has a default, which would override --config."""
    text = arguments.DESCRIPTIONS
    inputs = [
        _input("InputDataset", "File", text["bids_dir"], list=True) | {"max-list-entries": 1},
        # The output folder is a File too, as Boutiques mounts only the inputs of that type.
        _input("OutputLocation", "File", text["output_dir"]),
        _input("AnalysisLevel", "String", text["level"]) | {"value-choices": [*arguments.LEVELS]},
        *(_option(name, field) for name, field in arguments.options().items()),
        _optional_input("Config", "File", text["config"], "--config"),
        _optional_input("Help", "Flag", "Show the help and exit.", "--help"),
        _optional_input("ToolVersion", "Flag", "Show the version and exit.", "--version"),
    ]
    outputs = [
        _output("Derivatives", "", "The BIDS derivative dataset."),
        _output("ParticipantReports", "/sub-*.html", "A report for each patient."),
        _output("GroupReport", "/group.html", "The group's report."),
        _output("GroupResults", "/group", "The group's tables, maps and figures."),
    ]
    content = {
        "name": "ieeg-sleep",
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": f"{text['program']} {text['caution']}",
        "author": "The ieeg-sleep developers",
        "command-line": " ".join(["ieeg-sleep", *(entry["value-key"] for entry in inputs)]),
        # Boutiques makes the default shell a login shell, which resets the image's PATH.
        "shell": "/bin/bash",
        "inputs": inputs,
        "output-files": outputs,
        "error-codes": [{"code": code, "description": why} for code, why in EXIT_CODES.items()],
        # For a patient with a few whole nights: GB and seconds.
        "suggested-resources": {
            "cpu-cores": 2,
            "ram": 4,
            "disk-space": 20,
            "walltime-estimate": 3600,
        },
        "tags": {"domain": ["neuroinformatics", "ieeg", "sleep"], "bids-app": True},
        "custom": {"BIDSAppSpecVersion": "0.1.0"},
    }
    return json.dumps(content, indent=2) + "\n"


def _input(name: str, kind: str, text: str, **more: Any) -> dict[str, Any]:
    described = {"id": name, "name": name, "description": text}
    return described | {"type": kind, "value-key": f"[{name}]", "optional": False} | more


def _output(name: str, path: str, text: str) -> dict[str, Any]:
    return {
        "id": name,
        "name": name,
        "description": text,
        "optional": True,
        "list": "*" in path,
        "path-template": f"[OutputLocation]{path}",
    }


def _optional_input(name: str, kind: str, text: str, flag: str) -> dict[str, Any]:
    return _input(name, kind, text, optional=True) | {"command-line-flag": flag}


def _option(name: str, field: FieldInfo) -> dict[str, Any]:
    """Describe a setting that is also a flag, as an input of Boutiques."""
    types = _types_in(field.annotation)
    if bool in types:
        kind = "Flag"
    elif int in types or float in types:
        kind = "Number"
    else:
        kind = "String"
    entry = _optional_input(
        _RESERVED.get(name, to_pascal(name)),
        "File" if name in arguments.FILE_OPTIONS else kind,
        arguments.help_of(field),
        arguments.flag_of(name),
    )
    if arguments.is_list(field):
        entry["list"] = True
    if kind == "Number":
        entry |= {"integer": int in types, "minimum": field.metadata[0].ge}
    choices = [value for value in types if isinstance(value, str)]
    if choices and get_origin(field.annotation) is not dict:
        entry["value-choices"] = choices
    return entry


def _types_in(annotation: Any) -> list[Any]:
    """List the plain types and literal values within a type annotation."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    inner_types = [inner for argument in get_args(annotation) for inner in _types_in(argument)]
    return inner_types or [annotation]
