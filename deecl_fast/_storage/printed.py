"""Where the tables are in a program's output, among its banners, page breaks and remarks."""

import collections
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

from .._checks import brief, listed
from . import text
from .printed_cells import cells_of, is_number, is_numeric, names_of, starts_with_number
from .rows import Dialect, TableError
from .tables import Column, TableReader, find_column, folded

Lines: TypeAlias = Callable[[], Iterable[str]]  # from the start, at each call

_ABOVE = 5  # lines in which a header is looked for; units and rules may stand below it
_ROUNDING = 0.02  # by which equal steps may differ in print
_MOST_NAMES = 40  # in a message


class MissingColumn(TableError):
    pass


class PrintedTable(TableReader):
    """Rows of one width. It holds only the first and the last, and reads the others anew."""

    dialect, _doubts_dots = Dialect(" "), False

    def __init__(self, scan: "_Scan", line: int, cells: list[str], above: Sequence[str]) -> None:
        super().__init__()
        self._scan, self.above, self.width = scan, above, len(cells)
        self.first_line = self.last_line = line
        self.first = self._previous = self.last = cells
        self.header = [f"column {k}" for k in range(self.width)]
        self.has_labels = not is_number(cells[0])
        self._delimiter: str | None = None
        self.flaw = ""  # which matters only if this table is the one to be read

    def add(self, line: int, cells: list[str]) -> None:
        self._previous, self.last, self.last_line = self.last, cells, line

    def note_delimiter(self, line: str) -> None:
        """Whether its last row, which is this line, needs nothing but `str.split`."""
        plain = (mark for mark in (None, ",") if [*map(str.strip, line.split(mark))] == self.last)
        self._delimiter = next(plain, "\0")

    def takes_plainly(self, number: int, line: str) -> bool:
        """A short cut for most rows, which is several times as quick."""
        cells = line.split(self._delimiter)
        if is_row := len(cells) == self.width > 1 and cells[0].strip(" .+-")[:1].isdigit():
            self.add(number, cells)
        return is_row

    def without_remark(self, cells: list[str]) -> list[str]:
        """A whole row of numbers may have words after it, such as "converged"."""
        row, rest = cells[: self.width], cells[self.width :]
        has_remark = rest and not is_number(rest[0]) and all(map(is_number, row))
        return row if has_remark and self.width > 1 else cells

    def rows(self, width: int = 0) -> Iterator[tuple[int, list[str]]]:
        for table in self._scan.tables(until=self.last_line):
            if table.first_line == self.first_line:
                yield table.last_line, table.last

    def headers(self) -> list[list[str]]:
        """The lines above it that have a name for each column, the nearest first."""
        return _headers(reversed(self.above), self.width)

    def position(self, column: Column) -> int | None:
        if isinstance(column, int):
            return column if column < self.width else None
        for names in self.headers():
            # ngspice's wrdata repeats the abscissa before each vector.
            twins = [k for k, name in enumerate(names) if name == column]
            if len({(self.first[k], self.last[k]) for k in twins}) == 1:
                found: int | None = twins[0]
            else:
                found = find_column(names, column)
            if found is not None:
                self.header = names
                return found
        return None

    def goes_on_with(self, cells: list[str], between: Sequence[str]) -> bool:
        """Whether a row that follows some lines of text belongs to it, and not to a new table."""
        starts_over = cells[0] == self.first[0] and cells[0] != self.last[0]
        if len(cells) != self.width or starts_over:
            return False
        titles, own = _headers(between, self.width), self.headers()
        if all(names in own for names in titles):
            return True
        shares_a_name = {*itertools.chain(*titles)} & {*itertools.chain(*own)}
        return not shares_a_name and self._is_next(cells[0])  # a remark of just so many words

    def _is_next(self, cell: str) -> bool:
        """Whether the first column goes on by the same step."""
        try:
            before, last, new = map(text.number, (self._previous[0], self.last[0], cell))
        except ValueError:
            return False
        return last != before and math.isclose(new - last, last - before, rel_tol=_ROUNDING)


class _Scan:
    """`names` are those wanted. Only below one of them may a row be mostly text."""

    def __init__(self, lines: Lines, names: Sequence[str]) -> None:
        self._lines, self._names = lines, names
        self._words = [folded(name).partition(" ")[0] for name in names]
        self._word = re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, self._words))})(?!\w)")

    def mentions(self, line: str) -> bool:
        line = line.casefold()
        return any(map(line.__contains__, self._words)) and bool(self._word.search(line))

    def tables(self, until: int | None = None) -> Iterator[PrintedTable]:
        """For each row its table, which has it as `last`."""
        table, above = None, collections.deque[str](maxlen=_ABOVE)
        is_adjacent, mentioned_at = False, -_ABOVE
        for number, line in enumerate(itertools.islice(self._lines(), until), 1):
            if is_adjacent and table and table.takes_plainly(number, line):
                yield table
                continue
            expects_row = (
                is_adjacent or number - mentioned_at <= _ABOVE or (table and table.has_labels)
            )
            cells = cells_of(line) if expects_row or starts_with_number(line) else []
            cells = table.without_remark(cells) if table else cells
            if table and is_adjacent and len(cells) == table.width and _is_like(cells, table):
                table.add(number, cells)
            elif cells and (is_numeric(cells) or self._is_labelled(cells, table, above)):
                table = self._table_for(number, cells, table, above, is_adjacent)
                table.note_delimiter(line)
            else:
                is_adjacent = False
                if not line.isspace():
                    above.append(line)
                    mentioned_at = number if self.mentions(line) else mentioned_at
                continue
            is_adjacent = True
            above.clear()
            yield table

    def _is_labelled(
        self, cells: list[str], table: PrintedTable | None, above: Sequence[str]
    ) -> bool:
        """Whether a line with text is a row: it is like the one before, or is below a header."""
        kinds = [*map(is_number, cells)]
        if not any(kinds) or any(cell.endswith((":", "=")) for cell in cells):
            return False
        if table and kinds == [is_number(cell.strip()) for cell in table.last]:
            return True
        headers = _headers(filter(self.mentions, above), len(cells))
        places = (find_column(names, name) for names in headers for name in self._names)
        return any(k is not None and kinds[k] for k in places)

    def _table_for(
        self,
        line: int,
        cells: list[str],
        before: PrintedTable | None,
        above: Sequence[str],
        is_adjacent: bool,
    ) -> PrintedTable:
        if before and before.goes_on_with(cells, above):
            before.add(line, cells)
            return before
        if before and not above and len(cells) == before.width:  # a new block, with the same header
            above = before.above
        table = PrintedTable(self, line, cells, [*above])
        if before and is_adjacent and (before.first_line < before.last_line or before.width > 1):
            before.flaw = table.flaw = (
                f"line {line} has {len(cells)} cells, but the row above it has {before.width}"
            )
        return table


def _headers(lines: Iterable[str], width: int) -> list[list[str]]:
    return [names for line in lines if (names := names_of(line, width))]


def _is_like(cells: list[str], table: PrintedTable) -> bool:
    """A row with a cell that is no number must not pass for a banner, and leave an older one last.

    Fortran prints stars for a number that does not fit.
    """
    return is_number(cells[0]) or (table.width == 1 and bool(re.fullmatch(r"\*{1,25}", cells[0])))


def locate(lines: Lines, columns: Sequence[Column]) -> list[tuple[PrintedTable, list[int]]]:
    """The last table that has all these columns, with their positions in it.

    Failing that, each column's own last table: a wide table may be printed in parts.
    """
    names = [column for column in columns if isinstance(column, str)]
    scan = _Scan(lines, names)
    whole, last, mentioning = None, None, None
    single: dict[Column, tuple[PrintedTable, list[int]]] = {}
    for table in _finished(scan.tables()):
        last = table
        if names and not any(map(scan.mentions, table.above)):
            continue
        mentioning = table
        found = {one: k for one in columns if (k := table.position(one)) is not None}
        single |= {one: (table, [k]) for one, k in found.items()}
        if found.keys() == {*columns}:
            whole = [(table, [found[one] for one in columns])]
    if lacking := [repr(one) for one in columns if one not in single]:
        raise MissingColumn(f"it has no column {listed(lacking)}; {contents(mentioning or last)}")
    parts = whole or [single[one] for one in columns]
    for table, _ in parts:
        if table.flaw:
            raise TableError(table.flaw)
    return parts


def _finished(tables: Iterator[PrintedTable]) -> Iterator[PrintedTable]:
    """Each once, when its last row has been seen."""
    latest = None
    for table in tables:
        if latest and table is not latest:
            yield latest
        latest = table
    if latest:
        yield latest


def contents(table: PrintedTable | None) -> str:
    if table is None:
        return "there is no table of numbers"
    place = f"the table at line {table.first_line}"
    if headers := table.headers():
        return f"{place} has {listed([*map(repr, headers[-1])], _MOST_NAMES)}"
    numbered = f"{place} has the columns 0 to {table.width - 1}"
    if title := next((line for line in reversed(table.above) if re.search(r"\w", line)), None):
        return f"{numbered}, which {brief(' '.join(title.split()))} does not name one by one"
    return f"{numbered}, and no header"
