"""A Dask cluster, which may be busy with other work, empty or growing."""

import contextlib
import itertools
import math
import threading
import time
from concurrent.futures import Future
from typing import Any

from .pool import Call, Pool, open_and_perform
from .transport import Payload, PayloadRef, install, uninstall

_BACKLOG = 1000  # an adaptive cluster grows by the seconds of work that are waiting

# On a worker: the tasks that it has started for each run, and the runs that are ending.
_lock = threading.Lock()
_started: dict[str, set[int]] = {}
_halted: set[str] = set()


class Cluster(Pool):
    def __init__(self, client: Any, payload: Payload) -> None:
        super().__init__(client.get_executor(pure=False), payload)
        self._client, self._name = client, f"deecl-{payload.token}"
        self._threads, self._counted_at = 0, -math.inf
        self._numbers, self._counter = dict[Future[Any], int](), itertools.count()
        self._running: set[int] | None = None
        # Through an address alone, we cannot tell whether it adapts.
        if client.cluster is None or getattr(client.cluster, "_adaptive", None) is not None:
            self.backlog = _BACKLOG
        for plugin in _plugins(self._name, client.id, *payload.for_install()):
            client.register_plugin(plugin, name=self._name)

    @property
    def width(self) -> int:
        if time.monotonic() > self._counted_at + 1.0:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return max(1, self._threads)

    def close(self, abandon: bool) -> None:
        with contextlib.suppress(Exception):  # a cluster that is gone holds nothing to free
            super().close(abandon)
            self._client.unregister_worker_plugin(self._name)
            self._client.unregister_scheduler_plugin(self._name)

    def _submit(self, payload: Payload | PayloadRef, call: Call) -> Future[Any]:
        number = next(self._counter)
        future = self._executor.submit(deecl_task, payload, call, number)
        self._numbers[future] = number
        return future

    def _take(self, future: Future[Any]) -> None:
        del self._numbers[future]
        if future.exception() is None and future.result() is None:
            del self._sent[future]  # its worker had been halted
        else:
            super()._take(future)

    def _cancel(self, future: Future[Any]) -> bool:
        """Dask would also cancel a running task and drop its result, so the workers are asked."""
        if self._running is None:
            replies = self._client.run(_halt, self._payload.token, on_error="ignore")
            self._running = set().union(*replies.values())
        return self._numbers[future] not in self._running and future.cancel()


def deecl_task(payload: Payload | PayloadRef, call: Call, number: int) -> Any:
    """Named for Dask's dashboard."""
    with _lock:
        if payload.token in _halted:
            return None
        _started.setdefault(payload.token, set()).add(number)
    return open_and_perform(payload, call)


def _halt(token: str) -> set[int]:
    with _lock:
        _halted.add(token)
        return set(_started.get(token, ()))


def _forget(token: str) -> None:
    uninstall(token)
    _started.pop(token, None)


def _plugins(name: str, client_id: str, token: str, packed: bytes) -> tuple[Any, Any]:
    """One removes both if the client is killed. The other gives every worker the job."""
    import asyncio

    from distributed import SchedulerPlugin, WorkerPlugin

    class CleanUp(SchedulerPlugin):
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == client_id:
                scheduler.remove_plugin(name)
                self.task = asyncio.ensure_future(scheduler.unregister_worker_plugin(None, name))

    class Install(WorkerPlugin):
        def setup(self, worker: Any) -> None:
            install(token, packed)

        def teardown(self, worker: Any) -> None:
            _forget(token)

    return CleanUp(), Install()
