"""SciPy's twelve strategies as one method, and the strategies that users write."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from .. import _checks
from .._assembly import STATE, compiled
from .._recipes import Recipe, recipe_for
from .._search import Search
from ..kernels import bounds, crossover
from ..kernels.state import BEST, R1, R2, R3, R4, R5, TARGET
from ..methods import Method

# v = x[a] + F (x[b] - x[c]) [+ F (x[d] - x[e])]
_FORMULAS = {
    "best1": (BEST, R1, R2),
    "rand1": (R1, R2, R3),
    "best2": (BEST, R1, R2, R3, R4),
    "rand2": (R1, R2, R3, R4, R5),
    "randtobest1": (R1, BEST, R1, R2, R3),
    "currenttobest1": (TARGET, BEST, TARGET, R1, R2),
}
_CROSSOVERS = {"bin": crossover.binomial, "exp": crossover.exponential}
NAMES = tuple(mutation + ending for mutation in _FORMULAS for ending in _CROSSOVERS)
CUSTOM = "callable"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Strategy(Method):
    name = "scipy"
    strategy: str
    pop_size: int
    F_low: float
    F_high: float
    CR: float
    updating: str


def smallest_population(strategy: str) -> int:
    return 6 if strategy.startswith("rand2") else 5


@recipe_for.register
def _(method: Strategy, dim: int, budget: int) -> Recipe:
    # A user's strategy overwrites the trials, so any formula serves.
    name = "best1bin" if method.strategy == CUSTOM else method.strategy
    settings = {
        "pop_size": method.pop_size,
        "immediate": method.updating == "immediate",
        "f_low": method.F_low,
        "f_high": method.F_high,
        "cr": method.CR,
    }
    return Recipe(settings, _FORMULAS[name[:-3]], draw_crossover=_CROSSOVERS[name[-3:]])


def use_custom_trials(search: Search, strategy: Callable[..., Any], rng: Any) -> None:
    """Have `strategy` fill each batch of trials as the engine proposes it.

    Without an `rng`, each batch has a generator of its own, so a resumed run repeats.
    """
    engine_advance, progress = search.advance, search.progress
    filled = (
        progress.batches if search.inbox[2][search.batch.first : search.batch.last].any() else -1
    )

    def advance() -> int:
        nonlocal filled
        due = engine_advance()
        if due and progress.stage > 0 and progress.batches != filled:
            _fill(search, strategy, rng or np.random.default_rng([search.seed, progress.batches]))
            filled = progress.batches
        return due

    search.advance = advance


def _fill(search: Search, strategy: Callable[..., Any], rng: Any) -> None:
    space, population, batch = search.setup.space, search.state.population, search.batch
    members = space.rounded(population.x[: population.size, : space.dim])
    order = best_first(population.value[: len(members)], population.violation[: len(members)])
    members = members[order]
    for row in range(batch.first, batch.last):
        returned = strategy(int(order[row]), members.copy(), rng=rng)
        trial = _checks.floats("the trial that strategy returns", returned)
        if trial.shape != (space.dim,):
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, rng=None) "
                f"returning an array of shape ({space.dim},); got shape {trial.shape}"
            )
        batch.x[row, : space.dim] = trial
        compiled(bounds.repair, (STATE, types.int64, types.int64)).entry_point(
            search.state, row, row
        )
        search.points[row] = space.rounded(batch.x[row, : space.dim])


def best_first(values: Any, violations: Any) -> Any:
    """The exchange of rows that brings the best member to row 0, where SciPy keeps it."""
    order = np.arange(len(values))
    if len(order):
        best = np.lexsort((values, violations))[0]
        order[[0, best]] = order[[best, 0]]
    return order
