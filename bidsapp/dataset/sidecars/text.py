"""The one place where a user's text files are decoded."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from bidsapp.dataset.sidecars import limits
from bidsapp.errors import DataError, MissingInputError

# UTF-32's marks begin with those of UTF-16, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What git-annex and Git LFS leave in a file's place where they make no link.
_POINTER = re.compile(rb"[./]*(git)?/annex/objects/|version \S+git-lfs")


@dataclass(frozen=True)
class Text:
    """A file's content, with plain line ends."""

    text: str
    is_guessed: bool  # Windows-1252 is, since no code page can be told from another


def read_text(path: Path, limit: str) -> Text:
    """Decode a file whose size is within the named limit."""
    require_file(path)
    limits.check(limit, path.stat().st_size / 1e6, path)
    content = path.read_bytes()
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    start = content[:200]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\r\n", "\n")
        return Text(text.replace("\r\n", "\n").replace("\r", "\n"), encoding == "cp1252")
    raise DataError("The text encoding is unknown.", "Save the file as UTF-8.", path)


def require_file(path: Path) -> None:
    """Tell a file that is absent from one that DataLad has not fetched."""
    if (path.is_symlink() and not path.exists()) or _is_pointer(path):
        raise MissingInputError("Not downloaded.", "Fetch it, as with `datalad get`.", path)
    if not path.exists():
        raise MissingInputError("The file is missing.", "Restore it.", path)


def _is_pointer(path: Path) -> bool:
    is_small = path.is_file() and path.stat().st_size < 1024
    return is_small and _POINTER.match(path.read_bytes()) is not None
