"""Evaluation in the calling thread."""

import math
from time import perf_counter
from typing import Any

from numba import types

from .._assembly import STATE, compiled
from .._constraints import Constraints
from .._objective import Objective, to_value
from .._search import Search
from ..kernels import loop
from .base import SLICE, Evaluator

_GROWTH = 16  # from one slice of the compiled loop to the next, at most
_COPY_SIZE = 2**15  # coordinates copied at a time for a Python objective


class Compiled(Evaluator):
    """Grants the compiled loop slices of about `SLICE` seconds; Python sees Ctrl-C between them."""

    def __init__(self, search: Search, objective: Objective, constraints: Constraints | None):
        super().__init__(search, objective, constraints)
        assert objective.function is not None
        rules = constraints.rules if constraints else None
        self._arguments = (objective.function, objective.args, rules)
        kinds = (
            objective.function._numba_type_,
            objective.args_type,
            types.none if rules is None else rules._numba_type_,
        )
        self._run = compiled(loop.run, (STATE, types.int64, types.int64, *kinds)).entry_point
        self._quota = self._call_quota = 1

    def run_slice(self, until: float | None) -> None:
        search, tally, end = self.search, self.search.tally, perf_counter()
        while True:
            spent, start = tally.spent, end
            calls = self._run(search.state, self._quota, self._call_quota, *self._arguments)
            due, end = search.advance(), perf_counter()
            growth = min(_GROWTH, SLICE / max(end - start, 1e-9))
            self._quota = int((tally.spent - spent) * growth) or 1
            self._call_quota = int(calls * growth) or 1
            if not due or (until and end >= until):
                return


class Interpreted(Evaluator):
    """A Python objective. Its loop is written for speed: each call in it costs 30 ns a point."""

    def run_slice(self, until: float | None) -> None:
        search, fun, constraints = self.search, self.objective.bound(), self.constraints
        advance, batch, points = search.advance, search.batch, search.points
        inbox: list[Any] = [array.data for array in search.inbox]  # faster to index than arrays
        values, violations, known = inbox
        most = max(1, _COPY_SIZE // points.shape[1])
        while due := advance():
            row = batch.taken
            for x in (
                (points[row].copy(),) if due == 1 else points[row : row + min(due, most)].copy()
            ):
                if not known[row]:
                    if constraints and (excess := constraints.violation(x)):
                        values[row], violations[row] = math.inf, excess
                    else:
                        value = fun(x)
                        values[row] = value if isinstance(value, float) else to_value(value)
                    known[row] = 1
                    if until and perf_counter() >= until:
                        return
                row += 1


class Vectorized(Evaluator):
    def run_slice(self, until: float | None) -> None:
        search = self.search
        while search.advance():
            rows = self.feasible_rows()
            if len(rows):
                search.give(rows, self.objective.many(search.points[rows]))
                search.tally.calls += 1
            if until and perf_counter() >= until:
                return
