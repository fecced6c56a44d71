"""Quasi-Newton searches beside the population: when they start, their course, and when they end.

What they find stays out of the population, which would otherwise converge on it too early.
"""

import math

from ..engine.ranking import better
from ..engine.rows import best_row, clear, copy_row, offer
from ..engine.state import State
from ..initialization import draw_point
from ..support.jit import helper, inline, kernel
from . import differences, directions, neighbours, roughness, steps
from .algebra import assign
from .descent import MEASURE, PROBE, START, TRY, Descent, approach, is_blind, noise, put_point, read
from .findings import EXACT, Findings, can_afford, note_repeat
from .line_search import continue_line

_PLAN, _RECOVER, _END = range(TRY + 1, TRY + 4)  # what may come next, beside a task
_SHARE = 0.1  # of the evaluations, below which another search starts
_MIXED_EXTRA = 0.2
_CONSTRAINED_EXTRA = 0.7
_MOST_EXTRA = 2000  # evaluations per variable
_LAST_STRETCH = 0.05  # of an era, in which a new best point is always refined
_HOPELESS = 0.05  # steps that gain this share of the gap to the best ever will not close it
_MEMORY = 0.3  # the weight of earlier gains beside the latest
_TOO_ROUGH = 1e-4  # for finite differences to beat the sampler's model
_NUDGE = 1e-12  # a share of the way across the box
_RETRIES = 2
_SETTLED = 100.0  # times the rounding error: a step that promises less is not worth trying


@kernel
def propose(s: State, d: Descent, found: Findings) -> bool:
    task = _next_task(s, d, found) if s.progress.step else _start_if_due(s, d, found)
    if task == _END or not can_afford(s, found, max(2 * d.count + 1, roughness.POINTS)):
        if s.progress.step:
            best = best_row(s.population)
            found.record = s.population.value[best]
            found.record_violation = s.population.violation[best]
        return False
    d.task = task
    return offer(s.batch, 0, _put_points(s, d))


@kernel
def accept(s: State, first: int, last: int, d: Descent, found: Findings) -> None:
    found.spent += last - first
    for row in range(first, last):
        read(s, row, d.readings[d.waiting[row]])
        value, violation = s.batch.value[row], s.batch.violation[row]
        if s.progress.in_flight and better(value, violation, found.record, found.record_violation):
            found.record, found.record_violation = value, violation  # no other search starts here


@inline
def _start_if_due(s: State, d: Descent, found: Findings) -> int:
    """From the best point if no local search has seen it, else a neighbour, else a random point."""
    population, dim, best = s.population, s.box.dim, best_row(s.population)
    value, violation = population.value[best], population.violation[best]
    is_new = found.spent == 0 or better(value, violation, found.record, found.record_violation)
    is_due = found.spent <= _allowance(s, found)
    is_due |= is_new and found.era_end - s.tally.spent < _LAST_STRETCH * found.era_length
    is_due &= s.progress.generations > 0 or not found.has_known  # the model has the first say
    is_due &= violation < math.inf
    if (
        not is_due
        or found.budget - s.tally.spent < 3 * dim
        or _is_too_rough(s, found.roughness.share)
    ):
        return _END
    copy_row(population.x, best, s.batch.x, 0)
    if not (is_new or neighbours.change_any(s, found.searches)):
        draw_point(s, 0)
    for j in range(dim):
        d.here[j] = s.batch.x[0, j]
    d.rival, d.retries = value if violation == 0.0 else math.inf, 0
    found.searches += 1
    directions.reset(s, d)
    return START if d.count else _END


@inline
def _allowance(s: State, found: Findings) -> float:
    """At first they get more where a population is slow: under constraints, or with integers."""
    extra = _MIXED_EXTRA if s.batch.constraint_count or neighbours.count_discrete(s) else 0.0
    if s.batch.constraint_count and not found.is_noisy:
        extra = _CONSTRAINED_EXTRA
    return _SHARE * s.tally.spent + min(extra * s.tally.spent, 1.0 * _MOST_EXTRA * s.box.dim)


@inline
def _is_too_rough(s: State, share: float) -> bool:
    return share > _TOO_ROUGH and not s.batch.constraint_count


@inline
def _put_points(s: State, d: Descent) -> int:
    """Fill the batch for the present task. Returns the number of rows."""
    if d.task == MEASURE:
        return roughness.put_line(s, d)
    if d.task == PROBE:
        return differences.put_probes(s, d)
    d.waiting[0] = 0
    if d.task == TRY:
        put_point(s, d)
    else:  # a hair away: its value shows if the objective is smooth, and it is never recalled
        draw_point(s, 0)
        approach(s, d, 0, _NUDGE)
    return 1


@inline
def _next_task(s: State, d: Descent, found: Findings) -> int:
    if d.task == START:
        task = _after_start(s, d, found)
    elif d.task == MEASURE:
        task = _after_measuring(s, d, found)
    elif d.task == PROBE:
        task = _after_probes(s, d, found)
    else:
        task = _after_trial(s, d, found)
    if task == _PLAN:
        task = _plan(s, d, found)
    return _recover(s, d, found) if task == _RECOVER else task


@inline
def _plan(s: State, d: Descent, found: Findings) -> int:
    descends = steps.plan_step(s, d, found)
    is_settled = d.roughness.share < EXACT and d.line.fall < _SETTLED * noise(s, d)
    if is_settled and steps.violation(s, d, d.here) == 0.0:
        return _END
    return TRY if descends else _RECOVER


@inline
def _after_start(s: State, d: Descent, found: Findings) -> int:
    dim, value = s.box.dim, d.readings[0, 0]
    if math.isnan(value) or value == -math.inf:
        d.retries += 1
        return START if d.retries <= _RETRIES else _END
    d.rows = dim + 1 + s.batch.constraint_count
    d.failures, d.retries, d.gain = 0, 0, 0.0
    for i in range(dim, d.rows):
        d.here[i], d.is_folded[i] = d.readings[0, i - dim], False
    directions.reset(s, d)
    if found.roughness.share == 0.0 and 0.0 < abs(value - d.rival) < EXACT * abs(value):
        found.roughness.share = 1e-16
    d.roughness.error, d.roughness.share = found.roughness.error, found.roughness.share
    if d.roughness.share == 0.0 and not is_blind(s, d):
        return MEASURE
    return _probe(s, d, found, 0.0, True)


@inline
def _after_measuring(s: State, d: Descent, found: Findings) -> int:
    d.retries += 1
    note_repeat(found, d.readings[0, 0], d.readings[roughness.POINTS - 1, 0])
    if not roughness.measure(d) and d.retries <= _RETRIES:
        return MEASURE
    if found.roughness.share == 0.0:
        found.roughness.error, found.roughness.share = d.roughness.error, d.roughness.share
    return _END if _is_too_rough(s, d.roughness.share) else _probe(s, d, found, d.gain, True)


@helper
def _probe(s: State, d: Descent, found: Findings, gain: float, is_central: bool) -> int:
    differences.space_probes(s, d, gain, is_central)
    differences.plan_probes(s, d, found)
    return PROBE


@inline
def _after_probes(s: State, d: Descent, found: Findings) -> int:
    if differences.retry_failed(d):
        return PROBE
    has_gaps = differences.fit_slopes(s, d)
    if is_blind(s, d):
        return _PLAN
    if has_gaps and found.is_guarded and d.narrowings < _RETRIES:  # some probes were infeasible
        d.narrowings, d.spacing = d.narrowings + 1, 0.3 * d.spacing
        differences.plan_probes(s, d, found)
        return PROBE
    if d.is_central and not d.is_pressed:
        directions.rescale(s, d)
    if not d.is_fresh:
        directions.update(d)
    d.is_fresh = False
    return _PLAN


@inline
def _after_trial(s: State, d: Descent, found: Findings) -> int:
    line = d.line
    steps.note_trial(s, d)
    if math.isnan(d.trial[s.box.dim]):
        if d.retries < _RETRIES and line.value == math.inf:  # it may have failed by chance
            d.retries, line.length = d.retries + 1, 0.8 * line.length
            assign(d.move, 0.8, d.move)
            return TRY
    elif d.retries == 0 and steps.find_folds(s, d, found):
        return _PLAN
    elif steps.correct(s, d, found):
        d.retries += 1
        return TRY
    if continue_line(line):
        steps.aim(d)
        return TRY
    return _take_step(s, d, found) if line.best_length > 0.0 else _RECOVER


@inline
def _take_step(s: State, d: Descent, found: Findings) -> int:
    line, was_blind = d.line, is_blind(s, d)
    gain = line.start - line.best_value
    for i in range(d.rows):
        d.here[i] = d.best[i]
    if was_blind:
        d.failures += gain < 0.1 * line.start
        return _END if d.failures > 5 else _probe(s, d, found, math.inf, not is_blind(s, d))
    d.gain = gain + _MEMORY * (d.gain - gain) if d.gain else gain
    if d.gain < _HOPELESS * (line.best_value - d.rival):
        return _END
    return _RECOVER if d.gain <= noise(s, d) else _probe(s, d, found, gain, False)


@inline
def _recover(s: State, d: Descent, found: Findings) -> int:
    """First with more exact slopes, then with fresh directions, and then no more."""
    is_exact = d.roughness.share < EXACT
    d.failures, d.retries = d.failures + 1, 0
    clear(d.taken)
    if d.failures > 2 or (d.gain == 0.0 and is_exact):
        return _END
    if d.failures == 2:
        directions.reset(s, d)
    return MEASURE if d.failures == 1 and not is_exact else _probe(s, d, found, d.gain, True)
