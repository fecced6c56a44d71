"""The problems: exact ones, and the same as a real simulator would show them."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

import deecl_fast as de
from deecl_fast.problems import Problem

BBOB, CEC_2017 = "BBOB", "CEC 2017"
BUDGETS = (100, 1_000, 10_000)  # evaluations per variable
# Runs per function at each of these. CEC 2017 defines no problems of 5 variables.
REPEATS = {
    (BBOB, 5): (5, 5, 2),
    (BBOB, 10): (5, 5, 2),
    (BBOB, 30): (1, 2, 1),
    (CEC_2017, 10): (5, 5, 1),
    (CEC_2017, 30): (1, 2, 1),
}
# What the solver sees of an error e = f - f_opt.
NOISE: dict[str, Callable[[float, np.random.Generator], float]] = {
    "exact values": lambda e, _: e,
    "e + 1 printed to 6 digits": lambda e, _: float(f"{e + 1:.6g}"),
    "e with 1% noise": lambda e, rng: e * (1 + 0.01 * rng.normal()),
    "e plus noise of 0.1": lambda e, rng: e + 0.1 * rng.normal(),
    "NaN on a tenth of the calls": lambda e, rng: math.nan if rng.random() < 0.1 else e,
}
_FIRST_INSTANCE = 11  # BBOB's instances 1 to 5 are for developing methods


def exact(suite: str, dim: int, repeats: int) -> list[Problem]:
    """A problem for each run, function by function. On BBOB, each is another instance."""
    if suite == BBOB:
        return de.problems.bbob(instances=np.arange(repeats) + _FIRST_INSTANCE, dim=dim)
    return [
        Problem(
            _cec_2017_value,
            [(-100, 100)] * dim,
            name=f"f{function} run {repeat}",
            optimum=_cec_2017(function, dim).f_opt,
            args=(function,),
        )
        for function in (1, *range(3, 31))  # the competition withdrew function 2
        for repeat in range(repeats)
    ]


def _cec_2017_value(x: Any, function: int) -> float:
    return _cec_2017(function, len(x))([x.tolist()])[0]


@functools.lru_cache(maxsize=1)
def _cec_2017(function: int, dim: int) -> Any:
    import minionpy

    return minionpy.CEC2017Functions(function, dim)


def error(problem: Problem, x: Any) -> float:
    return problem.fun(x, *problem.args) - problem.optimum


def noisy(problem: Problem, kind: str, seed: int) -> Problem:
    """It holds its noise's generator, so it serves one run."""
    args = (problem, kind, np.random.default_rng(seed))
    return Problem(_noisy_value, problem.bounds, name=problem.name, args=args)


def _noisy_value(x: Any, problem: Problem, kind: str, rng: np.random.Generator) -> float:
    return NOISE[kind](error(problem, x), rng)


def mixed(problem: Problem, seed: int) -> Problem:
    """Two integers and three choices add to its error."""
    rng = np.random.default_rng(seed)
    aims, costs = rng.integers(0, 31, 2), [rng.permutation(n).tolist() for n in (3, 6, 12)]
    variables = [de.Integer(0, 30), de.Integer(0, 30), *map(de.Choice, costs), *problem.bounds]
    space = {f"x{j}": variable for j, variable in enumerate(variables)}
    return Problem(_mixed_value, space, name=problem.name, optimum=0, args=(problem, aims))


def _mixed_value(params: dict[str, Any], problem: Problem, aims: Any) -> float:
    x = [*params.values()]
    return math.dist(x[:2], aims) + sum(x[2:5]) + error(problem, x[5:])
