"""A local search whose state a test sets, in a box of [-5, 5]."""

import numpy as np

from deecl_fast.kernels.auto.sqp import differences
from deecl_fast.kernels.auto.sqp.stencil import retry_failed
from deecl_fast.kernels.support.jit import kernel

from ..states import prepared

place_stencil = kernel(differences.place_stencil)
put_stencil = kernel(differences.put_stencil)
update_jacobian = kernel(differences.update_jacobian)


def at(x, directions, outputs):
    """At x, where the value and the constraints are `outputs`. Directions are columns."""
    s = prepared("auto", len(x))
    sqp, (dim, columns) = s.SQP, directions.shape
    sqp.rows, sqp.columns, sqp.is_reset = dim + len(outputs), columns, True
    sqp.iterate[: sqp.rows] = *x, *outputs
    sqp.jacobian[:] = 0
    sqp.jacobian[:dim, :columns] = directions
    return s


def differentiate(s, fun, spacing, is_central):
    """Returns the points evaluated, and whether a derivative is missing."""
    stencil, points = s.SQP.stencil, []
    stencil.spacing, stencil.is_central = spacing, is_central
    place_stencil(s, s.SQP, s.AutoState)
    while not points or retry_failed(stencil):
        for row in range(put_stencil(s, s.SQP)):
            points.append(s.batch.x[row, : s.box.dim].copy())
            outputs = fun(points[-1])
            stencil.outputs[stencil.pending[row], : len(outputs)] = outputs
    return np.array(points), update_jacobian(s, s.SQP)


def directions_of(s):
    return s.SQP.jacobian[: s.box.dim, : s.SQP.columns].copy()


def gradients_of(s):
    """Of the value and the constraints, along the directions."""
    return s.SQP.jacobian[s.box.dim : s.SQP.rows, : s.SQP.columns].copy()
