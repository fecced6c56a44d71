"""Spreading runs over workers, and handing each one over as soon as it is finished."""

import collections
import contextlib
import math
from collections.abc import Callable
from typing import Any

from .._workers import open_pool
from .job import Job
from .records import Run, Task

Keep = Callable[[list[Run]], None]

_BATCH_SECONDS = 0.05  # of short runs in one batch: hides its overhead, and is little to lose
_DEPTH = 2  # batches in flight for each worker, so that none waits for us
_UNKNOWN_WIDTH = 512  # workers assumed of an executor that does not tell


def perform_all(job: Job, tasks: list[Task], keep: Keep, workers: Any, threads: bool) -> None:
    if workers == 1 or not tasks:
        for task in tasks:
            keep([job.perform(task)])
        return
    if isinstance(workers, int):
        workers = min(workers, len(tasks))
    _Dispatcher(job, tasks, keep, workers, threads).run()


def _perform_batch(job: Job, tasks: list[Task]) -> list[Run]:
    return [job.perform(task) for task in tasks]


class _Dispatcher:
    def __init__(self, job: Job, tasks: list[Task], keep: Keep, workers: Any, threads: bool):
        self._job, self._keep, self._waiting = job, keep, collections.deque(tasks)
        self._seconds: dict[tuple[str, str], float] = {}  # the latest run of each pair
        self._pool = open_pool(workers, job, threads)

    def run(self) -> None:
        pool = self._pool
        try:
            while self._waiting or pool.in_flight:
                slots = _DEPTH * (pool.width or _UNKNOWN_WIDTH)
                while self._waiting and pool.in_flight < slots + pool.backlog:
                    batch = self._next_batch(most=len(self._waiting) // slots)
                    pool.send(_perform_batch, batch, self._take)
                pool.collect()
        except BaseException:
            self._job.halted = True
            with contextlib.ExitStack() as stack:
                stack.callback(pool.close, abandon=True)
                pool.salvage(0.0)
            raise
        pool.close(abandon=False)

    def _next_batch(self, most: int) -> list[Task]:
        """One run, or several that are known to be short."""
        batch = [self._waiting.popleft()]
        seconds = self._expected(batch[0])
        while len(batch) < most:
            seconds += self._expected(self._waiting[0])
            if seconds > _BATCH_SECONDS:
                break
            batch.append(self._waiting.popleft())
        return batch

    def _expected(self, task: Task) -> float:
        return self._seconds.get((task.problem, task.method), math.inf)

    def _take(self, runs: list[Run]) -> None:
        self._keep(runs)
        self._seconds |= {(r.problem, r.method): r.seconds for r in runs if not r.failure}
