"""The quadratic subproblem, and the trials along its step, which an l1 merit function judges."""

import math

from ...engine.algebra import assign, dot
from ...engine.state import State
from ...support.jit import helper, inline
from ...support.structs import Floats
from ..state import AutoState, has_blurred_models
from .line_search import begin_line, note_value
from .memory import SQP, is_restoring, locate, noise_margin, set_limits
from .projection import project

_PENALTY = 1.5  # a violation's weight over its Lagrange multiplier
_RELAXATIONS, _RELAXATION = 6, 0.3
_ADJUSTMENTS = 2  # of one trial, at most ...
_MANY_ADJUSTMENTS = 5  # ... or if it gets no value until it is feasible, or the models are noisy
_OVERSHOOT = 3.0  # times all that is known of a constraint's size
_SHORTENING = 0.8
_INSIDE = 0.1  # of a violation: how far past the constraint a correction aims


@helper
def merit(s: State, sqp: SQP, auto: AutoState, point: Floats) -> float:
    """The value plus the weighted violations. Until a value is known, only those count."""
    dim, total = s.box.dim, point[s.box.dim]
    if is_restoring(s, sqp) and not math.isnan(total):
        total = 0.0 if total == math.inf else -math.inf
    for i in range(dim + 1, sqp.rows):
        total += sqp.penalties[i] * max(point[i] + noise_margin(s, sqp, auto, i), 0.0)
    return math.inf if math.isnan(total) else total


@helper
def violation(s: State, sqp: SQP, point: Floats) -> float:
    total = 0.0
    for i in range(s.box.dim + 1, sqp.rows):
        total += max(point[i], 0.0)
    return total


@helper
def solve_qp(s: State, sqp: SQP, auto: AutoState) -> bool:
    """Minimize g.p + p.p / 2 within the linear models, and begin the line search along p.

    Where the models contradict each other, it first drops the margins, then asks to remove ever
    less of the violations, and at last none. Returns whether p descends.
    """
    gradient, step = sqp.jacobian[s.box.dim], sqp.qp_step
    for attempt in range(_RELAXATIONS + 1):
        share = _RELAXATION ** max(0.0, attempt - 1.0) if attempt < _RELAXATIONS else 0.0
        set_limits(s, sqp, auto, 1.0 if attempt == 0 else 0.0, share)
        assign(step, -1.0, gradient)
        if project(sqp.projection, sqp.jacobian[: sqp.rows], step):
            break
    _gather_multipliers(s, sqp)
    descent_rate = -dot(gradient, step)
    for i in range(s.box.dim + 1, sqp.rows):
        wanted = _PENALTY * abs(sqp.multipliers[i])
        sqp.penalties[i] = max(wanted, 0.5 * (sqp.penalties[i] + wanted))
        level = sqp.iterate[i] + noise_margin(s, sqp, auto, i)
        predicted = level + dot(sqp.jacobian[i], step)
        descent_rate += sqp.penalties[i] * (max(level, 0.0) - max(predicted, 0.0))
    max_length = 1.0 if sqp.projection.active_count else math.inf
    begin_line(sqp.line, merit(s, sqp, auto, sqp.iterate), descent_rate, max_length)
    aim(sqp)
    return 0.0 < descent_rate < math.inf


@helper
def _gather_multipliers(s: State, sqp: SQP) -> None:
    projection = sqp.projection
    sqp.has_active_constraint = False
    for i in range(sqp.rows):
        sqp.multipliers[i] = 0.0
    for k in range(projection.active_count):
        sqp.multipliers[projection.active[k]] += projection.side[k] * projection.multipliers[k]
        sqp.has_active_constraint |= projection.active[k] > s.box.dim


@helper
def aim(sqp: SQP) -> None:
    """Make the line's present length the next trial."""
    sqp.trial_adjustments, sqp.last_violation = 0, math.inf
    assign(sqp.trial_step, sqp.line.length, sqp.qp_step)


@helper
def put_trial(s: State, sqp: SQP) -> None:
    locate(s, sqp, sqp.trial_step, sqp.trial)
    for j in range(s.box.dim):
        s.batch.x[0, j] = sqp.trial[j]


@helper
def note_trial(s: State, sqp: SQP, auto: AutoState) -> None:
    value = math.inf if _has_overshot(s, sqp, auto) else merit(s, sqp, auto, sqp.trial)
    if note_value(sqp.line, value):
        assign(sqp.best_step, 1.0, sqp.trial_step)
        for i in range(sqp.rows):
            sqp.best_trial[i] = sqp.trial[i]


@inline
def _has_overshot(s: State, sqp: SQP, auto: AutoState) -> bool:
    """Whether the trial is far outside a constraint that the merit does not yet weigh."""
    for i in range(s.box.dim + 1, sqp.rows):
        depth = -auto.constraint_minima[i - s.box.dim - 1]
        scale = depth + abs(sqp.iterate[i]) + abs(dot(sqp.jacobian[i], sqp.trial_step))
        if sqp.penalties[i] == 0.0 and sqp.trial[i] > _OVERSHOOT * scale:
            return True
    return False


@helper
def retry_shorter(sqp: SQP) -> bool:
    """A trial may have failed by chance. Returns whether to try again nearby."""
    if sqp.trial_adjustments >= _ADJUSTMENTS or sqp.line.value != math.inf:
        return False
    sqp.trial_adjustments += 1
    sqp.line.length *= _SHORTENING
    assign(sqp.trial_step, _SHORTENING, sqp.trial_step)
    return True


@helper
def find_equalities(s: State, sqp: SQP, auto: AutoState) -> bool:
    """From the trial. Returns whether there is a new one, as the next does."""
    is_new = False
    for i in range(s.box.dim + 1, sqp.rows):
        predicted = sqp.iterate[i] + dot(sqp.jacobian[i], sqp.trial_step)
        is_new |= _note_fold(s, sqp, auto, i, predicted, sqp.trial[i])
    return is_new


@helper
def find_crossed_equalities(s: State, sqp: SQP, auto: AutoState) -> bool:
    """From the stencil, which under noise is so wide that it may cross one before a trial does."""
    stencil, is_new = sqp.stencil, False
    for i in range(s.box.dim + 1, sqp.rows):
        centre = sqp.iterate[i] + dot(sqp.jacobian[i], stencil.shift)
        for k in range(2 * sqp.columns if stencil.is_central else sqp.columns):
            predicted = centre + stencil.offsets[1 + k] * sqp.jacobian[i, k % sqp.columns]
            is_new |= _note_fold(s, sqp, auto, i, predicted, stencil.outputs[1 + k, i - s.box.dim])
    return is_new


@inline
def _note_fold(s: State, sqp: SQP, auto: AutoState, i: int, predicted: float, seen: float) -> bool:
    """A constraint that rose where it should have gone lower than ever may be |h| - tolerance."""
    far_side = 2.0 * auto.constraint_minima[i - s.box.dim - 1]
    is_new = not sqp.is_equality[i] and 0.0 < 0.3 * seen < far_side - predicted < math.inf
    if is_new:
        sqp.is_equality[i] = True
    return is_new


@helper
def correct(s: State, sqp: SQP, auto: AutoState) -> bool:
    """A second-order correction of an infeasible trial, for as long as each halves the violation.

    It aims a little inside the constraints if it can, else at their margins, else right at them.
    """
    projection, trial, dim = sqp.projection, sqp.trial, s.box.dim
    now, before = violation(s, sqp, trial), sqp.last_violation
    sqp.last_violation = now
    is_partial = sqp.line.length < 1.0 and violation(s, sqp, sqp.iterate) > 0.0
    most = _MANY_ADJUSTMENTS if auto.skips_infeasible or has_blurred_models(auto) else _ADJUSTMENTS
    if is_partial or sqp.trial_adjustments >= most or not 0.0 < now < 0.5 * before:
        return False
    for attempt in range(3):
        set_limits(s, sqp, auto, 1.0 if attempt < 2 else 0.0, 1.0)
        for i in range(dim + 1, sqp.rows):
            error = trial[i] - sqp.iterate[i] - dot(sqp.jacobian[i], sqp.trial_step)
            inside = 0.0 if sqp.is_equality[i] or attempt > 0 else _INSIDE * max(trial[i], 0.0)
            projection.high[i] -= error + inside
            projection.low[i] -= error
        assign(sqp.corrected_step, 1.0, sqp.trial_step)
        if project(projection, sqp.jacobian[: sqp.rows], sqp.corrected_step):
            assign(sqp.trial_step, 1.0, sqp.corrected_step)
            sqp.trial_adjustments += 1
            return True
    return False
