"""Generations drawn from a distribution, which see a trend through noise and local minima.

Where evaluations are few or noisy, the model ranks a generation, and only as much of it is
evaluated as it takes to trust that. The variables are shares of the box; choices are held.
"""

import math

import numpy as np

from .. import generation
from ..bounds import between, clip
from ..engine.ranking import better, find_best
from ..engine.rng import reserve, to_two_units, word_at
from ..engine.rows import best_row, clear, copy_row, offer
from ..engine.state import RECALLED, State
from ..generation import Generation
from ..support.jit import helper, inline, kernel
from ..support.structs import Floats, Indices, Part, array, struct
from .algebra import assign, count_up, sort
from .distribution import Distribution, adapt, begin, stretch, whiten
from .findings import Findings, can_afford
from .model import Model, count_ordered, find_minimum, fit, is_ordered, predict, remember, share_of

_DEAR = 500  # evaluations per variable: a budget below this is worth the model's cost
_ROUGH = 1e-7  # a roughness at which finite differences leave much to gain
_SHARE = 0.6  # of the evaluations, below which another run starts if the objective is either
_AMPLE = 20_000  # evaluations: an era this long has room for large generations on any objective
_AMPLE_SHARE = 0.3
_LONGEST = 0.5  # of such an era, for one run
_GENERATIONS = 300  # that would fill it, up to 10 variables
_SIGMA = 0.2
RADIUS = 3.0  # for the model's minimum, over that of the samples
_TRUSTED = 0.85  # Kendall's tau
_HOPELESS = 1e-3  # a spread this share of the gap to the best ever will not close it


@struct
class Sampler(Part):
    stored_as = "Sampler"

    is_on: bool
    is_modelled: bool
    runs: int
    spent: int
    until: int  # the budget spent at which this run must end
    stale: int  # generations since this run improved its best value or its median
    best: float
    best_violation: float
    median: float
    # This generation's samples are evaluated in the order of `queue`:
    queue: Indices = array("brood")
    done: int  # before the present batch
    offered: int
    value: Floats = array("brood")
    violation: Floats = array("brood")
    expected: Floats = array("brood")
    free: Indices = array("span")  # the variables that it samples
    centre: Floats = array(1, "width")  # the mean, as a point of the box
    distribution: Distribution

    def is_valid(self, s: State, rows: int) -> bool:
        g, room = self.distribution, len(self.queue)
        is_sized = g.count == count_ordered(s) and max(2, self.done + rows) <= g.size
        return bool(
            self.done + self.offered <= g.size <= room
            and self.done + rows <= room
            and g.count <= len(self.free)
            and (is_sized or not self.is_on)
            and (self.free < s.box.dim).all()
            and (np.maximum(self.queue, g.order) < room).all()
        )


@inline
def brood_for(length: int, dim: int) -> int:
    """The size of a first run's generations, in an era of this length."""
    return max(4 + int(3 * math.log(dim)), _large_brood(length, dim))


@inline
def _large_brood(length: int, dim: int) -> int:
    """0 if the era is too short for one."""
    size = min(length // _GENERATIONS * 10 // max(dim, 10), 50 * dim)
    return size if length >= _AMPLE and size >= dim else 0


@kernel
def propose(s: State, sampler: Sampler, model: Model, found: Findings) -> bool:
    """One generation, in one batch or in several."""
    g = sampler.distribution
    if s.progress.step == 0:
        if not (sampler.is_on or _start_if_due(s, sampler, model, found)):
            return False
        sampler.is_modelled = _is_worth_modelling(s, found)
        draw(s, sampler, model)
    sampler.done += sampler.offered
    sampler.offered = _rank(sampler, model) if sampler.is_modelled else g.size - sampler.done
    for row in range(sampler.offered):
        put_point(s, sampler, g.y[sampler.queue[sampler.done + row]], s.batch.x[row])
    if sampler.offered:
        return offer(s.batch, 0, sampler.offered)
    count_up(g.order, g.size)
    sort(g.order, g.size, sampler.violation, sampler.value)
    sampler.is_on = adapt(g) and is_promising(s, sampler)
    copy_row(s.population.x, best_row(s.population), sampler.centre, 0)  # for its choices
    clear(g.y[0])
    put_point(s, sampler, g.y[0], sampler.centre[0])
    return False


@kernel
def accept(s: State, first: int, last: int, sampler: Sampler, model: Model) -> None:
    for row in range(first, last):
        i = sampler.queue[sampler.done + row]
        sampler.value[i] = value = s.batch.value[row]
        sampler.violation[i] = violation = s.batch.violation[row]
        sampler.spent += s.batch.status[row] != RECALLED
        if better(value, violation, sampler.best, sampler.best_violation):
            sampler.best, sampler.best_violation, sampler.stale = value, violation, 0
        if sampler.is_modelled:
            remember(s, row, model)


@kernel
def propose_generation(s: State, plain: Generation, sampler: Sampler, found: Findings) -> bool:
    """The population waits while the sampler runs."""
    is_due = not sampler.is_on and can_afford(s, found, s.population.size)
    return is_due and generation.propose(s, plain)


@inline
def _is_worth_modelling(s: State, found: Findings) -> bool:
    dear = _DEAR * s.box.dim
    is_worth = found.budget < dear or (found.is_noisy and s.tally.spent < _DEAR * s.box.dim)
    return is_worth and not s.batch.constraint_count


@inline
def _start_if_due(s: State, sampler: Sampler, model: Model, found: Findings) -> bool:
    """Each run has twice the samples of the last."""
    g, dim, spent = sampler.distribution, s.box.dim, s.tally.spent
    is_leading = found.budget < _DEAR * dim or found.is_noisy or found.roughness.share > _ROUGH
    if is_leading and not s.batch.constraint_count:
        is_due, sampler.until = sampler.spent <= _SHARE * spent, 2**62
    else:
        is_due = _large_brood(found.era_length, dim) > 0 and sampler.spent <= _AMPLE_SHARE * spent
        sampler.until = spent + int(_LONGEST * min(found.era_length, found.budget - spent))
    has_value = s.population.violation[best_row(s.population)] < math.inf
    size = min(len(g.order), brood_for(found.era_length, dim) << min(sampler.runs, 10))
    if not (is_due and has_value and size and can_afford(s, found, size)):
        return False
    return start(s, sampler, model, size)


@inline
def start(s: State, sampler: Sampler, model: Model, size: int) -> bool:
    """Begin a run with generations of this size. Returns False if there is nothing to sample."""
    g, count = sampler.distribution, 0
    for j in range(s.box.dim):
        sampler.free[count], count = j, count + is_ordered(s, j)
    begin(g, count, size)
    spread = _place_mean(s, sampler)  # known points may have narrowed it down
    g.sigma = _SIGMA if sampler.runs else clip(2.0 * spread, 1e-6, _SIGMA)
    model.added *= sampler.runs == 0
    sampler.best = sampler.best_violation = math.inf
    sampler.is_on, sampler.stale, sampler.runs = count > 0, 0, sampler.runs + 1
    return sampler.is_on


@inline
def _place_mean(s: State, sampler: Sampler) -> float:
    """Halfway from the best point to the better members' centre. Returns their spread."""
    g, population, squares = sampler.distribution, s.population, 0.0
    half = (population.size + 1) // 2
    find_best(population, population.size, half)
    copy_row(population.x, best_row(population), sampler.centre, 0)
    for k in range(g.count):
        j = sampler.free[k]
        g.mean[k] = 0.5 * share_of(s, j, sampler.centre[0, j])
        for i in population.order[:half]:
            g.mean[k] += 0.5 * share_of(s, j, population.x[i, j]) / half
        for i in population.order[:half]:
            squares += (share_of(s, j, population.x[i, j]) - g.mean[k]) ** 2
    return math.sqrt(squares / (half * g.count))


@inline
def draw(s: State, sampler: Sampler, model: Model) -> None:
    """Triangular draws serve as well as normal ones, at a tenth of the cost."""
    g, n = sampler.distribution, sampler.distribution.count
    position, sampler.done, sampler.offered = reserve(s.random, g.size * n), 0, 0
    count_up(sampler.queue, g.size)
    for i in range(g.size):
        for k in range(n):
            a, b = to_two_units(word_at(position + np.uint64(i * n + k)))
            g.z[i, k] = math.sqrt(6.0) * (a - b)
    if sampler.is_modelled:
        refit(g, model)
        if model.terms:
            find_minimum(model, n, RADIUS * math.sqrt(n), g.z[0])
    for i in range(g.size):
        stretch(g, i)


@helper
def put_point(s: State, sampler: Sampler, y: Floats, x: Floats) -> None:
    g = sampler.distribution
    assign(x, 1.0, sampler.centre[0])
    for k in range(g.count):
        j = sampler.free[k]
        x[j] = between(s.box.low[j], s.box.high[j], g.mean[k] + g.sigma * y[k])


@helper
def refit(g: Distribution, model: Model) -> float:
    for i in range(min(model.added, len(model.values))):
        whiten(g, model.points[i], model.local[i])
    return fit(model, g.count)


@inline
def _rank(sampler: Sampler, model: Model) -> int:
    """Queue the most promising samples next. Returns how many to evaluate."""
    g, done, queue = sampler.distribution, sampler.done, sampler.queue
    is_trusted = 0 < done < g.size and refit(g, model) >= _TRUSTED
    if done == g.size or not model.terms:
        return g.size - done
    for k in range(g.size):
        i = queue[k]
        sampler.expected[i] = predict(model, g.z[i], g.count)
        if is_trusted:
            sampler.value[i] = sampler.expected[i]
            sampler.violation[i] = sampler.violation[i] if k < done else 0.0
    sort(queue[done:], g.size - done, sampler.expected, sampler.expected)
    least = 1 + model.terms // 200 + g.size // 30
    return 0 if is_trusted else min(g.size - done, max(least, (done + 1) // 2))


@inline
def is_promising(s: State, sampler: Sampler) -> bool:
    g, widest = sampler.distribution, 0.0
    sampler.stale += 1
    for k in range(g.count):
        widest = max(widest, g.sigma * math.sqrt(g.covariance[k, k]))
    leader, middle = g.order[0], g.order[g.size // 2]
    if sampler.done == g.size and (g.age == 1 or sampler.value[middle] < sampler.median):
        sampler.median, sampler.stale = sampler.value[middle], 1
    if sampler.done == g.size and sampler.violation[middle] == 0.0 and sampler.stale > 1:
        gap = sampler.best - s.population.value[best_row(s.population)]
        spread = sampler.value[middle] - sampler.value[leader]
        if spread <= max(1e-14 * abs(sampler.best), _HOPELESS * gap):
            return False
    is_patient = sampler.stale < 10 + 30 * g.count / g.size and s.tally.repeats < 2 * g.size
    return is_patient and 1e-13 < widest < 1e3 and s.tally.spent < sampler.until
