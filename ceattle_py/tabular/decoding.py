"""The bytes of a file as text."""

import codecs
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ceattle_py.errors import InputError
from ceattle_py.storage.sources import MOST_BYTES, read_bytes
from ceattle_py.tabular.limits import MOST_ROWS, require_at_most

# The little-endian mark of UTF-32 starts with that of UTF-16, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
"""Where Windows-1252 differs from Latin-1. Its five unused bytes stay distinct, so that two names cannot merge."""


class InputWarning(UserWarning):
    """A file was read on an assumption that its owner should confirm."""


@dataclass(frozen=True)
class Decoded:
    """`assumed` is true if the file is in a code page. No such file says which."""

    path: Path
    text: str
    assumed: bool

    def confirm(self, used: Iterable[str]) -> None:
        """Warn if the choice of code page decides how any of the `used` pieces of the text is spelt."""
        if self.assumed and (name := next((piece for piece in used if not piece.isascii()), None)):
            warnings.warn(
                f"{self.path}: is not UTF-8, and is read in the code page Windows-1252, which gives '{name[:60]}'. "
                "If that is misspelt, save the file as UTF-8.",
                InputWarning,
                stacklevel=2,
            )


def decode(path: Path, most_bytes: int = MOST_BYTES) -> Decoded:
    """The file's text with plain line ends, no byte-order marks, and one spelling of each accented letter."""
    data, assumed = read_bytes(path, most_bytes), False
    if data.startswith(WORKBOOK_STARTS):
        raise InputError(f"{path}: is a workbook or a zip archive, not a text file. Save it as UTF-8 text or CSV.")
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path}: starts as {encoding.upper()} text, but byte {error.start + 1} is not. Save it again as UTF-8."
            ) from None
        text, assumed = data.decode("latin-1").translate(WESTERN), True
    if "\0" in text:
        raise InputError(f"{path}: is not a text file. Save it as UTF-8 text.")
    # Joining files leaves marks in the middle, and old DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    require_at_most(path, text.count("\n"), MOST_ROWS, "rows")
    return Decoded(path, unicodedata.normalize("NFC", text), assumed)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 have a zero for every other byte."""
    even, odd = (data[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) <= len(data[:4096]) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
