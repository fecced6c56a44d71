"""Under noise the best value seen is a lucky one, so a few candidates are evaluated again.

They share the end of the budget by successive halving, and the winner's means are the answer.
"""

import math

from ..engine.rows import best_row, copy_row, offer
from ..engine.state import HISTORY_SIZE, RECALLED, SINGLE_CONSTRAINTS, Batch, State
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Indices, Part, array, struct
from .algebra import sort
from .findings import EXACT, Findings, can_afford, is_sound, note_repeat, reserve, unclaimed
from .sampling import Sampler

_LEADERS, _CANDIDATES, _ROUNDS = 8, 4, 3
_MIDDLE, _CENTRE, _BEST, _SECOND = range(_CANDIDATES)
_BRIEF = 100  # evaluations, within which a second test for noise would show nothing new


@struct
class Jury(Part):
    stored_as = "Jury"

    tested_at: int  # the budget spent at the latest test for noise
    # The feasible points with the lowest values, in order:
    leader_count: int
    leaders: Floats = array(_LEADERS, "width")
    leader_values: Floats = array(_LEADERS)
    # The candidates. The first `alive` in `order` take turns in the batch.
    alive: int
    order: Indices = array(_CANDIDATES)
    points: Floats = array(_CANDIDATES, "width")
    shown: Floats = array(_CANDIDATES, "shown_width")
    means: Floats = array(_CANDIDATES)
    counts: Floats = array(_CANDIDATES)
    violations: Floats = array(_CANDIDATES)  # of the constraints' means
    levels: Floats = array(_CANDIDATES, SINGLE_CONSTRAINTS)  # those means

    def is_valid(self, s: State, rows: int) -> bool:
        return bool(
            self.leader_count <= _LEADERS
            and self.alive <= _CANDIDATES
            and (self.order < _CANDIDATES).all()
        )


@kernel
def propose(s: State, jury: Jury, found: Findings, sampler: Sampler) -> bool:
    coming = sampler.distribution.size if sampler.is_on else s.population.size
    if not found.is_noisy:
        return s.progress.step == 0 and _offer_test(s, jury, found, coming)
    if can_afford(s, found, coming):
        return False
    if s.progress.step == 0 or jury.alive == 0:
        _nominate(s, jury, sampler)
    elif jury.alive == 1 and (s.tally.repeats or jury.means[jury.order[0]] == math.inf):
        return False  # the winner is only ever recalled, or there is none
    else:
        jury.alive = max(1, jury.alive // 2)
    left = unclaimed(s, found)
    rounds = 1 if s.progress.in_flight else min(jury.alive, _ROUNDS)  # free workers cannot wait
    least = min(jury.alive, left) if s.progress.step else jury.alive  # each gets a first turn
    count = min(max(left // rounds, least), len(s.batch.value))
    for row in range(count):
        copy_row(jury.points, jury.order[row % jury.alive], s.batch.x, row)
    return offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, jury: Jury, found: Findings) -> None:
    if jury.alive == 0:
        if is_sound(s, first) and s.batch.status[first] != RECALLED:
            jury.tested_at = s.tally.spent
        note_repeat(found, jury.means[0], s.batch.value[first])
        found.is_noisy |= EXACT < s.batch.violation[first] < math.inf
        return
    for row in range(first, last):
        _count_repeat(s, row, jury)
    if last == s.batch.last:
        sort(jury.order, jury.alive, jury.violations, jury.means)
        uphold(s, jury)


@helper
def uphold(s: State, jury: Jury) -> None:
    """Declare the winner, if there is one."""
    if jury.alive and jury.means[jury.order[0]] < math.inf:
        _declare(s, jury, jury.order[0])


@helper
def note_leader(s: State, row: int, jury: Jury) -> None:
    value, values, slot = s.batch.value[row], jury.leader_values, jury.leader_count
    if (slot < _LEADERS or value < values[_LEADERS - 1]) and is_sound(s, row):
        slot, jury.leader_count = min(slot, _LEADERS - 1), min(slot + 1, _LEADERS)
        while slot > 0 and value < values[slot - 1]:
            copy_row(jury.leaders, slot - 1, jury.leaders, slot)
            values[slot], slot = values[slot - 1], slot - 1
        copy_row(s.batch.x, row, jury.leaders, slot)
        values[slot] = value


@inline
def _offer_test(s: State, jury: Jury, found: Findings, coming: int) -> bool:
    """Evaluate a point again: early unless the objective has proved smooth, and near the end.

    By then it may show noise that was lost in the rounding of larger values.
    """
    population, best = s.population, best_row(s.population)
    is_ending = unclaimed(s, found) < 2 * (reserve(found) + coming)
    is_sure = s.tally.spent < 2 * jury.tested_at + _BRIEF
    if is_ending and not is_sure and population.violation[best] == 0.0:
        jury.means[0], jury.tested_at = population.value[best], s.tally.spent
        copy_row(population.x, best, s.batch.x, 0)
    elif jury.tested_at or jury.leader_count == 0 or 0.0 < found.roughness.share < EXACT:
        return False
    else:
        k = s.progress.generations % jury.leader_count  # in turns, as it may be a known point
        jury.means[0] = jury.leader_values[k]
        copy_row(jury.leaders, k, s.batch.x, 0)
    return offer(s.batch, 0, 1)


@inline
def _nominate(s: State, jury: Jury, sampler: Sampler) -> None:
    """The sampler's mean, the centre of the leaders, the best point and the second leader.

    The winner under an earlier budget stands again, with its values, in place of any of them.
    """
    winner = jury.order[0] if jury.alive and jury.means[jury.order[0]] < math.inf else -1
    jury.alive = _CANDIDATES
    for k in range(_CANDIDATES):
        jury.order[k] = k
        if k != winner:
            jury.means[k], jury.violations[k], jury.counts[k] = math.inf, math.inf, 0.0
            _place(s, jury, sampler, k)


@inline
def _place(s: State, jury: Jury, sampler: Sampler, k: int) -> None:
    copy_row(s.population.x, best_row(s.population), jury.points, k)
    if k == _MIDDLE and sampler.runs:
        copy_row(sampler.centre, 0, jury.points, k)
    elif k == _SECOND and jury.leader_count > 1:
        copy_row(jury.leaders, 1, jury.points, k)
    for j in range(s.box.dim if k == _CENTRE else 0):
        for n in range(jury.leader_count * (not s.box.choice[j])):
            jury.points[k, j] += (jury.leaders[n, j] - jury.points[k, j]) / (n + 1)


@inline
def _count_repeat(s: State, row: int, jury: Jury) -> None:
    """A failure says nothing, and nor does the known value for which a candidate was picked."""
    batch, k = s.batch, jury.order[row % jury.alive]
    is_biased = batch.status[row] == RECALLED and (k >= _BEST or jury.counts[k] > 0.0)
    if is_biased or not (abs(batch.value[row]) < math.inf and batch.violation[row] < math.inf):
        return
    jury.counts[k] = count = jury.counts[k] + 1.0
    jury.means[k] = _mean(jury.means[k], batch.value[row], count)
    copy_row(batch.shown, row, jury.shown, k)
    _average_constraints(batch, row, jury, k)


@inline
def _average_constraints(batch: Batch, row: int, jury: Jury, k: int) -> None:
    """Add the row's to candidate k's means, and judge it by those."""
    jury.violations[k], is_explained, count = 0.0, False, jury.counts[k]
    for c in range(batch.constraint_count):
        is_explained |= batch.constraints[row, c] > 0.0
    for c in range(max(batch.constraint_count, 1)):
        level = batch.constraints[row, c] if c < batch.constraint_count else 0.0
        if c == 0 and batch.violation[row] > 0.0 and not is_explained:  # it came as a sum
            level = batch.violation[row]
        jury.levels[k, c] = _mean(jury.levels[k, c], level, count)
        jury.violations[k] += jury.levels[k, c] if jury.levels[k, c] > 0.0 else 0.0


@inline
def _mean(before: float, value: float, count: float) -> float:
    return value if count == 1.0 else before + (value - before) / count


@inline
def _declare(s: State, jury: Jury, k: int) -> None:
    """Make it the answer, and drop the lucky values from the history."""
    population, tally, mean = s.population, s.tally, jury.means[k]
    copy_row(jury.points, k, population.x, best_row(population))
    copy_row(jury.shown, k, population.best_shown, 0)
    population.value[best_row(population)] = mean
    population.violation[best_row(population)] = jury.violations[k]
    size = min(tally.history_size, HISTORY_SIZE - 2)
    while size and (
        tally.history[size - 1, 1] <= mean or tally.history[size - 1, 0] == tally.spent
    ):
        size -= 1
    tally.history[size, 0], tally.history[size, 1] = tally.spent, mean
    tally.history_size = size + 1 if jury.violations[k] == 0.0 else 0
