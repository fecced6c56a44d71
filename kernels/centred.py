"""Generations around the better half's centre, which see a funnel through its local minima.

As in the differential evolution strategy of Arabas and Jagodzinski (2020), all trials replace
the members, so the population follows the trend of the values and no single dip can hold it.
"""

from . import generation
from .bounds import repair
from .ranking import find_best
from .rng import index, normal
from .rows import add_multiple, clear, copy_row, offer, place
from .state import State
from .support.jit import inline, kernel

_MOMENTUM = 1.3


@kernel
def propose(s: State) -> bool:
    """Outside a centred era this is an ordinary generation."""
    if not s.era.is_centred:
        return generation.propose(s)
    if s.progress.step > 0:
        return False
    size, half = s.population.size, s.population.size // 2
    _move_centre(s, half)
    for i in range(size):
        _build_trial(s, i, half)
    return offer(s.batch, 0, size)


@kernel
def accept(s: State, first: int, last: int) -> None:
    if not s.era.is_centred:
        generation.accept(s, first, last)
        return
    for i in range(first, last):
        place(s.batch, i, s.population, i)


@inline
def _move_centre(s: State, half: int) -> None:
    """Pool the best half, quarter, eighth and so on: weights that fall with the log of the rank."""
    population, centre, shift = s.population, s.era.centre[0], s.era.centre[1]
    count, pooled, total = population.size, half, 0
    while pooled:
        find_best(population, count, pooled)
        count, pooled, total = pooled, pooled // 2, total + pooled
    copy_row(s.era.centre, 0, s.era.centre, 1)
    clear(centre)
    pooled = half
    while pooled:
        for i in population.order[:pooled]:
            add_multiple(centre, 1.0 / total, population.x[i])
        pooled //= 2
    add_multiple(shift, -1.0, centre)


@inline
def _build_trial(s: State, i: int, half: int) -> None:
    """The centre, plus a normal multiple of its last move, plus two halved differences."""
    x, order, trial = s.population.x, s.population.order, s.batch.x[i]
    copy_row(s.era.centre, 0, s.batch.x, i)
    add_multiple(trial, _MOMENTUM * normal(s.random), s.era.centre[1])
    for _ in range(2):
        a = index(s.random, half)
        b = (a + 1 + index(s.random, half - 1)) % half
        add_multiple(trial, 0.5, x[order[a]])
        add_multiple(trial, -0.5, x[order[b]])
    repair(s, i, order[a])
