"""What time-outs, commands, the log and known points cost."""

import itertools
import subprocess
import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import deecl_fast as de

from .objectives import sphere
from .timing import Figure, figure, medians, seconds

SPACE = [(-5.0, 5.0)] * 10


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        logs = (Path(name) / f"{k}.csv" for k in itertools.count())
        _solve(sphere, 1000, known=(np.zeros(10), 1.0))  # compiles
        yield from _simulations(logs)
        yield from _tables(logs)
        yield from _logs(logs)


def _solve(fun: Any, evals: int, **options: Any) -> float:
    return seconds(lambda: de.minimize(fun, SPACE, max_evals=evals, seed=1, **options))


def _simulations(logs: Iterator[Path]) -> Iterator[Figure]:
    function = de.Simulation(sphere, timeout=60)
    start, whole = medians(
        lambda: _solve(function, 1, log=next(logs)),
        lambda: _solve(function, 5001, log=next(logs)),
        rounds=5,
    )
    case = "a function with a time-out and a log: time added to a point"
    yield figure(case, (whole - start) / 5, " ms", f", after {start:.2g} s to start")
    words = ["/bin/echo", *(f"{{x{j}}}" for j in range(10))]
    command = de.Simulation(words, timeout=60)
    bare, ours = medians(
        lambda: seconds(lambda: [subprocess.run(words, capture_output=True) for _ in range(1000)]),
        lambda: _solve(command, 1000, log=next(logs)),
        rounds=5,
    )
    yield figure("the same for a command, beyond starting its process", ours - bare, " ms")


def _tables(logs: Iterator[Path]) -> Iterator[Figure]:
    problem = de.problems.get("sphere", 10)
    for rows in (100_000, 1_000_000):
        _solve(problem, rows, log=(log := next(logs)))
        [loading] = medians(lambda log=log: _solve(problem, 1, known=log), rounds=3)
        yield figure(f"`known`, from a log of {rows:,} rows", loading, " s")


def _logs(logs: Iterator[Path], rows: int = 200_000) -> Iterator[Figure]:
    problem = de.problems.get("rosenbrock", 10)
    _solve(problem, 1000, log=next(logs))  # compiles
    bare, in_memory, in_file = medians(
        lambda: _solve(problem, rows),
        lambda: _solve(problem, rows, log=True),
        lambda: _solve(problem, rows, log=next(logs)),
        rounds=9,
    )
    detail = f" the {1e9 * bare / rows:.0f} ns a point without a log"
    yield figure("a compiled Rosenbrock with `log=True`", in_memory / bare, detail=detail)
    yield figure("the same with a CSV, per point", 1e6 * in_file / rows, " µs")
    for rows in (10_000, 100_000):
        tracemalloc.start()
        _solve(problem, rows, log=next(logs))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield figure(f"its peak allocation over {rows:,} points", peak / 1e6, " MB")
