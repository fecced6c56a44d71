"""Fitting a damped sine: one fit on two threads."""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numba
import numpy as np

import deecl_fast as de

from . import contenders, reference
from .timing import Figure, Runner, figure, nanoseconds

BOUNDS = [(0.0, 5.0), (0.0, 2.0), (0.0, 10.0), (-np.pi, np.pi)]
EVALS = {20: 100_000, 200: 20_000, 2000: 5000}  # by the number of data points


@numba.njit
def loss(p: Any, times: Any, measured: Any) -> float:
    total = 0.0
    for k in range(len(times)):
        model = p[0] * np.exp(-p[1] * times[k]) * np.sin(p[2] * times[k] + p[3])
        total += (model - measured[k]) ** 2
    return total


def _by_rows(times: Any, measured: Any) -> Callable[[Any], Any]:
    """`loss` in NumPy, for a point in each row."""
    return lambda points: np.sum((_signals(points, times) - measured) ** 2, axis=1)


def _signals(points: Any, times: Any) -> Any:
    amplitude, decay, frequency, phase = points.T[:, :, None]
    return amplitude * np.exp(-decay * times) * np.sin(frequency * times + phase)


@functools.cache
def data_sets(count: int, points: int) -> tuple[Any, Any, Any]:
    """The times, a row of measurements for each set, and its true parameters."""
    rng, times = np.random.default_rng(0), np.linspace(0, 10, points)
    truths = rng.uniform([1, 0.1, 1, -2], [4, 0.5, 9, 2], (count, 4))
    signals = _signals(truths, times)
    return times, signals + rng.normal(0, 0.05, signals.shape), truths


def one_fit(points: int) -> dict[str, Runner]:
    times, [measured], _ = data_sets(1, points)
    evals = EVALS[points]

    def in_numpy() -> int:
        reference.deecl(_by_rows(times, measured), np.array(BOUNDS), evals, seed=1)
        return evals

    ours = functools.partial(contenders.ours, loss, BOUNDS, evals, args=(times, measured))
    return {"workers=1": ours(), "workers=2": ours(workers=2), "NumPy reference": in_numpy}


def _all_losses(batch: Any, times: Any, measured: Any, values: Any, repeats: int) -> int:
    for _ in range(repeats):
        for i in numba.prange(len(batch)):
            values[i] = loss(batch[i], times, measured)
    return repeats * len(batch)


_LOOPS = {"range": numba.njit(_all_losses), "prange": numba.njit(parallel=True)(_all_losses)}


def bare_loops(points: int) -> dict[str, Runner]:
    """The calls alone, in batches of 100."""
    times, [measured], _ = data_sets(1, points)
    batch = np.random.default_rng(1).uniform(*np.transpose(BOUNDS), (100, 4))
    arguments = batch, times, measured, np.zeros(100), EVALS[points] // 100
    return {name: functools.partial(loop, *arguments) for name, loop in _LOOPS.items()}


def _prange_speed_up(points: int) -> float:
    numba.set_num_threads(2)
    bare = nanoseconds(bare_loops(points), rounds=15)
    return bare["range"] / bare["prange"]


def measure() -> Iterator[Figure]:
    """`prange` runs in another process: its threads spin for long after their work."""
    for points in EVALS:
        runners = one_fit(points)
        del runners["NumPy reference"]
        one, two = nanoseconds(runners, rounds=15).values()
        with ProcessPoolExecutor(1) as process:
            bare = process.submit(_prange_speed_up, points).result()
        case = f"2 threads against 1: a fit to {points:,} data points, {one / 1000:.2g} µs a point"
        yield figure(case, one / two, detail=f" (a bare `prange`: {bare:.3g}×)")
    for dim in (2, 30, 100):
        ours = functools.partial(contenders.ours, de.problems.get("f5", dim), None, 150_000)
        one, two = nanoseconds({"1": ours(), "2": ours(workers=2)}, rounds=51).values()
        yield figure(f"2 threads against 1: Rosenbrock, D = {dim}, {one:.0f} ns a point", one / two)
