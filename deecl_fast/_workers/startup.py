"""What a new worker process needs of the process that starts it, and must not inherit."""

import contextlib
import functools
import io
import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator

from . import cores

# Or Python would look for its own modules in the user's folder first, and find a `signal.py`.
_SAFE_PATH, _OURS = "PYTHONSAFEPATH", "deecl_fast"


def environment(count: int) -> dict[str, str]:
    """Variables to set for each of `count` workers."""
    return cores.thread_limits(count) | {_SAFE_PATH: os.environ.get(_SAFE_PATH) or _OURS}


@contextlib.contextmanager
def free_to_start() -> Iterator[None]:
    """Dask's workers are daemons, which may not. The new process inherits a block on Ctrl-C."""
    with contextlib.ExitStack() as stack:
        this = multiprocessing.current_process()
        stack.callback(setattr, this, "daemon", this.daemon)
        this.daemon = False
        if sys.stdout is None:  # loky flushes both
            stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            stack.enter_context(contextlib.redirect_stderr(io.StringIO()))
        _start_trackers()  # which would otherwise lift the block
        if sys.platform != "win32":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def settle_in() -> None:
    """In the worker, before any of the user's code."""
    multiprocessing.current_process().daemon = False
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the parent, which stops us
    if sys.platform != "win32":
        os.setsid()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    _lift_safe_path()
    if os.environ.get("PMI_SIZE") == "1":  # the parent is that MPI job; this becomes another
        for name in [name for name in os.environ if name.startswith("PMI_")]:
            del os.environ[name]


def mpi_hint() -> str:
    """For the death of a worker."""
    if "mpi4py.MPI" not in sys.modules and not {"PMI_RANK", "PMIX_RANK"} & os.environ.keys():
        return ""
    return (
        "; a worker cannot join the MPI job of its run, so if the objective uses mpi4py, start "
        "the run without mpiexec or srun, or evaluate with workers=1 and no timeout"
    )


@functools.cache
def _start_trackers() -> None:
    """These helper processes take no environment but ours."""
    from multiprocessing import resource_tracker

    from loky.backend import resource_tracker as lokys_tracker

    os.environ.setdefault(_SAFE_PATH, _OURS)
    try:
        if sys.platform != "win32":
            resource_tracker.ensure_running()
        lokys_tracker.ensure_running()
    finally:
        _lift_safe_path()


def _lift_safe_path() -> None:
    """The scripts that the user's code runs must find the modules beside them."""
    if os.environ.get(_SAFE_PATH) == _OURS:
        del os.environ[_SAFE_PATH]
