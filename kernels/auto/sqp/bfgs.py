"""The quasi-Newton model, held as directions along which the Lagrangian has the unit Hessian.

With the directions as the columns of Z, the first rows of the Jacobian, the inverse Hessian in the
coordinates of the box is H = Z Z^T.
"""

import math

from ...engine.algebra import add_multiple, assign, dot
from ...engine.rows import clear
from ...engine.state import State
from ...engine.variables import half_width, is_continuous
from ...support.jit import helper
from .memory import SQP
from .stencil import derivatives

_LONGEST_STEP = 0.5  # of the box, along a direction that shows no curvature
_SELF_SCALING = 0.35  # the power of Oren and Luenberger's (1974) factor that is applied
_LEAST_CURVATURE = 0.2  # Powell's damping


@helper
def reset(s: State, sqp: SQP) -> None:
    """Half an edge of the box for each variable that is neither fixed nor an integer."""
    box = s.box
    sqp.columns, sqp.is_reset, sqp.has_active_constraint = 0, True, False
    for i in range(max(sqp.rows, box.dim)):
        clear(sqp.jacobian[i])
        sqp.multipliers[i] = sqp.penalties[i] = 0.0
        if i < box.dim and is_continuous(s, i):
            sqp.jacobian[i, sqp.columns] = half_width(s, i)
            sqp.columns += 1


@helper
def rescale(s: State, sqp: SQP) -> None:
    """From a central stencil: scale each direction to unit curvature."""
    gradient, has_constraints = sqp.jacobian[s.box.dim], sqp.rows > s.box.dim + 1
    mean_slope = math.sqrt(dot(gradient, gradient) / sqp.columns)
    for k in range(sqp.columns):
        curvature = abs(derivatives(sqp.stencil, sqp.columns, k, 0, 0.0)[1])
        slope = mean_slope if has_constraints or gradient[k] == 0.0 else abs(gradient[k])
        least = slope * _extent(s, sqp, k) / _LONGEST_STEP
        scale = 1.0 / math.sqrt(curvature if curvature > least else least)
        if 0.0 < scale < math.inf and (sqp.is_reset or not math.isnan(curvature)):
            for i in range(sqp.rows):
                sqp.jacobian[i, k] *= scale
            sqp.gradient_change[k] *= scale
            sqp.best_step[k] /= scale


@helper
def _extent(s: State, sqp: SQP, k: int) -> float:
    """The largest share of the box that direction k spans in any variable."""
    extent = 0.0
    for j in range(s.box.dim):
        if sqp.jacobian[j, k] != 0.0:
            extent = max(extent, abs(sqp.jacobian[j, k]) / (s.box.high[j] - s.box.low[j]))
    return extent


@helper
def update(sqp: SQP) -> None:
    """H = (I - s y^T / s.y) g^2 H (I - y s^T / s.y) + s s^T / s.y, with the self-scaling g >= 1.

    s is the step taken, and y the change of the gradient. On a constraint the curvature may be
    negative, and y is damped. Along the directions H is I, so that this is Z = g Z (I + s u^T).
    """
    step, change = sqp.best_step, sqp.gradient_change
    square = dot(step, step)
    curvature = dot(step, change) / square
    if curvature < _LEAST_CURVATURE and sqp.has_active_constraint:
        share = (1.0 - _LEAST_CURVATURE) / (1.0 - curvature)
        assign(change, share, change)
        add_multiple(change, 1.0 - share, step)
        curvature = _LEAST_CURVATURE
    if not 0.0 < curvature < math.inf:
        return
    growth = 1.0 if sqp.has_active_constraint else max(1.0, curvature**-_SELF_SCALING)
    u = sqp.update_vector
    assign(u, -1.0 / (curvature * square), change)
    add_multiple(u, 1.0 / (growth * math.sqrt(curvature) * square), step)
    for i in range(sqp.rows):
        row = sqp.jacobian[i]
        add_multiple(row, dot(row, step), u)
        assign(row, growth, row)
