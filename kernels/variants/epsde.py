"""EPSDE (Mallipeddi et al. 2011): a member keeps its strategy, F and CR while they win."""

from ..engine.rng import index, uniform
from ..engine.state import State
from ..support.jit import kernel
from ..support.structs import Bytes, Indices, Part, Setting, array, struct
from .ensemble import BEST_2, CURRENT_TO_RAND_1, RAND_1, Ensemble, assign

POOL = (BEST_2, RAND_1, CURRENT_TO_RAND_1)
_STRATEGIES, _SCALES, _RATES = len(POOL), 6, 9  # F is 0.4, 0.5, ... 0.9 and CR 0.1, 0.2, ... 0.9


@struct
class Combinations(Part):
    """A combination is a number, whose digits are its strategy, F and CR."""

    stored_as = "Combinations"

    reuse_rate: Setting[float]
    own: Indices = array("capacity")
    has_won: Bytes = array("capacity")
    wins: int
    winners: Indices = array("slots")  # the latest


@kernel
def draw(s: State, memory: Combinations, ensemble: Ensemble) -> None:
    """A member whose trial lost takes an earlier winner's combination, or any."""
    stored = min(memory.wins, len(memory.winners))
    for i in range(s.population.size):
        if not memory.has_won[i]:
            if stored and uniform(s.random) < memory.reuse_rate:
                memory.own[i] = memory.winners[index(s.random, stored)]
            else:
                memory.own[i] = index(s.random, _STRATEGIES * _SCALES * _RATES)
        memory.has_won[i] = False
        rest, strategy = divmod(memory.own[i], _STRATEGIES)
        rate, scale = divmod(rest, _SCALES)
        assign(s, ensemble, i, strategy, (4 + scale) / 10, (1 + rate) / 10)


@kernel
def learn(s: State, memory: Combinations) -> None:
    for n in range(s.scratch.count):
        i = s.scratch.listed[n]
        memory.has_won[i] = True
        memory.winners[memory.wins % len(memory.winners)] = memory.own[i]
        memory.wins += 1
