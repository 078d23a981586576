"""A self-contained HTML page, whose figures are also saved as files."""

import base64
import io
import re
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.derivatives.files import write_bytes
from bidsapp.derivatives.folder import SIMULATED

_DPI, _SCREEN_DPI = 150, 100
# Marks the figures that a later report may remove.
_FIGURE_ENDING = "_figure.png"


class Page:
    """Collects a report from top to bottom. All text is escaped when it is saved."""

    def __init__(self, title: str, simulated: bool) -> None:
        self._title, self._simulated = title, simulated
        self._blocks: list[tuple[str, Any]] = []
        self._images: dict[str, bytes] = {}

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append(
            ("heading", {"text": text, "anchor": re.sub(r"\W+", "-", text.lower())})
        )

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        self._blocks += [("text", paragraph) for paragraph in paragraphs]

    def reason(self, text: str) -> None:
        """Say why a figure or table is absent."""
        self._blocks.append(("reason", text))

    def notes(self, notes: list[str]) -> None:
        """Add warnings, if there are any."""
        if notes:
            self._blocks.append(("notes", notes))

    def table(self, table: pd.DataFrame, caption: str) -> None:
        """Add a table, without the columns that hold nothing."""
        table = table.dropna(axis="columns", how="all")
        rows = [list(map(_cell, row)) for row in table.itertuples(index=False)]
        self._blocks.append(("table", {"caption": caption, "columns": table.columns, "rows": rows}))

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Add a figure; `name` starts the name of its file."""
        if self._simulated:
            # Below the figure, where the tight bounding box makes room for it.
            figure.text(1, 0, "Simulated data", ha="right", va="top", color="0.4", style="italic")
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=_DPI, bbox_inches="tight")
        self._images[name + _FIGURE_ENDING] = png = buffer.getvalue()
        width = round(figure.get_figwidth() * _SCREEN_DPI)
        shown = {"png": base64.b64encode(png).decode(), "width": width}
        self._blocks.append(("figure", {"name": name, "caption": caption} | shown))

    def save(self, path: Path, figures: Path) -> Path:
        """Write the page, and replace the figures in their folder."""
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bidsapp.report"),
            autoescape=True,
            trim_blocks=True,
            undefined=jinja2.StrictUndefined,
        )
        html = environment.get_template("page.html").render(
            title=self._title, banner=SIMULATED if self._simulated else "", blocks=self._blocks
        )
        for name, png in self._images.items():
            write_bytes(figures / name, png)
        for earlier in figures.glob(f"*{_FIGURE_ENDING}"):
            if earlier.name not in self._images:
                earlier.unlink(missing_ok=True)
        write_bytes(path, html.encode())
        return path


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "n/a"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if pd.api.types.is_float(value):
        return format(value, ".3g" if abs(value) < 100 else ".0f")
    return str(value)
