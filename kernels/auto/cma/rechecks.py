"""Under heavy noise the samples that seem best are evaluated again, and keep their worst values.

Selection favours the samples with most noise, as those are the luckiest. Noise that grows with the
value would draw the search away from the optimum. Such noise upsets the ranking from a run's first
generations on, when the samples are far apart. If it does not, that run makes no more repeats.
"""

import math

from ...engine.ranking import better
from ...engine.state import State
from ...support.jit import helper, inline
from ..state import AutoState, can_afford
from .memory import CMAES

ROUNDS = 2  # for the better half, then the best quarter
_MANY_UPSETS = 0.12  # of the repeats
_BENEFIT_OF_DOUBT = 0.7  # upsets, so that a run makes a few repeats to find out


@inline
def is_heavy(cma: CMAES, auto: AutoState) -> bool:
    return auto.is_stochastic and cma.upsets + _BENEFIT_OF_DOUBT > _MANY_UPSETS * cma.repeats


@helper
def queue_round(s: State, cma: CMAES, auto: AutoState) -> None:
    """If one is due, for a generation that is evaluated and sorted."""
    g = cma.distribution
    count = g.offspring >> (cma.rechecks + 1)
    if cma.rechecks < ROUNDS and can_afford(s, auto, count):
        cma.rechecks, cma.done, cma.offered = cma.rechecks + 1, 0, count
        cma.level = cma.value[g.order[g.offspring // 2]]
        for k in range(g.offspring):
            cma.queue[k] = g.order[k]


@helper
def note_value(s: State, row: int, cma: CMAES, i: int) -> None:
    """The row holds another value of sample i. A failure says nothing."""
    value, violation = s.batch.value[row], s.batch.violation[row]
    if violation < math.inf:
        if cma.level < math.inf:
            cma.repeats += 1
        if (value < cma.level) != (cma.value[i] < cma.level):
            cma.upsets += 1
        if better(cma.value[i], cma.violation[i], value, violation):
            cma.value[i], cma.violation[i] = value, violation


@helper
def merge_copy(s: State, row: int, cma: CMAES, i: int) -> bool:
    """Returns whether a stream's arrival, placed as sample i, repeats one of its generation."""
    g = cma.distribution
    for other in range(i):
        k = 0
        while k < g.dim and g.y[other, k] == g.y[i, k]:
            k += 1
        if k == g.dim:
            note_value(s, row, cma, other)
            return True
    return False
