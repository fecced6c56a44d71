"""A population's life: it shrinks as the budget is spent, and may start afresh once collapsed."""

import math

from .archive import archive_room
from .bounds import between
from .initialization import offer_population
from .ranking import find_best, keep_best
from .rows import best_row
from .state import State
from .success_history import forget
from .support.jit import inline, kernel

_RESOLUTION = 1e-14  # relative differences of values below this are rounding
_HOPELESS = 1e-3  # a spread this share of the gap to the best ever will not close it


@inline
def size_for(budget: int, dim: int) -> int:
    """The first size of `auto`'s population."""
    return max(12, min(int(0.55 * math.sqrt(budget)), 25 * dim))


@kernel
def propose_first(s: State) -> bool:
    if s.progress.step > 0:
        return False
    s.era.is_centred = s.settings.centred_share > 0.0
    for j in range(s.box.dim):
        s.era.centre[0, j] = between(s.box.low[j], s.box.high[j], 0.5)
    return _begin(s, s.settings.pop_size)


@kernel
def propose_restart(s: State) -> bool:
    spent, horizon = s.tally.spent, s.settings.horizon
    is_up = s.era.is_centred and spent >= s.settings.centred_share * horizon
    if s.progress.step > 0 or spent >= horizon or not (is_up or _has_collapsed(s)):
        return False
    s.era.is_centred = False
    return _begin(s, size_for(horizon - spent, s.box.dim))


@inline
def _begin(s: State, size: int) -> bool:
    s.era.start, s.era.first_size, s.era.archived = s.tally.spent, size, 0
    s.shape.updates = 0
    forget(s.memory)
    return offer_population(s, size)


@kernel
def shrink(s: State) -> bool:
    """A stage without points: the size falls linearly, to `final_size` as the budget ends."""
    era, population = s.era, s.population
    used = (s.tally.spent - era.start) / max(1, s.settings.horizon - era.start)
    size = int(era.first_size + min(used, 1.0) * (s.settings.final_size - era.first_size) + 0.5)
    if size < population.size and not era.is_centred:
        keep_best(population, population.size, size)
        era.archived = min(era.archived, archive_room(s))
    return False


@inline
def _has_collapsed(s: State) -> bool:
    """The better half are level, or nearly so and behind an earlier find.

    While no member is feasible, their violations are compared in place of their values.
    """
    population, half = s.population, (s.population.size + 1) // 2
    find_best(population, population.size, half)
    middle = population.order[half - 1]
    find_best(population, half, 1)
    leader = population.order[0]
    scores = population.violation if population.violation[leader] > 0.0 else population.value
    gap = scores[leader] - scores[best_row(population)]
    return scores[middle] - scores[leader] <= max(
        _RESOLUTION * abs(scores[leader]), _HOPELESS * gap
    )
