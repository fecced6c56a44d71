"""Under stochastic noise the best value seen is a lucky one, so a few candidates are resampled.

They race for the end of the budget by successive halving, and the winner's means are the answer.
"""

import math

from ...engine.rows import best_row, copy_row, offer
from ...engine.state import HISTORY_SIZE, RECALLED, SINGLE_CONSTRAINTS, Batch, State
from ...support.jit import helper, inline, kernel
from ...support.structs import Floats, Indices, Part, array, struct
from .. import upgrades
from ..algebra import sort
from ..cma.cmaes import CMAES
from ..state import (
    ROUNDOFF,
    AutoState,
    can_afford,
    is_on_steps,
    is_usable,
    note_repeat,
    reserve,
    unclaimed,
)

_LEADERS, _CANDIDATES, _ROUNDS = 8, 4, 3
_MEAN, _CENTROID, _BEST, _SECOND = range(_CANDIDATES)
_BRIEF = 100  # evaluations, within which a second test for noise would show nothing new


@struct
class Resampling(Part):
    stored_as = "Jury"
    version = 2
    upgrade = staticmethod(upgrades.resampling)

    tested_at: int  # the budget spent at the latest test for noise
    tested_value: float  # the first value of the point that it repeats
    # The feasible points with the lowest values, in order:
    leader_count: int
    leaders: Floats = array(_LEADERS, "width")
    leader_values: Floats = array(_LEADERS)
    # The candidates. The first `alive` in `order` take turns in the batch.
    alive: int
    order: Indices = array(_CANDIDATES)
    points: Floats = array(_CANDIDATES, "width")
    decoded: Floats = array(_CANDIDATES, "decoded_width")
    means: Floats = array(_CANDIDATES)
    counts: Floats = array(_CANDIDATES)
    violations: Floats = array(_CANDIDATES)  # of the constraints' means
    constraint_means: Floats = array(_CANDIDATES, SINGLE_CONSTRAINTS)

    def is_valid(self, s: State, rows: int) -> bool:
        return bool(
            self.leader_count <= _LEADERS
            and self.alive <= _CANDIDATES
            and (self.order < _CANDIDATES).all()
        )


@kernel
def propose(s: State, race: Resampling, auto: AutoState, cma: CMAES) -> bool:
    coming = cma.distribution.offspring if cma.is_running else s.population.size
    if not auto.is_stochastic:
        return s.progress.step == 0 and _offer_test(s, race, auto, coming)
    if can_afford(s, auto, coming):
        return False
    if s.progress.step == 0 or race.alive == 0:
        _nominate(s, race, cma)
    elif race.alive == 1 and (s.tally.repeats or race.means[race.order[0]] == math.inf):
        return False  # the winner is only ever recalled, or there is none
    else:
        race.alive = max(1, race.alive // 2)
    left = unclaimed(s, auto)
    rounds = 1 if s.progress.in_flight else min(race.alive, _ROUNDS)  # free workers cannot wait
    least = min(race.alive, left) if s.progress.step else race.alive  # each gets a first turn
    count = min(max(left // rounds, least), len(s.batch.value))
    for row in range(count):
        copy_row(race.points, race.order[row % race.alive], s.batch.x, row)
    return offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, race: Resampling, auto: AutoState) -> None:
    if race.alive == 0:
        if is_usable(s, first) and s.batch.status[first] != RECALLED:
            race.tested_at = s.tally.spent
        note_repeat(auto, race.tested_value, s.batch.value[first])
        auto.is_stochastic |= ROUNDOFF < s.batch.violation[first] < math.inf
        return
    for row in range(first, last):
        _count_repeat(s, row, race)
    if last == s.batch.last:
        sort(race.order, race.alive, race.violations, race.means)
        declare_winner(s, race)


@helper
def declare_winner(s: State, race: Resampling) -> None:
    """If there is one."""
    if race.alive and race.means[race.order[0]] < math.inf:
        _declare(s, race, race.order[0])


@helper
def note_leader(s: State, row: int, race: Resampling) -> None:
    value, values, slot = s.batch.value[row], race.leader_values, race.leader_count
    if (slot < _LEADERS or value < values[_LEADERS - 1]) and is_usable(s, row):
        slot, race.leader_count = min(slot, _LEADERS - 1), min(slot + 1, _LEADERS)
        while slot > 0 and value < values[slot - 1]:
            copy_row(race.leaders, slot - 1, race.leaders, slot)
            values[slot] = values[slot - 1]
            slot -= 1
        copy_row(s.batch.x, row, race.leaders, slot)
        values[slot] = value


@inline
def _offer_test(s: State, race: Resampling, auto: AutoState, coming: int) -> bool:
    """Evaluate a point again: early unless the objective has proved smooth, and near the end.

    By then it may show noise that was lost in the rounding of larger values.
    """
    population, best = s.population, best_row(s.population)
    is_ending = unclaimed(s, auto) < 2 * (reserve(auto) + coming)
    is_sure = s.tally.spent < 2 * race.tested_at + _BRIEF
    is_repeatable = 0.0 < auto.noise.relative < ROUNDOFF or is_on_steps(s, auto)
    if is_ending and not is_sure and population.violation[best] == 0.0:
        race.tested_value, race.tested_at = population.value[best], s.tally.spent
        copy_row(population.x, best, s.batch.x, 0)
    elif race.tested_at or race.leader_count == 0 or is_repeatable:
        return False
    else:
        k = s.progress.generations % race.leader_count  # in turns, as it may be a known point
        race.tested_value = race.leader_values[k]
        copy_row(race.leaders, k, s.batch.x, 0)
    return offer(s.batch, 0, 1)


@inline
def _nominate(s: State, race: Resampling, cma: CMAES) -> None:
    """The mean of CMA-ES, the centroid of the leaders, the best point and the second leader.

    The winner under an earlier budget stands again, with its values, in place of any of them.
    """
    winner = race.order[0] if race.alive and race.means[race.order[0]] < math.inf else -1
    race.alive = _CANDIDATES
    for k in range(_CANDIDATES):
        race.order[k] = k
        if k != winner:
            race.means[k], race.violations[k], race.counts[k] = math.inf, math.inf, 0.0
            _place(s, race, cma, k)


@inline
def _place(s: State, race: Resampling, cma: CMAES, k: int) -> None:
    copy_row(s.population.x, best_row(s.population), race.points, k)
    if k == _MEAN and cma.runs:
        copy_row(cma.centre, 0, race.points, k)
    elif k == _SECOND and race.leader_count > 1:
        copy_row(race.leaders, 1, race.points, k)
    elif k == _CENTROID:
        for j in range(s.box.dim):
            if not s.box.choice[j]:
                for n in range(race.leader_count):
                    race.points[k, j] += (race.leaders[n, j] - race.points[k, j]) / (n + 1)


@inline
def _count_repeat(s: State, row: int, race: Resampling) -> None:
    """A failure says nothing, and nor does the known value for which a candidate was picked."""
    batch, k = s.batch, race.order[row % race.alive]
    is_biased = batch.status[row] == RECALLED and (k >= _BEST or race.counts[k] > 0.0)
    if is_biased or not (abs(batch.value[row]) < math.inf and batch.violation[row] < math.inf):
        return
    race.counts[k] = count = race.counts[k] + 1.0
    race.means[k] = _mean(race.means[k], batch.value[row], count)
    copy_row(batch.decoded, row, race.decoded, k)
    _average_constraints(batch, row, race, k)


@inline
def _average_constraints(batch: Batch, row: int, race: Resampling, k: int) -> None:
    """Add the row's to candidate k's means, and judge it by those."""
    race.violations[k], is_explained, count = 0.0, False, race.counts[k]
    for c in range(batch.constraint_count):
        is_explained |= batch.constraints[row, c] > 0.0
    for c in range(max(batch.constraint_count, 1)):
        level = batch.constraints[row, c] if c < batch.constraint_count else 0.0
        if c == 0 and batch.violation[row] > 0.0 and not is_explained:  # it came as a sum
            level = batch.violation[row]
        race.constraint_means[k, c] = mean = _mean(race.constraint_means[k, c], level, count)
        if mean > 0.0:
            race.violations[k] += mean


@inline
def _mean(before: float, value: float, count: float) -> float:
    return value if count == 1.0 else before + (value - before) / count


@inline
def _declare(s: State, race: Resampling, k: int) -> None:
    """Make it the answer, and drop the lucky values from the history."""
    population, tally, mean = s.population, s.tally, race.means[k]
    copy_row(race.points, k, population.x, best_row(population))
    copy_row(race.decoded, k, population.best_decoded, 0)
    population.value[best_row(population)] = mean
    population.violation[best_row(population)] = race.violations[k]
    size = min(tally.history_size, HISTORY_SIZE - 2)
    while size and (
        tally.history[size - 1, 1] <= mean or tally.history[size - 1, 0] == tally.spent
    ):
        size -= 1
    tally.history[size, 0], tally.history[size, 1] = tally.spent, mean
    tally.history_size = size + 1 if race.violations[k] == 0.0 else 0
