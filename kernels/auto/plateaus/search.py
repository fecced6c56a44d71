"""One point at a time: the new one with the greatest expected improvement (Jones et al. 1998).

The candidates are random points, then points around the leading trials, then points around the
best candidate. Some turns must change a choice of the best trial, since a model that has seen an
option only at bad points would never try it again.
"""

import math

from ...engine.ranking import beats
from ...engine.rng import index, normal, uniform
from ...engine.rows import copy_row, offer, place
from ...engine.state import State
from ...support.jit import helper, kernel
from ...support.structs import Floats
from ..state import AutoState, can_afford
from .process import Process, fit, predict
from .trials import Trials, from_cube, record, to_cube
from .turns import is_plateaus_turn

_RANDOM, _AROUND_LEADERS, _AROUND_BEST = 40, 60, 50  # candidates
_LEADERS = 4
_NEAR = 0.01  # in the unit cube: a point within this of a trial is a copy of it
_WIDE, _NARROW = 0.3, 0.1  # the largest deviation around a leader, and around the best candidate
_REDRAWN = 0.5  # variables of a candidate, on average
_OTHER_OPTION = 0.3  # the share of such turns
_LEAST_GAIN = 0.01  # in rank, that counts as an improvement


@kernel
def propose(s: State, trials: Trials, gp: Process, auto: AutoState) -> bool:
    is_due = is_plateaus_turn(s, auto) and can_afford(s, auto, 1)
    return is_due and fit(s, trials, gp) and _choose(s, trials, gp)


@kernel
def accept(s: State, first: int, last: int) -> None:
    """A good point replaces the worst member, so that later searches start from what it found."""
    population, worst = s.population, 0
    for i in range(population.size):
        worst = i if beats(population, worst, population, i) else worst
    if beats(s.batch, first, population, worst):
        place(s.batch, first, population, worst)


@kernel
def observe(s: State, first: int, last: int, trials: Trials) -> None:
    for row in range(first, last):
        record(s, row, trials, is_pending=False)


@helper
def _choose(s: State, trials: Trials, gp: Process) -> bool:
    """Returns False if no candidate is new, as when a small grid has been tried throughout."""
    points, aim, most = s.scratch.point, _find_aim(trials, gp), -math.inf
    candidate, best, changed = points[0], points[1], _choice_to_change(s)
    for k in range(_RANDOM + _AROUND_LEADERS + _AROUND_BEST):
        if k < _RANDOM or most == -math.inf:
            for j in range(s.box.dim):
                candidate[j] = _draw(s, j)
        elif k < _RANDOM + _AROUND_LEADERS:
            leader = gp.order[index(s.random, min(_LEADERS, gp.valued))]
            _vary(s, trials.points[leader], _WIDE, candidate)
        else:
            _vary(s, best, _NARROW, candidate)
        while changed < s.box.dim and candidate[changed] == gp.nodes[changed, 0]:
            candidate[changed] = _draw(s, changed)
        gain = _expected_improvement(gp, candidate, aim)
        if gain > most and _is_new(s, trials, candidate):
            most = gain
            copy_row(points, 0, points, 1)
    return most > -math.inf and _offer_point(s, trials, best)


@helper
def _find_aim(trials: Trials, gp: Process) -> float:
    """A little below the least mean at a leader or a pending trial."""
    least = math.inf
    for i in range(gp.count):
        if i < _LEADERS or i >= gp.valued:
            least = min(least, predict(gp, trials.points[gp.order[i]])[0])
    return least - _LEAST_GAIN


@helper
def _choice_to_change(s: State) -> int:
    """One at random if this is such a turn, and otherwise D."""
    chosen, count = s.box.dim, 0
    if uniform(s.random) < _OTHER_OPTION:
        for j in range(s.box.dim):
            if s.box.choice[j] and s.box.decoded_bounds[1, j] > 0.0:
                count += 1
                chosen = j if index(s.random, count) == 0 else chosen
    return chosen


@helper
def _draw(s: State, j: int) -> float:
    if s.box.choice[j]:
        return float(index(s.random, int(s.box.decoded_bounds[1, j]) + 1))
    return to_cube(s, j, from_cube(s, j, uniform(s.random)))


@helper
def _vary(s: State, origin: Floats, widest: float, out: Floats) -> None:
    """By normal steps of a log-uniform deviation, which is at least half a unit for an integer."""
    box, sigma = s.box, _NEAR * (widest / _NEAR) ** uniform(s.random)
    for j in range(box.dim):
        if uniform(s.random) < _REDRAWN / box.dim:
            out[j] = _draw(s, j)
        elif box.choice[j]:
            out[j] = origin[j]
        else:
            values = box.decoded_bounds[1, j] - box.decoded_bounds[0, j] + 1.0
            deviation = max(sigma, 0.5 / values) if box.integer[j] else sigma
            out[j] = to_cube(s, j, from_cube(s, j, origin[j] + deviation * normal(s.random)))


@helper
def _expected_improvement(gp: Process, point: Floats, aim: float) -> float:
    mean, deviation = predict(gp, point)
    z = (aim - mean) / deviation
    density = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
    return deviation * (0.5 * z * math.erfc(-z / math.sqrt(2.0)) + density)


@helper
def _is_new(s: State, trials: Trials, point: Floats) -> bool:
    for i in range(trials.count):
        differs = False
        for j in range(s.box.dim):
            differs |= abs(point[j] - trials.points[i, j]) > (0.0 if s.box.integer[j] else _NEAR)
        if not differs:
            return False
    return True


@helper
def _offer_point(s: State, trials: Trials, point: Floats) -> bool:
    for j in range(s.box.dim):
        s.batch.x[0, j] = from_cube(s, j, point[j])
    record(s, 0, trials, is_pending=True)
    return offer(s.batch, 0, 1)
