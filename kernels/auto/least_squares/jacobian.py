"""The Jacobian: forward differences in one batch, and Broyden's update after each step."""

import math

from ...bounds import clip
from ...engine.algebra import add_multiple, assign, dot
from ...engine.rows import clear
from ...engine.state import State
from ...engine.variables import half_width
from ...support.jit import helper, inline
from ...support.lanes import LANES, fma
from ...support.memory import load, store
from ..sqp.stencil import list_points
from .memory import GIVEN, RESUMED, GaussNewton, residual_width, response_width, size, snapped
from .multistart import Multistart

_SMOOTH_SPACING = 3e-8  # of a variable's size
_RESOLUTION = 1e-13  # of its value
_WIDEST = 0.1
_FIRST_SPACING = 0.01  # far from a minimum, or under noise while no slope is known
_CLEAR_CHANGE = 10.0  # times the noise
_BALANCE = 15.0  # times the geometric mean of the noise and the residuals' length
_LEAST_DAMPING = 1e-9  # of the sum of squares


@inline
def reset(s: State, descent: GaussNewton) -> None:
    box, descent.count = s.box, 0
    for j in range(box.dim):
        if snapped(s, j, box.low[j]) < snapped(s, j, box.high[j]) and not box.choice[j]:
            descent.free[descent.count] = j
            clear(descent.jacobian[descent.count, : response_width(s)])
            descent.count += 1


@inline
def starts_coarse(s: State, descent: GaussNewton) -> bool:
    """Far from a minimum, a wide first stencil sees the trend."""
    return descent.origin not in (GIVEN, RESUMED) and not s.batch.constraint_count


@helper
def plan_stencil(s: State, descent: GaussNewton, search: Multistart) -> None:
    """Under noise, each point is to change the residuals by well more than that."""
    noise, length = search.noise, math.sqrt(descent.iterate.value)
    change = max(_CLEAR_CHANGE * noise, _BALANCE * math.sqrt(noise * length))
    is_noisy = noise > 0.0 and length < math.inf
    for k in range(descent.count):
        j, slopes = descent.free[k], descent.jacobian[k, : residual_width(s)]
        x, wanted = descent.iterate.x[j], 0.0
        if descent.age == 0 and (starts_coarse(s, descent) or is_noisy):
            wanted = _FIRST_SPACING
        elif is_noisy:
            wanted = min(change / math.sqrt(dot(slopes, slopes)), _WIDEST)
        descent.spacings[k] = max(_least_spacing(s, j, x), wanted)
    descent.stencil.spacing = 1.0
    list_points(descent.stencil, descent.count, False)


@inline
def _least_spacing(s: State, j: int, x: float) -> float:
    if s.box.integer[j]:  # to the next whole number
        return (math.log1p(math.exp(-x)) if s.box.logarithmic[j] else 1.0) / half_width(s, j)
    return min(
        max(_SMOOTH_SPACING * size(s, j, x), _RESOLUTION * abs(x) / half_width(s, j)), _WIDEST
    )


@inline
def put_stencil(s: State, descent: GaussNewton) -> int:
    """A point that would leave the box goes the other way."""
    stencil, x = descent.stencil, descent.iterate.x
    for row in range(stencil.pending_count):
        k = stencil.pending[row] - 1
        j = descent.free[k]
        low, high = s.box.low[j], s.box.high[j]
        offset = stencil.offsets[1 + k] * descent.spacings[k] * half_width(s, j)
        assign(s.batch.x[row], 1.0, x)
        moved = x[j] + offset if low <= x[j] + offset <= high else x[j] - offset
        s.batch.x[row, j] = clip(moved, low, high)
    return stencil.pending_count


@inline
def note_stencil_point(s: State, row: int, descent: GaussNewton) -> None:
    """It has been read into the trial. Slopes that it does not show stay as they were."""
    point, iterate, k = descent.trial, descent.iterate, descent.stencil.pending[row] - 1
    j, slopes = descent.free[k], descent.jacobian[k]
    scale = half_width(s, j) / (point.x[j] - iterate.x[j])
    is_usable = point.violation < math.inf and abs(scale) < math.inf
    has_residuals = max(point.value, iterate.value) < math.inf
    if is_usable:
        for i in range(0 if has_residuals else residual_width(s), response_width(s)):
            slopes[i] = (point.responses[i] - iterate.responses[i]) * scale
    is_complete = is_usable and (has_residuals or iterate.value == math.inf)
    descent.stencil.outputs[1 + k, 0] = 0.0 if is_complete else math.nan


@helper
def add_step(s: State, descent: GaussNewton, factor: float) -> None:
    """To the trial's responses, add a multiple of the change that the model predicts."""
    responses = descent.trial.responses[: response_width(s)]
    for k in range(descent.count):
        add_multiple(responses, factor * descent.step[k], descent.jacobian[k])


@helper
def update(s: State, descent: GaussNewton) -> None:
    """J += (r(trial) - r - J s) w^T / w.s, with w = (J^T J + damping I) s.

    This w makes the update independent of the variables' scales.
    """
    step, jacobian, weights = descent.step, descent.jacobian, descent.vector
    damping = descent.damping + _LEAST_DAMPING * descent.iterate.value
    assign(weights, damping, step)
    for k in range(descent.count):
        weights[k] += dot(descent.normal[k], step)
    assign(weights, 1.0 / dot(weights, step), weights)
    for i in range(0, response_width(s), LANES):
        error = load(descent.trial.responses, i) - load(descent.iterate.responses, i)
        for k in range(descent.count):
            error = fma(-step[k], load(jacobian, (k, i)), error)
        for k in range(descent.count):
            store(jacobian, (k, i), fma(weights[k], error, load(jacobian, (k, i))))
