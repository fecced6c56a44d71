"""The choice of parents for a whole generation."""

from .archive import archive_row
from .ranking import find_best
from .rng import fill_indices
from .rows import best_row
from .state import BEST, R1, R2, TARGET, State
from .support.jit import inline, kernel


@kernel
def choose_uniformly(s: State) -> None:
    """For each target i, r1, r2, ... uniform over the members, and all different from i."""
    parents, size, last = s.draws.parents, s.population.size, s.settings.random_parents
    best = best_row(s.population)
    for i in range(size):
        parents[TARGET, i], parents[BEST, i] = i, best
    for r in range(R1, last + 1):
        fill_indices(s.random, parents[r], size, size - r)
    skip_taken(s, last)


@kernel
def choose_near_best(s: State) -> None:
    """For current-to-pbest/1 (Zhang and Sanderson 2009): r2 may also be from the archive."""
    parents, size, order = s.draws.parents, s.population.size, s.population.order
    leaders = min(size, max(2, int(s.settings.best_share * size + 0.5)))
    find_best(s.population, size, leaders)
    fill_indices(s.random, parents[BEST], size, leaders)
    fill_indices(s.random, parents[R1], size, size - 1)
    fill_indices(s.random, parents[R2], size, size + s.era.archived - 2)
    for i in range(size):
        parents[TARGET, i], parents[BEST, i] = i, order[parents[BEST, i]]
    skip_taken(s, R2)
    for i in range(size):
        if parents[R2, i] >= size:
            parents[R2, i] = archive_row(s, parents[R2, i] - size)


@inline
def skip_taken(s: State, last: int) -> None:
    """Turn each draw among the rows not yet taken into a row, with no rejection.

    This decodes a Lehmer code: from the back, each draw steps over the one before it.
    """
    parents, size = s.draws.parents, s.population.size
    for earlier in range(last - 1, TARGET - 1, -1):
        for later in range(earlier + 1, last + 1):
            taken, drawn = parents[earlier], parents[later]
            for i in range(size):
                drawn[i] += drawn[i] >= taken[i]
