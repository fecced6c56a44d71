"""The first population: the user's points, then points uniform in the box.

    x[i, j] = low[j] + rand (high[j] - low[j])

`bounds.uniform_lanes` draws eight such coordinates at a time.
"""

from .bounds import uniform_lanes
from .engine.ranking import reset_order
from .engine.rows import offer, place
from .engine.state import State
from .support.jit import inline, kernel
from .support.lanes import LANES
from .support.memory import store
from .support.structs import Part, Setting, struct


@struct
class Start(Part):
    size: Setting[int]
    given: Setting[int]  # leading rows of the batch that the user has filled


@kernel
def propose(s: State, start: Start) -> bool:
    return s.progress.step == 0 and offer_population(s, start.given, start.size)


@inline
def offer_population(s: State, given: int, size: int) -> bool:
    for i in range(given, size):
        draw_point(s, i)
    reset_order(s.population.order, size)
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
    population.size = last
