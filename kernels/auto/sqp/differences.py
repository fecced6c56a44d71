"""The Jacobian by finite differences: the stencil's spacing for the noise, and its place."""

import math

from ...bounds import clip, clip_lanes
from ...engine.algebra import add_multiple, assign, dot
from ...engine.rows import clear
from ...engine.state import State
from ...support.jit import helper
from ...support.lanes import LANES, fma
from ...support.memory import load, store
from ..state import AutoState, has_blurred_models
from .memory import SQP, expected_error, is_restoring, locate, noise_margin, set_limits
from .projection import project
from .stencil import derivatives, list_points

_SPACING = 1e-4  # over the length of the last step
_BLURRED_SPACING, _WIDEST_SPACING = 10.0, 0.1  # the same: times a constraint's blur, and at most
_RESET_SPACING = 0.3  # along the box's edges, over the cube root of the relative noise level
_FORWARD_SPACING = 2.0  # over the square root of the error
_CENTRAL_SPACING = 10.0
_CLEAR_GAIN = 1e3  # over the error: forward differences are enough
_CLEARANCE = 1.2  # from the stencil's centre to a limit, over its spacing
_MARGIN = 1e-12  # of a constraint's change across the box


@helper
def begin(s: State, sqp: SQP, auto: AutoState, gain: float, is_central: bool) -> None:
    """Plan the stencil after a step with this gain. A small gain makes it central in any case."""
    stencil, error = sqp.stencil, expected_error(s, sqp, auto)
    stencil.narrowings = 0
    stencil.is_central = is_central or gain < _CLEAR_GAIN * error
    blur = _blur(s, sqp, auto)
    if sqp.is_reset:
        relative = max(sqp.noise.relative, blur)
        stencil.spacing = clip(_RESET_SPACING * relative ** (1 / 3), 2.0 * _SPACING, 0.2)
    else:
        # On a constraint no curvature is read, and a wide stencil would be far from the iterate.
        is_wide = stencil.is_central and not (
            has_blurred_models(auto) and sqp.has_active_constraint
        )
        least = (_CENTRAL_SPACING if is_wide else _FORWARD_SPACING) * math.sqrt(error)
        share = clip(_BLURRED_SPACING * blur, _SPACING, _WIDEST_SPACING)
        stencil.spacing = max(share * math.sqrt(gain), least, 1e-150)
    place_stencil(s, sqp, auto)


@helper
def _blur(s: State, sqp: SQP, auto: AutoState) -> float:
    """The most that a constraint's noise is of its size. That of an active one is in the error."""
    blur, first = 0.0, s.box.dim + 1
    for i in range(first, sqp.rows):
        noise, size = auto.constraint_noise[i - first], abs(sqp.iterate[i])
        if sqp.is_reset:
            size = max(size, -auto.constraint_minima[i - first])
        if noise > 0.0 and sqp.multipliers[i] == 0.0:
            blur = max(blur, noise / max(size, noise))
    return blur


@helper
def place_stencil(s: State, sqp: SQP, auto: AutoState) -> None:
    """Its centre is the iterate, or else must be evaluated too. Where room is short, it shrinks."""
    stencil, dim = sqp.stencil, s.box.dim
    for _ in range(8):
        if _find_shift(s, sqp, auto):
            break
        clear(stencil.shift)
        stencil.spacing *= 0.2
    for i in range(dim, sqp.rows):
        stencil.outputs[0, i - dim] = sqp.iterate[i]
    list_points(stencil, sqp.columns, dot(stencil.shift, stencil.shift) != 0.0)


@helper
def _find_shift(s: State, sqp: SQP, auto: AutoState) -> bool:
    """A short one, to where every point is in the box, has a value, and crosses no kink of |h|."""
    dim, low, high = s.box.dim, sqp.projection.low, sqp.projection.high
    shift, spacing = sqp.stencil.shift, sqp.stencil.spacing
    must_be_feasible = auto.skips_infeasible and not is_restoring(s, sqp)
    set_limits(s, sqp, auto, 0.0, 1.0)
    for i in range(sqp.rows):
        reach = _CLEARANCE * spacing * math.sqrt(dot(sqp.jacobian[i], sqp.jacobian[i]))
        margin = noise_margin(s, sqp, auto, i) if i > dim else 0.0
        high[i] = high[i] - reach - margin if i < dim or must_be_feasible else math.inf
        low[i] += reach - (auto.constraint_minima[i - dim - 1] if sqp.is_equality[i] else 0.0)
    clear(shift)
    fits = project(sqp.projection, sqp.jacobian[: sqp.rows], shift)
    return fits and dot(shift, shift) < 1e4 * sqp.columns * spacing * spacing


@helper
def put_stencil(s: State, sqp: SQP) -> int:
    """Fill the batch with centre + offset * direction. Returns the number of rows."""
    stencil, x, jacobian, columns = sqp.stencil, s.batch.x, sqp.jacobian, s.scratch.listed
    count, pending, centre = stencil.pending_count, stencil.pending, stencil.centre
    locate(s, sqp, stencil.shift, centre)
    for start in range(0, count, LANES):  # a block of directions lies in few cache lines
        end = min(start + LANES, count)
        for row in range(start, end):
            columns[row] = (pending[row] + sqp.columns - 1) % sqp.columns
        for j in range(s.box.dim):
            for row in range(start, end):
                x[row, j] = jacobian[j, columns[row]]
        for row in range(start, end):
            for j in range(0, x.shape[1], LANES):
                point = fma(stencil.offsets[pending[row]], load(x, (row, j)), load(centre, j))
                store(x, (row, j), clip_lanes(s.box, j, point))
    return count


@helper
def update_jacobian(s: State, sqp: SQP) -> bool:
    """Also finds `gradient_change`. Returns whether a derivative of the objective is missing."""
    dim, gradient, change, has_gaps = s.box.dim, sqp.new_gradient, sqp.gradient_change, False
    has_unit_hessian = not (sqp.is_reset or sqp.has_active_constraint)
    clear(change)
    clear(gradient)
    for i in range(dim, sqp.rows):
        is_objective = i == dim
        curvature = 1.0 if is_objective and has_unit_hessian else 0.0
        for k in range(sqp.columns):
            gradient[k] = derivatives(sqp.stencil, sqp.columns, k, i - dim, curvature)[0]
            if not abs(gradient[k]) < math.inf:
                gradient[k] = 0.0
                has_gaps |= is_objective
        multiplier = 1.0 if is_objective else sqp.multipliers[i]
        has_crossed = sqp.is_equality[i] and dot(gradient, sqp.jacobian[i]) < 0.0
        add_multiple(change, -multiplier if has_crossed else multiplier, gradient)
        add_multiple(change, -multiplier, sqp.jacobian[i])
        assign(sqp.jacobian[i], 1.0, gradient)
        if sqp.is_reset:
            sqp.margins[i] = _MARGIN * math.sqrt(dot(gradient, gradient))
    return has_gaps
