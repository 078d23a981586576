"""A self-contained HTML page, whose figures are also saved as files."""

import base64
import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.derivatives.folder import SIMULATED
from bidsapp.derivatives.writing import replace_files
from bidsapp.report.figures import images
from bidsapp.runtime.threads import ONE, Threads
from bidsapp.vocabulary import Info

# Marks the figures that a later report may remove.
_FIGURE_ENDING = "_figure"
_CELL_MARKUP = len('<td class="short"></td>')
_SCRIPTS = ("tables.js", "viewer.js", "review.js")


class Cell(NamedTuple):
    """A table's cell, which may link to another page or be marked."""

    text: str
    link: str = ""
    is_marked: bool = False


class Page:
    """A report, collected from top to bottom. All text is escaped when it is saved."""

    def __init__(self, title: str, simulated: bool, threads: Threads = ONE) -> None:
        self._title, self.simulated, self._threads = title, simulated, threads
        self._blocks: list[tuple[str, Any]] = []
        self._pictures: dict[str, Callable[[], images.Picture]] = {}

    def heading(self, text: str, within: str = "") -> None:
        """Start a section; `within` names its recording where a page has several."""
        anchor = re.sub(r"\W+", "-", f"{within} {text}".strip().lower())
        self._blocks.append(("heading", {"text": text, "within": within, "anchor": anchor}))

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        self._blocks += [("text", paragraph) for paragraph in paragraphs]

    def reason(self, text: str) -> None:
        """Say why a figure or table is absent, once in a section."""
        section = takewhile(lambda block: block[0] != "heading", reversed(self._blocks))
        if ("reason", text) not in section:
            self._blocks.append(("reason", text))

    def notes(self, notes: list[str]) -> None:
        """Add warnings and, apart from them, plain information."""
        for kind, is_plain in (("notes", False), ("information", True)):
            if own := [note for note in notes if isinstance(note, Info) == is_plain]:
                self._blocks.append((kind, own))

    def finding(self, text: str, paper: str) -> None:
        """Add a result beside what its paper found."""
        self._blocks += [("finding", {"text": text, "paper": paper})] * bool(text)

    def link(self, name: str, text: str) -> None:
        """Add a link to another page, by its relative path."""
        self._blocks.append(("link", Cell(text, quote(name))))

    def table(self, table: pd.DataFrame, caption: str, folded: bool = False) -> None:
        """Add a sortable table without the columns that hold nothing, unless it has no rows.

        A column `note` goes below the table, with each of its texts once.
        """
        notes = table["note"].dropna().unique().tolist() if "note" in table else []
        table = table.drop(columns="note", errors="ignore").dropna(axis="columns", how="all")
        rows = [list(map(_cell, row)) for row in table.itertuples(index=False)]
        if rows or notes:
            block = {"caption": caption, "columns": table.columns, "rows": rows, "folded": folded}
            self._blocks.append(("table", block | {"notes": notes}))

    def review(self, sample: dict[str, Any]) -> None:
        """Add the moments to be judged."""
        self._blocks.append(("review", sample))

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Add a figure; `name` starts the names of its files."""
        if self.simulated:
            corner = (1 - 0.04 / figure.get_figwidth(), 1 - 0.02 / figure.get_figheight())
            figure.text(*corner, "Simulated data", ha="right", va="top", color="0.4", size=7)
        self._pictures[name] = self._threads.start(images.draw(figure))
        self._blocks.append(("figure", {"name": name, "caption": caption}))

    def viewer(self, scene: dict[str, Any], caption: str) -> None:
        """Add the rotatable view."""
        self._blocks.append(("viewer", {"scene": scene, "caption": caption}))

    def size(self) -> int:
        """Estimate the page's size in bytes from its pictures and tables so far."""
        cells = (row for kind, block in self._blocks if kind == "table" for row in block["rows"])
        pictures = sum(len(result().data_url) for result in self._pictures.values())
        return pictures + sum(len(cell.text) + _CELL_MARKUP for row in cells for cell in row)

    def save(self, path: Path, figures: Path | None, stamp: str = "") -> Path:
        """Write the page, and replace the figures in their folder. `has_stamp` finds the stamp."""
        pictures = {name: result() for name, result in self._pictures.items()}
        templates = files("bidsapp.report.pages") / "templates"
        script = "".join((templates / name).read_text(encoding="utf-8") for name in _SCRIPTS)
        html = _template().render(
            title=self._title,
            stamp=stamp,
            banner=SIMULATED if self.simulated else "",
            blocks=self._blocks,
            pictures=pictures,
            script=script,
            # The page lets no script run but this one.
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
        contents, outdated = {}, []
        if figures:
            contents = {
                figures / f"{name}{_FIGURE_ENDING}{extension}": content
                for name, picture in pictures.items()
                for extension, content in picture.files.items()
            }
            earlier = figures.glob(f"*{_FIGURE_ENDING}.*")
            outdated = [p for p in earlier if p not in contents and p.suffix in (".png", ".svg")]
        # The page comes last, as it vouches for its figures.
        replace_files(contents | {path: html.encode()}, outdated)
        return path


def first_note(table: pd.DataFrame) -> str:
    """Return the first text of a table's `note`, which says why it has no result."""
    return next(iter(table["note"].dropna()), "")


def has_stamp(path: Path, stamp: str) -> bool:
    """Tell whether there is a page that was saved with this stamp."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return stamp.encode() in file.read(1024)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bidsapp.report.pages"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html")


def _cell(value: Any) -> Cell:
    return value if isinstance(value, Cell) else Cell(spelled(value))


def spelled(value: Any) -> str:
    """Write a value as a table shows it."""
    if pd.isna(value):
        return "n/a"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_float(value):
        return format(value, ".3g" if abs(value) < 100 else ".0f")
    return str(value)
