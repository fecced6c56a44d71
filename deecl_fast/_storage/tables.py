"""Reading a table as people save it. What could mean two things is refused, with its line."""

import abc
import contextlib
import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import brief, listed
from ..kernels.support.structs import Floats
from . import columns, text
from .rows import Dialect, Records, TableError

_DIALECTS = [Dialect(d, is_log=True) for d in ",;\t|"] + [Dialect(d) for d in ",;\t| "]
_PADDING = "\ufeff\x1a\x00 \t\xa0"
TITLE_LINES, _LONGEST_LINE = 200, 2**24
MOST_BYTES = 2 * 2**30
_CHUNK = 5000  # rows
_BINARY = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"\x93NUMPY", b"\x89")
_BLANK = {"", "-", "na", "n/a", "#n/a", "none", "null", "<na>"}
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_THREE_PLACES = re.compile(r"\.\d{3}(?![\deE])")
_GAPS = re.compile(r"(?<=\d)[ \xa0\u202f'\u2019](?=\d{3}(?!\d))")
_UNIT = re.compile(r"\s+\(.*\)$|\s*\[.*\]$")

Column: TypeAlias = str | int  # its name, or its position from 0


class Block(NamedTuple):
    lines: list[int]
    columns: list[Sequence[str]]  # the cells, by position in the header


def find(header: Sequence[str], *names: str) -> int | None:
    """The column with the first of these names; failing that, in any spacing and letter case."""
    for fold in (str, _tidied, folded):
        for name in names:
            found = [k for k, cell in enumerate(header) if fold(cell) == fold(name)]
            if len(found) > 1:
                raise TableError(f"its header has {len(found)} columns named {name!r}")
            if found:
                return found[0]
    return None


def find_column(header: Sequence[str], name: str) -> int | None:
    """As `find`, and failing that with any unit after the name, as in "Drag (N)"."""
    found = find(header, name)
    return find([_UNIT.sub("", cell) for cell in header], name) if found is None else found


def _tidied(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


def folded(cell: str) -> str:
    return _tidied(cell).casefold()


def is_blank(cell: str) -> bool:
    return cell.strip().casefold() in _BLANK


class TableReader(abc.ABC):
    """Makes numbers of a table's cells. A subclass knows where its header and rows are."""

    header: list[str]
    dialect: Dialect
    _doubts_dots = True  # which in a person's table may part thousands

    def __init__(self) -> None:
        # For each decimal mark, the first cell that proves it, and the first that may not be one.
        self._proofs, self._doubts = dict[str, str](), dict[str, str]()

    @abc.abstractmethod
    def rows(self, width: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The rows that hold data, with their lines. Each must have `width` cells."""

    def chunks(self, width: int = 0) -> Iterator[Block]:
        """The same rows by column, for `numbers`."""
        rows = self.rows(width)
        while block := list(itertools.islice(rows, _CHUNK)):
            lines, cells = zip(*block, strict=True)
            yield Block(list(lines), list(zip(*cells, strict=False)))
        self.require_one_decimal_mark()

    def numbers(self, chunk: Block, k: int) -> tuple[Floats, Any]:
        """Column k, and which of its cells are blank."""
        cells, joined = chunk.columns[k], "\0".join(chunk.columns[k])
        with contextlib.suppress(ValueError):
            if "_" not in joined:
                values = np.array(list(map(float, cells)))
                lacks_proof = "." in joined and "." not in self._proofs
                if self._doubts_dots and (
                    lacks_proof or ("." not in self._doubts and _THREE_PLACES.search(joined))
                ):
                    self._each(chunk, k)
                return values, np.zeros(len(cells), bool)
        found = self._each(chunk, k)
        return np.array(found, np.float64), np.array([value is None for value in found])

    def _each(self, chunk: Block, k: int) -> list[float | None]:
        cells = zip(chunk.columns[k], chunk.lines, strict=True)
        return [self.number(cell, line, k) for cell, line in cells]

    def number(self, cell: str, line: int, k: int) -> float | None:
        """None if it is blank."""
        try:
            return None if is_blank(cell) else self._number(cell.strip(), line)
        except ValueError:
            raise TableError(
                f"line {line} has {brief(cell)} for {self.header[k]!r}, which is not a number"
            ) from None

    def _number(self, cell: str, line: int) -> float:
        digits = _GAPS.sub("", cell.replace("−", "-").removeprefix("'"))
        mark = max(".,", key=digits.rfind)
        other = "." if mark == "," else ","
        if mark not in digits:
            return text.number(digits)
        if digits.count(mark) > 1:  # so it parts the thousands
            mark, other = other, mark
        if other in digits and not re.fullmatch(_grouped(other), digits.partition(mark)[0]):
            raise ValueError(cell)
        evidence = self._doubts if re.fullmatch(_grouped(mark), digits) else self._proofs
        if mark not in evidence:
            evidence[mark] = f"{cell!r} on line {line}"
        return text.number(digits.replace(other, "").replace(",", "."))

    def require_one_decimal_mark(self) -> None:
        """1,234 is a thousand times 1.234 where the comma parts the thousands."""
        proofs, doubts = self._proofs, self._doubts
        usual = "," if self.dialect.delimiter == ";" else "."
        for mark, other in (",.", ".,"):
            is_usual = mark in proofs or mark == usual
            if mark in doubts and (other in proofs or other in doubts or not is_usual):
                beside = proofs.get(other) or doubts.get(other)
                raise TableError(
                    f"{doubts[mark]} may have a decimal mark or a thousands separator"
                    + (f", beside {beside}" if beside else "")
                    + "; save the numbers with one decimal mark and no separators"
                )


class Table(TableReader):
    """Its header is the first row that is a log's, or has a column for each entry of `wanted`."""

    def __init__(
        self, path: Path, wanted: Sequence[Sequence[str]], most_bytes: float = MOST_BYTES
    ) -> None:
        super().__init__()
        if (size := path.stat().st_size) > most_bytes:
            most = most_bytes / 2**30
            raise TableError(f"it has {size / 2**30:,.1f} GiB, and {most:g} GiB is the most")
        self._path = path
        with path.open("rb") as file:
            head = file.read(64)
        if head.startswith(_BINARY):
            raise TableError("it is not a text file; save it as CSV")
        self.encoding = text.encoding_of(head)
        title_lines, self._header_end, self.dialect, self.header = self._find_header(wanted)
        self.is_log = self.dialect.is_log
        self.has_remarks = title_lines > 0
        """Whether it has a title or, once it has been read, comments."""
        self.is_tidy = not self.has_remarks
        """Once it has been read: whether it holds only valid rows, and ends with a line end."""
        self.unfinished = ""
        """Once it has been read: a log's half-written last row."""

    def rows(self, width: int = 0) -> Iterator[tuple[int, list[str]]]:
        """A log's short rows are filled up, and its long ones may end in notes."""
        size = len(self.header)
        with self._open() as lines, _long_fields():
            records = Records(lines, self._header_end, self.dialect, self.header)
            for line, row in records:
                if (len(row) != size or not row[0][:1].isdigit()) and self._is_no_data(row):
                    self.is_tidy = False
                    continue
                if self.is_log and len(row) < size:
                    row += [""] * (size - len(row))
                is_long = any(map(str.strip, row[size:])) and not records.is_aligned(row)
                if len(row) < width or is_long:
                    is_split = self.dialect.delimiter == "," and is_long
                    hint = "; is a comma its decimal mark too?" if is_split else ""
                    raise TableError(
                        f"line {line} has {len(row)} cells, but the header has {size}{hint}"
                    )
                yield line, row
        self.is_tidy &= records.is_tidy
        self.unfinished = records.unfinished

    @contextlib.contextmanager
    def _open(self) -> Iterator[Iterator[str]]:
        with self._path.open(encoding=self.encoding, errors=text.LENIENT, newline="") as file:
            yield iter(lambda: file.readline(_LONGEST_LINE), "")

    def _find_header(self, wanted: Sequence[Sequence[str]]) -> tuple[int, int, Dialect, list[str]]:
        """The numbers of lines before it and up to its end, and how it is written."""
        fewest, complaint = math.inf, "it is empty"
        with self._open() as rest, _long_fields():
            for before in range(TITLE_LINES):
                if not (first := next(rest, "")):
                    break
                rest, *copies = itertools.tee(rest, 1 + len(_DIALECTS))
                for dialect, following in zip(_DIALECTS, copies, strict=True):
                    header, length = _header(first, following, dialect)
                    present = {*map(folded, header)}
                    lacking = [n[-1] for n in wanted if present.isdisjoint(map(folded, n))]
                    if columns.is_log(header) if dialect.is_log else not lacking:
                        return before, before + length, dialect, header
                    if any(header) and 0 < len(lacking) < fewest:
                        fewest, content = len(lacking), first.strip("\ufeff\r\n")
                        complaint = (
                            f"it has no column {listed([*map(repr, lacking)])}; "
                            f"the nearest to a header is line {before + 1}, {brief(content)}"
                        )
        raise TableError(complaint)

    def _is_no_data(self, row: list[str]) -> bool:
        """An empty row, a comment, or the header again."""
        filled = [cell for cell in (cell.strip(_PADDING) for cell in row) if cell]
        if filled and row[0].startswith("#") and len(row) != len(self.header):
            self.has_remarks = True
            return True
        names = [name.strip(_PADDING) for name in self.header if name]
        return not filled or [*map(text.unguarded, filled)] == names


def log_table(path: Path, most_bytes: float) -> Table:
    return Table(path, [[name] for name in columns.LEADING + columns.TRAILING], most_bytes)


def split_row(line: str, dialect: Dialect) -> list[str]:
    """The cells of one line, which may be a header in a comment."""
    return _header(line, iter(()), dialect)[0]


def _header(first: str, following: Iterator[str], dialect: Dialect) -> tuple[list[str], int]:
    """The cells of the row that starts with the line `first`, and its number of lines."""
    first = re.sub(r"^\ufeff*(#[ \t]+)?", "", first)
    lines = itertools.chain([first], itertools.islice(following, TITLE_LINES))
    with contextlib.suppress(csv.Error):
        cells = next(reader := dialect.reader(lines, strict=False))
        names = cells if dialect.is_log else map(str.strip, cells)
        return [*map(text.unguarded, names)], reader.line_num
    return [], 1


def _grouped(separator: str) -> str:
    return _GROUPED.format(re.escape(separator))


@contextlib.contextmanager
def _long_fields() -> Iterator[None]:
    before = csv.field_size_limit(max(_LONGEST_LINE, csv.field_size_limit()))
    try:
        yield
    finally:
        csv.field_size_limit(before)
