"""A log's file, read back as columns."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import listed, warn
from .._search.evaluation import total_violations
from .._search.logged_run import LoggedRun
from .._search.search import Search
from . import columns, text
from .columns import DIRECTION
from .log_account import Account
from .records import RecordFormat
from .rows import TableError, blaming
from .tables import MOST_BYTES, Block, Table, find, folded, log_table


class LogReader:
    """The `Logbook` of a run whose log is a file."""

    def __init__(self, search: Search) -> None:
        self._metadata, self._textual = search.metadata, RecordFormat(search).textual

    def so_far(self) -> Callable[[], LoggedRun]:
        return functools.partial(_read_own, self._metadata.log, self._textual)


def _read_own(stored: Any, textual: Collection[str]) -> LoggedRun:
    """The rows that a run had at some moment, and those that it has built on."""
    path = Path(stored["path"])
    run = read(path, textual, math.inf)
    if "edges" not in stored:  # from an earlier release
        return run
    account, ids = Account.restore(stored, None, 0), run.columns["id"]
    is_own = np.searchsorted(account.edges, ids, side="right") % 2 == 1
    last_values = run.values[ids == account.last_id, 0]
    if len(last_values) and not any(map(account.is_last_value, last_values)):
        raise ValueError(f"log {str(path)!r} now holds another run's points")
    if (missing := len(account) - is_own.sum()) > 0:
        warn(f"log {str(path)!r} lacks {missing:,} of the run's points")
    return _as_run(run.columns, is_own | ~(ids >= account.first_id), run.objectives)


def read(path: Path, textual: Collection[str] = (), most_bytes: float = MOST_BYTES) -> LoggedRun:
    """The `textual` columns stay text even where they look like numbers."""
    with blaming(f"log {str(path)!r}"):
        table = log_table(path, most_bytes)
        found = _columns(table, {*textual, "status", "phase", "error", DIRECTION})
        objectives = _objectives(found)
    value = found[next(iter(objectives))]
    if single := [column for name, column in found.items() if _is_constraint(name, column)]:
        summed = total_violations(np.column_stack(single))  # for a row typed with these alone
        is_typed = np.isnan(found["violation"]) & ~np.isnan(value)
        found["violation"] = np.where(is_typed, summed, found["violation"])
    # Such as a row of units:
    is_remark = np.isnan(found["id"]) & np.isnan(value) & (found["status"] != "failed")
    order = np.argsort(found["id"], kind="stable")
    return _as_run(found, order[~is_remark[order]], objectives)


def _objectives(found: dict[str, Any]) -> dict[str, str]:
    values = columns.values_in([*found])
    words = next(filter(None, found.get(DIRECTION, ())), "").split() or ["min"] * len(values)
    if len(words) != len(values) or not {*words} <= {"min", "max"}:
        raise TableError(
            f"its {DIRECTION!r} does not fit its values, {listed([*map(repr, values)])}"
        )
    return dict(zip(values, words, strict=True))


def _as_run(found: dict[str, Any], rows: Any, objectives: dict[str, str]) -> LoggedRun:
    found = {name: column[rows] for name, column in found.items()}
    return LoggedRun(found, columns.variables_among(found), objectives)


def _is_constraint(name: str, column: Any) -> bool:
    return columns.is_constraint(name) and column.dtype != object


def _columns(table: Table, textual: set[str]) -> dict[str, Any]:
    values = columns.values_in(table.header) or ["value"]
    own = {find(table.header, name): name for name in columns.leading(values) + columns.TRAILING}
    if None in own:
        raise TableError(f"it has no column {own[None]!r}")
    names = {k: own.get(k, name) for k, name in enumerate(table.header) if name}
    parts = {k: [np.empty(0, object if name in textual else int)] for k, name in names.items()}
    for chunk in table.chunks(len(table.header)):
        for k, name in names.items():
            parts[k].append(_cells(table, chunk, k, name, name in textual))
    return {names[k]: _joined(arrays) for k, arrays in parts.items()}


def _cells(table: Table, chunk: Block, k: int, name: str, is_text: bool) -> Any:
    cells = chunk.columns[k]
    if name == "id":
        ids = np.array([*map(columns.id_in, cells)], float)
        return ids.astype(np.int64) if (ids < 2**53).all() else ids
    if name in columns.NUMBERS or name in columns.values_in(table.header):
        return table.numbers(chunk, k)[0]
    if not is_text and (numbers := _numbers(table, chunk, k)) is not None:
        return numbers
    plain = {cell: (folded if name == "status" else text.unguarded)(cell) for cell in set(cells)}
    return np.array([plain[cell] for cell in cells], object)


def _numbers(table: Table, chunk: Block, k: int) -> Any:
    """None unless all cells are numbers."""
    with contextlib.suppress(ValueError, OverflowError):
        return np.array([*map(int, chunk.columns[k])], np.int64)
    with contextlib.suppress(ValueError):
        if table.dialect.delimiter == ",":  # then any other form of a number is the user's text
            return np.array([float(cell or "nan") for cell in chunk.columns[k]])
        values, blank = table.numbers(chunk, k)
        if not any(itertools.compress(chunk.columns[k], blank)):  # "none" is text
            return values
    return None


def _joined(arrays: list[Any]) -> Any:
    if len({array.dtype == object for array in arrays if len(array)}) <= 1:
        return np.concatenate(arrays)
    return np.array([_as_text(cell) for array in arrays for cell in array.tolist()], object)


def _as_text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else repr(cell).removesuffix(".0")
