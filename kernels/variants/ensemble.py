"""Trials that each follow a strategy from a pool, as in SaDE, EPSDE and CoDE."""

from typing import NamedTuple

from ..bounds import inside
from ..crossover import Masks
from ..engine.rng import uniform
from ..engine.state import State
from ..mutation import cross_over, mutant, parent_rows, repair_listed
from ..parents import BEST, R1, R2, R3, R4, R5, TARGET, Parents
from ..support.jit import inline, kernel
from ..support.lanes import LANES, all_lanes, fma, splat
from ..support.memory import load
from ..support.structs import Bytes, Indices, Part, Setting, array, struct

_NONE = (TARGET, TARGET)  # a difference of zero costs less than a branch on the strategy


class PoolStrategy(NamedTuple):
    """v = x[a] + F (x[b] - x[c] + x[d] - x[e]) + K (x[p] - x[q])"""

    terms: tuple[int, ...]  # the rows of `Parents.drawn` for a to e
    pull: tuple[int, int] = _NONE  # and for p and q
    uniform_k: bool = False  # K is from U(0, 1), and not F
    crosses: bool = True


RAND_1 = PoolStrategy((R1, R2, R3, *_NONE))
RAND_2 = PoolStrategy((R1, R2, R3, R4, R5))
BEST_2 = PoolStrategy((BEST, R1, R2, R3, R4))
RAND_TO_BEST_2 = PoolStrategy((TARGET, R1, R2, R3, R4), (BEST, TARGET))
CURRENT_TO_RAND_1 = PoolStrategy(
    (TARGET, R2, R3, *_NONE), (R1, TARGET), uniform_k=True, crosses=False
)


@struct
class Ensemble(Part):
    """The fields of the pool's strategies, and which of them each trial follows."""

    stored_as = "Ensemble"

    terms: Setting[Indices] = array("strategies", 5)
    pull: Setting[Indices] = array("strategies", 2)
    uniform_k: Setting[Bytes] = array("strategies")
    crosses: Setting[Bytes] = array("strategies")
    chosen: Indices = array("capacity")

    def is_valid(self, s: State, rows: int) -> bool:
        return bool((self.chosen < len(self.terms)).all())


@inline
def assign(s: State, ensemble: Ensemble, i: int, strategy: int, f: float, cr: float) -> None:
    ensemble.chosen[i] = strategy
    least_cr = 1.0 - ensemble.crosses[strategy]  # 1 without crossover; a branch would cost 7%
    s.draws.f[i], s.draws.cr[i] = f, max(cr, least_cr)


@kernel
def build_trials(
    s: State, first: int, last: int, ensemble: Ensemble, parents: Parents, masks: Masks
) -> None:
    x, drawn, outside = s.population.x, parents.drawn, 0
    trials, crossed, low, high = s.batch.x, masks.crossed, s.box.low, s.box.high
    for i in range(first, last):
        strategy, f, share = ensemble.chosen[i], s.draws.f[i], uniform(s.random)
        term, pull = ensemble.terms[strategy], ensemble.pull[strategy]
        rows = parent_rows(drawn, (term[0], term[1], term[2], term[3], term[4]), i)
        k, p, q = share if ensemble.uniform_k[strategy] else f, drawn[pull[0], i], drawn[pull[1], i]
        in_box = splat(True)
        for j in range(0, x.shape[1], LANES):
            v = fma(k, load(x, (p, j)) - load(x, (q, j)), mutant(x, rows, 2, f, j))
            in_box &= inside(low, high, j, cross_over(crossed, x, trials, i, j, v))
        s.scratch.listed[outside] = i  # overwritten unless it counts, which saves a branch
        outside += 0 if all_lanes(in_box) else 1
    repair_listed(s, outside)
