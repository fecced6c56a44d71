"""Asynchronous search: answers against wall time on a simulated clock, and the driver's cost."""

import functools
import heapq
import itertools
import math
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import deecl_fast as de
from deecl_fast._study.records import TARGETS

from .objectives import sphere
from .pages import DOCS, publish, table
from .timing import Figure, medians, seconds

DIM = 10
CLUSTERS = ((8, 250), (32, 150), (100, 100), (1000, 30))  # workers, and time in mean run times
MOMENTS = np.geomspace(0.02, 1, 30)  # shares of that time


class Nevergrad:
    """One of its optimizers, behind our `ask_one` and `tell_one`."""

    def __init__(self, name: str, bounds: Any, workers: int, budget: int, seed: int) -> None:
        import nevergrad

        space = nevergrad.p.Array(shape=(DIM,), lower=bounds[:, 0], upper=bounds[:, 1])
        space.random_state.seed(seed)
        self._inner = nevergrad.optimizers.registry[name](space, budget, workers)

    def ask_one(self) -> de.Trial:
        candidate = self._inner.ask()
        return de.Trial(candidate, candidate.value, None)

    def tell_one(self, trial: de.Trial, value: float) -> None:
        self._inner.tell(trial.id, value)


def ours(method: str, asynchronous: bool, bounds: Any, workers: int, budget: int, seed: int) -> Any:
    options = {"method": method, "max_evals": budget, "seed": seed}
    return de.Optimizer(bounds, asynchronous=asynchronous, **options)


SOLVERS = {
    "`auto`": functools.partial(ours, "auto", True),
    "`auto`, synchronous": functools.partial(ours, "auto", False),
    "`lshade`": functools.partial(ours, "lshade", True),
    "`deecl`": functools.partial(ours, "deecl", True),
    "nevergrad's `TwoPointsDE`": functools.partial(Nevergrad, "TwoPointsDE"),
    "nevergrad's `CMA`": functools.partial(Nevergrad, "CMA"),
}


def run_time(rng: np.random.Generator) -> float:
    """Lognormal, with sigma 1 and mean 1."""
    return math.exp(rng.standard_normal() - 0.5)


def simulate(solver: Any, problem: Any, workers: int, horizon: float, seed: int) -> Any:
    """The share of the targets reached at each of the moments."""
    optimizer = solver(problem.bounds, workers, int(workers * horizon), seed)
    rng, order, running = np.random.default_rng([seed, 1]), itertools.count(), []
    now, errors = 0.0, np.full(len(MOMENTS), math.inf)
    while True:
        while len(running) < workers and (trial := optimizer.ask_one()):
            heapq.heappush(running, (now + run_time(rng), next(order), trial))
        if not running or running[0][0] > horizon or errors[-1] <= TARGETS[-1]:
            return (errors[:, None] <= TARGETS).mean(axis=1)
        now, _, trial = heapq.heappop(running)
        optimizer.tell_one(trial, value := problem.fun(trial.x, *problem.args))
        if value - problem.optimum < errors[-1]:
            errors[now <= horizon * MOMENTS] = value - problem.optimum


def shares(solver: Any, workers: int, horizon: float, instances: Any) -> Any:
    """A row for each problem."""
    problems = de.problems.bbob(instances=instances, dim=DIM)
    return np.array([simulate(solver, p, workers, horizon, k) for k, p in enumerate(problems)])


def compare() -> None:
    """nevergrad takes over a millisecond a point, too slow for the largest cluster."""
    rows, curves = [], {}
    for name, solver in SOLVERS.items():
        rows.append([name])
        for workers, horizon in CLUSTERS:
            if workers > 100 and "nevergrad" in name:
                rows[-1].append("")
                continue
            instances = [6] if workers > 100 or "nevergrad" in name else [6, 7, 8]
            with warnings.catch_warnings(action="ignore"):
                curve = shares(solver, workers, horizon, instances).mean(axis=0)
            curves[name, workers] = horizon * MOMENTS, curve
            rows[-1].append(f"{curve[-1]:.2f}")
            print(name, workers, rows[-1][-1], flush=True)
    header = ["workers, time", *(f"{workers:,}, {horizon}" for workers, horizon in CLUSTERS)]
    publish("quality.md", "asynchronous", table(header, rows))
    _plot(curves)


def _plot(curves: dict[tuple[str, int], Any]) -> None:
    from matplotlib.figure import Figure as Picture

    axes = Picture(figsize=(6.4, 3.8), layout="constrained").subplots()
    for (workers, _), colour in zip(
        CLUSTERS, ("#56B4E9", "#009E73", "#D55E00", "black"), strict=True
    ):
        axes.plot(*curves["`auto`", workers], color=colour, label=f"{workers:,} workers")
        axes.plot(*curves["`auto`, synchronous", workers], color=colour, linestyle=":")
    axes.plot([], [], color="0.4", linestyle=":", label="synchronous")
    axes.set(xscale="log", xlabel="wall time, in mean run times", ylabel="share of targets reached")
    axes.set_title(f"auto on BBOB, D = {DIM}", fontsize=11)
    axes.legend(frameon=False)
    axes.figure.savefig(DOCS / "asynchronous.png", dpi=110)


def measure() -> Iterator[Figure]:
    for method in ("deecl", "auto"):
        solve = functools.partial(de.minimize, bounds=[(-5, 5)] * DIM, method=method, seed=1)
        solve(sphere, max_evals=500, asynchronous=True)  # compiles
        yield _throughput(solve, method)
        for asynchronous in (True, False):
            yield _utilization(solve, method, asynchronous)


def _throughput(solve: Any, method: str) -> Figure:
    with ThreadPoolExecutor(100) as pool:
        run = functools.partial(solve, sphere, max_evals=20_000, workers=pool, asynchronous=True)
        [elapsed] = medians(lambda: seconds(run), rounds=3)
    return Figure(f"`{method}`: results a second from 100 threads", f"{20_000 / elapsed:,.0f}")


def _utilization(solve: Any, method: str, asynchronous: bool) -> Figure:
    rng, lock, spans = np.random.default_rng(1), threading.Lock(), []

    def uneven(x: Any) -> float:
        with lock:
            pause = 0.1 * run_time(rng)
        spans.append((time.perf_counter(), pause))
        time.sleep(pause)
        return sphere(x)

    with ThreadPoolExecutor(100) as pool, warnings.catch_warnings(action="ignore"):
        solve(uneven, max_evals=10**5, max_time=10, workers=pool, asynchronous=asynchronous)
    starts, pauses = np.array(spans).T
    busy = np.minimum(pauses, np.maximum(0, starts[0] + 10 - starts)).sum() / (100 * 10)
    mode = "asynchronous" if asynchronous else "synchronous"
    return Figure(f"`{method}`, {mode}: 100 threads busy, over 10 s", f"{busy:.0%}")


if __name__ == "__main__":
    compare()
