"""Crossover (section 2.2): which coordinates each trial takes from its mutant, as bit masks.

    u[i, j] = v[i, j] if rand < CR or j = j_rand else x[i, j]

The masks are drawn here, and `mutation.cross_over` applies them.
"""

from .engine.rng import fill_indices, next_words, open_streams
from .engine.state import State
from .support.jit import inline, kernel
from .support.lanes import LANES, Lanes, as_mask, to_chances
from .support.memory import load_or, store
from .support.structs import Bytes, Part, array, struct


@struct
class Masks(Part):
    """Bit k of `crossed[b, i]` is set if trial i takes coordinate 8 b + k from its mutant."""

    stored_as = "Masks"
    version = 2
    crossed: Bytes = array("blocks", "padded_capacity")


@kernel
def binomial(s: State, masks: Masks) -> None:
    """Coordinate j is the mutant's if rand < CR or j = j_rand."""
    crossed, size, dim, j_rand = masks.crossed, s.population.size, s.box.dim, s.scratch.listed
    streams = open_streams(s.random)
    for i in range(0, size, LANES):  # eight trials by eight coordinates at a time
        rates = load_or(s.draws.cr[:size], i, 0.0)
        for block in range(len(crossed)):
            words, streams = next_words(streams)
            more_words, streams = next_words(streams)
            store(crossed, (block, i), to_chances(words, more_words, rates))  # rand < CR
    fill_indices(streams, j_rand, size, dim)
    for i in range(size):
        cross(crossed, i, j_rand[i])  # j = j_rand


@inline
def cross(crossed: Bytes, i: int, j: int) -> None:
    crossed[j >> 3, i] |= 1 << (j & 7)


@inline
def from_mutant(crossed: Bytes, i: int, j: int) -> Lanes:
    """Trial i's mask for the eight coordinates from j on."""
    return as_mask(crossed[j >> 3, i])
