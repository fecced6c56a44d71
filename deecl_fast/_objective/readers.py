"""How the numbers are taken from what a program leaves: `read` and `at`.

A pattern's matches and a table's rows are both rows of numbers. We take the last row, or all of one
column as a fit's predictions, or two columns as a curve.
"""

import contextlib
import numbers
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .._search.evaluation import Evaluation
from .._search.outcome import Outcome
from .._search.outputs import Outputs
from .._storage.printed import MissingColumn, PrintedTable, contents, locate
from .._storage.rows import TableError
from .._storage.tables import Column
from .._text import counted
from ..kernels.support.structs import Floats
from .curves import interpolate, parse_abscissae
from .output import Output, ends_in_table, parse_line
from .patterns import Pattern
from .returns import to_answer
from .streams import STDOUT
from .workplace import CommandError, Workplace

_MOST_RESIDUALS = 10**7
_LOOKS_LIKE_TABLE = (
    "looks like a table. The first number of its last row is taken as the value, and the others as "
    "constraints. If that is a time or a step, name the value's column in read (--columns); if it "
    "is right, print a line of text before that row"
)


class FolderReader:
    """The user's function, which finds the program's output among the files."""

    def __init__(self, function: Callable[[Path], Any]) -> None:
        self._function = function

    def content(self) -> Any:
        return self._function

    def require_fit(self, outputs: Outputs) -> None:
        """Only a call will show."""

    def __call__(self, place: Workplace, name: str, outputs: Outputs | None) -> Any:
        place.streams.save(place.folder)
        try:
            returned = self._function(place.folder)
            return returned if outputs is None else to_answer(returned, outputs)
        except (Exception, SystemExit) as error:
            cause = "".join(traceback.format_exception_only(error)).strip()
            raise CommandError(f"ran, but read failed with {cause}", name) from error


class Reader:
    """With neither `read` nor `at`, and outside a fit, it takes the last line."""

    def __init__(self, read: Any = None, at: Any = None) -> None:
        self._source = None if read is None else _source(read)
        self._at = None if at is None else parse_abscissae(at)
        if self._at is not None and self._source and self._source.width != 2:
            raise ValueError(
                f"with at, read must give two columns, x and y; got {_checks.brief(read)}"
            )

    def content(self) -> Any:
        """What its numbers depend on."""
        given = self._source and self._source.given
        return given if self._at is None else (given, self._at)

    def require_fit(self, outputs: Outputs) -> None:
        if self._at is not None:
            _require_count("at gives", len(self._at), outputs)
        elif isinstance(self._source, Columns) and not self._is_whole(outputs):
            _require_count("read gives", self._source.width, outputs)

    def __call__(self, place: Workplace, name: str, outputs: Outputs | None) -> Any:
        """Within a run an `Evaluation`, and otherwise what a function would return."""
        with place.output(name) as output:
            evaluation = self._evaluation(output, name, outputs or Outputs())
        if evaluation.warning:
            evaluation.warning = f"the output of {place.program} {evaluation.warning}"
        if outputs:
            return to_answer(evaluation.outputs, outputs) if outputs.sized else evaluation
        if evaluation.warning:
            _checks.warn(evaluation.warning)
        value, *others = evaluation.outputs
        if others and self._at is not None:
            return np.array(evaluation.outputs)
        return Outcome(value, tuple(others)) if others else value

    def _evaluation(self, output: Output, name: str, outputs: Outputs) -> Evaluation:
        is_plain = self._source is None and self._at is None and not outputs.are_residuals
        if not (end := output.tail()):
            raise CommandError("printed nothing" if name == STDOUT else f"left {name!r} empty")
        try:
            evaluation = _last_line(end) if is_plain else Evaluation(self._numbers(output, outputs))
            _require_count("it has", len(evaluation.outputs), outputs)
        except ValueError as error:
            raise CommandError(f"ran, but {output.name} cannot be read: {error}", name) from None
        return evaluation

    def _is_whole(self, outputs: Outputs) -> bool:
        return outputs.are_residuals and self._source is not None and self._source.width == 1

    def _numbers(self, output: Output, outputs: Outputs) -> tuple[float, ...]:
        if self._source is None:
            return self._from_last_table(output, outputs)
        if self._at is not None:
            try:
                return interpolate(self._source.rows(output), self._at)
            except MissingColumn:
                if not (outputs.are_residuals and _is_bare(output)):
                    raise
                return self._from_last_table(output, outputs)  # the names are the data's
        if self._is_whole(outputs):
            return _whole(self._source.rows(output), outputs)
        return tuple(self._source.last_row(output))

    def _from_last_table(self, output: Output, outputs: Outputs) -> tuple[float, ...]:
        """If its shape leaves no doubt."""
        [(table, _)] = locate(output.lines, [0])
        everything = range(table.width)
        if outputs.are_residuals and 1 in (table.width, table.last_line - table.first_line + 1):
            return _whole(_chunks(table, everything), outputs)
        if self._at is not None and table.width == 2:
            return interpolate(_chunks(table, everything), self._at)
        raise TableError(f"{contents(table)}; say in read (--columns) which to take")


def _is_bare(output: Output) -> bool:
    """Whether its last table has no header, and at most two columns."""
    with contextlib.suppress(MissingColumn):
        [(table, _)] = locate(output.lines, [0])
        return table.width <= 2 and not table.headers()
    return False


def _last_line(end: str) -> Evaluation:
    lines = end.splitlines()
    try:
        found = tuple(parse_line(lines[-1].strip()))
    except ValueError as error:
        raise CommandError(
            f"ended its output with {_checks.brief(lines[-1])}, {error}; for other output, give "
            "read (--pattern or --columns), or for a file, output (--output)"
        ) from None
    return Evaluation(found, warning=_LOOKS_LIKE_TABLE if ends_in_table(lines) else "")


def _whole(chunks: Iterable[Floats], outputs: Outputs) -> tuple[float, ...]:
    values, count = list[float](), 0
    for chunk in chunks:
        count += chunk.size
        if count <= (_MOST_RESIDUALS if outputs.sized else outputs.count):
            values += chunk.ravel().tolist()
    _require_count("it has", count, outputs)
    return tuple(values)


def _require_count(subject: str, count: int, outputs: Outputs) -> None:
    """A fit has no room for constraints, as a prediction too many would pass for one."""
    found = f"{subject} {counted(count, 'number')}"
    if outputs.sized:  # a fit without data, which is yet to learn how many to expect
        if count > _MOST_RESIDUALS:
            raise ValueError(f"{found}, and {_MOST_RESIDUALS:,} residuals are the most")
    elif outputs.are_residuals and count != outputs.count:
        hint = "" if subject.startswith("at") else "; for a curve, give its two columns and at"
        raise ValueError(f"{found}, but the fit needs {outputs.count:,}{hint}")
    elif count < outputs.count:
        raise ValueError(f"{found}, but there are {outputs.count} objectives")


def _source(read: Any) -> "Pattern | Columns":
    if isinstance(read, str | re.Pattern):
        return Pattern(read)
    if isinstance(read, list | tuple | range | np.ndarray):
        return Columns(read)
    raise TypeError(
        "read must be a regular expression, a list of columns or a function of the folder; "
        f"got {_checks.brief(read)}"
    )


class Columns:
    def __init__(self, given: Iterable[Any]) -> None:
        self.given = [*map(_column, given)]
        self.width = len(self.given)
        if not self.width:
            raise ValueError("read must name at least one column, got none")

    def last_row(self, output: Output) -> list[float]:
        row = []
        for table, positions in locate(output.lines, self.given):
            row += [_cell(table, table.last[k], table.last_line, k) for k in positions]
            table.require_one_decimal_mark()
        return row

    def rows(self, output: Output) -> Iterator[Floats]:
        (table, positions), *others = locate(output.lines, self.given)
        if others:
            raise TableError(f"no one table has both {_checks.listed([*map(repr, self.given)])}")
        return _chunks(table, positions)


def _column(given: Any) -> Column:
    if isinstance(given, str) and given.strip():
        return given
    if isinstance(given, numbers.Integral) and not isinstance(given, bool) and int(given) >= 0:
        return int(given)
    raise ValueError(f"read takes columns by name or from 0, got {_checks.brief(given)}")


def _cell(table: PrintedTable, cell: str, line: int, k: int) -> float:
    if (number := table.number(cell, line, k)) is None:
        raise TableError(f"line {line} has no value for {table.header[k]!r}")
    return number


def _chunks(table: PrintedTable, positions: Sequence[int]) -> Iterator[Floats]:
    """A blank cell is NaN."""
    for chunk in table.chunks():
        yield np.column_stack([table.numbers(chunk, k)[0] for k in positions])
