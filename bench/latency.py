"""Fixed costs: the facade, start-up, compilation, and the wait for Ctrl-C."""

import os
import shutil
import signal
import statistics
import tempfile
import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numba
import numpy as np

import deecl_fast as de

from . import objectives
from .timing import Figure, figure, medians, python, seconds

ROOT = str(Path(de.__file__).parents[1])
BOUNDS = [(-30.0, 30.0)] * 5
FIRST_CALLS = {
    "`deecl`": "de.minimize(de.problems.get('f5'), seed=1)",
    "`auto`": "de.minimize(de.problems.get('f5'), seed=1, method='auto')",
    "`fit`": "de.fit(lambda p: p, [(0, 1)] * 2, data=[0.3, 0.4], max_evals=100, seed=1)",
    "`pareto`": "de.pareto(lambda x: x, [(0, 1)] * 2, objectives=2, max_evals=100, seed=1)",
}
SMALL_SOLVES = {  # the method, the variables and the evaluations
    "`deecl`, D = 5, 1,000 evaluations": ("deecl", 5, 1000),
    "the same with one evaluation": ("deecl", 5, 1),
    "`auto`, D = 10, 500 evaluations": ("auto", 10, 500),
    "the same with 2,000, where its surrogate works": ("auto", 10, 2000),
}


def measure() -> Iterator[Figure]:
    solves = [partial(small_solves, *case) for case in SMALL_SOLVES.values()]
    medians(*solves, rounds=1)
    for case, time_taken in zip(SMALL_SOLVES, medians(*solves, rounds=11), strict=True):
        yield figure(f"a whole solve: {case}", 1e3 * time_taken, " ms")
    yield from _first_calls()
    case = "a new @njit objective, beyond its own compilation"
    yield figure(case, 1e3 * statistics.median(_new_objective() for _ in range(5)), " ms")
    yield figure("Ctrl-C in a compiled run, the worst of 10", 1e3 * _interruption(), " ms")


def small_solves(method: str, dim: int, evals: int, count: int = 20) -> float:
    """The mean seconds of one, on a compiled Rosenbrock."""

    def work() -> None:
        for seed in range(count):
            bounds = BOUNDS[:1] * dim
            de.minimize(objectives.rosenbrock, bounds, method=method, max_evals=evals, seed=seed)

    return seconds(work) / count


def _first_calls() -> Iterator[Figure]:
    starts = medians(*(partial(cold_start, name) for name in FIRST_CALLS), rounds=3)
    for name, time_taken in zip(FIRST_CALLS, starts, strict=True):
        yield figure(f"a new process and its first call, with no cache: {name}", time_taken, " s")
    first_call("`deecl`")
    warm, second, bare = medians(
        partial(first_call, "`deecl`"),
        second_installation,
        lambda: seconds(lambda: python("-c", "import numba")),
        rounds=5,
    )
    detail = f" ({warm / bare:.2f}× `import numba`)"
    yield figure("`deecl` with the cache", warm, " s", detail)
    yield figure("`deecl` in a second installation", second, " s")


def first_call(name: str, **variables: str) -> float:
    program = f"import deecl_fast as de; {FIRST_CALLS[name]}"
    return seconds(lambda: python("-P", "-c", program, **{"PYTHONPATH": ROOT} | variables))


def cold_start(name: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return first_call(name, NUMBA_CACHE_DIR=cache)


def second_installation() -> float:
    """A copy of the package, with its bytecode but with none of its kernels."""
    with tempfile.TemporaryDirectory() as folder:
        ignored = shutil.ignore_patterns("kernels-*")
        shutil.copytree(de.__path__[0], Path(folder, "deecl_fast"), ignore=ignored)
        return first_call("`deecl`", PYTHONPATH=folder)


def _new_objective() -> float:
    fun = numba.njit(objectives.plain_rosenbrock)
    fun(np.zeros(5))
    return seconds(lambda: de.minimize(fun, BOUNDS, max_evals=1000))


def _interruption() -> float:
    def press() -> None:
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    pressed: list[float] = []
    waits = []
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for _ in range(10):
        try:
            threading.Timer(0.2, press).start()
            de.minimize(objectives.rosenbrock, BOUNDS, max_evals=1e15)
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - pressed[-1])
    return max(waits)
