"""The one way of sending work to an executor, and of taking what comes back."""

import contextlib
import queue
from collections.abc import Callable
from concurrent.futures import Executor, Future
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .._signals import uninterrupted
from .transport import Failure, Missing, Payload, PayloadRef

POLL = 0.1  # seconds; a wait without a timeout ignores Ctrl-C on Windows
SLOW = 0.04  # seconds; a value that took this long is handed over, and saved, at once


class Call(NamedTuple):
    """What a worker is to do."""

    task: Callable[[Any, Any], Any]
    work: Any
    errors: Any  # NumPy's error settings, which belong to the calling thread


class Chunk(NamedTuple):
    """What a task over several items has given for those from `start` on."""

    values: list[Any]
    seconds: float
    slowest: float  # the seconds that the longest call took
    failure: Failure | None = None  # of the next item
    start: int = 0
    is_last: bool = True  # any further items have not been done


class _Sent(NamedTuple):
    call: Call
    take: Callable[[Any], None]


def error_settings() -> Any:
    return {kind: "warn" if how in ("call", "log") else how for kind, how in np.geterr().items()}


def perform(job: Any, call: Call) -> Any:
    with np.errstate(**call.errors):
        return call.task(job, call.work)


def open_and_perform(payload: Payload | PayloadRef, call: Call) -> Any:
    return perform(payload.open(), call)


class Pool:
    """Workers that share one job. This kind is an executor of the user's, which stays open."""

    backlog = 0
    """How many tasks should wait beyond those that can run."""

    def __init__(self, executor: Executor, payload: Payload) -> None:
        self._executor, self._payload = executor, payload
        self._errors = error_settings()
        self._sent: dict[Future[Any], _Sent] = {}
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    @property
    def width(self) -> int | None:
        """How many tasks can run at once, if the executor tells."""
        return getattr(self._executor, "_max_workers", None)

    @property
    def in_flight(self) -> int:
        return len(self._sent)

    @property
    def has_news(self) -> bool:
        return not self._finished.empty()

    def send(self, task: Callable[[Any, Any], Any], work: Any, take: Callable[[Any], None]) -> None:
        """Have a worker run `task(job, work)`. `collect` hands the result to `take`."""
        self._launch(self._payload, _Sent(Call(task, work, self._errors), take))

    def collect(self) -> None:
        """Wait a moment for a task to end, and take all that have."""
        uninterrupted.raise_postponed()
        timeout = POLL if self._sent else 0.0
        while future := self._next_finished(timeout):
            if future in self._sent:  # otherwise it was recalled
                self._take(future)
            timeout = 0.0

    def recall(self) -> None:
        """Cancel the tasks that cannot have started."""
        self._sent = {f: sent for f, sent in self._sent.items() if not self._cancel(f)}

    def salvage(self, seconds: float) -> None:
        """After a failure, take what arrives within this time. Other failures are ignored."""
        deadline = perf_counter() + seconds
        while True:
            self.recall()
            # Not through the queue: Ctrl-C may have struck just as a task was taken from it.
            for future in [future for future in self._sent if future.done()]:
                with contextlib.suppress(Exception, SystemExit, KeyboardInterrupt):
                    self._take(future)
            if not self._sent or perf_counter() >= deadline:
                return
            self._next_finished(POLL)

    def close(self, abandon: bool) -> None:
        """With `abandon`, tasks may still be running, and are not waited for."""
        for future in self._sent:
            future.cancel()
        self._payload.discard()

    def _submit(self, payload: Payload | PayloadRef, call: Call) -> Future[Any]:
        return self._executor.submit(open_and_perform, payload, call)

    def _cancel(self, future: Future[Any]) -> bool:
        return future.cancel()

    def _launch(self, payload: Payload | PayloadRef, sent: _Sent) -> None:
        future = self._submit(payload, sent.call)
        self._sent[future] = sent
        future.add_done_callback(self._finished.put)

    def _next_finished(self, timeout: float) -> Future[Any] | None:
        try:
            return self._finished.get(timeout=timeout)
        except queue.Empty:
            return None

    def _take(self, future: Future[Any]) -> None:
        """A worker that has lost the job, or never had it, gets the task again with the job."""
        sent = self._sent.pop(future)
        try:
            result = future.result()
        except Missing:
            self._launch(self._payload.enclosed(), sent)
        else:
            sent.take(result)
