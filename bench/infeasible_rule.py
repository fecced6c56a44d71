"""Two rules for infeasible trials on SciPy's `test_L1`. Run: python -m bench.infeasible_rule

SciPy takes a second for each run, and the difference shows only over thousands. So a compiled
best1bin, which can follow either rule, stands beside the two libraries.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from deecl_fast.kernels.support.structs import Floats

from .scipy_tests import SOLVERS, l1_calls

SEEDS = {"SciPy": 150, "deecl_fast": 5000, "model": 5000}


@numba.njit
def objective(x: Floats) -> float:
    """Lampinen's first problem. It is concave in four variables, which are 1 at the optimum."""
    return 5 * np.sum(x[:4] - x[:4] ** 2) - np.sum(x[4:])


def in_best_basin(x: Floats) -> bool:
    return bool((x[:4] > 0.5).all())


def search(solver: Callable[..., Any], seed: int) -> tuple[Floats, int]:
    """The test's run with the small population, before its polish: the point and generations."""
    first, second, _ = l1_calls()
    changes = {"constraints": first.kwargs["constraints"], "polish": False, "rng": seed}
    result = solver(objective, second.args[1], **second.kwargs | changes)
    return result.x, result.nit


@numba.njit
def _score(x: Floats, matrix: Floats, limits: Floats) -> Floats:
    """The violations, and then the value, which is inf if there are any."""
    violations = np.maximum(matrix @ x - limits, 0)
    return np.append(violations, np.inf if violations.any() else objective(x))


@numba.njit
def _replaces(new: Floats, old: Floats, by_component: bool) -> bool:
    if new[-1] < np.inf:
        return new[-1] <= old[-1]
    return (new[:-1] <= old[:-1]).all() if by_component else new[:-1].sum() <= old[:-1].sum()


@numba.njit
def _best(scores: Floats) -> int:
    values = scores[:, -1]
    return values.argmin() if values.min() < np.inf else scores[:, :-1].sum(axis=1).argmin()


@numba.njit
def _model(rng: Any, high: Floats, matrix: Floats, limits: Floats, by_component: bool) -> Any:
    dim, size = len(high), 2 * len(high)
    x, scores = np.empty((size, dim)), np.empty((size, len(limits) + 1))
    for j in range(dim):
        x[:, j] = high[j] * (rng.permutation(size) + rng.random(size)) / size
    for i in range(size):
        scores[i] = _score(x[i], matrix, limits)
    generations, values = 0, scores[:, -1]
    while values.max() == np.inf or values.std() > 0.05 * abs(values.mean()):
        best, factor = _best(scores), rng.uniform(0.5, 1)
        for i in range(size):
            a = b = i
            while a == i or b in (i, a):
                a, b = rng.integers(0, size), rng.integers(0, size)
            trial, forced = x[i].copy(), rng.integers(0, dim)
            for j in range(dim):
                if j == forced or rng.random() < 0.7:
                    trial[j] = x[best, j] + factor * (x[a, j] - x[b, j])
                if not 0 <= trial[j] <= high[j]:
                    trial[j] = rng.uniform(0, high[j])
            score = _score(trial, matrix, limits)
            if _replaces(score, scores[i], by_component):
                x[i], scores[i] = trial, score
                if _replaces(score, scores[best], by_component):
                    best = _best(scores)
        generations += 1
    return x[_best(scores)], generations


def model(by_component: bool, seed: int) -> tuple[Floats, int]:
    call = l1_calls()[0]
    (rule,), high = call.kwargs["constraints"], np.array(call.args[1], float)[:, 1]
    matrix, limits = np.ascontiguousarray(rule.A), rule.ub.astype(float)
    return _model(np.random.default_rng(seed), high, matrix, limits, by_component)


def _show(label: str, runs: list[tuple[Floats, int]]) -> None:
    share = np.mean([in_best_basin(x) for x, _ in runs])
    error, generations = np.sqrt(share * (1 - share) / len(runs)), np.mean([n for _, n in runs])
    print(f"{label}: {share:.1%} ± {error:.1%} of {len(runs)}, {generations:.0f} generations")


if __name__ == "__main__":
    for label, by_component in (("model, SciPy's rule", True), ("model, our rule", False)):
        _show(label, [model(by_component, seed) for seed in range(SEEDS["model"])])
    for label, solver in SOLVERS.items():
        _show(label, [search(solver, seed) for seed in range(SEEDS[label])])
