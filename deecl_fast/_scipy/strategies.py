"""SciPy's twelve strategies as one method, and the strategies that users write."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._search.compilation import compiled
from .._search.recipes import GENERATION, Recipe, Task, recipe_for
from .._search.space import Space
from ..kernels import bounds
from ..kernels.adaptation import Shared
from ..kernels.engine.state import State
from ..kernels.generation import Generation
from ..kernels.support.structs import Floats
from ..methods import Method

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
    return 6 if strategy.lower().startswith(("rand2", "sade", "code")) else 5


@recipe_for.register
def _(method: Strategy, task: Task) -> Recipe:
    recipe, is_custom = Recipe(method.pop_size), method.strategy == CUSTOM
    recipe.cycle = [GENERATION._replace(in_python=is_custom)]
    recipe.follow("best1bin" if is_custom else method.strategy)  # any serves, to be overwritten
    recipe.set(Generation, immediate=method.updating == "immediate")
    recipe.set(Shared, f_low=method.F_low, f_high=method.F_high, cr=method.CR)
    return recipe


@dataclasses.dataclass(frozen=True)
class CustomTrials:
    """The Python half of the generation, which has the user's `strategy` write its trials.

    In a resumable run each batch gets a new generator, as the state of `rng` is not saved.
    """

    strategy: Callable[..., Any]
    space: Space
    rng: Any
    is_resumable: bool

    def __call__(self, state: State, seed: int) -> None:
        """Writing counts as a batch, so a checkpoint knows: at an odd count it has its trials."""
        progress, rng = state.progress, self.rng
        if progress.batches % 2 == 0:
            if self.is_resumable:
                rng = type(rng)(np.random.PCG64([seed, progress.batches]))
            self._write(state, self._trials(state, rng))
            progress.batches += 1

    def _trials(self, state: State, rng: Any) -> list[Floats]:
        population, size, dim = state.population, state.population.size, self.space.dim
        x, values, violations = population.x, population.value, population.violation
        if best := best_first(values[:size], violations[:size])[0]:
            for array in (x, values, violations):
                array[[0, best]] = array[[best, 0]]
        members = self.space.rounded(x[:size, :dim])
        rows = range(state.batch.first, state.batch.last)
        return [_as_trial(self.strategy(row, members, rng=rng), dim) for row in rows]

    def _write(self, state: State, trials: list[Floats]) -> None:
        batch, dim = state.batch, self.space.dim
        repair = compiled(bounds.repair_trial).entry_point
        for row, trial in enumerate(trials, batch.first):
            batch.x[row, :dim] = trial
            repair(state, row)
            if not self.space.is_plain:
                batch.decoded[row, :dim] = self.space.rounded(batch.x[row, :dim])


def _as_trial(returned: Any, dim: int) -> Floats:
    trial = _checks.floats("the trial that strategy returns", returned)
    if trial.shape != (dim,):
        raise RuntimeError(
            f"strategy(candidate, population, rng) must return shape ({dim},), got {trial.shape}"
        )
    return trial


def best_first(values: Floats, violations: Floats) -> NDArray[np.intp]:
    """The exchange of rows that brings the best member to row 0, where SciPy keeps it."""
    order = np.arange(len(values))
    if len(order):
        best = np.lexsort((values, violations))[0]
        order[[0, best]] = order[[best, 0]]
    return order
