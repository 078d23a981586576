"""Pin new output files and columns: python -m tests.reference.pin demo/derivatives"""

import re
import sys
from pathlib import Path

PINNED = Path(__file__).with_name("outputs.txt")


def listing(derivatives):
    """A line per kind of file: its name, and the columns of a table."""
    lines = set()
    for path in filter(Path.is_file, derivatives.rglob("*")):
        name = re.sub(r"sim\d+", "X", path.relative_to(derivatives).as_posix())
        name = re.sub(r"(?<=logs/)[^/]+|(?<=_)(stage|phase|amplitude)-\w+?(?=_)", "*", name)
        header = path.read_text().partition("\n")[0].split("\t") if path.suffix == ".tsv" else []
        lines.add(" ".join([name, *header]))
    return sorted(lines)


if __name__ == "__main__":
    lines = listing(Path(sys.argv[1]))
    columns = {name: rest for name, *rest in map(str.split, lines)}
    for name, *earlier in map(str.split, PINNED.read_text().splitlines()):
        if name not in columns or columns[name][: len(earlier)] != earlier:
            sys.exit(f"{name} is gone, or lost or moved a column. Programs rely on it.")
    PINNED.write_text("\n".join([*lines, ""]))
