"""A program's output as text, in bounded memory, and the numbers on its last line."""

import contextlib
import io
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any

from .._search.outcome import MOST_CONSTRAINTS
from .._storage import text

_TAIL = 2**16  # bytes that are read
_INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[a-zA-Z]|[\ufeff\x00\x1a]")
_FEWEST_ROWS, _MOST_ROWS = 3, 8  # by which a table is judged
_ROUNDING = 0.02  # by which equal steps may differ in print
_GROWTH = 10  # of an adaptive time step, at most


class Output:
    """It may be read any number of times. `name` is for messages."""

    def __init__(self, file: IO[bytes], name: str) -> None:
        self._file, self.name = file, name
        file.seek(0)
        self._encoding = text.encoding_of(file.read(64))
        self._errors = text.LENIENT if self._encoding == "utf-8" else "replace"

    def tail(self) -> str:
        size = self._file.seek(0, os.SEEK_END)
        self._file.seek(max(0, size - _TAIL) // 4 * 4)
        return _visible(self._file.read(_TAIL + 4).decode(self._encoding, self._errors)).strip()

    def pieces(self) -> Iterator[str]:
        """From the start, with every kind of line end as a newline."""
        file: Any = self._file
        file.seek(0)
        yield from map(_visible, text.pieces(_Decoded(file, self._encoding, self._errors)))

    def lines(self) -> Iterator[str]:
        for piece in self.pieces():
            yield from io.StringIO(piece)


class _Decoded(io.TextIOWrapper):
    def close(self) -> None:
        """The file is not ours to close."""


def _visible(content: str) -> str:
    has_any = any(mark in content for mark in "\x1b\ufeff\x00\x1a")  # far quicker than `sub`
    return _INVISIBLE.sub("", content) if has_any else content


def parse_line(line: str) -> list[float]:
    """A comma between digits is a decimal mark if spaces or semicolons part the numbers."""
    words = re.split(r"[ \t]*;[ \t]*|[ \t]+", line.rstrip(";, \t"))
    if any(re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", word) for word in words):
        raise ValueError("whose commas may part thousands; print numbers as 1234.5")
    if len(words) == 1 and re.fullmatch(r"[-+−]?\d+,\d+([eEdD][-+]?\d+)?", words[0]):
        raise ValueError("which may be one number or two; print a decimal point, or a space")
    if len(words) > 1 and not re.search(r",[ \t]|[ \t],", line):
        cells = [word.replace(",", ".") for word in words]
    else:
        cells = " ".join(words).split(",")
    with contextlib.suppress(ValueError):
        if len(cells) <= 1 + MOST_CONSTRAINTS:
            return [*map(text.number, cells)]
    raise ValueError("which is not the value and then any constraints, as numbers alone")


def ends_in_table(lines: Sequence[str]) -> bool:
    """Whether the last line is one more row of the numbers above it.

    Progress lines may be rows too, but a value after them does not continue their count or time.
    """
    rows = _last_rows(lines)
    if len(rows) < _FEWEST_ROWS or len(rows[0]) == 1:
        return False
    columns = [*zip(*rows, strict=True)]
    return _is_time(columns[0]) or any(_are_equal(_steps(column)) for column in columns)


def _last_rows(lines: Sequence[str]) -> list[list[float]]:
    """Those that are as long as the very last."""
    rows: list[list[float]] = []
    with contextlib.suppress(ValueError):
        for line in itertools.islice(filter(None, map(str.strip, reversed(lines))), _MOST_ROWS):
            row = parse_line(line)
            if rows and len(row) != len(rows[0]):
                break
            rows.insert(0, row)
    return rows


def _is_time(column: Sequence[float]) -> bool:
    """Its steps may be adaptive, or equal but for a shorter last one."""
    *steps, last = _steps(column)
    if not all(step > 0 for step in (*steps, last)):
        return False
    if _are_equal(steps):
        return last < steps[0] and _decimals(column[-1]) <= max(map(_decimals, column[:-1]))
    is_converging = all(later < step for step, later in itertools.pairwise(steps))
    is_count = not any(map(_decimals, column[:-1]))
    if is_converging or (is_count and _decimals(column[-1])):
        return False
    return last <= _GROWTH * (1 + _ROUNDING) * max(steps)


def _steps(column: Sequence[float]) -> list[float]:
    return [later - value for value, later in itertools.pairwise(column)]


def _are_equal(steps: Sequence[float]) -> bool:
    return all(step and math.isclose(step, steps[0], rel_tol=_ROUNDING) for step in steps)


def _decimals(value: float) -> int:
    return len(f"{value:.12f}".partition(".")[2].rstrip("0"))
