"""The quadratic subproblem's solver, against the conditions of optimality."""

import numpy as np
import pytest
from scipy import optimize

from deecl_fast.kernels.auto.sqp import projection
from deecl_fast.kernels.support.jit import kernel

project = kernel(projection.project)


def projected(rows, low, high, start):
    count, dim = rows.shape
    qp = projection.Projection.allocate({"responses": count, "active": 8, "width": 8})
    qp.low[:], qp.high[:] = low, high
    point = np.pad(start, (0, 8 - dim))
    return project(qp, np.pad(rows, [(0, 0), (0, 8 - dim)]), point), point[:dim], qp


@pytest.mark.parametrize("seed", range(20))
def test_a_projection_meets_the_conditions_of_optimality(seed):
    rng = np.random.default_rng(seed)
    rows, start = rng.normal(size=(9, 5)), 4 * rng.normal(size=5)
    rows[8] = 2 * rows[0]
    low, high = -rng.random(9), rng.random(9)
    fits, point, qp = projected(rows, low, high, start)
    levels = rows @ point
    assert fits and all(levels <= high + 1e-10) and all(levels >= low - 1e-10)
    normals = np.vstack([rows[levels > high - 1e-9], -rows[levels < low + 1e-9]])
    assert optimize.nnls(normals.T, start - point)[1] < 1e-9
    active = qp.active[: qp.active_count]
    multipliers = (qp.side * qp.multipliers)[: qp.active_count]
    np.testing.assert_allclose(multipliers @ rows[active], start - point, atol=1e-9)


def test_limits_that_contradict_each_other():
    rows = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])
    assert not projected(rows, [1, 1, -9], [9, 9, 1], np.zeros(2))[0]
