"""Evaluation by a pool. Values may come back in any order: the engine takes them in its own."""

import collections
import contextlib
import queue
from concurrent.futures import Future
from time import perf_counter
from typing import Any, NamedTuple

from .._constraints import Constraints
from .._objective import Objective
from .._pools import open_pool
from .._search import Search
from .._transport import Failure, Missing, Parcel
from ..kernels.support.structs import Floats
from .base import SLOW, Evaluator

# Seconds of work in one task: enough to hide its overhead, little enough to lose or to wait for.
_SHORTEST_TASK, _LONGEST_TASK = 0.005, 0.1
_SHARE = 0.8  # of a worker's part of what is left; 0.5 costs a 5 ms objective 4% in round trips
_POLL = 0.1  # seconds between the driver's turns while no value arrives


class Outcome(NamedTuple):
    values: list[float]  # of the leading points
    seconds: float
    dearest: float  # the seconds that the longest call took
    failure: Failure | None


def evaluate_chunk(parcel: Parcel, points: Floats) -> Outcome:
    """Ends early if the points prove slow, so that no dear value waits for the next one."""
    objective, points = parcel.open(), points.copy()  # an unpickled array may be read-only
    values: list[float] = []
    start = now = perf_counter()
    dearest = 0.0
    try:
        for part in [points] if objective.vectorized else points:
            values += objective.many(part).tolist() if objective.vectorized else [objective(part)]
            before, now = now, perf_counter()
            dearest = max(dearest, now - before)
            if dearest >= SLOW or now - start >= 2 * _LONGEST_TASK:
                break
    except BaseException as error:
        return Outcome(values, now - start, dearest, Failure(error))
    return Outcome(values, now - start, dearest, None)


class Pooled(Evaluator):
    """Submits no more tasks than the workers can start, so that a run can stop at any moment."""

    def __init__(
        self, search: Search, objective: Objective, constraints: Constraints | None, workers: Any
    ) -> None:
        super().__init__(search, objective, constraints)
        if isinstance(workers, int):
            workers = min(workers, len(search.points))  # no batch could occupy more
        threads = objective.function is not None and not objective.function.is_parallel
        self._pool = open_pool(workers, objective, threads)
        self._waiting: collections.deque[int] = collections.deque()
        self._flying: dict[Future[Outcome], list[int]] = {}
        self._landed: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        self._point_cost, self._dearest = SLOW, 0.0

    def run_slice(self, until: float | None) -> None:
        if not self._waiting and not self._flying:
            self._waiting.extend(self.feasible_rows().tolist())
        width = self._pool.width
        # An executor of unknown width gets the whole batch, but results come first.
        while self._waiting and (len(self._flying) < width if width else self._landed.empty()):
            rows = [self._waiting.popleft() for _ in range(self._chunk_size(width))]
            self._track(self._pool.submit(evaluate_chunk, self.search.points[rows]), rows)
        self.collect()

    def _chunk_size(self, width: int | None) -> int:
        """Shrinking shares of what is left, so that the workers finish together."""
        left, cost = len(self._waiting), self._point_cost
        if not width:
            return 1
        even_share = -(-left // (width - len(self._flying)))
        if self.objective.vectorized:
            return even_share
        if cost >= SLOW:
            return 1
        share = max(_SHARE * left / width, _SHORTEST_TASK / cost)
        return max(1, int(min(share, even_share, _LONGEST_TASK / cost)))

    def _track(self, future: Future[Outcome], rows: list[int]) -> None:
        self._flying[future] = rows
        future.add_done_callback(self._landed.put)

    def collect(self) -> None:
        self._dearest = 0.0
        timeout = _POLL if self._flying else 0.0
        while future := self._next_landed(timeout):
            if future in self._flying:  # otherwise it was recalled
                self._take(future)
            timeout = 0.0

    def _next_landed(self, timeout: float) -> Future[Outcome] | None:
        try:
            return self._landed.get(timeout=timeout)
        except queue.Empty:
            return None

    def _take(self, future: Future[Outcome]) -> None:
        rows = self._flying.pop(future)
        try:
            outcome = future.result()
        except Missing:
            self._track(self._pool.resubmit(evaluate_chunk, self.search.points[rows]), rows)
            return
        self.search.give(rows[: len(outcome.values)], outcome.values)
        self._waiting.extendleft(reversed(rows[len(outcome.values) :]))
        self._account(outcome)

    def _account(self, outcome: Outcome) -> None:
        if outcome.failure:
            raise outcome.failure.error
        self.search.tally.calls += self.objective.vectorized
        self._point_cost = max(outcome.seconds / len(outcome.values), 1e-9)
        self._dearest = max(self._dearest, outcome.dearest)

    def cost(self, slice_seconds: float) -> float:
        return self._dearest

    def value_at(self, x: Floats) -> float:
        try:
            outcome = self._pool.submit(evaluate_chunk, x[None, :]).result()
        except Missing:
            outcome = self._pool.resubmit(evaluate_chunk, x[None, :]).result()
        self._dearest = 0.0
        self._account(outcome)
        return outcome.values[0]

    def wind_down(self) -> bool:
        self._flying = {f: rows for f, rows in self._flying.items() if not self._pool.recall(f)}
        return bool(self._flying)

    def salvage(self, seconds: float) -> None:
        deadline = perf_counter() + seconds
        while self.wind_down():
            # Not through the queue: Ctrl-C may have struck just as a task was taken from it.
            for future in [future for future in self._flying if future.done()]:
                with contextlib.suppress(Exception, SystemExit, KeyboardInterrupt):
                    self._take(future)
            if perf_counter() >= deadline:
                return
            self._next_landed(_POLL if self._flying else 0.0)

    def close(self, abandon: bool) -> None:
        self._pool.close(abandon)
