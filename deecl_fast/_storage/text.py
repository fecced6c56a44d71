"""Text and numbers as people and their programs write them, and cells that stay text."""

import codecs
import re
from collections.abc import Iterator
from typing import IO, Any

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
LENIENT = "deecl-windows-1252"
"""As `errors`: bytes that the encoding does not allow are read in the commonest code page."""

_PIECE = 2**20  # characters
_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))[dDqQ]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})")
# A spreadsheet runs text that starts like a formula, also after a ; that it splits at.
_FORMULA = r"""(?=['\s"]*[-+=@])"""


def _as_code_page(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LENIENT, _as_code_page)


def encoding_of(head: bytes) -> str:
    """From a file's first bytes. Decoding leaves a byte-order mark in the text."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = (head[start:64:2].count(0) for start in (0, 1))
    if max(even, odd) > len(head[:64]) // 4 + 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def pieces(file: IO[str]) -> Iterator[str]:
    """For a file of any size. Each ends with a line, unless that is longer than a piece."""
    return iter(lambda: file.read(_PIECE) + file.readline(_PIECE), "")


def number(text: str) -> float:
    """With a decimal point. Fortran writes 1.5D-03, and 1.5-103 where it lacks the room."""
    text = text.strip().replace("−", "-")
    if match := _FORTRAN.fullmatch(text):
        text = "e".join(filter(None, match.groups()))
    if "_" in text:
        raise ValueError(text)
    return float(re.sub(r"(?i)nan\(\w*\)", "nan", text))


def guarded(text: str) -> str:
    return re.sub(f"(^|;){_FORMULA}", r"\1'", text)


def unguarded(cell: str) -> str:
    return re.sub(f"(^|;)'{_FORMULA}", r"\1", cell)
