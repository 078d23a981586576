"""The one place where a user's text files are decoded."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from bidsapp.dataset.sidecars import limits
from bidsapp.errors import DataError, MissingInputError

# The byte order marks of UTF-32 begin with those of UTF-16, so they must be tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# git-annex and Git LFS may leave a small pointer file in place of a file that is not fetched.
_LARGEST_POINTER = 1024  # bytes
_POINTER = re.compile(rb"[./]*(git)?/annex/objects/|version \S+git-lfs")


@dataclass(frozen=True)
class Text:
    """The content of a text file.

    Attributes:
        text: The content, with a line feed at the end of each line.
        is_guessed: Whether the file is not Unicode, so that Windows-1252 was assumed.
    """

    text: str
    is_guessed: bool


def read_text(path: Path, limit: str) -> Text:
    """Decode a text file. `limit` is the key of its largest size in `limits.LIMITS`."""
    require_file(path)
    limits.check(limit, path.stat().st_size / 1e6, path)
    content = path.read_bytes()
    for encoding in _possible_encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Remove the byte order mark, and the end-of-file mark of DOS.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        return Text(text, is_guessed=encoding == "cp1252")
    raise DataError("The text encoding is unknown.", "Save the file as UTF-8.", path)


def _possible_encodings(content: bytes) -> list[str]:
    """List the encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return [encoding]
    # In UTF-16, every second byte of Latin text is zero.
    start = content[:200]
    if start.count(0) > len(start) / 4:
        is_little_endian = start[1::2].count(0) > start[::2].count(0)
        return ["utf-16-le" if is_little_endian else "utf-16-be"]
    return ["utf-8", "cp1252"]


def require_file(path: Path) -> None:
    """Raise an error if a file is missing, or if DataLad or Git LFS has not fetched it."""
    if (path.is_symlink() and not path.exists()) or _is_pointer(path):
        raise MissingInputError("Not downloaded.", "Fetch it, as with `datalad get`.", path)
    if not path.exists():
        raise MissingInputError("The file is missing.", "Restore it.", path)


def _is_pointer(path: Path) -> bool:
    is_small = path.is_file() and path.stat().st_size < _LARGEST_POINTER
    return is_small and _POINTER.match(path.read_bytes()) is not None
