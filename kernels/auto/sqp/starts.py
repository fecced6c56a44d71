"""When a local search starts, and from where."""

import math

from ...engine.ranking import better
from ...engine.rows import best_row, copy_row
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import helper, inline
from .. import neighbours
from ..large.scope import needs_limited_memory
from ..state import AutoState, NoiseLevel, is_on_steps
from . import bfgs
from .memory import SQP

_SHARE = 0.1  # of the evaluations, below which another search starts
_MIXED_EXTRA = 0.2
_CONSTRAINED_EXTRA = 0.7
_MOST_EXTRA = 2000.0  # evaluations per variable
_LAST_STRETCH = 0.05  # of an epoch, in which a new best point is always refined
_TOO_NOISY = 1e-4  # for finite differences to beat CMA-ES with its surrogate


@helper
def start_if_due(s: State, sqp: SQP, auto: AutoState) -> bool:
    """From the best point if no local search has seen it, else a neighbour, else a random point."""
    population, dim, best = s.population, s.box.dim, best_row(s.population)
    value, violation = population.value[best], population.violation[best]
    is_better = better(value, violation, auto.refined_value, auto.refined_violation)
    is_new = auto.local_spent == 0 or is_better
    is_late = auto.epoch_end - s.tally.spent < _LAST_STRETCH * auto.epoch_length
    is_due = auto.local_spent <= _allowance(s, auto) or (is_new and is_late)
    if not is_due or not violation < math.inf or is_too_noisy(s, auto.noise):
        return False
    is_surrogates_turn = auto.has_known and s.progress.generations == 0
    if is_surrogates_turn or is_on_steps(s, auto) or auto.budget - s.tally.spent < 3 * dim:
        return False
    if needs_limited_memory(s, auto):
        return False
    copy_row(population.x, best, s.batch.x, 0)
    if not (is_new or neighbours.change_any(s, auto.local_starts)):
        draw_point(s, 0)
    for j in range(dim):
        sqp.iterate[j] = s.batch.x[0, j]
    sqp.incumbent = value if violation == 0.0 else math.inf
    sqp.start_retries = 0
    auto.local_starts += 1
    bfgs.reset(s, sqp)
    return sqp.columns > 0


@helper
def _allowance(s: State, auto: AutoState) -> float:
    """At first they get more where a population is slow: under constraints, or with integers."""
    extra = _MIXED_EXTRA if s.batch.constraint_count or neighbours.count_discrete(s) else 0.0
    if s.batch.constraint_count and not (auto.is_stochastic and auto.noise.relative > _TOO_NOISY):
        extra = _CONSTRAINED_EXTRA
    return _SHARE * s.tally.spent + min(extra * s.tally.spent, _MOST_EXTRA * s.box.dim)


@inline
def is_too_noisy(s: State, noise: NoiseLevel) -> bool:
    return noise.relative > _TOO_NOISY and not s.batch.constraint_count
