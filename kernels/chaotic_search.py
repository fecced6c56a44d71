"""The elite chaotic search (section 3.2, Algorithm 2), once after each generation.

I = a random member;  K = U(0, 1);  the elite = the best max(2, round(p NP)) members
up to N times:
    u = x[I] + K (x[E] - x[I])      with E a random one of the elite
    if f(u) < f(x[I]):  x[I] = u, and stop
    K = 4 K (1 - K)
"""

from .bounds import is_in_box, repair
from .engine.ranking import beats, find_best
from .engine.rng import index, uniform
from .engine.rows import offer, place
from .engine.state import Random, State
from .support.jit import inline, kernel
from .support.lanes import LANES, fma
from .support.memory import load, store
from .support.structs import Floats, Part, Setting, struct


@struct
class ChaoticSearch(Part):
    """Steps from one member, until one of them gains."""

    stored_as = "Chain"

    most_steps: Setting[int]  # N
    member: int  # I
    finished: bool

    def is_valid(self, s: State, rows: int) -> bool:
        return self.member < s.population.room


@struct
class Elite(Part):
    stored_as = "Elite"

    low: Setting[float]  # p, the elite's share of the population, is uniform from low to high
    high: Setting[float]
    per_coordinate: Setting[bool]  # K advances after each coordinate, not after each step
    size: int
    k: float

    def is_valid(self, s: State, rows: int) -> bool:
        return self.size <= s.population.room


@kernel
def propose(s: State, search: ChaoticSearch, elite: Elite) -> bool:
    """x[I] + K (x[E] - x[I]), for a random member I and a fresh elite E at each step."""
    if s.progress.step == 0:
        _begin(s, search, elite)
    elif is_over(s, search):
        return False
    e = s.population.order[index(s.random, elite.size)]
    return offer_step(s, elite, search.member, s.population.x, e)


@inline
def offer_step(s: State, elite: Elite, i: int, leaders: Floats, e: int) -> bool:
    """From member i toward row e of the leaders."""
    x, trial = s.population.x, s.batch.x
    if elite.per_coordinate:
        for j in range(s.box.dim):
            trial[0, j] = x[i, j] + elite.k * (leaders[e, j] - x[i, j])
            elite.k = logistic(s.random, elite.k)
    else:
        for j in range(0, x.shape[1], LANES):
            start = load(x, (i, j))
            store(trial, (0, j), fma(elite.k, load(leaders, (e, j)) - start, start))  # as above
        elite.k = logistic(s.random, elite.k)
    if not is_in_box(s.box, trial, 0):  # by rounding alone
        repair(s, 0, i)
    return offer(s.batch, 0, 1)


@inline
def _begin(s: State, search: ChaoticSearch, elite: Elite) -> None:
    size = s.population.size
    search.member = index(s.random, size)
    share = elite.low + (elite.high - elite.low) * uniform(s.random)
    elite.size = max(2, int(share * size + 0.5))
    elite.k = chaotic_start(s.random)
    most = max(2, int(elite.high * size + 0.5))  # the same each time, which `find_best` favours
    find_best(s.population, size, most)
    find_best(s.population, most, elite.size)


@kernel
def accept(s: State, first: int, last: int, search: ChaoticSearch) -> None:
    """The first point that is strictly better replaces the member and ends the search."""
    search.finished = beats(s.batch, 0, s.population, search.member)
    if search.finished:
        place(s.batch, 0, s.population, search.member)


@inline
def is_over(s: State, search: ChaoticSearch) -> bool:
    return search.finished or s.progress.step == search.most_steps


@inline
def logistic(random: Random, k: float) -> float:
    """K = 4 K (1 - K), drawn afresh where rounding has led it to a fixed point."""
    k = 4.0 * k * (1.0 - k)
    return k if _is_chaotic(k) else chaotic_start(random)


@inline
def chaotic_start(random: Random) -> float:
    while True:
        k = uniform(random)
        if _is_chaotic(k):
            return k


@inline
def _is_chaotic(k: float) -> bool:
    """0 and 0.75 are the map's fixed points; 0.25, 0.5 and 1 lead to them."""
    return (k > 0.0) & (k < 1.0) & (k != 0.25) & (k != 0.5) & (k != 0.75)
