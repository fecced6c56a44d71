"""A run as its log shows it, finished or not."""

import collections
import contextlib
import itertools
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._search.evaluation import total_violations
from .._storage import columns, text
from .._storage.rows import TableError
from .._storage.tables import Block, Table, find, folded
from .._text import one_line
from ..kernels.support.structs import Floats

_OWN_COLUMNS = columns.LEADING + columns.TRAILING


class LoggedRun(NamedTuple):
    """In the order of the ids."""

    ids: Floats
    status: Any
    value: Floats
    violation: Floats
    started: Floats
    seconds: Floats
    variables: dict[str, Any]  # and info, as numbers or as text
    causes: collections.Counter[str]  # of the failures

    @property
    def log(self) -> dict[str, Any]:
        """By the names of the log's columns."""
        return {"id": self.ids, **self._asdict()}

    @property
    def best(self) -> int | None:
        ranks = np.lexsort((self.value, np.where(np.isnan(self.value), np.nan, self.violation)))
        return None if np.isnan(self.value).all() else int(ranks[0])


def read(path: Path) -> LoggedRun:
    try:
        return _read(Table(path, [[name] for name in _OWN_COLUMNS]))
    except TableError as error:
        raise ValueError(f"log {str(path)!r} cannot be read: {error}") from None


def _read(table: Table) -> LoggedRun:
    at: dict[str, Any] = {name: find(table.header, name) for name in _OWN_COLUMNS}
    if lacking := [name for name, k in at.items() if k is None]:
        raise TableError(f"it has no column {lacking[0]!r}")
    names = {k: name for k, name in enumerate(table.header) if name}
    own = [
        k
        for k, name in names.items()
        if not columns.is_reserved(name.lower()) or (table.is_log and not columns.is_reserved(name))
    ]
    numeric = [at[name] for name in ("value", "violation", "started", "seconds")]
    single = [k for k, name in names.items() if re.fullmatch(r"constraint_\d+", name)]
    parts: dict[int, list[Any]] = {k: [np.empty(0)] for k in (*numeric, *single, *own)}
    ids: list[int | None] = []
    statuses: list[str] = []
    causes = collections.Counter[str]()
    for chunk in table.chunks(len(table.header)):
        for k in parts:
            parts[k].append(table.numbers(chunk, k)[0] if k not in own else _cells(table, chunk, k))
        ids += map(columns.id_in, chunk.columns[at["id"]])
        statuses += map(folded, chunk.columns[at["status"]])
        causes.update(map(_kind, filter(None, chunk.columns[at["error"]])))
    whole = {k: _joined(arrays) for k, arrays in parts.items()}
    numbers, status = np.array(ids, float), np.array(statuses, object)
    # Such as a row of units:
    is_remark = np.isnan(numbers) & np.isnan(whole[at["value"]]) & (status != "failed")
    order = np.argsort(numbers, kind="stable")
    order = order[~is_remark[order]]
    value, violation, started, seconds = (whole[k][order] for k in numeric)
    if single:  # for a row that someone has added with these alone
        summed = total_violations(np.column_stack([whole[k][order] for k in single]))
        violation = np.where(np.isnan(violation), summed, violation)
    numbers, status = numbers[order], status[order]
    variables = {_shown(table.header[k]): whole[k][order] for k in own}
    return LoggedRun(numbers, status, value, violation, started, seconds, variables, causes)


def _shown(column: str) -> str:
    name = column.removeprefix("param.")
    return name if columns.is_reserved(name) else column


def _cells(table: Table, chunk: Block, k: int) -> Any:
    """As numbers if they all are."""
    cells = chunk.columns[k]
    with contextlib.suppress(ValueError):
        if table.dialect.delimiter == ",":  # then any other form of a number is the user's text
            return np.array([float(cell or "nan") for cell in cells])
        values, blank = table.numbers(chunk, k)
        if not any(itertools.compress(cells, blank)):  # "none" is text
            return values
    return np.array([text.unguarded(cell)[:80] for cell in cells], object)


def _joined(arrays: list[Any]) -> Any:
    if all(array.dtype != object for array in arrays):
        return np.concatenate(arrays)
    return np.array([_as_text(cell) for array in arrays for cell in array], object)


def _as_text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else f"{cell:g}"


def _kind(error: str) -> str:
    """Without what differs from one point to the next."""
    brief = re.sub(r"(?s)(?<= ends: ).*\n| \(folder .*?\)", "", text.unguarded(error))
    return one_line(re.sub(r"(?<=\d\.)\d{3,}", "…", brief))[:150]


def summary(run: LoggedRun) -> str:
    failed = np.count_nonzero(run.status == "failed")
    lines = [f"points       {len(run.ids):,}, of which {failed:,} failed"]
    lines += [f"{'':13}{count:,} × {cause}" for cause, count in run.causes.most_common(5)]
    if (k := run.best) is not None:
        flaw = f", but its violation is {run.violation[k]:.3g}" if run.violation[k] else ""
        place = "in a row without an id" if np.isnan(run.ids[k]) else f"at id {run.ids[k]:.0f}"
        lines.append(f"best value   {run.value[k]:.10g}, {place}{flaw}")
        cells = ((name, column[k]) for name, column in run.variables.items())
        lines += [one_line(f"{'':13}{n} = {str(v).removesuffix('.0')}") for n, v in cells]
    return "\n".join(lines)
