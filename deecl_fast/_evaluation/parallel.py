"""Evaluation by workers. Values may come back in any order: the engine takes them in its own."""

import collections
import functools
import queue
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future
from time import perf_counter
from typing import Any, NamedTuple

from .._constraints import Constraints
from .._objective import Objective, describe, to_value
from .._pools import is_executor, open_pool
from .._search import Rows, Search
from .._transport import Failure, Missing, Parcel
from ..kernels.support.structs import Floats
from .base import SLOW, Evaluator

# Seconds of work in one task: enough to hide its overhead, little enough to lose or to wait for.
_SHORTEST_TASK, _LONGEST_TASK = 0.005, 0.1
_POLL = 0.1  # seconds between the driver's turns while no value arrives
_BAD_MAP = "the map-like callable `workers` must return one value for each point, but returned {}"


def parallel_evaluator(
    search: Search, objective: Objective, constraints: Constraints | None, workers: Any
) -> Evaluator:
    kind = Pooled if isinstance(workers, int) or is_executor(workers) else Mapped
    return kind(search, objective, constraints, workers)


class Outcome(NamedTuple):
    values: list[float]
    seconds: float
    failure: Failure | None


def evaluate_chunk(parcel: Parcel, points: Floats) -> Outcome:
    objective, points = parcel.open(), points.copy()  # an unpickled array may be read-only
    values, failure, start = [], None, perf_counter()
    try:
        if objective.vectorized:
            values = objective.many(points).tolist()
        else:
            for x in points:
                values.append(objective(x))
    except BaseException as error:
        failure = Failure(error)
    return Outcome(values, perf_counter() - start, failure)


def evaluate_point(parcel: Parcel, x: Floats) -> float:
    return parcel.open()(x.copy())


class Pooled(Evaluator):
    """Submits no more tasks than the workers can start, so that a run can stop at any moment."""

    def __init__(
        self, search: Search, objective: Objective, constraints: Constraints | None, workers: Any
    ) -> None:
        super().__init__(search, objective, constraints)
        threads = objective.function is not None and not objective.function.is_parallel
        self._pool = open_pool(workers, objective, threads)
        self._waiting: collections.deque[int] = collections.deque()
        self._flying: dict[Future[Outcome], list[int]] = {}
        self._landed: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._point_cost, self._dearest = SLOW, 0.0
        self._width: int | None = None

    def run_slice(self, until: float | None) -> None:
        if not self._waiting and not self._flying:
            self._waiting.extend(self.feasible_rows().tolist())
        self._submit()
        self.collect(wait=True)

    def _submit(self) -> None:
        width = self._width = self._pool.width
        while self._waiting and (width is None or len(self._flying) < width):
            rows = [self._waiting.popleft() for _ in range(self._chunk_size(width))]
            future = self._pool.submit(evaluate_chunk, self.search.points[rows])
            self._flying[future] = rows
            future.add_done_callback(self._landed.put)

    def _chunk_size(self, width: int | None) -> int:
        """Shrinking shares of what is left, so that the workers finish together."""
        left, cost = len(self._waiting), self._point_cost
        if width is None:
            return 1
        even_share = -(-left // (width - len(self._flying)))
        if self.objective.vectorized:
            return even_share
        if cost >= SLOW:
            return 1
        share = max(left / (2 * width), _SHORTEST_TASK / cost)
        return max(1, int(min(share, even_share, _LONGEST_TASK / cost)))

    def _collect_next(self, timeout: float) -> bool:
        try:
            future = self._landed.get(timeout=timeout)
        except queue.Empty:
            return False
        rows = self._flying.pop(future, None)
        if rows is None:  # we cancelled it
            return True
        try:
            outcome = future.result()
        except Missing:
            self._pool.parcel.enclose()
            self._waiting.extendleft(rows)
            return True
        self.search.give(rows[: len(outcome.values)], outcome.values)
        self._account(outcome)
        return True

    def _account(self, outcome: Outcome) -> None:
        if outcome.failure:
            raise outcome.failure.error
        self.search.tally.calls += self.objective.vectorized
        self._point_cost = max(outcome.seconds / len(outcome.values), 1e-9)
        cost = outcome.seconds if self.objective.vectorized else self._point_cost
        self._dearest = max(self._dearest, cost)

    def cost(self, slice_seconds: float) -> float:
        return self._dearest

    def value_at(self, x: Floats) -> float:
        try:
            outcome = self._pool.submit(evaluate_chunk, x[None, :]).result()
        except Missing:
            self._pool.parcel.enclose()
            return self.value_at(x)
        self._account(outcome)
        return outcome.values[0]

    def wind_down(self) -> bool:
        if self._width is None:  # then the whole batch was submitted
            self._flying = {f: rows for f, rows in self._flying.items() if not f.cancel()}
        return bool(self._flying)

    def collect(self, wait: bool) -> None:
        self._dearest = 0.0
        if wait and self._flying:
            self._collect_next(_POLL)
        while self._collect_next(0):
            pass

    def close(self, abandon: bool) -> None:
        self._pool.close(abandon)


class Mapped(Evaluator):
    """`workers(function, points)`. A lazy map's values are taken one by one, as they come."""

    def __init__(
        self,
        search: Search,
        objective: Objective,
        constraints: Constraints | None,
        workers: Callable[..., Any],
    ) -> None:
        super().__init__(search, objective, constraints)
        self._map, self._parcel = workers, Parcel(objective)
        self._rows: collections.deque[int] = collections.deque()
        self._values: Iterator[Any] = iter(())

    def run_slice(self, until: float | None) -> None:
        try:
            if not self._rows:
                self._start(self.feasible_rows())
            while self._rows:
                self.search.give([self._rows.popleft()], self._next_value())
                if until and perf_counter() >= until and not self._is_eager:
                    return
        except Missing:
            self._parcel.enclose()
            self._rows.clear()

    def _start(self, rows: Rows) -> None:
        if len(rows):
            self._call(self.search.points[rows])
            self._rows.extend(rows.tolist())

    def _call(self, points: Floats) -> None:
        values = self._map(functools.partial(evaluate_point, self._parcel), points)
        self._is_eager = isinstance(values, Sized)
        miscounted = isinstance(values, Sized) and len(values) != len(points)
        if miscounted or not isinstance(values, Iterable):
            raise RuntimeError(_BAD_MAP.format(describe(values)))
        self._values = iter(values)

    def _next_value(self) -> float:
        for value in self._values:
            self.search.tally.calls += self.objective.vectorized
            return to_value(value)
        raise RuntimeError(_BAD_MAP.format("too few"))

    def value_at(self, x: Floats) -> float:
        self._call(x[None, :].copy())
        return self._next_value()

    def close(self, abandon: bool) -> None:
        self._parcel.discard()
