"""The first population: the user's points, then points uniform in the box."""

import numpy as np

from .bounds import between
from .ranking import reset_order
from .rng import reserve, to_unit, word_at
from .rows import offer, place
from .state import State
from .support.jit import inline, kernel


@kernel
def propose(s: State) -> bool:
    if s.progress.step > 0:
        return False
    return offer_population(s, s.settings.pop_size)


@inline
def offer_population(s: State, size: int) -> bool:
    for i in range(s.batch.given, size):
        draw_point(s, i)
    s.batch.given = 0
    reset_order(s.population, size)
    return offer(s.batch, 0, size)


@inline
def draw_point(s: State, i: int) -> None:
    x, low, high, dim = s.batch.x, s.box.low, s.box.high, s.box.dim
    first = reserve(s.random, dim)
    for j in range(dim):
        x[i, j] = between(low[j], high[j], to_unit(word_at(first + np.uint64(j))))


@kernel
def accept(s: State, first: int, last: int) -> None:
    population = s.population
    for i in range(first, last):
        place(s.batch, i, population, i)
        population.f[i], population.cr[i] = s.settings.f, s.settings.cr
    population.size = last
