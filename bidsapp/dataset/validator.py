"""Running the BIDS validator on a dataset, if the validator is installed."""

import json
import os
import subprocess
from collections import Counter
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

_TIME_LIMIT = 300  # s


@dataclass(frozen=True)
class Verdict:
    """The BIDS validator's findings. They only warn, as most do not affect the analyses."""

    warning: str = ""
    invalid_sidecars: set[Path] = field(default_factory=set)


def validate(root: Path) -> Verdict:
    """Run the BIDS validator, without letting it write or use the network."""
    package = find_spec("bids_validator_deno")
    if package is None or package.origin is None:
        return Verdict()
    from deno import find_deno_bin

    # The package's launcher would let the validator write files and use the network.
    script = Path(package.origin).with_name("bids-validator.js")
    command = [find_deno_bin(), "run", "--no-prompt", "--allow-read", "--allow-env", str(script)]
    try:
        result = subprocess.run(
            [*command, str(root), "--format", "json", "--ignoreWarnings"],
            capture_output=True,
            timeout=_TIME_LIMIT,
            env=os.environ | {"DENO_NO_UPDATE_CHECK": "1"},
        )
        issues = json.loads(result.stdout)["issues"]["issues"]
        errors = [issue for issue in issues if issue["severity"] == "error"]
        codes = Counter(issue["code"] for issue in errors)
    except (OSError, subprocess.TimeoutExpired, ValueError, LookupError):
        return Verdict("The BIDS validator gave no verdict; --skip-bids-validator saves its time.")
    if not codes:
        return Verdict()
    summary = ", ".join(f"{code} ({count})" for code, count in codes.most_common())
    paths = {root / str(issue.get("location")).lstrip("/") for issue in errors}
    return Verdict(
        f"The BIDS validator reports {summary}. Run bids-validator-deno for the details.",
        {path for path in paths if path.suffix in (".tsv", ".json")},
    )
