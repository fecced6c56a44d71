"""The elite chaotic search, with the front as its elite. This extension is not the paper's.

I = a random member;  K = U(0, 1)
up to N times:
    u = x[I] + K (x[E] - x[I])      with E a random point of the front
    if u dominates x[I]:  x[I] = u, and stop
    if neither dominates:  u joins the population
    K = 4 K (1 - K)
"""

from ..adaptation import Inherited
from ..chaotic_search import ChaoticSearch, Elite, chaotic_start, is_over, offer_step
from ..engine.rng import index
from ..engine.rows import best_row
from ..engine.state import State
from ..support.jit import kernel
from .archive import Archive
from .selection import Pool, compete


@kernel
def propose(s: State, search: ChaoticSearch, elite: Elite, front: Archive) -> bool:
    """While no point is feasible, the least infeasible one stands for the front."""
    if s.progress.step == 0:
        search.member, elite.k = index(s.random, s.population.size), chaotic_start(s.random)
    elif is_over(s, search):
        return False
    leaders, e = s.population.x, best_row(s.population)
    if front.count:
        leaders, e = front.x, index(s.random, front.count)
    return offer_step(s, elite, search.member, leaders, e)


@kernel
def accept(
    s: State, first: int, last: int, search: ChaoticSearch, pool: Pool, own: Inherited
) -> None:
    i = search.member
    search.finished = compete(s, 0, i, pool, own, own.f[i], own.cr[i], True)
