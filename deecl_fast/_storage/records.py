"""A log's records: numbers, as the compiled loop writes them, and what else a point has."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._search.evaluation import Evaluation
from .._search.search import Search
from .._search.variables import label
from ..kernels.engine import trace
from ..kernels.engine.state import FAILED
from ..kernels.support.structs import Floats
from . import columns, text
from .columns import ASKED, DIRECTION, STATUSES, TRAILING, Row

_STATUSES = np.array([STATUSES.get(code, "") for code in range(max(STATUSES) + 1)], object)


class RecordFormat:
    """Of one run. A record is a row of `kernels/engine/trace.py`, and its extras by column."""

    def __init__(self, search: Search) -> None:
        space, outputs = search.setup.space, search.setup.outputs
        self.variables, self.sign = columns.of_variables(space.labels), outputs.sign
        self.phases, self.width = search.phases, trace.POINT + space.dim + outputs.objectives
        self.values = columns.of_objectives(outputs.names, self.variables) or ["value"]
        self.direction = " ".join(outputs.directions.values()) or ("max" if self.sign < 0 else "")
        self._places = slice(trace.VALUE, trace.VALUE + 1)  # of the values in a record
        self._signs: Floats | float = self.sign
        if outputs.objectives:
            self._places, self._signs = slice(trace.POINT + space.dim, None), outputs.scale
        self.header = [*columns.leading(self.values), *self.variables, *TRAILING]
        self.header += [ASKED] if search.asynchronous else []
        self.header += [DIRECTION] if self.direction else []
        self._options = {self.variables[j]: _as_logged(o) for j, o in space.options.items()}
        self.numeric = [name for name in self.variables if name not in self._options]
        whole = () if space.integer is None else space.integer.nonzero()[0]
        self._whole = {self.variables[j] for j in whole}
        self.textual = [name for name, one in self._options.items() if one.dtype == object]

    def record(self, evaluation: Evaluation, search: Search) -> tuple[list[float], Row]:
        one = evaluation
        numbers = [one.id, one.status, one.value, one.violation, self.phases.index(one.phase)]
        numbers += [one.started, one.seconds, one.attempts, *one.point.tolist()]
        if count := search.setup.outputs.objectives:
            numbers += [math.nan] * count if one.vector is None else one.vector.tolist()
        constraints = search.setup.outputs.constraints_of(one)
        names = one.names or range(len(constraints))
        extras: Row = {f"constraint_{n}": g for n, g in zip(names, constraints, strict=False)}
        for name, value in (one.info or {}).items():
            extras[columns.of_info(name, [*self.values, *self.variables, *extras])] = value
        if one.error:
            extras["error"] = one.error
        if search.asynchronous:
            extras[ASKED] = search.asynchronous.asked
        return numbers, extras

    def columns(self, numbers: Floats) -> dict[str, NDArray[Any]]:
        """All but the extras."""
        status = numbers[:, trace.STATUS].astype(np.intp)
        found = {
            "id": numbers[:, trace.ID].astype(np.int64),
            "status": _STATUSES[status],
            **dict(zip(self.values, (self._signs * numbers[:, self._places]).T, strict=True)),
            "violation": np.where(status == FAILED, math.nan, numbers[:, trace.VIOLATION]),
            "phase": np.array(self.phases, object)[numbers[:, trace.PHASE].astype(np.intp)],
            "started": numbers[:, trace.STARTED].round(6),
            "seconds": numbers[:, trace.SECONDS].round(9),
            "attempts": numbers[:, trace.ATTEMPTS].astype(np.int64),
            "error": np.full(len(numbers), "", object),
        }
        for name, column in zip(self.variables, numbers[:, trace.POINT :].T, strict=False):
            column = column.astype(np.int64 if name in self._whole else np.float64)
            found[name] = self._options[name][column] if name in self._options else column
        if self.direction:
            found[DIRECTION] = np.full(len(numbers), self.direction, object)
        return found

    def cells(self, numbers: Floats, first_id: int) -> dict[str, list[str]]:
        """The same columns, as a file has them."""
        found = self.columns(numbers)
        found["id"] += first_id
        return {name: _cells(column) for name, column in found.items()}

    def rows(
        self, numbers: Floats, extras: Sequence[Mapping[str, Any]], first_id: int
    ) -> list[Row]:
        """All cells but the id are text."""
        cells = self.cells(numbers, first_id)
        rows: list[Row] = [
            dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)
        ]
        for row in rows:
            row["id"] = int(row["id"])
        for row, own in zip(rows, extras, strict=False):
            row |= {name: _cell(value) for name, value in own.items()}
        return rows


def _as_logged(options: Sequence[Any]) -> NDArray[Any]:
    """Numbers if they all are and an array can tell them apart, and otherwise text."""
    if {*map(type, options)} <= {int, float}:
        numbers = np.array(options)
        if numbers.dtype.kind in "if" and len({*numbers.tolist()} & {*options}) == len(options):
            return numbers
    return np.array([*map(label, options)], object)


def _cells(column: NDArray[Any]) -> list[str]:
    """`repr` would take ten times as long over floats as msgspec does, for the same digits."""
    import msgspec

    values = column.tolist()
    if column.dtype == object:
        return [*map({value: _cell(value) for value in set(values)}.__getitem__, values)]
    cells = msgspec.json.encode(values)[1:-1].decode().split(",")
    for k in np.flatnonzero(~np.isfinite(column)).tolist():
        cells[k] = repr(values[k])
    return cells


def _cell(value: Any) -> str:
    if isinstance(value, list | dict):
        value = json.dumps(value)
    if isinstance(value, str):
        return text.guarded(value)
    return "" if value is None else repr(value)
