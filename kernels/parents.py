"""The choice of parents for a whole generation (section 2.1).

For each target i, the rows r1, r2, ... are uniform over the members, and all of them differ from
each other and from i.
"""

from collections.abc import Iterable

from .engine.rng import fill_indices, open_streams
from .engine.rows import best_row
from .engine.state import State
from .support.jit import inline, kernel
from .support.structs import Indices, Part, Setting, array, struct

# The rows of `Parents.drawn`: the target i, five random others, and the best or a near-best.
TARGET, R1, R2, R3, R4, R5, BEST = range(7)


def random_parents(terms: Iterable[int]) -> int:
    """How many of them a formula needs."""
    return max(row for row in terms if row != BEST)


@struct
class Parents(Part):
    stored_as = "Parents"

    random_count: Setting[int]
    drawn: Indices = array(BEST + 1, "padded_capacity")

    def is_valid(self, s: State, rows: int) -> bool:
        return bool((self.drawn < len(s.population.value)).all())


@kernel
def choose_uniformly(s: State, parents: Parents) -> None:
    """The k-th parent is drawn among the NP - k members that are left."""
    drawn, size, best = parents.drawn, s.population.size, best_row(s.population)
    for i in range(size):
        drawn[TARGET, i], drawn[BEST, i] = i, best
    streams = open_streams(s.random)
    for r in range(R1, parents.random_count + 1):
        streams = fill_indices(streams, drawn[r], size, size - r)
    skip_taken(drawn, size, parents.random_count)


@inline
def skip_taken(drawn: Indices, size: int, last: int) -> None:
    """Turn each draw among the rows not yet taken into a row, with no rejection.

    This decodes a Lehmer code: from the back, each draw steps over the one before it.
    """
    for earlier in range(last - 1, TARGET - 1, -1):
        for later in range(earlier + 1, last + 1):
            taken, rows = drawn[earlier], drawn[later]
            for i in range(size):
                rows[i] += 1 if rows[i] >= taken[i] else 0
