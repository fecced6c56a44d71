"""Under stochastic noise the best point seen is a lucky one, so a few candidates are resampled.

They race for the end of the budget by successive halving, and the winner's means are the answer.
Between rounds, one that may lie outside a noisy constraint retreats towards one that is safe.
"""

import math

from ...engine.ranking import better, sort
from ...engine.rows import best_row, copy_row, offer
from ...engine.state import HISTORY_SIZE, RECALLED, State
from ...support.jit import helper, inline, kernel
from ..cma.cmaes import next_generation_size
from ..cma.memory import CMAES
from ..state import AutoState, can_afford, unclaimed
from . import candidates
from .constraints import update_noise
from .memory import CANDIDATES, Resampling

_MEAN, _CENTROID, _BEST, _SECOND = range(CANDIDATES)
_ROUNDS = 3
_WORTH_WAITING = 4  # evaluations left for each one in flight


@kernel
def propose(s: State, race: Resampling, auto: AutoState, cma: CMAES) -> bool:
    if can_afford(s, auto, next_generation_size(s, cma)):
        return False
    if s.progress.step == 0 or race.alive == 0:
        _nominate(s, race, cma)
    elif race.alive == 1 and (s.tally.repeats or race.violations[race.order[0]] == math.inf):
        return False  # the leader is only ever recalled, or it fails
    else:
        race.alive = max(1, race.alive // 2)
        for k in race.order[: race.alive]:
            candidates.retreat(s, race, auto, k)
    count = _round_size(s, race, auto)
    for row in range(count):
        copy_row(race.points, race.order[row % race.alive], s.batch.x, row)
    return offer(s.batch, 0, count)


@kernel
def accept(s: State, first: int, last: int, race: Resampling, auto: AutoState) -> None:
    if race.alive == 0:  # an earlier release's test for noise
        return
    for row in range(first, last):
        k = race.order[row % race.alive]
        if s.batch.status[row] != RECALLED or k < _BEST:  # those were picked for their known value
            candidates.count_repeat(s, row, race, auto, k)
    if last == s.batch.last:
        update_noise(s.batch, race, auto)
    if last == s.batch.last or s.tally.spent == auto.budget:
        _choose_winner(s, race, auto)
        declare_winner(s, race)
    if last == s.batch.last:
        _rank(s, race, auto)


@helper
def declare_winner(s: State, race: Resampling) -> None:
    """Make it the answer, if there is one, and drop the lucky values from the history."""
    population, tally, k = s.population, s.tally, race.winner
    if not (race.alive and race.counts[k]):
        return
    mean = race.means[k]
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


@inline
def _round_size(s: State, race: Resampling, auto: AutoState) -> int:
    """Free workers cannot wait for further rounds. A retreat always needs one more."""
    left, in_flight = unclaimed(s, auto), s.progress.in_flight
    rounds = 1 if in_flight else min(race.alive, _ROUNDS)
    if auto.has_noisy_constraints and left > max(_WORTH_WAITING * in_flight, CANDIDATES):
        rounds = max(rounds, 2)
    least = min(race.alive, left) if s.progress.step else race.alive  # each gets a first turn
    return min(max(left // rounds, least), len(s.batch.value))


@inline
def _nominate(s: State, race: Resampling, cma: CMAES) -> None:
    """Points inside noisy constraints take the places of others.

    The winner under an earlier budget keeps its place, and its values.
    """
    winner = race.winner if race.alive and race.counts[race.winner] else -1
    race.alive = CANDIDATES
    for k in range(CANDIDATES):
        race.order[k] = k
        if k != winner:
            candidates.forget(s, race, k)
            _place(s, race, cma, k)
    places = (_BEST, _SECOND, _CENTROID if cma.runs else _MEAN)
    for depth in range(race.inner_count):
        is_new = depth == 0 or race.inner_values[depth] != race.inner_values[depth - 1]
        if is_new and places[depth] != winner:
            copy_row(race.inner_points, depth, race.points, places[depth])


@inline
def _place(s: State, race: Resampling, cma: CMAES, k: int) -> None:
    """The mean of CMA-ES, the centroid of the leaders, the best point and the second leader.

    Without CMA-ES the first leader stands for its mean. If it has run more than once, the best
    end of an earlier run stands for the second leader.
    """
    copy_row(s.population.x, best_row(s.population), race.points, k)
    if k == _MEAN and cma.runs:
        copy_row(cma.centre, 0, race.points, k)
    elif k == _MEAN and race.leader_count:
        copy_row(race.leaders, 0, race.points, k)
    elif k == _SECOND and cma.runs > 1:
        copy_row(cma.best_centre, 0, race.points, k)
    elif k == _SECOND and race.leader_count > 1:
        copy_row(race.leaders, 1, race.points, k)
    elif k == _CENTROID:
        for j in range(s.box.dim):
            if not s.box.choice[j]:
                for n in range(race.leader_count):
                    race.points[k, j] += (race.leaders[n, j] - race.points[k, j]) / (n + 1)


@inline
def _rank(s: State, race: Resampling, auto: AutoState) -> None:
    """By the values that they would have after a retreat. Those with no way to safety go last."""
    for k in range(CANDIDATES):
        goal, _, race.scores[k] = candidates.plan_retreat(s, race, auto, k)
        race.ranks[k] = -1.0 if goal >= 0 else candidates.clear_violation(s, race, auto, k)
    sort(race.order, CANDIDATES, race.ranks, race.scores)


@inline
def _choose_winner(s: State, race: Resampling, auto: AutoState) -> None:
    """Of those with feasible means, one that has left the race must also be safe."""
    best_value = best_rank = math.inf
    for place in range(CANDIDATES):
        k = race.order[place]
        rank = candidates.clear_violation(s, race, auto, k)
        if race.violations[k] == 0.0:
            rank = -2.0 if place < race.alive or candidates.is_safe(s, race, auto, k) else -1.0
        value = candidates.cautious_value(race, k)
        if race.counts[k] and better(value, rank, best_value, best_rank):
            race.winner, best_value, best_rank = k, value, rank
