"""Levenberg and Marquardt's step, within a trust region, the box and the linearized constraints.

    minimize |r + J s|^2 + damping |s|^2

With U^T U = J^T J + damping I and z = U s, that is the point nearest to -U^-T J^T r. So the limits
are met by the SQP's projection.
"""

import math

from ...engine.algebra import assign, dot, factor, solve_lower, solve_upper
from ...engine.rows import clear
from ...engine.state import State
from ...engine.variables import half_width
from ...support.jit import helper, inline
from ...support.structs import Floats
from .. import neighbours
from ..sqp.projection import project
from .jacobian import add_step
from .memory import GaussNewton, residual_width, snapped, step_length
from .multistart import Multistart

_RIDGE = 1e-13  # of the diagonal, which keeps it positive definite
_LEAST_DAMPING = 1e-14  # of the sum of squares
_SLACK = 1.3  # a step may be this much longer than the radius
_DAMPINGS = 12  # that are tried for one step, at most
# Attempts to meet limits that contradict each other keep less of the margins, and then remove less
# of each violation:
_MARGIN_SHARES = (1.0, 0.03, 1e-3, 0.0, 0.0, 0.0, 0.0)
_VIOLATION_SHARES = (1.0, 1.0, 1.0, 1.0, 0.3, 0.1, 0.03)
_MARGIN = 1e-12  # of a constraint's change across the box
_CLEARANCE = 1.2  # from a constraint, over the stencil's reach
_INSIDE = 0.1  # of a violation: how far past the constraint a step aims
_LANDING = 1.0 - 1e-9  # of the way to a bound
_NEAR = 0.7  # of a step: the longest correction
_WORTHWHILE = 0.3  # of the gain that was predicted before it


@helper
def solve(s: State, descent: GaussNewton, search: Multistart) -> bool:
    """Find the step, and the gain that the model predicts. Returns False if there is none."""
    iterate, work = descent.iterate, s.scratch.point[0]
    _form_normal_equations(s, descent)
    _set_gradient(s, descent, iterate.responses)
    descent.damping = 0.0
    for _ in range(_DAMPINGS):
        if not _factor(descent):
            return False
        _solve_freely(descent)
        descent.free_length = length = step_length(descent)
        if not length > _SLACK * descent.radius:
            break
        assign(work, 1.0, descent.step)  # Newton's step on 1 / length (Moré 1978)
        solve_lower(descent.upper, descent.count, work)
        slope = dot(work, work) / (length * length)
        descent.damping += (length / descent.radius - 1.0) / slope
    _apply_limits(s, descent, search, iterate.responses)
    length = step_length(descent)
    if iterate.violation > 0.0 and length > descent.radius:
        assign(descent.step, descent.radius / length, descent.step)
    descent.predicted_gain = _model_gain(descent)
    return 0.0 < length < math.inf


@helper
def correct(s: State, descent: GaussNewton, search: Multistart) -> bool:
    """A second-order correction: solve again, with the model moved to pass through the trial.

    It follows a curved valley or constraint. Returns whether the new step is worth trying.
    """
    trial, count = descent.trial, descent.count
    add_step(s, descent, -1.0)
    if trial.value == math.inf:  # only its constraints are news
        assign(trial.responses[: residual_width(s)], 1.0, descent.iterate.responses)
    residuals = trial.responses[: residual_width(s)]
    before = s.scratch.point[0]
    assign(before, 1.0, descent.step)
    _set_gradient(s, descent, residuals)
    if not _factor(descent):
        return False
    _solve_freely(descent)
    _apply_limits(s, descent, search, trial.responses)
    moved = 0.0
    for k in range(count):
        moved += (descent.step[k] - before[k]) ** 2
    gain = descent.iterate.value - dot(residuals, residuals) + _model_gain(descent)
    is_near = 0.0 < moved < _NEAR**2 * dot(before, before)
    is_worth = is_near and gain > _WORTHWHILE * descent.predicted_gain
    if not is_worth:
        assign(descent.step, 1.0, before)
    return is_worth


@inline
def put_trial(s: State, descent: GaussNewton) -> int:
    """A variable that goes nearly all the way to a bound lands on it."""
    x = s.batch.x[0]
    assign(x, 1.0, descent.iterate.x)
    for k in range(descent.count):
        j, move = descent.free[k], descent.step[k] * half_width(s, descent.free[k])
        bound = s.box.low[j] if move < 0.0 else s.box.high[j]
        x[j] = bound if abs(move) >= _LANDING * abs(bound - x[j]) else x[j] + move
    return 1


@helper
def _form_normal_equations(s: State, descent: GaussNewton) -> None:
    jacobian, width = descent.jacobian, residual_width(s)
    for k in range(descent.count):
        for j in range(k + 1):
            descent.normal[j, k] = descent.normal[k, j] = dot(jacobian[k, :width], jacobian[j])


@helper
def _set_gradient(s: State, descent: GaussNewton, responses: Floats) -> None:
    for k in range(descent.count):
        descent.gradient[k] = dot(responses[: residual_width(s)], descent.jacobian[k])


@helper
def _factor(descent: GaussNewton) -> bool:
    """Without residuals, the step is the shortest that meets the limits."""
    value, upper = descent.iterate.value, descent.upper
    least = _LEAST_DAMPING * value + 1e-300 if value < math.inf else 1.0
    for k in range(descent.count):
        assign(upper[k], 1.0, descent.normal[k])
        upper[k, k] += _RIDGE * upper[k, k] + least + descent.damping
    return factor(upper, descent.count)


@helper
def _solve_freely(descent: GaussNewton) -> None:
    """It leaves z in `vector`."""
    assign(descent.vector, -1.0, descent.gradient)
    solve_lower(descent.upper, descent.count, descent.vector)
    assign(descent.step, 1.0, descent.vector)
    solve_upper(descent.upper, descent.count, descent.step)


@helper
def _model_gain(descent: GaussNewton) -> float:
    step, gain = descent.step, 0.0
    for k in range(descent.count):
        gain -= step[k] * (2.0 * descent.gradient[k] + dot(descent.normal[k], step))
    return gain


@helper
def _apply_limits(s: State, descent: GaussNewton, search: Multistart, responses: Floats) -> None:
    """Integers are then rounded, or else held, and the other variables solved for again."""
    has_integers = neighbours.count_discrete(s) > 0
    if _limit_to_box(s, descent) and not (s.batch.constraint_count or has_integers):
        return
    _set_rows(s, descent)
    _project(s, descent, search, responses)
    if has_integers:
        _limit_integers(s, descent, 1.0)
        _project(s, descent, search, responses)
        if _model_gain(descent) <= 0.0:
            _limit_integers(s, descent, 0.0)
            _project(s, descent, search, responses)


@inline
def _set_rows(s: State, descent: GaussNewton) -> None:
    """Each variable, and then each constraint, as a linear function of z."""
    count, rows = descent.count, descent.limit_rows
    for i in range(count + s.batch.constraint_count):
        clear(rows[i])
        if i < count:
            rows[i, i] = 1.0
        else:
            for k in range(count):
                rows[i, k] = descent.jacobian[k, residual_width(s) + i - count]
        solve_lower(descent.upper, count, rows[i])


@helper
def _project(s: State, descent: GaussNewton, search: Multistart, responses: Floats) -> None:
    count, step, projection = descent.count, descent.step, descent.projection
    for attempt in range(len(_MARGIN_SHARES)):
        _limit_to_constraints(s, descent, search, responses, attempt)
        assign(step, 1.0, descent.vector)
        if project(projection, descent.limit_rows[: count + s.batch.constraint_count], step):
            break
    solve_upper(descent.upper, count, step)
    for n in range(projection.active_count):  # exactly, whatever the rounding in U
        limit = projection.active[n]
        if limit < count:
            step[limit] = (projection.high if projection.side[n] > 0.0 else projection.low)[limit]


@helper
def _limit_integers(s: State, descent: GaussNewton, share: float) -> None:
    """To the whole numbers nearest to this share of the step."""
    for k in range(descent.count):
        j = descent.free[k]
        if s.box.integer[j]:
            x = descent.iterate.x[j]
            move = snapped(s, j, x + share * descent.step[k] * half_width(s, j)) - x
            descent.projection.low[k] = descent.projection.high[k] = move / half_width(s, j)


@inline
def _limit_to_box(s: State, descent: GaussNewton) -> bool:
    """Returns whether the step is within these limits already."""
    low, high, is_inside = descent.projection.low, descent.projection.high, True
    for k in range(descent.count):
        j = descent.free[k]
        x, share = descent.iterate.x[j], (1.0 - descent.standoff) / half_width(s, j)
        low[k], high[k] = share * (s.box.low[j] - x), share * (s.box.high[j] - x)
        is_inside &= low[k] <= descent.step[k] <= high[k]
    return is_inside


@inline
def _limit_to_constraints(
    s: State, descent: GaussNewton, search: Multistart, responses: Floats, attempt: int
) -> None:
    """If infeasible points get no residuals, the margin leaves room for the next stencil."""
    projection = descent.projection
    for c in range(s.batch.constraint_count):
        i, margin = residual_width(s) + c, 0.0
        for k in range(descent.count):
            reach = _CLEARANCE * descent.spacings[k] if search.skips_infeasible else _MARGIN
            if not s.box.integer[descent.free[k]]:
                margin = max(margin, reach * abs(descent.jacobian[k, i]))
        level = responses[i]
        if level > 0.0:
            room = -_VIOLATION_SHARES[attempt] * level
            room -= _MARGIN_SHARES[attempt] * (margin + _INSIDE * level)
        else:
            room = max(-level - _MARGIN_SHARES[attempt] * margin, 0.0)
        projection.low[descent.count + c], projection.high[descent.count + c] = -math.inf, room
