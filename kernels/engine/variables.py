"""The kinds of variables, and the way from the coordinates of the search to the user's units.

A log scale is searched in its logarithm. An integer's range reaches half a unit past its bounds,
and only the copy that is evaluated is rounded: members keep their fractions, and so their
diversity. Steps and ordered options are searched by their number, as integers. In a choice with no
order, option k has one exact coordinate, near k, and any other number that arithmetic makes of it
stands for a random option.
"""

import math

import numpy as np

from ..support.jit import helper, inline, kernel
from ..support.structs import Floats
from .rng import index, uniform
from .state import State


@kernel
def decode(s: State) -> None:
    """The user's own first points are decoded already: exp(log(x)) need not be x."""
    box, batch = s.box, s.batch
    for i in range(batch.first, batch.last):
        if s.progress.batches > 1 or math.isnan(batch.decoded[i, 0]):
            for j in range(box.dim):
                if box.choice[j]:
                    batch.x[i, j] = _chosen(s, batch.x[i, j], j)
                x = math.exp(batch.x[i, j]) if box.logarithmic[j] else batch.x[i, j]
                x = min(max(x, box.decoded_bounds[0, j]), box.decoded_bounds[1, j])
                if box.integer[j]:
                    x = (box.grid[0, j] + np.rint(x) * box.grid[1, j]) / box.grid[2, j]
                batch.decoded[i, j] = x


@kernel
def exponentiate(values: Floats) -> None:
    """In place, and as `decode` does it. With AVX-512, NumPy's exp may differ in the last bit."""
    for i in range(len(values)):
        values[i] = math.exp(values[i])


@inline
def coordinate_of(option: float) -> float:
    """Irregular, so that no multiple of a difference leads from one option to another."""
    return option + 0.25 * ((math.sqrt(option + 0.5) * 1000.0) % 1.0)


@inline
def _chosen(s: State, x: float, j: int) -> float:
    """Half of the time a member's option, unless this is a new population."""
    if x == coordinate_of(abs(np.rint(x))):
        return x
    if s.batch.phase > 0 and uniform(s.random) < 0.5:
        return s.population.x[index(s.random, s.population.size), j]
    return coordinate_of(float(index(s.random, int(s.box.decoded_bounds[1, j]) + 1)))


@inline
def is_continuous(s: State, j: int) -> bool:
    """Whether variable j is neither fixed nor discrete."""
    return s.box.low[j] < s.box.high[j] and not s.box.integer[j]


@helper
def has_continuous_variable(s: State) -> bool:
    has_one = False
    for j in range(s.box.dim):
        has_one |= is_continuous(s, j)
    return has_one


@inline
def is_ordered(s: State, j: int) -> bool:
    """Whether arithmetic on variable j means anything."""
    return s.box.low[j] < s.box.high[j] and not s.box.choice[j]


def count_ordered(s: State) -> int:
    return sum(is_ordered(s, j) for j in range(s.box.dim))


@inline
def half_width(s: State, j: int) -> float:
    """The local searches' unit of length in variable j. Unlike the width, it cannot overflow."""
    return 0.5 * s.box.high[j] - 0.5 * s.box.low[j]


@inline
def share_of(s: State, j: int, x: float) -> float:
    """How far x lies across the box in variable j, from 0 to 1."""
    return (0.5 * x - 0.5 * s.box.low[j]) / half_width(s, j)
