"""Points of the front with one variable moved, by any length up to its whole range.

A population that has gathered on part of a front, or on a local one, has no differences left that
lead elsewhere. These steps do.
"""

from ..bounds import clip
from ..engine.rng import index, uniform
from ..engine.rows import copy_row, offer
from ..engine.state import State
from ..support.jit import inline, kernel
from .archive import Archive
from .variables import snapped

_SHARE = 0.4  # of the population's size
_TRIES = 8  # for a step that changes the point, in spite of bounds and rounding


@kernel
def propose(s: State, front: Archive) -> bool:
    if s.progress.step > 0:
        return False
    count = int(_SHARE * s.population.size)
    for row in range(count):
        if front.count:
            copy_row(front.x, index(s.random, front.count), s.batch.x, row)
        else:
            copy_row(s.population.x, index(s.random, s.population.size), s.batch.x, row)
        _jump(s, row)
    return offer(s.batch, 0, count)


@inline
def _jump(s: State, row: int) -> None:
    for _ in range(_TRIES):
        j, share = index(s.random, s.box.dim), 2.0 * uniform(s.random) - 1.0
        old, low, high = s.batch.x[row, j], s.box.low[j], s.box.high[j]
        new = clip(old + share * abs(share) * (high - low), low, high)
        if snapped(s, j, new) != snapped(s, j, old):
            s.batch.x[row, j] = snapped(s, j, new)
            return
