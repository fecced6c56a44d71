"""Problems of CEC 2006 with normal noise in every constraint, and perhaps in the value."""

import functools
import itertools
import warnings
from typing import Any

import numpy as np
from scipy import optimize

import deecl_fast as de

from ..pages import table
from .constrained import TOLERANCE
from .scores import Scorer

NUMBERS = (1, 4, 6, 7, 9, 18, 19, 24)  # these have only inequalities
LEVELS = (0, 1e-9, 1e-5, 1e-2)  # standard deviations
SEEDS, BUDGET = range(5), 2000
MARGIN, SLACK = 6, 3  # in standard deviations: inside for the value to match, outside at most
COLUMNS = {  # whether the value is noisy too, and whether infeasible points are skipped
    "`Outcome`": (False, False),
    "`Outcome`, noisy value too": (True, False),
    "`constraints=`": (False, True),
}


def report(scorer: Scorer) -> str:
    rows = []
    for level in LEVELS:
        cells = [functools.partial(succeeds, level, *column) for column in COLUMNS.values()]
        cases = [*itertools.product(NUMBERS, SEEDS)]
        rows.append([f"{level:g}", *(str(sum(scorer.workers.map(one, cases))) for one in cells)])
    return table(["noise", *COLUMNS], rows)


def succeeds(level: float, in_value: bool, skips: bool, case: tuple[int, int]) -> bool:
    number, seed = case
    problem, rng = _load(number)[0], np.random.default_rng(seed)
    value_level = level if in_value else 0

    def value(x: Any) -> float:
        return problem.fitness(x)[0] + value_level * rng.normal()

    def constraints(x: Any) -> Any:
        return problem.fitness(x)[1:] + level * rng.normal(size=problem.get_nc())

    with warnings.catch_warnings(action="ignore"):
        result = de.minimize(
            value if skips else lambda x: de.Outcome(value(x), constraints(x)),
            np.transpose(problem.get_bounds()),
            constraints=optimize.NonlinearConstraint(constraints, -np.inf, 0) if skips else (),
            method="auto",
            max_evals=BUDGET,
            seed=seed,
        )
    truth, safe = problem.fitness(result.x), _safe_optimum(number, MARGIN * level)
    is_near = truth[0] <= safe + SLACK * value_level + TOLERANCE * max(1, abs(safe))
    return bool(result.success and is_near and truth[1:].max() <= SLACK * level)


@functools.cache
def _load(number: int) -> tuple[Any, Any]:
    import pygmo

    source = pygmo.cec2006(number)
    return pygmo.problem(source), source.best_known()


@functools.cache
def _safe_optimum(number: int, margin: float) -> float:
    """The least value with every constraint met by this margin, from the exact functions."""
    problem, best = _load(number)
    rule = {"type": "ineq", "fun": lambda x: -margin - problem.fitness(x)[1:]}
    bounds = np.transpose(problem.get_bounds())
    options = {"method": "SLSQP", "bounds": bounds, "constraints": rule, "tol": 1e-10}
    return float(optimize.minimize(lambda x: problem.fitness(x)[0], best, **options).fun)
