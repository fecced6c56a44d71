"""DECLS's chaotic search around the best member (Jia et al. 2011)."""

import math

from ..bounds import between, clip
from ..chaotic_search import ChaoticSearch, is_over, logistic
from ..engine.ranking import find_best
from ..engine.rows import offer
from ..engine.state import State
from ..support.jit import kernel
from ..support.structs import Floats, Part, Setting, array, struct


@struct
class Reach(Part):
    stored_as = "Reach"

    exponent: Setting[float]
    states: Floats = array("width")  # b: zero at first, and so drawn afresh


@kernel
def propose(s: State, search: ChaoticSearch, reach: Reach) -> bool:
    """(1 - r) x[best] + r (low + b (high - low)), where r shrinks as the budget is spent."""
    x, low, high, states = s.population.x, s.box.low, s.box.high, reach.states
    if s.progress.step == 0:
        find_best(s.population, s.population.size, 1)
        search.member = s.population.order[0]
    elif is_over(s, search):
        return False
    r = -math.expm1(reach.exponent * math.log1p(-1.0 / s.tally.spent))
    for j in range(s.box.dim):
        states[j] = logistic(s.random, states[j])
        goal = between(low[j], high[j], states[j])
        s.batch.x[0, j] = clip((1.0 - r) * x[search.member, j] + r * goal, low[j], high[j])
    return offer(s.batch, 0, 1)
