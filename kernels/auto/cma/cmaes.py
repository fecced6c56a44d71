"""CMA-ES by generations, which see a trend through noise and local minima.

Where evaluations are few or noisy, `screening.py` decides how much of a generation is evaluated.
The variables are shares of the box; choices are held.
"""

import math

import numpy as np

from ... import generation
from ...bounds import between, clip
from ...engine.algebra import assign
from ...engine.ranking import argsort, better, find_best, reset_order
from ...engine.rng import reserve, to_triangular, word_at
from ...engine.rows import best_row, clear, copy_row, offer
from ...engine.state import NO_LIMIT, RECALLED, State
from ...engine.variables import is_ordered, share_of
from ...generation import Generation
from ...support.jit import helper, inline, kernel
from ...support.pointers import perform
from ...support.structs import Floats
from ..large.scope import is_left_to_population
from ..state import AutoState, can_afford
from . import rechecks
from .distribution import adapt, begin, transform
from .memory import CMAES
from .surrogate import Surrogate, remember

SMALL_BUDGET = 500  # evaluations per variable: a budget below this is worth the surrogate's cost
_NOISY = 1e-7  # a relative noise level at which finite differences leave much to gain
_BLURRED = 0.1  # one at which they are of little use even under constraints
_SHARE = 0.6  # of the evaluations, below which another run starts in any of those cases
_AMPLE = 20_000  # evaluations: an epoch this long has room for large generations on any objective
_AMPLE_SHARE = 0.3
_LONGEST = 0.5  # of such an epoch, for one run
_GENERATIONS = 300  # that would fill it, up to 10 variables
_SIGMA = 0.2
_HOPELESS = 1e-3  # a spread this share of the gap to the best ever will not close it


@inline
def offspring_for(length: int, dim: int) -> int:
    """The size of a first run's generations, in an epoch of this length."""
    return max(4 + int(3 * math.log(dim)), _many_offspring(length, dim))


@inline
def _many_offspring(length: int, dim: int) -> int:
    """A large generation's size, or 0 if the epoch is too short for one."""
    size = min(length // _GENERATIONS * 10 // max(dim, 10), 50 * dim)
    return size if length >= _AMPLE and size >= dim else 0


@inline
def has_large_samples(length: int, dim: int) -> bool:
    """Whether CMA-ES runs in an epoch of this length, even on an exact and cheap objective."""
    return _many_offspring(length, dim) > 0 and not is_left_to_population(dim, length)


@inline
def has_noise(auto: AutoState) -> bool:
    return auto.is_stochastic or auto.noise.relative > _NOISY


@kernel
def propose(s: State, cma: CMAES, surrogate: Surrogate, auto: AutoState) -> bool:
    """One generation, in one batch or in several."""
    g = cma.distribution
    if s.progress.step == 0:
        if not (cma.is_running or _start_if_due(s, cma, surrogate, auto)):
            return False
        cma.uses_surrogate = _needs_surrogate(s, auto)
        cma.rechecks = 0
        draw(s, cma)
    cma.done = g.offspring if cma.rechecks else cma.done + cma.offered
    cma.offered = g.offspring - cma.done
    if cma.uses_surrogate:
        perform(cma.screen, s)
    if not cma.offered:
        argsort(g.order, g.offspring, cma.violation, cma.value)
        if cma.done == g.offspring and rechecks.is_heavy(cma, auto):
            rechecks.queue_round(s, cma, auto)
    for row in range(cma.offered):
        put_point(s, cma, g.y[cma.queue[cma.done + row]], s.batch.x[row])
    if cma.offered:
        return offer(s.batch, 0, cma.offered)
    cma.is_running = adapt(g) and is_promising(s, cma, auto)
    move_centre(s, cma)
    return False


@kernel
def accept(s: State, first: int, last: int, cma: CMAES, surrogate: Surrogate) -> None:
    for row in range(first, last):
        i = cma.queue[cma.done + row]
        if s.batch.status[row] != RECALLED:
            cma.spent += 1
        if cma.rechecks:
            rechecks.note_value(s, row, cma, i)
            continue
        record_sample(s, row, cma, i)
        if cma.uses_surrogate:
            remember(s, row, surrogate)


@inline
def record_sample(s: State, row: int, cma: CMAES, i: int) -> None:
    """Take the batch's row as the result of this generation's sample i."""
    cma.value[i] = value = s.batch.value[row]
    cma.violation[i] = violation = s.batch.violation[row]
    if better(value, violation, cma.best, cma.best_violation):
        cma.best, cma.best_violation, cma.stale = value, violation, 0


@kernel
def propose_generation(s: State, plain: Generation, cma: CMAES, auto: AutoState) -> bool:
    """The population waits while CMA-ES runs."""
    is_due = not cma.is_running and can_afford(s, auto, s.population.size)
    return is_due and generation.propose(s, plain)


@inline
def next_generation_size(s: State, cma: CMAES) -> int:
    return cma.distribution.offspring if cma.is_running else s.population.size


@inline
def _needs_surrogate(s: State, auto: AutoState) -> bool:
    few = SMALL_BUDGET * s.box.dim
    is_worth = auto.budget < few or (auto.is_stochastic and s.tally.spent < few)
    return is_worth and not s.batch.constraint_count


@inline
def _start_if_due(s: State, cma: CMAES, surrogate: Surrogate, auto: AutoState) -> bool:
    """Each run has twice the samples of the last."""
    g, dim, spent = cma.distribution, s.box.dim, s.tally.spent
    is_expensive = auto.budget < SMALL_BUDGET * dim
    is_blurred = auto.is_stochastic and auto.noise.relative > _BLURRED
    if is_blurred or ((is_expensive or has_noise(auto)) and not s.batch.constraint_count):
        is_due, cma.until = cma.spent <= _SHARE * spent, NO_LIMIT
    else:
        is_due = has_large_samples(auto.epoch_length, dim) and cma.spent <= _AMPLE_SHARE * spent
        cma.until = spent + int(_LONGEST * min(auto.epoch_length, auto.budget - spent))
    has_value = s.population.violation[best_row(s.population)] < math.inf
    size = min(len(g.order), offspring_for(auto.epoch_length, dim) << min(cma.runs, 10))
    if not (is_due and has_value and size and can_afford(s, auto, size)):
        return False
    return start(s, cma, surrogate, size)


@inline
def start(s: State, cma: CMAES, surrogate: Surrogate, size: int) -> bool:
    """Begin a run with generations of this size. Returns False if there is nothing to sample."""
    g, count = cma.distribution, 0
    for j in range(s.box.dim):
        if is_ordered(s, j):
            cma.free[count] = j
            count += 1
    begin(g, count, size)
    if cma.runs < 2 or cma.level < cma.best_level:
        cma.best_level = cma.level if cma.runs else math.inf
        copy_row(cma.centre, 0, cma.best_centre, 0)
    spread = _place_mean(s, cma)  # known points may have narrowed it down
    g.sigma = _SIGMA if cma.runs else clip(2.0 * spread, 1e-6, _SIGMA)
    if cma.runs:  # only the first run learns from earlier points
        surrogate.added = 0
    cma.best = cma.best_violation = cma.level = math.inf
    cma.is_running, cma.stale = count > 0, 0
    cma.rechecks = cma.repeats = cma.upsets = 0
    cma.runs += 1
    return cma.is_running


@inline
def _place_mean(s: State, cma: CMAES) -> float:
    """Halfway from the best point to the better members' centre. Returns their spread."""
    g, population, squares = cma.distribution, s.population, 0.0
    half = (population.size + 1) // 2
    find_best(population, population.size, half)
    copy_row(population.x, best_row(population), cma.centre, 0)
    for k in range(g.dim):
        j = cma.free[k]
        g.mean[k] = 0.5 * share_of(s, j, cma.centre[0, j])
        for i in population.order[:half]:
            g.mean[k] += 0.5 * share_of(s, j, population.x[i, j]) / half
        for i in population.order[:half]:
            squares += (share_of(s, j, population.x[i, j]) - g.mean[k]) ** 2
    return math.sqrt(squares / (half * g.dim))


@inline
def draw(s: State, cma: CMAES) -> None:
    """Triangular draws serve as well as normal ones, at a tenth of the cost."""
    g, n = cma.distribution, cma.distribution.dim
    position = reserve(s.random, g.offspring * n)
    cma.done = cma.offered = 0
    reset_order(cma.queue, g.offspring)
    for i in range(g.offspring):
        for k in range(n):
            g.z[i, k] = math.sqrt(6.0) * to_triangular(word_at(position + np.uint64(i * n + k)))
    for i in range(g.offspring):
        transform(g, i)


@helper
def put_point(s: State, cma: CMAES, y: Floats, x: Floats) -> None:
    g = cma.distribution
    assign(x, 1.0, cma.centre[0])
    for k in range(g.dim):
        j = cma.free[k]
        x[j] = between(s.box.low[j], s.box.high[j], g.mean[k] + g.sigma * y[k])


@inline
def move_centre(s: State, cma: CMAES) -> None:
    """To the mean, with the choices of the best point."""
    y = cma.distribution.y[0]
    copy_row(s.population.x, best_row(s.population), cma.centre, 0)
    clear(y)
    put_point(s, cma, y, cma.centre[0])


@inline
def is_promising(s: State, cma: CMAES, auto: AutoState) -> bool:
    g, widest = cma.distribution, 0.0
    cma.stale += 1
    for k in range(g.dim):
        widest = max(widest, g.sigma * math.sqrt(g.covariance[k, k]))
    leader, middle = g.order[0], g.order[g.offspring // 2]
    if cma.done == g.offspring and cma.violation[middle] == 0.0:
        cma.level = cma.value[middle]
    if cma.done == g.offspring and (g.age == 1 or cma.value[middle] < cma.median):
        cma.median, cma.stale = cma.value[middle], 1
    if cma.done == g.offspring and cma.violation[middle] == 0.0 and cma.stale > 1:
        record = s.population.value[best_row(s.population)]  # under noise, a lucky one
        gap = cma.best - (cma.best_level if auto.is_stochastic else record)
        spread = cma.value[middle] - cma.value[leader]
        if spread <= max(1e-14 * abs(cma.best), _HOPELESS * gap):
            return False
    is_patient = cma.stale < 10 + 30 * g.dim / g.offspring and s.tally.repeats < 2 * g.offspring
    return is_patient and 1e-13 < widest < 1e3 and s.tally.spent < cma.until
