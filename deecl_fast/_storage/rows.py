"""Where a table's rows begin and end, also in a log that was cut short or typed into."""

import contextlib
import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from .._checks import warn
from . import columns

_LINE_ENDS = ("\n", "\r")


class TableError(ValueError):
    pass


@contextlib.contextmanager
def blaming(name: str) -> Iterator[None]:
    """Name the table in an error."""
    try:
        yield
    except TableError as error:
        raise ValueError(f"{name} cannot be read: {error}") from None


class Dialect(NamedTuple):
    delimiter: str
    is_log: bool = False  # then a space at the start of a cell is part of it

    def reader(self, lines: Iterable[str], strict: bool = True) -> Any:
        if self.delimiter == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        skip = not self.is_log
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=skip, strict=strict)


class Records:
    """The rows after the first `skip` lines, each with the number of its first line."""

    def __init__(
        self, lines: Iterator[str], skip: int, dialect: Dialect, header: Sequence[str]
    ) -> None:
        self._lines, self._skip, self._dialect, self._header = lines, skip, dialect, header
        self._taken: list[str] = []  # the lines of the row in hand
        self._returned: list[str] = []  # lines to read again, the next one last
        statuses, delimiter = "|".join(columns.STATUSES.values()), re.escape(dialect.delimiter)
        self._row_start = re.compile(f'["\\d.]*{delimiter}"?({statuses})"?{delimiter}')
        named = (k + 1 for k, name in enumerate(header) if name not in ("", "error"))
        self._fewest_cells = max(named, default=0)
        self.is_tidy = True
        self.unfinished = ""

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        last = "".join(itertools.islice(self._lines, self._skip))
        line, taken = self._skip + 1, self._taken
        reader = self._dialect.reader(self._feed())
        while True:
            try:
                row = next(reader)
            except StopIteration:
                break
            except csv.Error as error:
                row = self._mended(f"line {line} is not valid CSV: {error}")
                reader = self._dialect.reader(self._feed())
            last = taken[-1]
            if self._dialect.is_log and len(taken) > 1:
                self._warn_of_quoted_rows(line)
            if row is None or (not last.endswith(_LINE_ENDS) and self._is_cut_short(row)):
                self.unfinished = "".join(taken)
            else:
                yield line, row
            line += len(taken)
            taken.clear()
        self.is_tidy &= last.endswith(_LINE_ENDS)

    def is_aligned(self, row: list[str]) -> bool:
        """Whether a log's row has its last cells in their columns, and so those before them."""
        if not self._dialect.is_log or len(row) < len(self._header):
            return False
        phase, attempts = (row[self._header.index(name)] for name in ("phase", "attempts"))
        return phase[:1].isalpha() and attempts.isdigit()

    def _feed(self) -> Iterator[str]:
        while line := self._returned.pop() if self._returned else next(self._lines, ""):
            self._taken.append(line)
            yield line

    def _is_cut_short(self, row: list[str]) -> bool:
        """We start each row with its id, so a row without one was typed."""
        is_short = len(row) < self._fewest_cells
        return self._dialect.is_log and is_short and columns.id_in(row[0]) is not None

    def _mended(self, complaint: str) -> list[str] | None:
        """In a log, a stray quote reaches no further than the next row. None: it is unfinished."""
        if not self._dialect.is_log:
            raise TableError(complaint) from None
        self.is_tidy, taken = False, self._taken
        starts = (k for k, line in enumerate(taken) if k and self._row_start.match(line))
        end = next(starts, len(taken))
        self._returned += reversed(taken[end:])
        del taken[end:]
        content = "".join(taken).rstrip("\r\n")
        row = content.split(self._dialect.delimiter)
        if len(row) == len(self._header) and self.is_aligned(row):
            return row
        with contextlib.suppress(csv.Error):
            row = next(self._dialect.reader([content], strict=False))
            if len(row) >= self._fewest_cells:
                return row
        if self._returned or any(self._lines):
            raise TableError(complaint) from None
        return None

    def _warn_of_quoted_rows(self, line: int) -> None:
        """Two stray quotes make valid CSV."""
        fewest = self._fewest_cells - 1
        rows = filter(self._row_start.match, self._taken[1:])
        if count := sum(row.count(self._dialect.delimiter) >= fewest for row in rows):
            warn(
                f"line {line} of the log opens a quote around {count:,} lines that look like rows; "
                "they are read as the text of one cell"
            )
