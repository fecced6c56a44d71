"""Chaotic local search: DEECL's (section 3.2, Algorithm 2) and DECLS's (Jia et al. 2011)."""

import math

from .bounds import between, clip, is_in_box, repair
from .ranking import beats, find_best
from .rng import index, uniform
from .rows import offer, place
from .state import Random, State
from .support.jit import inline, kernel
from .support.lanes import LANES, fma
from .support.memory import load, store


@kernel
def propose_toward_elite(s: State) -> bool:
    """x[I] + K (x[E] - x[I]), for a random member I and a fresh elite E at each step."""
    chaos, x, trial = s.chaos, s.population.x, s.batch.x
    if s.progress.step == 0:
        _begin_elite_search(s)
    elif _is_over(s):
        return False
    member, elite = chaos.member, s.population.order[index(s.random, chaos.elite)]
    if s.settings.chaos_per_coordinate:
        for j in range(s.box.dim):
            trial[0, j] = x[member, j] + chaos.k * (x[elite, j] - x[member, j])
            chaos.k = logistic(s.random, chaos.k)
    else:
        for j in range(0, x.shape[1], LANES):
            start = load(x, (member, j))
            store(trial, (0, j), fma(chaos.k, load(x, (elite, j)) - start, start))
        chaos.k = logistic(s.random, chaos.k)
    if not is_in_box(s.box, trial, 0):  # by rounding alone
        repair(s, 0, member)
    return offer(s.batch, 0, 1)


@inline
def _begin_elite_search(s: State) -> None:
    size, low, high = s.population.size, s.settings.elite_low, s.settings.elite_high
    s.chaos.member = index(s.random, size)
    share = low + (high - low) * uniform(s.random)
    s.chaos.elite = max(2, int(share * size + 0.5))
    s.chaos.k = chaotic_start(s.random)
    most = max(2, int(high * size + 0.5))  # the same in each generation, which `find_best` favours
    find_best(s.population, size, most)
    find_best(s.population, most, s.chaos.elite)


@kernel
def propose_around_best(s: State) -> bool:
    """(1 - r) x[best] + r (low + b (high - low)), where r shrinks as the budget is spent."""
    x, low, high, states = s.population.x, s.box.low, s.box.high, s.chaos.states
    if s.progress.step == 0:
        find_best(s.population, s.population.size, 1)
        s.chaos.member = s.population.order[0]
    elif _is_over(s):
        return False
    reach = -math.expm1(s.settings.shrink_exponent * math.log1p(-1.0 / s.tally.spent))
    for j in range(s.box.dim):
        states[j] = logistic(s.random, states[j])  # zero at first, and so drawn afresh
        goal = between(low[j], high[j], states[j])
        s.batch.x[0, j] = clip((1.0 - reach) * x[s.chaos.member, j] + reach * goal, low[j], high[j])
    return offer(s.batch, 0, 1)


@kernel
def accept(s: State, first: int, last: int) -> None:
    """The first point that is strictly better replaces the member and ends the search."""
    s.chaos.finished = beats(s.batch, 0, s.population, s.chaos.member)
    if s.chaos.finished:
        place(s.batch, 0, s.population, s.chaos.member)


@inline
def _is_over(s: State) -> bool:
    return s.chaos.finished or s.progress.step == s.settings.chaos_steps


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
