"""The data file of a fit: abscissa, measurement and perhaps sigma, as people save them."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._checks import listed
from ..kernels.support.structs import Floats
from .printed_cells import is_number, names_of, starts_with_number
from .rows import Dialect, TableError
from .tables import TITLE_LINES, Block, Table, find_column, folded, is_blank, split_row

_DIALECTS = [Dialect(delimiter) for delimiter in ";\t|, "]  # a comma may be a decimal mark
_COMMENT = re.compile(r"[\ufeff \t]*#(?!N/A|[A-Z/0]+[!?])")  # not a spreadsheet's error
_SIGMA = ("sigma", "\N{GREEK SMALL LETTER SIGMA}")


class Measurements(NamedTuple):
    x: Floats
    y: Floats  # NaN where a point is missing
    sigma: Floats | None
    names: list[str]  # of those columns


class DataTable(Table):
    """It starts at its first row of numbers. A header is optional, and may have units below it."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self._names = {*map(folded, names)}
        super().__init__(path, wanted=())

    def _find_header(self, wanted: Sequence[Sequence[str]]) -> tuple[int, int, Dialect, list[str]]:
        with self._open() as lines:
            head = [*itertools.islice(lines, TITLE_LINES)]
        for before, line in enumerate(head):
            if found := _as_data(line) or self._as_first_row(line, head[before - 1 : before]):
                dialect, width = found
                self._titles = _titles(head[:before], dialect, width)
                if self._titles and is_number(self._titles[-1][1]):  # it is a row with a slip
                    before, self._titles = before - 1, self._titles[:-1]
                return before, before, dialect, self._titles[0] if self._titles else [""] * width
        raise TableError("it has no row with an abscissa and a measurement")

    def _as_first_row(self, line: str, above: Sequence[str]) -> tuple[Dialect, int] | None:
        """A row with a slip, or with much text, must not pass for a title if it has a header."""
        for dialect in _DIALECTS if above else ():
            cells, header = split_row(line, dialect), split_row(above[0], dialect)
            if len(cells) == len(header) > 1 and not any(map(is_number, header)):
                is_named = self._names and self._names <= {*map(folded, header)}
                if is_number(cells[0]) or (is_named and any(map(is_number, cells))):
                    return dialect, len(cells)
        return None

    def rows(self, width: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Without comments. Cells that are missing at the end of a row are blank."""
        size = len(self.header)
        for line, row in super().rows(size if self.dialect.delimiter == " " else 1):
            row[0] = row[0].lstrip("\ufeff")
            if not _COMMENT.match(row[0]):
                yield line, row[:size] + [""] * (size - len(row))

    def positions(self, names: Sequence[str]) -> list[int] | None:
        """If it has all these columns."""
        for title in self._titles:
            found = [k for name in names if (k := find_column(title, name)) is not None]
            if len(found) == len(names):
                self.header = title
                return found
        return None


def _as_data(line: str) -> tuple[Dialect, int] | None:
    """How it is split, and into how many cells, if it is a row of data."""
    if _COMMENT.match(line):
        return None
    splits = [(dialect, split_row(line, dialect)) for dialect in _DIALECTS]
    kinds = [[is_number(cell) for cell in cells if not is_blank(cell)] for _, cells in splits]
    tests = (
        lambda numbers, _: len(numbers) > 1 and all(numbers),
        lambda numbers, _: 2 * sum(numbers) > len(numbers) > 1,
        # A first row with a gap or a slip must not pass for a title:
        lambda numbers, dialect: numbers[:1] == [True] and dialect.delimiter != " ",
    )
    for is_row in tests:
        for (dialect, cells), numbers in zip(splits, kinds, strict=True):
            if len(cells) > 1 and is_row(numbers, dialect):
                return dialect, len(cells)
    return None


def _titles(lines: Sequence[str], dialect: Dialect, width: int) -> list[list[str]]:
    """The lines right above the data that may name its columns, from the top."""
    titles: list[list[str]] = []
    for line in reversed(lines):
        if titles and _COMMENT.match(line) and not _COMMENT.match(lines[-1]):
            break
        cells = split_row(line, dialect)
        if dialect.delimiter == " ":
            cells = names_of(line.lstrip("\ufeff"), width)
        if sum(map(bool, cells)) > 1:
            titles.insert(0, cells + [""] * (width - len(cells)))
        elif titles or any(character.isalnum() for character in line):
            break
    return titles[-2:]


def read_measurements(path: Path, names: Sequence[str] = ()) -> Measurements:
    """By these names if its header has them all, and otherwise by position."""
    table = DataTable(path, names)
    chunks = [*table.chunks()]
    positions = _positions(table, chunks, names)
    labels = [table.header[k] or f"column {k}" for k in positions]
    table.header = [name or f"column {k}" for k, name in enumerate(table.header)]
    x, y, *sigma = (np.concatenate([table.numbers(c, k)[0] for c in chunks]) for k in positions)
    table.require_one_decimal_mark()
    lines, is_present = np.concatenate([chunk.lines for chunk in chunks]), ~np.isnan(y)
    checks = zip((x, y, *sigma), labels, (-math.inf, -math.inf, 0), strict=False)
    for values, label, least in checks:
        if (is_bad := is_present & ~((values > least) & (values < math.inf))).any():
            found = "no value" if np.isnan(value := values[is_bad][0]) else f"{value:g}"
            need = "the sigma, and must be above 0 and" if least == 0 else "needed, and must be"
            raise TableError(
                f"line {lines[is_bad][0]} has {found} for {label!r}, which is {need} finite"
            )
    return Measurements(x, y, sigma[0] if sigma else None, labels)


def _positions(table: DataTable, chunks: Sequence[Block], names: Sequence[str]) -> list[int]:
    filled = [
        k
        for k in range(len(table.header))
        if not all(is_blank(cell) for chunk in chunks for cell in chunk.columns[k])
    ]
    filled[2:] = [k for k in filled[2:] if not _are_remarks(chunks, k)]
    if filled[:1] == [0] and len(filled) > 2 and _is_index(table.header):
        del filled[0]
    if len(names) > 1 and (named := table.positions(names)):
        if len(named) == 3 or (named == filled[:2] and len(filled) == 3):
            return named if len(named) == 3 else filled
        sigmas = (find_column(table.header, name) for name in _SIGMA)
        return named + [k for k in sigmas if k in filled and k not in named][:1]
    if len(names) > 2:
        raise TableError(f"it lacks some of the columns {listed([*map(repr, names)])}")
    if len(filled) not in (2, 3):
        found = listed([repr(table.header[k] or k) for k in filled], 12)
        raise TableError(
            f"its columns must be abscissa, measurement and perhaps sigma, but it has {found}; "
            "remove any others, or name those in --columns"
        )
    if find_column(table.header, "sigma") == filled[0] and len(filled) == 3:
        raise TableError("its sigma must be the third column; or name its columns in --columns")
    return filled


def _are_remarks(chunks: Sequence[Block], k: int) -> bool:
    return not any(starts_with_number(cell) for chunk in chunks for cell in chunk.columns[k])


def _is_index(header: Sequence[str]) -> bool:
    """Whether the first column is one that pandas or R has added."""
    return header[0].casefold() in ("", "unnamed: 0", "index") and any(header[1:])
