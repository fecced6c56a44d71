"""Many small fits: `fit_many` beside loops over other solvers, and beside pure NumPy."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import optimize

import deecl_fast as de

from .timing import Figure, medians, seconds

COUNT, SAMPLE = 4000, 100  # data sets: for `fit_many`, and for the slower solvers


class Problem(NamedTuple):
    model: Callable[..., Any]
    bounds: tuple[tuple[float, float], ...]
    truths: tuple[tuple[float, float], ...]  # the ranges that they are drawn from
    points: int


def decay(p: Any, t: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t)


def damped_sine(p: Any, t: Any) -> Any:
    return p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3])


MODELS = {
    "a double decay": Problem(
        decay, ((0, 5), (0.5, 10), (0, 5), (0, 0.5)), ((1, 4), (1, 4), (1, 4), (0.05, 0.3)), 32
    ),
    "a damped sine": Problem(
        damped_sine,
        ((0, 5), (0, 2), (0, 10), (-np.pi, np.pi)),
        ((1, 4), (0.1, 0.5), (1, 9), (-2, 2)),
        50,
    ),
}


def _times(problem: Problem) -> Any:
    return np.linspace(0, 10, problem.points)


@functools.cache
def data_sets(problem: Problem) -> tuple[Any, Any]:
    """A row of measurements for each, and the least sum of squares near its true parameters."""
    rng = np.random.default_rng(0)
    truths = rng.uniform(*np.transpose(problem.truths), (COUNT, len(problem.truths)))
    data = _predictions(problem, truths) + rng.normal(0, 0.05, (COUNT, problem.points))
    return data, _levenberg_marquardt(problem, truths, data, steps=50)


def _predictions(problem: Problem, points: Any) -> Any:
    return problem.model(np.moveaxis(points, -1, 0)[..., None], _times(problem))


def _levenberg_marquardt(problem: Problem, x: Any, data: Any, steps: int) -> Any:
    """On all data sets at once. Returns their sums of squares."""
    (low, high), identity = np.transpose(problem.bounds), np.eye(x.shape[1])
    damping, residuals = np.full(len(x), 1e-2), _predictions(problem, x) - data
    for _ in range(steps):
        moved = _predictions(problem, x[:, None] + 1e-7 * identity)
        jacobian = (moved - (residuals + data)[:, None]) / 1e-7
        normal = jacobian @ jacobian.swapaxes(1, 2)
        damped = normal + (damping[:, None, None] * normal + 1e-12) * identity
        step = np.linalg.solve(damped, jacobian @ residuals[..., None])[..., 0]
        trial = np.clip(x - step, low, high)
        new = _predictions(problem, trial) - data
        wins = (new**2).sum(axis=1) < (residuals**2).sum(axis=1)
        x, residuals = np.where(wins[:, None], trial, x), np.where(wins[:, None], new, residuals)
        damping *= np.where(wins, 0.3, 4.0)
    return (residuals**2).sum(axis=1)


@functools.cache
def _compiled(problem: Problem) -> tuple[Any, Any]:
    """The model, and its sum of squares with no temporary array."""
    model = numba.njit(problem.model)

    @numba.njit
    def loss(p: Any, times: Any, measured: Any) -> float:
        total = 0.0
        for k in range(len(times)):
            total += (model(p, times[k]) - measured[k]) ** 2
        return total

    return model, loss


def _fit_many(problem: Problem, data: Any, workers: int) -> Any:
    model, args = _compiled(problem)[0], (_times(problem),)
    return de.fit_many(model, problem.bounds, data=data, args=args, workers=workers, seed=1).fun


def _minimize(problem: Problem, data: Any) -> Any:
    solve = functools.partial(de.minimize, _compiled(problem)[1], problem.bounds, max_evals=2000)
    times = _times(problem)
    return [solve(args=(times, y), method="auto", seed=k).fun for k, y in enumerate(data)]


def _curve_fit(problem: Problem, data: Any) -> Any:
    """From the middle of the box, and without bounds, which is its fastest way."""
    model, times, sums = _compiled(problem)[0], _times(problem), np.full(len(data), np.inf)
    start = np.mean(problem.bounds, axis=1)
    for k, y in enumerate(data):
        with contextlib.suppress(RuntimeError), warnings.catch_warnings(action="ignore"):
            found = optimize.curve_fit(lambda t, *p: model(p, t), times, y, start, full_output=True)
            sums[k] = (found[2]["fvec"] ** 2).sum()
    return sums


def _in_numpy(problem: Problem, data: Any) -> Any:
    """The best of three descents, each from the best of eight random points."""
    rng, sums = np.random.default_rng(1), []
    for _ in range(3):
        points = rng.uniform(*np.transpose(problem.bounds), (len(data), 8, len(problem.bounds)))
        best = ((_predictions(problem, points) - data[:, None]) ** 2).sum(axis=2).argmin(axis=1)
        sums.append(_levenberg_marquardt(problem, points[np.arange(len(data)), best], data, 20))
    return np.min(sums, axis=0)


SOLVERS: dict[str, Callable[[Problem, Any], Any]] = {
    "a loop over `minimize`": _minimize,
    "`fit_many`, 1 thread": functools.partial(_fit_many, workers=1),
    "`fit_many`, 2 threads": functools.partial(_fit_many, workers=2),
    "a loop over SciPy's `curve_fit`": _curve_fit,
    "Levenberg-Marquardt in NumPy": _in_numpy,
}


def share_correct(problem: Problem, sums: Any) -> float:
    return float(np.mean(sums <= 1.001 * data_sets(problem)[1][: len(sums)]))


def compare(title: str, problem: Problem, rounds: int = 7) -> Iterator[Figure]:
    runs, shares = [], []
    for name, solver in SOLVERS.items():
        data = data_sets(problem)[0][: COUNT if "fit_many" in name else SAMPLE]
        solver(problem, data[:2])  # compiles
        shares.append(share_correct(problem, solver(problem, data)))
        runs.append(functools.partial(_rate, solver, problem, data))
    rates = medians(*runs, rounds=rounds)
    for name, rate, share in zip(SOLVERS, rates, shares, strict=True):
        measured = f"{rate:,.0f} fits a second ({rate / rates[0]:.3g}×), {share:.1%} correct"
        yield Figure(f"{title}: {name}", measured)


def _rate(solver: Any, problem: Problem, data: Any) -> float:
    return len(data) / seconds(lambda: solver(problem, data))


def measure() -> Iterator[Figure]:
    for title, problem in MODELS.items():
        yield from compare(title, problem)
