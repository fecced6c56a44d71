"""Processes that hold one job and do one task at a time, so that any one of them can be killed.

The executors of loky and the standard library lose all their workers when one dies.
"""

import contextlib
import math
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from time import perf_counter
from typing import Any

import numpy as np

from . import cores, startup
from .pool import POLL
from .supervisor import Supervisor
from .transport import Failure, pack, unpack

_FAREWELL = 2.0  # seconds for a process to exit by itself
_starting = threading.Lock()


class WorkerDied(BrokenProcessPool):
    def __init__(self, code: int | None) -> None:
        super().__init__(code)
        self.code = code

    def __str__(self) -> str:
        return f"a worker process {how_it_ended(self.code)}{startup.mpi_hint()}"


def how_it_ended(code: int | None) -> str:
    if code is None or code >= 0:
        return f"exited with status {code}"
    return f"was killed by signal {-code} ({signal.strsignal(-code)})"


class WorkerProcesses:
    """Each thread that calls `perform` gets an idle process, or a new one."""

    def __init__(self, job: Any, count: int, supervisor: Supervisor) -> None:
        self.supervisor, self._job, self._count = supervisor, job, count
        self._idle: list[_Worker] = []
        try:
            self._packed: bytes | None = pack(job)
        except TypeError:
            # A fork needs no pickle. It is the last resort: it shares open files and connections
            # among the workers, and can hang where a library has started threads.
            if sys.platform != "linux":
                raise
            self._packed = None

    def perform(self, task: Callable[[Any, Any], Any], work: Any, timeout: float = math.inf) -> Any:
        """`task(job, work)`. The time-out does not count a process's start."""
        idle = None
        with contextlib.suppress(IndexError):
            idle = self._idle.pop()
        worker = idle or _Worker(self.supervisor, self._count, None if self._packed else self._job)
        try:
            if not idle and (failure := worker.ask(self._packed or b"", math.inf)):
                raise failure.error
            reply = worker.ask(pickle.dumps((task, work)), timeout)
        except BaseException:
            worker.end()
            raise
        self._idle.append(worker)
        if isinstance(reply, Failure):
            raise reply.error
        return reply

    def close(self) -> None:
        """Idle processes get a moment to flush their files, and busy ones are killed."""
        idle, self._idle = self._idle, []
        try:
            for worker in idle:
                worker.dismiss()
            for worker in idle:
                worker.end(patience=_FAREWELL)
        finally:
            self.supervisor.close()


class _Worker:
    def __init__(self, supervisor: Supervisor, count: int, forked_job: Any) -> None:
        from loky.backend import get_context

        self._supervisor = supervisor
        with _starting, startup.free_to_start(), contextlib.ExitStack() as stack:
            self._pipe, theirs = multiprocessing.Pipe()
            if forked_job is None:  # loky's processes do not run the main script again
                self._process = get_context("loky").Process(
                    target=_serve, args=(theirs,), env=startup.environment(count)
                )
            else:
                setting = (theirs, forked_job, self._pipe, supervisor, count)
                fork = multiprocessing.get_context("fork")
                self._process = fork.Process(target=_serve_forked, args=setting)
                stack.enter_context(warnings.catch_warnings(action="ignore"))  # about threads
            self._process.daemon = True
            with theirs:
                self._process.start()
            supervisor.adopt(self._process.pid)  # a fork now would hang the reaper's start

    def ask(self, message: bytes, timeout: float) -> Any:
        deadline = perf_counter() + timeout
        with contextlib.suppress(EOFError, ConnectionError):
            self._pipe.send_bytes(message)
            while self._process.is_alive() or self._pipe.poll():
                if self._pipe.poll(max(0.0, min(POLL, deadline - perf_counter()))):
                    return self._pipe.recv()
                if perf_counter() >= deadline:
                    raise TimeoutError(f"it was ended at its timeout of {timeout:g} s")
        self._process.join(_FAREWELL)
        raise WorkerDied(self._process.exitcode)

    def dismiss(self) -> None:
        with contextlib.suppress(OSError):
            self._pipe.send(None)

    def end(self, patience: float = 0.0) -> None:
        self._process.join(patience)
        self._supervisor.end(self._process.pid, self._process.is_alive())
        self._process.join()
        self._pipe.close()


def _serve_forked(
    pipe: Any, job: Any, parents_end: Any, supervisor: Supervisor, count: int
) -> None:
    global _starting
    _starting = threading.Lock()
    parents_end.close()
    supervisor.disown()
    np.random.seed()  # noqa: NPY002  (or every fork would draw the same noise)
    cores.blas = cores.BlasThreads()  # another thread may have held the parent's lock
    cores.blas.limit(os.getpid(), cores.share(count))
    _serve(pipe, job)


def _serve(pipe: Any, job: Any = None) -> None:
    startup.settle_in()
    with contextlib.suppress(EOFError, ConnectionError):
        packed = pipe.recv_bytes()
        job = _attempt(unpack, packed) if packed else job
        pipe.send(job if isinstance(job, Failure) else None)
        del packed
        while call := pipe.recv():
            task, work = call
            reply = _attempt(task, job, work)
            for stream in (sys.stdout, sys.stderr):
                with contextlib.suppress(Exception):  # it may be closed, or None under pythonw
                    stream.flush()
            pipe.send(reply)


def _attempt(function: Callable[..., Any], *args: Any) -> Any:
    try:
        return function(*args)
    except BaseException as error:
        return Failure(error)
