"""Workers and checkpoints: speed-up, overhead and utilization."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import deecl_fast as de

from .objectives import sphere
from .timing import Figure, figure, medians, seconds

BOUNDS = [(-5.0, 5.0)] * 10


def busy_sphere(x: Any) -> float:
    """Takes 5 ms of this thread's CPU time."""
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        sum(range(200))
    return sphere(x)


def sleeping_sphere(x: Any) -> float:
    time.sleep(0.05)
    return sphere(x)


def measure() -> Iterator[Figure]:
    for method in ("deecl", "de"):
        _solve(sphere, method=method, max_evals=1000)  # compiles
    yield from _speed_up()
    with tempfile.TemporaryDirectory() as folder:
        yield from _checkpoint_overhead(Path(folder))


def _solve(fun: Any, bounds: Any = BOUNDS, **options: Any) -> float:
    return seconds(lambda: de.minimize(fun, bounds, seed=1, **options))


def _speed_up() -> Iterator[Figure]:
    one, two = medians(
        lambda: _solve(busy_sphere, max_evals=5000),
        lambda: _solve(busy_sphere, max_evals=5000, workers=2),
        rounds=1,
    )
    yield figure("2 processes against 1: 5,000 evaluations of 5 ms CPU", one / two)
    start = statistics.median(_solve(sphere, max_evals=4, workers=2) for _ in range(3))
    yield Figure("starting and stopping them, included above", f"{start:.2g} s")


def _checkpoint_overhead(folder: Path) -> Iterator[Figure]:
    paths = (folder / str(k) for k in itertools.count())

    def overhead(title: str, fun: Any, evals: int, rounds: int, **options: Any) -> Figure:
        _solve(fun, max_evals=1, **options)  # compiles
        plain, saved = medians(
            lambda: _solve(fun, max_evals=evals, **options),
            lambda: _solve(fun, max_evals=evals, checkpoint=next(paths), **options),
            rounds=rounds,
        )
        return figure(
            f"time added by a checkpoint: {title}", round(100 * (saved / plain - 1), 1), "%"
        )

    yield overhead("compiled objective", de.problems.get("f5"), 30_000_000, 9, bounds=None)
    yield overhead("Python objective, `np.sum(x**2)`", lambda x: np.sum(x**2), 300_000, 9)
    yield overhead("Python objective, `x.dot(x)`", sphere, 1_500_000, 9)
    yield overhead("50 ms objective", sleeping_sphere, 40, 3)
