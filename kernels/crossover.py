"""Crossover (section 2.2): which coordinates each trial takes from its mutant, as bit masks."""

import numpy as np

from .rng import index, reserve, to_index, uniform, word_at
from .state import State
from .support.jit import inline, kernel
from .support.lanes import LANES, Lanes, as_mask, quarters_at_most, ramp
from .support.structs import Indices

MASK_BITS = 32


@kernel
def binomial(s: State) -> None:
    """Coordinate j is the mutant's if rand < CR or j = j_rand. Each rand has 16 bits."""
    crossed, rates, size, dim = s.draws.crossed, s.draws.cr, s.population.size, s.box.dim
    words = crossed.shape[1]
    position = reserve(s.random, size * (words * LANES + 1))
    for i in range(size):
        cases = int(rates[i] * 2.0**16)
        for w in range(words):
            bits = quarters_at_most(word_at(ramp(position)), cases - 1)
            crossed[i, w] = bits if cases > 0 else 0
            position += np.uint64(LANES)
        _cross(crossed, i, to_index(word_at(position), dim))
        position += np.uint64(1)


@kernel
def exponential(s: State) -> None:
    """A run of coordinates from a random start, which goes on while rand < CR."""
    crossed, dim = s.draws.crossed, s.box.dim
    for i in range(s.population.size):
        for w in range(crossed.shape[1]):
            crossed[i, w] = 0
        j = index(s.random, dim)
        for _ in range(dim):
            _cross(crossed, i, j)
            if uniform(s.random) >= s.draws.cr[i]:
                break
            j = j + 1 if j + 1 < dim else 0


@inline
def _cross(crossed: Indices, i: int, j: int) -> None:
    crossed[i, j // MASK_BITS] |= 1 << (j % MASK_BITS)


@inline
def from_mutant(crossed: Indices, i: int, j: int) -> Lanes:
    """Trial i's mask for the eight coordinates from j on."""
    return as_mask(crossed[i, j // MASK_BITS] >> (j % MASK_BITS))


@inline
def is_from_mutant(crossed: Indices, i: int, j: int) -> int:
    return (crossed[i, j // MASK_BITS] >> (j % MASK_BITS)) & 1
