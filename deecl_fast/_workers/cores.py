"""Sharing the cores between our workers and the threads of numerical libraries."""

import os
import threading
from collections.abc import Hashable
from typing import Any

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def usable() -> int:
    import loky

    return loky.cpu_count()


def share(count: int) -> int:
    return max(1, usable() // count)


def _thread_limit(variable: str, count: int) -> int:
    chosen = os.environ.get(variable, "")
    return min(int(chosen), share(count)) if chosen.isdigit() and int(chosen) else share(count)


def thread_limits(count: int) -> dict[str, str]:
    """Environment variables for each of `count` processes."""
    return {name: str(_thread_limit(name, count)) for name in _THREAD_VARIABLES}


def blas_libraries() -> list[Any]:
    """Those loaded so far. Finding them takes milliseconds."""
    import threadpoolctl

    return threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers


class BlasThreads:
    """The number is the whole process's. The lowest limit holds, and the last to go restores it."""

    def __init__(self) -> None:
        self.limits: dict[Hashable, int] = {}  # by holder
        self._before: dict[str, tuple[Any, int]] = {}  # by the library's file
        self._lock = threading.Lock()

    def limit(self, holder: Hashable, most: int, libraries: list[Any] | None = None) -> None:
        with self._lock:
            for library in blas_libraries() if libraries is None else libraries:
                self._before.setdefault(library.filepath, (library, library.num_threads))
            self.limits[holder] = most
            self._apply()

    def release(self, holder: Hashable) -> None:
        if holder not in self.limits:
            return
        with self._lock:
            del self.limits[holder]
            self._apply()
            if not self.limits:
                self._before.clear()

    def _apply(self) -> None:
        for library, count in self._before.values():
            library.set_num_threads(min([count, *self.limits.values()]))
            if hasattr(library, "clear_controlling_thread"):  # or other threads would be ignored
                library.clear_controlling_thread()


blas = BlasThreads()
