"""The first population: the user's points, then points uniform in the box."""

from .bounds import uniform_lanes
from .ranking import reset_order
from .rows import offer, place
from .state import State
from .support.jit import inline, kernel
from .support.lanes import LANES
from .support.memory import store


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
    for j in range(0, s.batch.x.shape[1], LANES):
        store(s.batch.x, (i, j), uniform_lanes(s, j))


@kernel
def accept(s: State, first: int, last: int) -> None:
    population = s.population
    for i in range(first, last):
        place(s.batch, i, population, i)
        population.f[i], population.cr[i] = s.settings.f, s.settings.cr
    population.size = last
