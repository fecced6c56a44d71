"""SaDE (Qin, Huang and Suganthan 2009): strategies and their CR follow their recent success."""

from ..engine.rng import index, normal, uniform
from ..engine.state import State
from ..support.jit import inline, kernel
from ..support.structs import Floats, Indices, Part, array, struct
from .ensemble import CURRENT_TO_RAND_1, RAND_1, RAND_2, RAND_TO_BEST_2, Ensemble, assign

POOL = (RAND_1, RAND_TO_BEST_2, RAND_2, CURRENT_TO_RAND_1)
_EPSILON = 0.01  # keeps a strategy without successes in use
# A trial's outcome is its CR in steps of 1 / 255 if it won, so that a median needs no sorting.
_STEPS, _LOST = 255, 256


@struct
class LearningPeriod(Part):
    """The trials of the learning period, and what they say of each strategy."""

    stored_as = "Experience"

    generations: int
    strategies: Indices = array("period", "capacity")
    outcomes: Indices = array("period", "capacity")
    counts: Indices = array("strategies", _LOST + 1)  # of each outcome
    trials: Indices = array("strategies")
    weight: Floats = array("strategies")
    cr: Floats = array("strategies")  # CRm

    def is_valid(self, s: State, rows: int) -> bool:
        return bool(
            (self.strategies < len(POOL)).all()
            and (self.outcomes <= _LOST).all()
            and all(0.0 <= cr <= 1.0 for cr in (*self.cr, *s.draws.cr))
        )


@kernel
def draw(s: State, memory: LearningPeriod, ensemble: Ensemble) -> None:
    """F is N(0.5, 0.3), and CR is N(CRm, 0.1) within [0, 1]."""
    strategies = memory.strategies[memory.generations % len(memory.strategies)]
    _deal(s, memory.weight, strategies)
    for i in range(s.population.size):
        cr = -1.0
        while not 0.0 <= cr <= 1.0:
            cr = memory.cr[strategies[i]] + 0.1 * normal(s.random)
        assign(s, ensemble, i, strategies[i], 0.5 + 0.3 * normal(s.random), cr)
        memory.outcomes[memory.generations % len(memory.outcomes), i] = _LOST


@inline
def _deal(s: State, weight: Floats, strategies: Indices) -> None:
    """Stochastic universal sampling, shuffled as it goes."""
    size, total = s.population.size, 0.0
    for k in range(len(weight)):
        total += weight[k]
    strategy, edge, offset = 0, weight[0], uniform(s.random)
    for i in range(size):
        while (i + offset) * total >= edge * size and strategy + 1 < len(weight):
            strategy += 1
            edge += weight[strategy]
        other = index(s.random, i + 1)
        strategies[i] = strategies[other]
        strategies[other] = strategy


@kernel
def learn(s: State, memory: LearningPeriod) -> None:
    outcomes = memory.outcomes[memory.generations % len(memory.outcomes)]
    for n in range(s.scratch.count):
        i = s.scratch.listed[n]
        outcomes[i] = int(s.draws.cr[i] * _STEPS + 0.5)


@kernel
def remember(s: State, memory: LearningPeriod) -> bool:
    """A stage without points. After the first period, it adapts and drops the oldest generation."""
    _count(s, memory, 1)
    memory.generations += 1
    if memory.generations >= len(memory.outcomes):
        for k in range(len(memory.weight)):
            wins = memory.trials[k] - memory.counts[k, _LOST]
            memory.weight[k] = wins / max(1, memory.trials[k]) + _EPSILON
            if wins:
                memory.cr[k] = _median(memory.counts[k], wins) / _STEPS
        _count(s, memory, -1)
    return False


@inline
def _count(s: State, memory: LearningPeriod, change: int) -> None:
    slot = memory.generations % len(memory.outcomes)
    for i in range(s.population.size):
        strategy = memory.strategies[slot, i]
        memory.counts[strategy, memory.outcomes[slot, i]] += change
        memory.trials[strategy] += change


@inline
def _median(counts: Indices, total: int) -> float:
    """Of a histogram: the mean of its two middle entries."""
    seen = lower = upper = 0
    for value in range(_STEPS):
        seen += counts[value]
        lower += 1 if 2 * seen < total else 0
        upper += 1 if 2 * seen <= total else 0
    return (lower + upper) / 2
