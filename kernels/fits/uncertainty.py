"""The closing stage of a fit, which measures the Jacobian at the best point.

It is the last of the opening stages, and idle until `begin` ends the search. A probe next to the
best point first shows whether the model is noisy, rounded or smooth. Rounds of finite differences
follow, each for the columns that a better step may yet improve.
"""

import math

from ..bounds import clip
from ..engine.outputs import forget
from ..engine.rng import uniform
from ..engine.rows import best_row, copy_row, offer
from ..engine.state import FAILED, NO_LIMIT, State
from ..engine.stopping import is_exhausted
from ..engine.variables import is_continuous
from ..support.jit import helper, inline, kernel
from ..support.pointers import perform
from ..support.structs import Floats
from .covariance import conclude, residual_variance
from .differences import USABLE, change, first_step, flaw_of, put_nodes, take_nodes
from .state import (
    CONSTRAINED,
    DIFFERENCING,
    FINISHED,
    IDLE,
    NODES,
    NOISY,
    NOT_SMOOTH,
    PROBING,
    SOUND,
    UNMEASURED,
    WRONGLY_KNOWN,
    Jacobian,
    Uncertainty,
    scale_of,
)

_MOST_ROUNDS, _MOST_PROBES = 12, 3
_NUDGE = 1e-13  # of each variable's scale. An exact repeat might be answered from a cache
_NOISE = 0.01  # a probe's change that is this share of the residuals, and of a step's, is noise


@kernel
def begin(s: State, u: Uncertainty, budget: int) -> None:
    """End the search, which has paused with a finite, feasible best. The engine then goes on."""
    jacobian, population, tally = u.jacobian, s.population, s.tally
    u.begun_at, u.gained_at = tally.spent, tally.gained_at
    u.had_converged, u.was_exhausted = s.progress.converged, is_exhausted(s)
    u.task, u.spends_all = PROBING, tally.spent >= s.limits.budget and not u.had_converged
    _abandon_batch(s)
    copy_row(population.x, best_row(population), jacobian.centre, 0)
    _set_residuals(jacobian, population.best_outputs[0], population.value[best_row(population)])
    s.progress.stage, s.progress.step, tally.repeats = s.program.cycle_start - 1, 0, 0
    s.progress.converged = False
    lift_limits(s, u, budget)


@inline
def lift_limits(s: State, u: Uncertainty, budget: int) -> None:
    """What has ended the search does not end this stage."""
    s.limits.budget = u.budget = budget
    s.limits.target, s.limits.patience = math.nan, NO_LIMIT


@kernel
def propose(s: State, u: Uncertainty) -> bool:
    """Once begun, it always has a batch, so that no other stage runs."""
    if u.task == IDLE:
        return False
    left = _left(s, u)
    if u.task == DIFFERENCING:
        count = _put_round(s, u.jacobian, left)
        if count:
            return offer(s.batch, 0, count)
        _finish(s, u)
    if u.task == PROBING:
        return _offer_probes(s, u.jacobian, 1, 1.0)
    s.progress.converged = not u.spends_all
    return _offer_probes(s, u.jacobian, max(1, min(left, len(s.batch.value))), 1e4)


@kernel
def accept(s: State, first: int, last: int, u: Uncertainty) -> None:
    if last == s.batch.last and u.task == PROBING:
        _take_probe(s, u)
    elif last == s.batch.last and u.task == DIFFERENCING:
        _take_round(s, u)


@inline
def _left(s: State, u: Uncertainty) -> int:
    return u.budget - s.tally.spent - s.progress.in_flight


@inline
def _abandon_batch(s: State) -> None:
    """Its stage is told that the remaining points have failed. They are not counted."""
    batch, progress = s.batch, s.progress
    for row in range(batch.taken, batch.last):
        batch.value[row], batch.violation[row], batch.status[row] = math.nan, math.inf, FAILED
        forget(s.reduction, batch.outputs, row)
    if batch.taken < batch.last and not progress.only_counted:
        perform(s.program.accept[progress.stage], s, batch.taken, batch.last)
    batch.taken = batch.last
    progress.closing = progress.only_counted = False


@helper
def _set_residuals(jacobian: Jacobian, residuals: Floats, value: float) -> None:
    jacobian.value = value
    for i in range(len(residuals)):
        jacobian.residuals[i] = residuals[i]


@helper
def _offer_probes(s: State, jacobian: Jacobian, count: int, reach: float) -> bool:
    """Points next to the centre, on the side that has more room."""
    for row in range(count):
        copy_row(jacobian.centre, 0, s.batch.x, row)
        for j in range(s.box.dim):
            if is_continuous(s, j):
                x, low, high = jacobian.centre[0, j], s.box.low[j], s.box.high[j]
                nudge = max(_NUDGE * scale_of(s, jacobian, j), 2.0**-51 * abs(x))
                nudge *= reach * (1.0 + uniform(s.random))
                s.batch.x[row, j] = clip(x + nudge if high - x >= x - low else x - nudge, low, high)
    return offer(s.batch, 0, count)


@inline
def _take_probe(s: State, u: Uncertainty) -> None:
    """A known point has no residuals, so the probe takes its place. A failure is tried again."""
    jacobian, batch = u.jacobian, s.batch
    flaw = flaw_of(s, 0, 1)
    if flaw != SOUND:
        if flaw == CONSTRAINED or s.progress.step >= _MOST_PROBES:
            u.task, u.flaw = FINISHED, flaw
    elif math.isnan(jacobian.residuals[0]):
        jacobian.mismatch = abs(math.sqrt(batch.value[0]) - math.sqrt(max(jacobian.value, 0.0)))
        copy_row(batch.x, 0, jacobian.centre, 0)
        _set_residuals(jacobian, batch.outputs[0], batch.value[0])
    else:
        u.task, jacobian.noise = DIFFERENCING, change(s, jacobian, 0)
        _plan_steps(s, jacobian, _left(s, u))


@inline
def _plan_steps(s: State, jacobian: Jacobian, left: int) -> None:
    count = 0
    for j in range(s.box.dim):
        if is_continuous(s, j):
            count += 1
    jacobian.nodes = NODES if left >= NODES * count else 1
    for j in range(s.box.dim):
        if is_continuous(s, j):
            jacobian.steps[j], jacobian.errors[j] = first_step(s, jacobian, j), math.inf


@inline
def _put_round(s: State, jacobian: Jacobian, left: int) -> int:
    """Columns that are of no use yet come first, as the budget may not serve all."""
    jacobian.count, are_usable = 0, True
    for j in range(s.box.dim):
        are_usable &= jacobian.errors[j] <= USABLE
    for j in range(s.box.dim):
        row = jacobian.count * jacobian.nodes
        is_due = jacobian.steps[j] > 0.0 and (are_usable or not jacobian.errors[j] <= USABLE)
        if is_due and row + jacobian.nodes <= left and jacobian.rounds < _MOST_ROUNDS:
            put_nodes(s, jacobian, j, row)
            jacobian.listed[jacobian.count] = j
            jacobian.count += 1
    return jacobian.count * jacobian.nodes


@inline
def _take_round(s: State, u: Uncertainty) -> None:
    jacobian = u.jacobian
    if jacobian.rounds == 0 and _is_large(s, jacobian, max(jacobian.noise, jacobian.mismatch / 3)):
        is_noisy = _is_large(s, jacobian, jacobian.noise)
        u.task, u.flaw = FINISHED, NOISY if is_noisy else WRONGLY_KNOWN
        return
    variance = max(residual_variance(s, 0), jacobian.noise**2)
    for k in range(min(jacobian.count, s.batch.last // max(jacobian.nodes, 1))):
        take_nodes(s, jacobian, jacobian.listed[k], k * jacobian.nodes, variance)
    jacobian.rounds += 1


@helper
def _is_large(s: State, jacobian: Jacobian, difference: float) -> bool:
    """Between two outputs for one point. In a perfect fit, even a probe's change seems large."""
    if not difference > _NOISE * math.sqrt(jacobian.value):
        return False
    largest = 0.0
    for row in range(s.batch.last):
        if s.batch.value[row] < math.inf:
            largest = max(largest, change(s, jacobian, row))
    return difference > _NOISE * largest


@inline
def _finish(s: State, u: Uncertainty) -> None:
    """A column that is of no use leaves all variables without an error."""
    jacobian, u.task = u.jacobian, FINISHED
    for j in range(s.box.dim):
        if not jacobian.errors[j] <= USABLE:
            flaw = jacobian.flaws[j]
            was_cut_short = jacobian.steps[j] > 0.0 and jacobian.rounds < _MOST_ROUNDS
            u.flaw = UNMEASURED if flaw == SOUND or (flaw == NOT_SMOOTH and was_cut_short) else flaw
            return
    conclude(s, u)
