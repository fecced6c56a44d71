"""Pools of workers behind one interface: our threads or processes, an Executor, or Dask."""

import contextlib
import math
import multiprocessing
import numbers
import os
import signal
import sys
import threading
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from . import _checks
from ._transport import Parcel, Spill, install, uninstall

MAX_WORKERS = 4096
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def parse_workers(workers: Any) -> Any:
    """A positive count, an Executor, a Dask client or a map-like callable."""
    if type(workers) is int and workers == 1:
        return 1
    if isinstance(workers, numbers.Integral) and not isinstance(workers, bool):
        if workers == -1:
            return _cores()
        if not 1 <= int(workers) <= MAX_WORKERS:
            raise ValueError(f"workers must be -1 or from 1 to {MAX_WORKERS}, got {workers}")
        return int(workers)
    if _is_dask(workers) and (workers.asynchronous or workers.status != "running"):
        raise ValueError(f"workers must be an open, synchronous Dask Client, got {workers!r}")
    is_map = workers is map or (callable(workers) and not isinstance(workers, type))
    if is_map or is_executor(workers):
        return workers
    raise TypeError(
        "workers must be a count, an Executor, a Dask Client or a map-like callable, "
        f"got {_checks.brief(workers)}"
    )


def is_executor(workers: Any) -> bool:
    return isinstance(workers, Executor) or _is_dask(workers)


def open_pool(workers: Any, job: Any, threads: bool) -> "Pool":
    """Workers that share `job`. For a count, `threads` chooses threads over processes."""
    parcel = Parcel(job)
    if isinstance(workers, int):
        return _Threads(workers, parcel) if threads else _Processes(workers, parcel)
    return _Dask(workers, parcel) if _is_dask(workers) else Pool(workers, parcel)


class Pool:
    """An executor that belongs to the user, and stays open."""

    def __init__(self, executor: Executor, parcel: Parcel) -> None:
        self._executor, self.parcel = executor, parcel

    @property
    def width(self) -> int | None:
        """How many tasks can run at once, if the executor tells."""
        return getattr(self._executor, "_max_workers", None)

    def submit(self, task: Callable[..., Any], *args: Any) -> Future[Any]:
        """Run `task(parcel, *args)`, in which `parcel.open()` gives the job."""
        return self._executor.submit(task, self.parcel, *args)

    def resubmit(self, task: Callable[..., Any], *args: Any) -> Future[Any]:
        """Like `submit`, with the job enclosed: for a task that raised `Missing`."""
        return self._executor.submit(task, self.parcel.enclosed(), *args)

    def recall(self, future: Future[Any]) -> bool:
        """Cancel a task unless it may have started. Returns whether it was cancelled."""
        return future.cancel()

    def close(self, abandon: bool) -> None:
        """With `abandon`, tasks may still be running, and are not waited for."""
        self.parcel.discard()


class _Threads(Pool):
    def __init__(self, count: int, parcel: Parcel) -> None:
        super().__init__(ThreadPoolExecutor(count, "deecl"), parcel)
        _blas.limit(_share(count))

    def close(self, abandon: bool) -> None:
        try:
            self._executor.shutdown(wait=not abandon, cancel_futures=True)
        finally:
            _blas.release()


class _BlasThreads:
    """This process's BLAS threads. Pools may overlap: the last to close restores the number."""

    def __init__(self) -> None:
        self._lock, self._pools, self._undo = threading.Lock(), 0, contextlib.ExitStack()

    def limit(self, most: int) -> None:
        import threadpoolctl

        with self._lock:
            libraries = threadpoolctl.ThreadpoolController().select(user_api="blas")
            in_use = [library.num_threads for library in libraries.lib_controllers]
            self._undo.enter_context(libraries.limit(limits=min([most, *in_use])))
            self._pools += 1

    def release(self) -> None:
        with self._lock:
            self._pools -= 1
            if not self._pools:
                self._undo.close()


_blas = _BlasThreads()


class _Processes(Pool):
    """The job is no argument of the initializer: loky hangs if a worker dies before reading it."""

    def __init__(self, count: int, parcel: Parcel) -> None:
        import loky

        limits = {name: str(_thread_limit(name, count)) for name in _THREAD_VARIABLES}
        start = (os.getpid(), parcel.receipt().file)
        self._loky = loky.ProcessPoolExecutor(
            count, initializer=_start_worker, initargs=start, env=limits
        )
        self._started = False
        super().__init__(self._loky, parcel)

    def submit(self, task: Callable[..., Any], *args: Any) -> Future[Any]:
        if self._started:
            return super().submit(task, *args)
        self._started = True
        # Ctrl-C never reaches another thread, so loky cannot lose the processes it is starting.
        with ThreadPoolExecutor(1, initializer=_block_ctrl_c) as starter:
            return starter.submit(super().submit, task, *args).result()

    def recall(self, future: Future[Any]) -> bool:
        return False  # loky fails to kill its workers while it holds a cancelled task

    def close(self, abandon: bool) -> None:
        try:
            self._loky.shutdown(wait=True, kill_workers=abandon)
        finally:
            super().close(abandon)


class _Dask(Pool):
    """A worker plugin carries the job, so workers that join or restart get it too."""

    def __init__(self, client: Any, parcel: Parcel) -> None:
        from distributed import WorkerPlugin

        token, packed = parcel.for_install()

        class Job(WorkerPlugin):
            def setup(self, worker: Any) -> None:
                install(token, packed)

            def teardown(self, worker: Any) -> None:
                uninstall(token)

        super().__init__(client.get_executor(pure=False), parcel)
        self._client, self._name = client, f"deecl-{token}"
        self._threads, self._counted_at = 0, -math.inf
        self._futures: weakref.WeakSet[Future[Any]] = weakref.WeakSet()
        client.register_plugin(Job(), name=self._name)

    @property
    def width(self) -> int:
        """An adaptive cluster grows only while tasks are waiting, so it is given spare ones."""
        adaptive = getattr(self._client.cluster, "_adaptive", None) is not None
        return max(1, self._count_threads()) * (2 if adaptive else 1)

    def _count_threads(self) -> int:
        if time.monotonic() > self._counted_at + 1.0:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return self._threads

    def submit(self, task: Callable[..., Any], *args: Any) -> Future[Any]:
        future = super().submit(task, *args)
        self._futures.add(future)
        return future

    def recall(self, future: Future[Any]) -> bool:
        """Dask would also cancel a running task, and drop its result."""
        return not self._count_threads() and future.cancel()

    def close(self, abandon: bool) -> None:
        with contextlib.suppress(Exception):  # a cluster that is gone holds nothing to free
            for future in list(self._futures):
                future.cancel()
            self._client.unregister_worker_plugin(self._name)


def _is_dask(workers: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(workers, distributed.Client)


def _cores() -> int:
    import loky

    return loky.cpu_count()


def _share(count: int) -> int:
    return max(1, _cores() // count)


def _thread_limit(variable: str, count: int) -> int:
    chosen = os.environ.get(variable, "")
    return min(int(chosen), _share(count)) if chosen.isdigit() and int(chosen) else _share(count)


def _block_ctrl_c() -> None:
    """Processes that this thread starts inherit that, and so are safe during their imports."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # which would otherwise lift the block
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


def _start_worker(parent: int, job: Spill | None) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent, which stops us
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
        threading.Thread(target=_exit_with, args=(parent, job), daemon=True).start()


def _exit_with(parent: int, job: Spill | None) -> None:
    """A parent that is killed outright cannot stop its workers, or the programs that they run."""
    from loky.backend.utils import kill_process_tree

    while os.getppid() == parent:
        time.sleep(0.5)
    try:
        if job:
            Path(job.path).unlink(missing_ok=True)
        kill_process_tree(multiprocessing.current_process())
    finally:
        os._exit(1)
