"""A self-contained HTML page, whose figures are also saved as files."""

import base64
import hashlib
import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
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

# The names of the figures' files end in this. A later report removes only such files.
_FIGURE_ENDING = "_figure"
_MARKUP_BYTES_PER_CELL = len('<td class="short"></td>')
_SCRIPTS = ("tables.js", "viewer.js", "review.js")
# templates/page.html has the stamp within this many bytes of its start.
_STAMP_SEARCH_BYTES = 1024


class Cell(NamedTuple):
    """A cell of a table.

    Attributes:
        text: What the cell shows.
        link: The relative URL of a page that the cell links to, if any.
        is_marked: Whether the cell is highlighted.
    """

    text: str
    link: str = ""
    is_marked: bool = False


class _Block(NamedTuple):
    """One part of a page. templates/page.html has a branch for each `kind`."""

    kind: str
    content: Any


class Page:
    """A report, to which parts are added from top to bottom. All text is escaped when it is saved.

    Attributes:
        simulated: Whether the page and its figures say that the data are simulated.
    """

    def __init__(self, title: str, simulated: bool, threads: Threads = ONE) -> None:
        """Start an empty page. With several threads, figures are encoded in the background."""
        self.simulated = simulated
        self._title = title
        self._threads = threads
        self._blocks: list[_Block] = []
        # By the figure's name: a function that waits until the figure is encoded, and returns it.
        self._pending_pictures: dict[str, Callable[[], images.Picture]] = {}

    def heading(self, text: str, within: str = "") -> None:
        """Start a section. On a page with several recordings, `within` names the recording."""
        anchor = re.sub(r"\W+", "-", f"{within} {text}".strip().lower())
        self._add("heading", {"text": text, "within": within, "anchor": anchor})

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        for paragraph in paragraphs:
            self._add("text", paragraph)

    def reason(self, text: str) -> None:
        """Say why a figure or table is absent, unless this section has said so already."""
        for block in reversed(self._blocks):
            if block.kind == "heading":
                break
            if block.kind == "reason" and block.content == text:
                return
        self._add("reason", text)

    def notes(self, notes: list[str]) -> None:
        """Add a list of the warnings, and then a list of the notes of the type `Info`."""
        warnings = [note for note in notes if not isinstance(note, Info)]
        if warnings:
            self._add("warnings", warnings)
        information = [note for note in notes if isinstance(note, Info)]
        if information:
            self._add("information", information)

    def finding(self, text: str, paper: str) -> None:
        """Add a result beside what the method's paper found. An empty `text` adds nothing."""
        if text:
            self._add("finding", {"text": text, "paper": paper})

    def link(self, name: str, text: str) -> None:
        """Add a link to another page. `name` is that page's relative path."""
        self._add("link", {"text": text, "url": quote(name)})

    def table(self, table: pd.DataFrame, caption: str, folded: bool = False) -> None:
        """Add a sortable table. A table with neither rows nor notes adds nothing.

        Args:
            table: Plain values or `Cell`s. Columns without any value are left out. The distinct
                texts of a column `note` are listed below the table.
            caption: The text above the table.
            folded: Whether the table is hidden until the reader clicks its caption.
        """
        notes = table["note"].dropna().unique().tolist() if "note" in table else []
        table = table.drop(columns="note", errors="ignore").dropna(axis="columns", how="all")
        rows = [[_as_cell(value) for value in row] for row in table.itertuples(index=False)]
        if rows or notes:
            content = {
                "caption": caption,
                "columns": table.columns,
                "rows": rows,
                "notes": notes,
                "folded": folded,
            }
            self._add("table", content)

    def review(self, sample: dict[str, Any]) -> None:
        """Add the tool in which a user judges a sample of events (see templates/review.js)."""
        self._add("review", sample)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Draw a figure and add it. `name` is the start of its files' names.

        Call this within `style.figure_style()`.
        """
        if self.simulated:
            x = 1 - 0.04 / figure.get_figwidth()
            y = 1 - 0.02 / figure.get_figheight()
            figure.text(x, y, "Simulated data", ha="right", va="top", color="0.4", size=7)
        encode = images.draw(figure)
        self._pending_pictures[name] = self._threads.start(encode)
        self._add("figure", {"name": name, "caption": caption})

    def viewer(self, scene: dict[str, Any], caption: str) -> None:
        """Add the rotatable 3-D view of a scene from `viewer.scene_of`."""
        self._add("viewer", {"scene": scene, "caption": caption})

    def size(self) -> int:
        """Estimate the page's size in bytes, from the pictures and tables that it has so far."""
        n_bytes = sum(len(picture.data_url) for picture in self._pictures().values())
        for block in self._blocks:
            if block.kind == "table":
                for row in block.content["rows"]:
                    n_bytes += sum(len(cell.text) + _MARKUP_BYTES_PER_CELL for cell in row)
        return n_bytes

    def save(self, path: Path, figures: Path | None, stamp: str = "") -> Path:
        """Write the page and the files of its figures.

        Args:
            path: The HTML file.
            figures: The folder for the figures, or None to write no figure files. Figures that
                an earlier report left there are removed.
            stamp: A text that identifies the results behind the page. `has_stamp` finds it.

        Returns:
            The path of the HTML file.
        """
        pictures = self._pictures()
        contents = {}
        outdated = []
        if figures:
            for name, picture in pictures.items():
                for extension, content in picture.files.items():
                    contents[figures / f"{name}{_FIGURE_ENDING}{extension}"] = content
            for earlier in figures.glob(f"*{_FIGURE_ENDING}.*"):
                if earlier not in contents and earlier.suffix in (".png", ".svg"):
                    outdated.append(earlier)
        # The page is written last, so that a current stamp means that the figures are current too.
        contents[path] = self._html(pictures, stamp).encode()
        replace_files(contents, outdated)
        return path

    def _add(self, kind: str, content: Any) -> None:
        self._blocks.append(_Block(kind, content))

    def _pictures(self) -> dict[str, images.Picture]:
        return {name: wait() for name, wait in self._pending_pictures.items()}

    def _html(self, pictures: dict[str, images.Picture], stamp: str) -> str:
        templates = files("bidsapp.report.pages") / "templates"
        script = "".join((templates / name).read_text(encoding="utf-8") for name in _SCRIPTS)
        return _template().render(
            title=self._title,
            stamp=stamp,
            banner=SIMULATED if self.simulated else "",
            blocks=self._blocks,
            pictures=pictures,
            script=script,
            # The page's content security policy lets only the script with this hash run.
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


def first_note(table: pd.DataFrame) -> str:
    """Return the first text in a table's column `note`, or "". It says why there is no result."""
    return next(iter(table["note"].dropna()), "")


def has_stamp(path: Path, stamp: str) -> bool:
    """Tell whether the page exists and was saved with this stamp."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return stamp.encode() in file.read(_STAMP_SEARCH_BYTES)


def format_value(value: Any) -> str:
    """Format a value for a table. A float has 3 significant digits, or no decimals from 100 on."""
    if pd.isna(value):
        return "n/a"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_float(value):
        return format(value, ".3g" if abs(value) < 100 else ".0f")
    return str(value)


def _as_cell(value: Any) -> Cell:
    return value if isinstance(value, Cell) else Cell(format_value(value))


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bidsapp.report.pages"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html")
