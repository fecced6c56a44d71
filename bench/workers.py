"""Workers and checkpoints: speed-up, overhead and utilization. Run: python -m bench.workers"""

import functools
import itertools
import math
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import deecl_fast as de

BOUNDS = [(-5.0, 5.0)] * 10
POPULATION = 100
REPEATS = 3


def sphere(x: Any) -> float:
    return float(x @ x)


def busy_sphere(x: Any) -> float:
    """Takes 5 ms of this thread's CPU time."""
    end = time.thread_time() + 0.005
    while time.thread_time() < end:
        sum(range(200))
    return sphere(x)


def sleeping_sphere(x: Any) -> float:
    time.sleep(0.05)
    return sphere(x)


def seconds(*args: Any, **options: Any) -> float:
    start = time.perf_counter()
    de.minimize(*args, seed=1, **options)
    return time.perf_counter() - start


def medians(*runs: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """The runs take turns, so that a change in the machine's load affects them alike."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def speed_up() -> dict[str, float]:
    """Two processes against none. The first generations, in which they start, are timed apart."""
    openings: dict[int, list[float]] = {1: [], 2: []}

    def after_opening(workers: int) -> float:
        ends: list[float] = []
        options = {"workers": workers, "callback": lambda _: ends.append(time.perf_counter())}
        whole = seconds(busy_sphere, BOUNDS, max_evals=820, **options)
        openings[workers].append(whole - (ends[-1] - ends[0]))
        return ends[-1] - ends[0]

    one, two = medians(lambda: after_opening(1), lambda: after_opening(2))
    rest_one, rest_two = (statistics.median(openings[workers]) for workers in (1, 2))
    return {
        "2 workers, once started": one / two,
        "2 workers, whole run of 820 evaluations": (one + rest_one) / (two + rest_two),
        "seconds to start and stop them": rest_two - rest_one * two / one,
    }


def checkpoint_overhead(folder: Path) -> dict[str, float]:
    """The share of time that a checkpoint adds."""
    one_by_one = de.methods.DEECL(updating="immediate", pop_size=4)
    cases: dict[str, dict[str, Any]] = {
        "compiled": {"fun": de.problems.get("rosenbrock"), "max_evals": 20_000_000},
        "cheap Python": {"fun": sphere, "bounds": BOUNDS, "max_evals": 1_000_000},
        "50 ms": {"fun": sleeping_sphere, "bounds": BOUNDS, "max_evals": 40},
        "50 ms, batches of one": {
            "fun": sleeping_sphere,
            "bounds": BOUNDS,
            "max_evals": 24,
            "method": one_by_one,
        },
    }
    paths = (folder / str(k) for k in itertools.count())

    def overhead(options: dict[str, Any]) -> float:
        seconds(**options | {"max_evals": 5})  # compiles
        plain, saved = medians(
            functools.partial(seconds, **options),
            lambda: seconds(**options, checkpoint=next(paths)),
        )
        return saved / plain - 1

    return {name: overhead(options) for name, options in cases.items()}


def utilization(method: str, threads: int) -> dict[str, float]:
    """The share of the threads' time spent in the objective, and the most that batches allow."""
    budget = 5 * POPULATION if threads > 8 else 3 * POPULATION
    with ThreadPoolExecutor(threads) as pool:
        elapsed = seconds(sleeping_sphere, BOUNDS, method=method, max_evals=budget, workers=pool)
    optimizer, rounds = de.Optimizer(BOUNDS, method=method, max_evals=budget, seed=1), 0
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(map(sphere, points))
        rounds += math.ceil(len(points) / threads)
    return {"measured": 0.05 * budget / (threads * elapsed), "limit": budget / (threads * rounds)}


def measure() -> dict[str, dict[str, float]]:
    for method in ("deecl", "de"):
        seconds(sphere, BOUNDS, method=method, max_evals=1000)  # compiles
    with tempfile.TemporaryDirectory() as folder:
        overhead = checkpoint_overhead(Path(folder))
    return {
        "speed-up, 5 ms of CPU an evaluation": speed_up(),
        "time added by a checkpoint": overhead,
        **{
            f"utilization, {method} on {threads} threads": utilization(method, threads)
            for method, threads in itertools.product(("deecl", "de"), (8, 32, 100))
        },
    }


if __name__ == "__main__":
    for title, figures in measure().items():
        print(title)
        for name, figure in figures.items():
            print(f"    {name:42}{figure:7.3f}")
