"""About a thousand variables: CEC 2013's large-scale functions, and a Lennard-Jones cluster.

It needs `cec2013lsgo`, which builds only with Cython installed and `pip --no-build-isolation`.
"""

import functools
from typing import Any

import numba
import numpy as np
from scipy import optimize, stats

import deecl_fast as de

from ..pages import table
from .scores import Scorer

# The errors of one run each of SHADE-ILS (Molina, LaTorre and Herrera 2018) at this budget.
_BUDGET = 120_000
_FUNCTIONS = (1, 2, 4, 5, 7, 8, 9, 11, 12, 13, 14, 15)
_SHADE_ILS = (3.9e4, 2.6e3, 3.8e10, 2.8e6, 2.6e8, 1.1e14, 2.6e8, 1.9e9, 2.4e3, 1.6e10, 2e11, 5.1e7)
_ATOMS, _CLUSTER_BUDGET = 170, 300_000
_CLUSTER_BOX = [(-3.5, 3.5)] * (3 * _ATOMS)
_SEED = 11


def report(scorer: Scorer) -> str:
    ratios = np.array([*scorer.workers.map(_error, _FUNCTIONS)]) / _SHADE_ILS
    cells = [f"{ratio:.2g}" for ratio in (*ratios, stats.gmean(ratios), np.median(ratios))]
    head = [*(f"f{number}" for number in _FUNCTIONS), "geometric mean", "median"]
    ours, theirs = (future.result() for future in map(scorer.workers.submit, (_auto, _l_bfgs_b)))
    return (
        f"{table(head, [cells])}\n\n"
        f"On a Lennard-Jones cluster of {_ATOMS} atoms in a cube of side 7, {_CLUSTER_BUDGET:,} "
        f"evaluations reach an energy\nof {ours:.0f}. SciPy's L-BFGS-B on finite differences, "
        f"restarted from random points, reaches {theirs:.0f}."
    )


def _error(number: int) -> float:
    from cec2013lsgo.cec2013 import Benchmark

    suite = Benchmark()
    facts, fun = suite.get_info(number), suite.get_function(number)
    bounds = [(facts["lower"], facts["upper"])] * facts["dimension"]
    return de.minimize(fun, bounds, method="auto", max_evals=_BUDGET, seed=_SEED).fun


@numba.njit(fastmath=True, error_model="numpy")
def _energy(point: Any) -> float:
    x, y, z, total = point[0::3].copy(), point[1::3].copy(), point[2::3].copy(), 0.0
    for i in range(len(x)):
        for k in range(i):
            square = (x[i] - x[k]) ** 2 + (y[i] - y[k]) ** 2 + (z[i] - z[k]) ** 2
            attraction = 1.0 / (square**3 + 1e-100)
            total += 4.0 * attraction * (attraction - 1.0)
    return total


def _auto() -> float:
    options: dict[str, Any] = {"max_evals": _CLUSTER_BUDGET, "seed": _SEED}
    return de.minimize(_energy, _CLUSTER_BOX, method="auto", **options).fun


def _l_bfgs_b() -> float:
    rng, left, best = np.random.default_rng(_SEED), _CLUSTER_BUDGET, np.inf
    descend = functools.partial(optimize.minimize, _energy, method="L-BFGS-B", bounds=_CLUSTER_BOX)
    while left > 0:
        result = descend(rng.uniform(*np.transpose(_CLUSTER_BOX)), options={"maxfun": left})
        left, best = left - result.nfev, min(best, result.fun)
    return best
