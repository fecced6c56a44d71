"""Each solver as a function of a `Watched` problem, a budget and a seed."""

import functools
from typing import Any
from unittest import mock

import genoxide
import moocore
import numpy as np
import pymoo.core.problem
import pymoo.optimize
from pymoo.algorithms.moo.gde3 import GDE3
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA

import deecl_fast as de
from deecl_fast._search import assembly
from deecl_fast._search.fronts.recipe import front_recipe

from .suites import Problem


class Watched:
    """A problem that keeps the objectives of all the feasible points that it is asked for."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._seen = problem, []

    def __call__(self, x: Any) -> tuple[Any, Any]:
        x, problem = np.ascontiguousarray(x), self.problem
        values = problem.values(x)
        constraints = problem.constraints(x) if problem.constraints else np.empty((len(x), 0))
        self._seen.append(np.where((constraints <= 0).all(axis=1)[:, None], values, np.nan))
        return values, constraints

    def front(self, budget: int) -> Any:
        values = np.vstack(self._seen)[:budget]
        values = values[np.isfinite(values).all(axis=1)]
        return moocore.filter_dominated(values) if len(values) else values


def ours(watched: Watched, budget: int, seed: int, method: Any = "auto") -> None:
    problem = watched.problem
    de.pareto(
        (lambda x: de.Outcome(*watched(x))) if problem.constraints else lambda x: watched(x)[0],
        problem.bounds,
        objectives=problem.objectives,
        method=method,
        max_evals=budget,
        seed=seed,
        vectorized=True,
    )


def without_chaotic_search(watched: Watched, budget: int, seed: int) -> None:
    """`deecl` with that stage taken out of its recipe."""

    def plain(method: Any, task: Any) -> Any:
        recipe = front_recipe(method, task)
        recipe.cycle = [stage for stage in recipe.cycle if stage.name != "chaotic"]
        return recipe

    assembly.layout_for.cache_clear()
    with mock.patch.object(assembly, "front_recipe", plain):
        ours(watched, budget, seed, "deecl")
    assembly.layout_for.cache_clear()


def _pymoo(kind: Any, watched: Watched, budget: int, seed: int, size: int = 0) -> None:
    """Unless it is given a size, its population suits the budget."""
    problem, (low, high) = watched.problem, watched.problem.bounds.T

    class Adapter(pymoo.core.problem.Problem):
        def _evaluate(self, x: Any, out: Any) -> None:
            out["F"], out["G"] = watched(x)

    count = problem.constraints(high[None].copy()).size if problem.constraints else 0
    adapter = Adapter(len(low), problem.objectives, count, xl=low, xu=high)
    is_slow = kind is SMSEMOA and problem.objectives > 3  # exact hypervolumes
    solver = kind(pop_size=size or (20 if budget < 1000 or is_slow else 50))
    pymoo.optimize.minimize(adapter, solver, ("n_eval", budget), seed=seed)


def genoxide_nsga2(genome: Any, objectives: int, seed: int) -> Any:
    """With the settings of Deb et al. (2002)."""
    return genoxide.Nsga2(
        genome,
        objectives=["minimize"] * objectives,
        population_size=100,
        crossover=genoxide.SimulatedBinaryCrossover(20),
        mutation=genoxide.PolynomialMutation(20, rate=1 / (genome.length or len(genome.bounds))),
        seed=seed,
    )


def long_nsga2(watched: Watched, budget: int, seed: int) -> None:
    """For the best known front."""

    def fitness(x: Any) -> tuple[Any, Any]:
        values, constraints = watched(x)
        return values, constraints.clip(min=0).sum(axis=1)

    genome = genoxide.Real([*map(tuple, watched.problem.bounds.tolist())])
    solver = genoxide_nsga2(genome, watched.problem.objectives, seed)
    solver.run(fitness, evaluations=budget, batch=True)


PEERS = {
    "NSGA-II": functools.partial(_pymoo, NSGA2),
    "SMS-EMOA": functools.partial(_pymoo, SMSEMOA),
    "GDE3": functools.partial(_pymoo, GDE3),
}
DEFAULT_PEERS = {f"default {name}": functools.partial(one, size=100) for name, one in PEERS.items()}
