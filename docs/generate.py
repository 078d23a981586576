"""Write settings.md, columns.md, boutiques.json and tutorial.md from their sources: make docs"""

import json
import re
from itertools import groupby
from pathlib import Path

from bidsapp.analyses.declared import all_analyses
from bidsapp.cli.arguments import flag_of
from bidsapp.cli.descriptor import descriptor_text
from bidsapp.derivatives.reviews import VERDICTS
from bidsapp.errors import EXIT_CODES
from bidsapp.settings import Section, Settings

GENERATED = "<!-- Written by `make docs` from the declarations in bidsapp; edit those. -->"
SETTINGS_INTRO = """\
Flags override the `--config` file, which overrides the defaults. In the file, a flag is spelled
with underscores and stands above any section. An unknown name is an error.

```toml
stage_margin = 0
pac_stages = ["N2", "N3", "REM"]

[pac]
n_surrogates = 1000
```

Flags may also be spelled with underscores, and labels with or without their `sub-`, `ses-` or
`task-`. In place of labels, give a file with one per line, as `ids.txt` or `./ids`. A recording
that has no session or task passes that filter.

The group level takes the methods from the participant results. Of the settings here it uses the
filters, `--analyses`, `--primary`, `--covariates`, `--compare`, `--region-column`, `[maps]` and
`[group]`. If you give it `--pac-stages`, `--kc-stages` or `--spindle-stages`, it models only
those stages."""
EXIT_INTRO = """\
One recording's failure does not stop the others. The run then ends with a list of the failures and
the code of the first."""


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def settings_table(model, spell):
    rows = [
        (
            f"`{spell(name)}`",
            "" if field.default in (None, (), {}) else f"`{toml(field.default)}`",
            field.json_schema_extra["unit"],
            field.description,
        )
        for name, field in model.model_fields.items()
        if not isinstance(field.default, Section)
    ]
    return table(("Name", "Default", "Unit", "Meaning"), rows)


def settings_page():
    parts = ["# Settings", GENERATED, SETTINGS_INTRO, "## Flags", settings_table(Settings, flag_of)]
    for name, field in Settings.model_fields.items():
        if isinstance(field.default, Section):
            section = type(field.default)
            parts += [f"## `[{name}]`", section.__doc__, settings_table(section, str)]
    codes = [
        ("0", "Done, perhaps with warnings."),
        *((str(code), meaning) for code, meaning in EXIT_CODES.items()),
    ]
    return [*parts, "## Exit codes", EXIT_INTRO, table(("Code", "Meaning"), codes)]


def columns_page():
    parts = ["# Columns", GENERATED, "[Outputs](outputs.md) says where these tables are."]
    for prefix, specs in (
        ("*_", all_analyses().recording_tables),
        ("sub-X_", [VERDICTS]),
        ("group/", all_analyses().group_tables),
    ):
        for spec in specs:
            rows = [
                (f"`{column.name}`", column.units, column.description) for column in spec.columns
            ]
            heading = f"## `{prefix}{spec.ending}.tsv`"
            parts += [heading, spec.description, table(("Column", "Unit", "Meaning"), rows)]
    return parts


def tutorial_page():
    """The tutorial's comments as text, and its code between them."""
    script = Path(__file__).with_name("tutorial.py").read_text(encoding="utf-8")
    parts = []
    for is_text, blocks in groupby(script.split("\n\n"), lambda block: block.startswith("#")):
        content = "\n\n".join(blocks).strip()
        if is_text:
            parts.append(re.sub(r"^# ?", "", content, flags=re.MULTILINE))
        else:
            parts.append(f"```python\n{content}\n```")
    return ["<!-- Written by `make docs` from tutorial.py; edit that. -->", *parts]


def pages():
    """Each page's text, by its path."""
    made = {
        "settings.md": settings_page(),
        "columns.md": columns_page(),
        "tutorial.md": tutorial_page(),
    }
    return {
        Path(__file__).with_name(name): "\n\n".join(parts) + "\n" for name, parts in made.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
    (Path(__file__).parents[1] / "boutiques.json").write_text(descriptor_text(), encoding="utf-8")
