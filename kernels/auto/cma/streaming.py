"""CMA-ES as a stream, for an asynchronous search: no sample waits for another.

A generation is whichever samples arrive next, placed in the distribution as it is by then. It
grows with the number in flight, so that a sample is at most a few generations old. Time is short
here, not evaluations, so a surrogate that has earned it also adds a generation of its own.
"""

import math

from ...engine.algebra import assign
from ...engine.ranking import argsort
from ...engine.rng import uniform
from ...engine.rows import best_row, clear, offer
from ...engine.state import NO_LIMIT, State
from ...engine.variables import share_of
from ...support.jit import inline, kernel
from ...support.structs import Floats, Part, Setting, array, struct
from ..state import AutoState
from . import cmaes, rechecks, screening
from .distribution import adapt, transform, whiten
from .memory import CMAES
from .surrogate import Surrogate, find_minimum, predict, remember

MOST_OFFSPRING = 500
_EARLY = 1000  # evaluations per variable
_EARLY_SHARE, _LATE_SHARE = 0.9, 0.5  # of the trials; the population has the rest
_OFFSPRING = 0.4  # over the number in flight
_CANDIDATES = 3  # for one sample
_USEFUL, _TRUSTED = 0.5, 0.8  # Kendall's tau, to choose among candidates and to rank a generation


@struct
class CMAStream(Part):
    stored_as = "Stream"

    credit: float  # towards its next turn
    unfitted: int  # values since the surrogate was fitted
    agreement: float  # of the surrogate with the newest values
    is_minimum_due: bool
    # Working space:
    candidate: Setting[Floats] = array("cma_width")  # a z
    arrival: Setting[Floats] = array("cma_width")  # the latest point, as shares of the box


@kernel
def propose(s: State, stream: CMAStream, cma: CMAES, surrogate: Surrogate, auto: AutoState) -> bool:
    """The surrogate's minimum after each fit, and otherwise a sample."""
    g = cma.distribution
    share = _EARLY_SHARE if s.tally.spent < _EARLY * s.box.dim else _LATE_SHARE
    stream.credit = min(stream.credit, 1.0) + share
    if stream.credit < 1.0 or not (cma.is_running or _start(s, stream, cma, surrogate)):
        return False
    stream.credit -= 1.0
    spare = len(g.order) - 1
    if cma.rechecks:  # the last sample again
        cma.rechecks -= 1
    else:
        if stream.is_minimum_due:
            stream.is_minimum_due = False
            find_minimum(surrogate, g.dim, screening.RADIUS * math.sqrt(g.dim), g.z[spare])
        else:
            _draw(s, stream, surrogate, g.dim, g.z[spare])
        transform(g, spare)
        if rechecks.is_heavy(cma, auto):  # a stream cannot wait for a ranking
            cma.rechecks = rechecks.ROUNDS
    cmaes.put_point(s, cma, g.y[spare], s.batch.x[0])
    return offer(s.batch, 0, 1)


@kernel
def accept(
    s: State,
    first: int,
    last: int,
    stream: CMAStream,
    cma: CMAES,
    surrogate: Surrogate,
    auto: AutoState,
) -> None:
    g, i, point = cma.distribution, cma.done, stream.arrival
    if not cma.is_running:
        return
    for k in range(g.dim):
        point[k] = share_of(s, cma.free[k], s.batch.x[first, cma.free[k]])
        g.y[i, k] = (point[k] - g.mean[k]) / g.sigma
    if auto.is_stochastic and rechecks.merge_copy(s, first, cma, i):
        return
    whiten(g, point, g.z[i])
    cmaes.record_sample(s, first, cma, i)
    remember(s, first, surrogate)
    cma.done += 1
    stream.unfitted += 1
    if cma.done == g.offspring:
        _end_generation(s, cma, surrogate, auto)
    if cma.is_running and (cma.done == 0 or 2 * stream.unfitted >= g.offspring):
        stream.agreement, stream.unfitted = screening.refit(g, surrogate), 0
        is_of_use = stream.agreement >= 0.0 and not rechecks.is_heavy(cma, auto)
        stream.is_minimum_due = surrogate.terms > 0 and is_of_use


@inline
def _start(s: State, stream: CMAStream, cma: CMAES, surrogate: Surrogate) -> bool:
    """Under constraints, the workers are better spent on local searches and the population."""
    g, best = cma.distribution, best_row(s.population)
    has_begun = s.progress.generations > 0 and s.population.violation[best] == 0.0
    if not (has_begun and len(cma.free)) or s.batch.constraint_count:
        return False
    least = cmaes.offspring_for(0, s.box.dim) << min(cma.runs, 10)
    size = min(len(g.order) - 1, max(least, int(_OFFSPRING * s.progress.in_flight)))
    stream.agreement, stream.is_minimum_due = 0.0, False
    cma.done, cma.until = 0, NO_LIMIT
    return cmaes.start(s, cma, surrogate, size)


@inline
def _draw(s: State, stream: CMAStream, surrogate: Surrogate, n: int, z: Floats) -> None:
    """The best of a few by the surrogate, if that is of use."""
    candidate, least, is_ranked = stream.candidate, math.inf, stream.agreement >= _USEFUL
    for attempt in range(_CANDIDATES if is_ranked else 1):
        clear(candidate)
        for k in range(n):
            candidate[k] = math.sqrt(6.0) * (uniform(s.random) - uniform(s.random))
        expected = predict(surrogate, candidate, n) if is_ranked else 0.0
        if attempt == 0 or expected < least:
            least = expected
            assign(z, 1.0, candidate)


@inline
def _end_generation(s: State, cma: CMAES, surrogate: Surrogate, auto: AutoState) -> None:
    g = cma.distribution
    if rechecks.is_heavy(cma, auto):  # the last arrival has had no repeat
        cma.value[cma.done - 1] = max(cma.value[cma.done - 1], cma.level)
    argsort(g.order, g.offspring, cma.violation, cma.value)
    is_trusted = screening.refit(g, surrogate) >= _TRUSTED
    cma.is_running = cmaes.is_promising(s, cma, auto) and adapt(g)
    if cma.is_running and is_trusted:
        cma.uses_surrogate = True
        cmaes.draw(s, cma)
        screening.lead_with_minimum(g, surrogate)
        if surrogate.terms:
            for k in range(g.offspring):
                cma.predicted[k] = predict(surrogate, g.z[k], g.dim)
        argsort(g.order, g.offspring, cma.predicted, cma.predicted)
        cma.is_running = surrogate.terms == 0 or adapt(g)
    cma.done = 0
    cmaes.move_centre(s, cma)
