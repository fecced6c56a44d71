"""Evaluation by workers of any kind, for a search by batches or an asynchronous one."""

import collections
import functools
from time import perf_counter
from typing import Any

import numpy as np

from .._objective.function import Objective
from .._objective.returns import to_answer
from .._search.evaluation import Answer
from .._workers import is_map, open_pool
from .._workers.mapped import MapPool
from .._workers.pool import SLOW, Chunk, Pool
from .._workers.transport import Failure
from ..kernels.support.structs import Floats
from .evaluator import SLICE, Evaluator
from .recorder import Recorder

# Seconds of work in one task: enough to hide its overhead, little enough to lose or to wait for.
_SHORTEST_TASK, _LONGEST_TASK = 0.005, 0.1
_SHARE = 0.8  # of a worker's part of what is left; 0.5 costs a 5 ms objective 4% in round trips
# For an asynchronous search, in which each trial that waits gets stale:
_UNKNOWN_WIDTH = 100  # of an executor that does not tell
_LEAST_BACKLOG = 16  # for a cluster that may grow


class Dispatcher(Evaluator):
    """Submits no more tasks than the workers can start, so that a run can stop at any moment."""

    def __init__(self, recorder: Recorder, objective: Objective, workers: Any) -> None:
        super().__init__(recorder, objective)
        if isinstance(workers, int) and not self.search.asynchronous:
            workers = min(workers, len(self.search.points))  # no batch could occupy more
        self._is_mapped = is_map(workers)
        self._task: Any = _evaluate_mapped if self._is_mapped else evaluate_chunk
        parse = functools.partial(to_answer, outputs=objective.outputs)
        self._pool: Pool = (
            MapPool(workers, objective, parse, gathers=recorder.is_plain)
            if self._is_mapped
            else open_pool(workers, objective, objective.suits_threads)
        )
        self._resumed = [*self.search.scheduler.pending]
        self._queue: collections.deque[int] = collections.deque()  # feasible, and not yet sent
        self._point_cost, self._slowest = SLOW, 0.0

    def run_slice(self, until: float | None) -> None:
        """An asynchronous one ends with all workers busy, as the driver's turn may take a while."""
        if self._fill() or self._pool.has_news:
            self.collect()
        if self.search.asynchronous and not self.search.stop.is_out_of_time:
            self._fill()

    def collect(self) -> None:
        self._slowest = 0.0
        self._pool.collect()

    def cost(self, slice_seconds: float) -> float:
        return self._slowest

    def evaluate(self, point: Floats) -> Answer:
        arrived: list[Chunk] = []
        self._pool.send(self._task, self._outside(point), arrived.append)
        while not arrived:
            self.collect()
        self._account(arrived[0])
        return arrived[0].values[0]

    def wind_down(self) -> bool:
        self._pool.recall()
        return bool(self._pool.in_flight)

    def salvage(self, seconds: float) -> None:
        self._pool.salvage(seconds)

    def close(self, abandon: bool) -> None:
        try:
            super().close(abandon)
        finally:
            self._pool.close(abandon)

    def _fill(self) -> bool:
        """Returns False if the driver is due its turn before we wait for the workers."""
        scheduler, queue, until = self.search.scheduler, self._queue, perf_counter() + SLICE
        while self._has_room():
            if scheduler.is_paused:
                return False
            if queue:
                ids = [queue.popleft() for _ in range(self._chunk_size())]
                take = functools.partial(self._take, ids)
                self._pool.send(self._task, self._with_ids(scheduler.points(ids), ids), take)
            elif not self._ask():
                break
            elif not queue and perf_counter() >= until:  # all have been infeasible
                return False
        return True

    def _ask(self) -> bool:
        ids, self._resumed = self._resumed or self.recorder.ask(), []
        self._queue += self.recorder.screen(ids)
        return bool(ids)

    def _has_room(self) -> bool:
        pool, width = self._pool, self._pool.width
        if self.search.asynchronous:
            width = width or _UNKNOWN_WIDTH
            return pool.in_flight < width + min(pool.backlog, max(_LEAST_BACKLOG, width // 4))
        # An executor of unknown width gets the whole batch, but results come first.
        return pool.in_flight < width + pool.backlog if width else not pool.has_news

    def _chunk_size(self) -> int:
        """Shrinking shares of what is left, so that the workers finish together."""
        left, cost, width = len(self._queue), self._point_cost, self._pool.width
        if self._is_mapped:
            return left
        if self.search.asynchronous or not width:
            return 1
        even_share = -(-left // max(1, width - self._pool.in_flight))
        if self.objective.vectorized and not self._pool.backlog:
            return even_share
        if cost >= SLOW:
            return 1
        share = max(_SHARE * left / width, _SHORTEST_TASK / cost)
        return max(1, int(min(share, even_share, _LONGEST_TASK / cost)))

    def _take(self, sent: list[int], chunk: Chunk) -> None:
        end = chunk.start + len(chunk.values)
        again = (
            self.recorder.tell_all(sent[chunk.start : end], chunk.values) if chunk.values else []
        )
        if chunk.is_last:
            again += sent[end:]
        self._queue.extendleft(reversed(again))
        self._account(chunk)

    def _account(self, chunk: Chunk) -> None:
        if chunk.failure:
            raise chunk.failure.error
        self._point_cost = max(chunk.seconds / len(chunk.values), 1e-9)
        self._slowest = max(self._slowest, chunk.slowest)


def evaluate_chunk(objective: Objective, points: Floats) -> Chunk:
    """In a worker. It ends early if the points prove slow, so that no value waits for the next."""
    points = points.copy()  # an unpickled array may be read-only
    values: list[Answer] = []
    start = now = perf_counter()
    slowest = 0.0
    try:
        for part in [points] if objective.vectorized else points:
            values += _listed(objective.many(part)) if objective.vectorized else [objective(part)]
            before, now = now, perf_counter()
            slowest = max(slowest, now - before)
            if slowest >= SLOW or now - start >= 2 * _LONGEST_TASK:
                break
    except BaseException as error:
        return Chunk(values, now - start, slowest, Failure(error))
    return Chunk(values, now - start, slowest)


def _evaluate_mapped(objective: Objective, x: Any) -> Any:
    """A map may pass a whole batch as `x`, which the objective then gets as it is."""
    return objective(np.array(x, np.float64)) if np.ndim(x) == 1 else objective.bound()(x)


def _listed(answers: Any) -> list[Answer]:
    return answers if isinstance(answers, list) else answers.tolist()
