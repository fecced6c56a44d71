"""A stage that evaluates a point again, to see whether its value or its constraints vary.

It does so early, unless the problem has proved smooth, and near the end: by then it may show noise
that was lost in the rounding of larger values. Noisy constraints are measured anew whenever the
budget spent has doubled, as their noise may differ from place to place.
"""

import math

from ...engine.rows import best_row, copy_row, offer
from ...engine.state import RECALLED, State
from ...engine.variables import has_continuous_variable
from ...support.jit import helper, inline, kernel
from ..cma.cmaes import next_generation_size
from ..cma.memory import CMAES
from ..state import ROUNDOFF, AutoState, can_afford, is_on_steps, note_repeat, reserve, unclaimed
from .constraints import add_repeat, count_levels, update_noise
from .memory import Resampling

_BRIEF = 100  # evaluations, within which a second test would show nothing new
AMPLE = 50  # evaluations: a smaller budget puts off the test of the constraints
_FEWEST, _MOST = 4, 30  # further repeats, to measure the constraints' noise ...
_SHARE = 0.003  # ... and between those, their share of the budget


@kernel
def propose(s: State, race: Resampling, auto: AutoState, cma: CMAES) -> bool:
    if s.progress.step == 0 and _choose_point(s, race, auto, next_generation_size(s, cma)):
        count = 2 if s.batch.constraint_count and not race.tested_at else 1
        for c in range(count_levels(s.batch)):
            race.tested_counts[c] = race.scatter[c] = race.degrees[c] = 0.0
    elif s.progress.step == 1 and auto.has_noisy_constraints and not s.tally.repeats:
        count = min(_FEWEST + int(_SHARE * auto.budget), _MOST, len(s.batch.value))
    else:
        return False
    for row in range(count):
        copy_row(race.tested_point, 0, s.batch.x, row)
    return can_afford(s, auto, count) and offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, race: Resampling, auto: AutoState) -> None:
    batch = s.batch
    for row in range(first, last):
        if batch.status[row] == RECALLED or not batch.violation[row] < math.inf:
            continue
        race.tested_at = s.tally.spent
        note_repeat(auto, race.tested_value, batch.value[row])
        add_repeat(batch, row, race.tested_means, race.tested_counts, race, auto)
        if abs(race.tested_value) < math.inf and batch.violation[row] > ROUNDOFF:  # it was feasible
            auto.is_stochastic = auto.has_noisy_constraints = True
    if last == batch.last:
        update_noise(batch, race, auto)


@inline
def _choose_point(s: State, race: Resampling, auto: AutoState, coming: int) -> bool:
    """Returns False if no test is due."""
    population, best = s.population, best_row(s.population)
    is_ending = unclaimed(s, auto) < 2 * (reserve(auto) + coming) and not auto.is_stochastic
    is_stale = s.tally.spent >= 2 * race.tested_at + _BRIEF
    is_again = is_stale and (is_ending or auto.has_noisy_constraints)
    if not (is_again or _is_first_due(s, race, auto)) or not population.violation[best] < math.inf:
        return False
    is_last = is_again and is_ending
    outsider = -1 if is_last else _find_outsider(s, auto)
    if outsider >= 0:
        race.tested_value = math.nan
        copy_row(population.x, outsider, race.tested_point, 0)
    elif race.leader_count and not is_last:
        k = s.progress.generations % race.leader_count  # in turns, as it may be a known point
        race.tested_value = race.leader_values[k]
        copy_row(race.leaders, k, race.tested_point, 0)
    else:
        is_feasible = population.violation[best] == 0.0
        race.tested_value = population.value[best] if is_feasible else math.nan
        copy_row(population.x, best, race.tested_point, 0)
    return True


@helper
def _find_outsider(s: State, auto: AutoState) -> int:
    """An infeasible member, if a constraint seems cut off at 0 and so hides its noise. Else -1."""
    population, is_cut_off = s.population, False
    for c in range(s.batch.constraint_count):
        is_cut_off |= auto.constraint_minima[c] == 0.0
    if is_cut_off and population.violation[best_row(population)] == 0.0:
        for i in range(population.size):
            if 0.0 < population.violation[i] < math.inf:
                return i
    return -1


@inline
def _is_first_due(s: State, race: Resampling, auto: AutoState) -> bool:
    """A local search must know the constraints' noise, but finds the objective's for itself."""
    if race.tested_at or is_on_steps(s, auto):
        return False
    if s.batch.constraint_count:
        return s.progress.generations > 0 or auto.budget >= AMPLE
    is_known = auto.is_stochastic or 0.0 < auto.noise.relative < ROUNDOFF
    is_time = s.progress.generations > 0 or not has_continuous_variable(s)
    return is_time and race.leader_count > 0 and not is_known
