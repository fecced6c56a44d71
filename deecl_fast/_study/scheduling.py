"""Spreading runs over workers, and handing each one over as soon as it is finished."""

import collections
import contextlib
import math
import queue
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from .._pools import open_pool
from .._transport import Missing, Parcel
from .job import Job
from .records import Run, Task

Keep = Callable[[list[Run]], None]

_BATCH_SECONDS = 0.05  # of short runs in one batch: hides its overhead, and is little to lose
_DEPTH = 2  # batches in flight for each worker, so that none waits for us
_UNKNOWN_WIDTH = 512  # workers assumed of an executor that does not tell
_POLL = 0.1  # seconds; a wait without a timeout ignores Ctrl-C on Windows


def perform_all(job: Job, tasks: list[Task], keep: Keep, workers: Any, threads: bool) -> None:
    if workers == 1 or not tasks:
        for task in tasks:
            keep([job.perform(task)])
        return
    if isinstance(workers, int):
        workers = min(workers, len(tasks))
    _Dispatcher(job, tasks, keep, workers, threads).run()


def _perform_batch(parcel: Parcel, tasks: list[Task]) -> list[Run]:
    job = parcel.open()
    return [job.perform(task) for task in tasks]


class _Dispatcher:
    def __init__(self, job: Job, tasks: list[Task], keep: Keep, workers: Any, threads: bool):
        self._job, self._keep, self._waiting = job, keep, collections.deque(tasks)
        self._flying: dict[Future[list[Run]], list[Task]] = {}
        self._landed: queue.SimpleQueue[Future[list[Run]]] = queue.SimpleQueue()
        self._seconds: dict[tuple[str, str], float] = {}  # the latest run of each pair
        self._pool = open_pool(workers, job, threads)

    def run(self) -> None:
        try:
            while self._waiting or self._flying:
                self._submit()
                with contextlib.suppress(queue.Empty):
                    self._collect(self._landed.get(timeout=_POLL))
        except BaseException:
            self._abandon()
            raise
        self._pool.close(abandon=False)

    def _submit(self) -> None:
        slots = _DEPTH * (self._pool.width or _UNKNOWN_WIDTH)
        while self._waiting and len(self._flying) < slots:
            batch = self._next_batch(most=len(self._waiting) // slots)
            future = self._pool.submit(_perform_batch, batch)
            self._flying[future] = batch
            future.add_done_callback(self._landed.put)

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

    def _collect(self, future: Future[list[Run]]) -> None:
        try:
            runs = future.result()
        except Missing:
            self._pool.parcel.enclose()
            self._waiting.extendleft(self._flying[future])
        else:
            self._keep(runs)
            self._seconds |= {(r.problem, r.method): r.seconds for r in runs if not r.failure}
        del self._flying[future]

    def _abandon(self) -> None:
        """Stop the workers, and keep what they have finished."""
        self._job.halted = True
        try:
            finished = [future for future in self._flying if future.done()]
            for future in finished:
                with contextlib.suppress(Exception):  # the first failure is the one to report
                    self._collect(future)
        finally:
            self._pool.close(abandon=True)
            for future in self._flying:  # those that wait in the user's executor
                future.cancel()
