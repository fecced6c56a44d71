"""The choice of parents for a whole generation."""

from .rng import fill_indices
from .rows import best_row
from .state import BEST, R1, TARGET, State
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
