"""Other libraries' solvers, as a study calls them. Its objective ends each run."""

import functools
import math
import warnings
from typing import Any

import numpy as np
from scipy import optimize


def _minion(name: str, options: Any, objective: Any, bounds: Any, budget: int, seed: int) -> None:
    import minionpy

    minionpy.Minimizer(
        lambda points: objective(np.array(points)).tolist(),
        [*map(tuple, bounds)],
        algo=name,
        maxevals=budget,
        seed=seed,
        options=options,
    ).optimize()


def _restarted(name: str, objective: Any, bounds: Any, budget: int, seed: int) -> None:
    """From random points of BBOB's box, asking again after a NaN."""
    import cma

    def insist(x: Any) -> float:
        while math.isnan(value := objective(x)):
            pass
        return value

    rng = np.random.default_rng(seed)
    with warnings.catch_warnings(action="ignore"):
        while True:
            start = rng.uniform(-4, 4, len(bounds))
            if name == "lq-CMA-ES":
                options = {"bounds": [-5, 5], "seed": rng.integers(1, 2**31), "verbose": -9}
                cma.fmin_lq_surr2(insist, start, 2, options)
            else:
                optimize.minimize(insist, start, method=name, bounds=bounds)


DE_PEERS = {
    name: functools.partial(_minion, name, {"x_tol": -1.0, "f_tol": -1.0})
    for name in ("jSO", "ARRDE", "LSRTDE")
}
# CMA-ES keeps its tolerances: they trigger its restarts and never end the run.
EXACT = {
    "auto": "auto",
    "deecl": "deecl",
    **DE_PEERS,
    "CMA-ES": functools.partial(_minion, "BIPOP_aCMAES", None),
}
NOISY_PEERS = {
    name: functools.partial(_restarted, name) for name in ("lq-CMA-ES", "SLSQP", "COBYQA")
}
