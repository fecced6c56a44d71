"""The sampler as a stream, for an asynchronous search: no sample waits for another.

A generation is whichever samples arrive next, placed in the distribution as it is by then. It
grows with the number in flight, so that a sample is at most a few generations old. Time is short
here, not evaluations, so a model that has earned it also adds a generation of its own.
"""

import math

from ..engine.ranking import better
from ..engine.rng import uniform
from ..engine.rows import best_row, clear, copy_row, offer
from ..engine.state import State
from ..support.jit import inline, kernel
from ..support.structs import Floats, Part, Setting, array, struct
from . import sampling
from .algebra import assign, count_up, sort
from .distribution import adapt, stretch, whiten
from .model import Model, find_minimum, predict, remember, share_of
from .sampling import Sampler

LARGEST_BROOD = 500
_EARLY = 1000  # evaluations per variable
_EARLY_SHARE, _LATE_SHARE = 0.9, 0.5  # of the trials; the population has the rest
_BROOD = 0.4  # over the number in flight
_CANDIDATES = 3  # for one sample
_USEFUL, _TRUSTED = 0.5, 0.8  # Kendall's tau, to choose among candidates and to rank a generation


@struct
class Stream(Part):
    stored_as = "Stream"

    credit: float  # towards its next turn
    unfitted: int  # values since the model was fitted
    agreement: float  # of the model with the newest values
    is_minimum_due: bool
    work: Setting[Floats] = array(1, "span_width")


@kernel
def propose(s: State, stream: Stream, sampler: Sampler, model: Model) -> bool:
    """The model's minimum after each fit, and otherwise a sample."""
    g = sampler.distribution
    share = _EARLY_SHARE if s.tally.spent < _EARLY * s.box.dim else _LATE_SHARE
    stream.credit = min(stream.credit, 1.0) + share
    if stream.credit < 1.0 or not (sampler.is_on or _start(s, stream, sampler, model)):
        return False
    stream.credit, spare = stream.credit - 1.0, len(g.order) - 1
    if stream.is_minimum_due:
        stream.is_minimum_due = False
        find_minimum(model, g.count, sampling.RADIUS * math.sqrt(g.count), g.z[spare])
    else:
        _draw(s, stream, model, g.count, g.z[spare])
    stretch(g, spare)
    sampling.put_point(s, sampler, g.y[spare], s.batch.x[0])
    return offer(s.batch, 0, 1)


@kernel
def accept(s: State, first: int, last: int, stream: Stream, sampler: Sampler, model: Model) -> None:
    g, i, point = sampler.distribution, sampler.done, stream.work[0]
    if not sampler.is_on:
        return
    for k in range(g.count):
        point[k] = share_of(s, sampler.free[k], s.batch.x[first, sampler.free[k]])
        g.y[i, k] = (point[k] - g.mean[k]) / g.sigma
    whiten(g, point, g.z[i])
    sampler.value[i] = value = s.batch.value[first]
    sampler.violation[i] = violation = s.batch.violation[first]
    if better(value, violation, sampler.best, sampler.best_violation):
        sampler.best, sampler.best_violation, sampler.stale = value, violation, 0
    remember(s, first, model)
    sampler.done, stream.unfitted = i + 1, stream.unfitted + 1
    if sampler.done == g.size:
        _end_generation(s, sampler, model)
    if sampler.is_on and (sampler.done == 0 or 2 * stream.unfitted >= g.size):
        stream.agreement, stream.unfitted = sampling.refit(g, model), 0
        stream.is_minimum_due = model.terms > 0 and stream.agreement >= 0.0


@inline
def _start(s: State, stream: Stream, sampler: Sampler, model: Model) -> bool:
    """Under constraints, the workers are better spent on local searches and the population."""
    g, best = sampler.distribution, best_row(s.population)
    has_begun = s.progress.generations > 0 and s.population.violation[best] == 0.0
    if not (has_begun and len(sampler.free)) or s.batch.constraint_count:
        return False
    least = sampling.brood_for(0, s.box.dim) << min(sampler.runs, 10)
    size = min(len(g.order) - 1, max(least, int(_BROOD * s.progress.in_flight)))
    stream.agreement, stream.is_minimum_due = 0.0, False
    sampler.done, sampler.until = 0, 2**62
    return sampling.start(s, sampler, model, size)


@inline
def _draw(s: State, stream: Stream, model: Model, n: int, z: Floats) -> None:
    """The best of a few by the model, if that is of use."""
    candidate, least, is_ranked = stream.work[0], math.inf, stream.agreement >= _USEFUL
    for attempt in range(_CANDIDATES if is_ranked else 1):
        clear(candidate)
        for k in range(n):
            candidate[k] = math.sqrt(6.0) * (uniform(s.random) - uniform(s.random))
        expected = predict(model, candidate, n) if is_ranked else 0.0
        if attempt == 0 or expected < least:
            least = expected
            assign(z, 1.0, candidate)


@inline
def _end_generation(s: State, sampler: Sampler, model: Model) -> None:
    g = sampler.distribution
    count_up(g.order, g.size)
    sort(g.order, g.size, sampler.violation, sampler.value)
    is_trusted = sampling.refit(g, model) >= _TRUSTED
    sampler.is_on = sampling.is_promising(s, sampler) and adapt(g)
    if sampler.is_on and is_trusted:
        sampler.is_modelled = True
        sampling.draw(s, sampler, model)
        for k in range(g.size * (model.terms > 0)):
            sampler.expected[k] = predict(model, g.z[k], g.count)
        count_up(g.order, g.size)
        sort(g.order, g.size, sampler.expected, sampler.expected)
        sampler.is_on = model.terms == 0 or adapt(g)
    sampler.done = 0
    copy_row(s.population.x, best_row(s.population), sampler.centre, 0)  # for its choices
    clear(g.y[0])
    sampling.put_point(s, sampler, g.y[0], sampler.centre[0])
