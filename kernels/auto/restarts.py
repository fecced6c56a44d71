"""Epochs, for each of which the population is planned, and a restart when it has collapsed."""

import math

from ..engine.ranking import find_best
from ..engine.rows import best_row, offer
from ..engine.state import State
from ..initialization import offer_population
from ..support.jit import inline, kernel
from ..variants.shrinking import Epoch
from ..variants.success_history import SuccessHistory, forget
from .large.scope import is_long
from .state import AutoState, can_afford

_RESOLUTION = 1e-14  # relative differences of values below this are rounding
_HOPELESS = 1e-3  # a spread this share of the gap to the best ever will not close it
_LEAST_SIZE = 12
_HUGE = 20_000  # evaluations per variable, like the next two
_FIRST_EPOCH = 500
LONGEST_EPOCH = 100_000


@inline
def size_for(budget: int, dim: int) -> int:
    """The first size of `auto`'s population."""
    factor = 1.0 if is_long(dim, budget) else 0.55
    return max(_LEAST_SIZE, min(int(factor * math.sqrt(budget)), 25 * dim))


@inline
def epoch_length(budget: int, spent: int, dim: int) -> int:
    """All that is left, unless the budget is so large that time may well run out first."""
    length = min(max(_FIRST_EPOCH * dim, 2 * spent), LONGEST_EPOCH * dim)
    return length if budget > _HUGE * dim and budget - spent > 2 * length else budget - spent


@kernel
def propose(s: State, epoch: Epoch, auto: AutoState, memory: SuccessHistory) -> bool:
    return restart_if_due(s, epoch, auto, memory, False)


@inline
def restart_if_due(
    s: State, epoch: Epoch, auto: AutoState, memory: SuccessHistory, has_ended: bool
) -> bool:
    """A population that has outlived its epoch keeps its members, and newcomers join them."""
    spent, population = s.tally.spent, s.population
    epoch.horizon = auto.epoch_end
    if (
        s.progress.step > 0
        or spent >= auto.budget
        or not can_afford(s, auto, _LEAST_SIZE + population.size)
    ):
        return False
    kept = 0 if has_ended or has_collapsed(s) else population.size
    if spent >= auto.epoch_end:
        auto.epoch_length = epoch_length(auto.budget, spent, s.box.dim)
        epoch.horizon = auto.epoch_end = spent + auto.epoch_length
    elif kept:
        return False
    size = min(size_for(auto.epoch_end - spent, s.box.dim), population.room)
    epoch.start, epoch.first_size, population.archived = spent, size, 0
    forget(memory)
    return kept < size and offer_population(s, kept, size) and offer(s.batch, kept, size)


@inline
def has_collapsed(s: State) -> bool:
    """The better half are level, or nearly so and behind an earlier find.

    While no member is feasible, their violations are compared in place of their values.
    """
    population, half = s.population, (s.population.size + 1) // 2
    find_best(population, population.size, half)
    middle = population.order[half - 1]
    find_best(population, half, 1)
    leader = population.order[0]
    scores = population.violation if population.violation[leader] > 0.0 else population.value
    if not scores[best_row(population) if s.progress.in_flight else leader] < math.inf:
        return True  # with no value to go by, it would only drift together
    gap = scores[leader] - scores[best_row(population)]
    spread = scores[middle] - scores[leader]
    return spread <= max(_RESOLUTION * abs(scores[leader]), _HOPELESS * gap)
