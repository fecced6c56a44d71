"""Pools of our own, which end with the run."""

import contextvars
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from . import cores
from .pool import Call, Pool, perform
from .processes import WorkerProcesses
from .supervisor import Supervisor
from .transport import Payload


class Threads(Pool):
    """For work that releases the GIL."""

    def __init__(self, count: int, payload: Payload) -> None:
        super().__init__(ThreadPoolExecutor(count, "deecl"), payload)
        cores.blas.limit(self, cores.share(count))

    def close(self, abandon: bool) -> None:
        try:
            self._executor.shutdown(wait=not abandon, cancel_futures=True)
        finally:
            cores.blas.release(self)


class Processes(Pool):
    """Threads, each of which waits for a process."""

    def __init__(self, count: int, payload: Payload) -> None:
        self._processes = WorkerProcesses(payload.open(), count, Supervisor())
        super().__init__(ThreadPoolExecutor(count, "deecl"), payload)

    def _submit(self, payload: Any, call: Call) -> Future[Any]:
        run = contextvars.copy_context().run  # a fork keeps only its thread's settings
        return self._executor.submit(run, self._processes.perform, perform, call)

    def close(self, abandon: bool) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        self._processes.close()
        self._executor.shutdown()
