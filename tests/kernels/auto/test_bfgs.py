"""The factored update of the directions, against BFGS as textbooks and SciPy write it."""

import numpy as np
import pytest
from scipy import optimize

from deecl_fast.kernels.auto.sqp import bfgs
from deecl_fast.kernels.support.jit import kernel

from .local import at, differentiate, directions_of, gradients_of

update, rescale = kernel(bfgs.update), kernel(bfgs.rescale)

DIM = 11  # more than one set of lanes


def plain_bfgs(inverse_hessian, step, change):
    left = np.eye(DIM) - np.outer(step, change) / (step @ change)
    return left @ inverse_hessian @ left.T + np.outer(step, step) / (step @ change)


def inverse_hessian_of(s):
    return directions_of(s) @ directions_of(s).T


def learn(s, step, change):
    """Both are in the coordinates of the box."""
    s.SQP.best_step[:DIM] = np.linalg.solve(directions_of(s), step)
    s.SQP.gradient_change[:DIM] = change @ directions_of(s)
    update(s.SQP)


def random_case(seed, curvature):
    """With a change of gradient whose curvature along the step is so many times the model's."""
    rng = np.random.default_rng(seed)
    s = at(np.zeros(DIM), np.eye(DIM) + 0.2 * rng.normal(size=(DIM, DIM)), [0.0, -1.0])
    step, across = rng.normal(size=(2, DIM))
    across -= step * (across @ step) / (step @ step)
    return s, step, curvature * np.linalg.solve(inverse_hessian_of(s), step) + across


@pytest.mark.parametrize("curvature", [1.0, 3.0, 1e4])
@pytest.mark.parametrize("seed", range(3))
def test_the_update_is_scipys(seed, curvature):
    s, step, change = random_case(seed, curvature)
    reference = optimize.BFGS(init_scale=1.0)
    reference.initialize(DIM, "inv_hess")
    reference.H = inverse_hessian_of(s)
    reference.update(step, change)
    learn(s, step, change)
    np.testing.assert_allclose(inverse_hessian_of(s), reference.get_matrix(), atol=1e-10)


@pytest.mark.parametrize("curvature", [0.5, 1e-2])
def test_where_the_curvature_is_low_all_directions_grow_first(curvature):
    s, step, change = random_case(0, curvature)
    expected = plain_bfgs(curvature**-0.7 * inverse_hessian_of(s), step, change)
    learn(s, step, change)
    np.testing.assert_allclose(inverse_hessian_of(s), expected, rtol=1e-8)
    np.testing.assert_allclose(inverse_hessian_of(s) @ change, step, atol=1e-8)


@pytest.mark.parametrize("curvature", [-2.0, 0.1, 0.5])
def test_on_a_constraint_it_is_powells_damped_update(curvature):
    s, step, change = random_case(0, curvature)
    hessian = np.linalg.inv(inverse_hessian_of(s))
    predicted = hessian @ step
    theta = 1.0
    if step @ change < 0.2 * step @ predicted:
        theta = 0.8 * step @ predicted / (step @ predicted - step @ change)
    damped = theta * change + (1 - theta) * predicted
    hessian -= np.outer(predicted, predicted) / (step @ predicted)
    hessian += np.outer(damped, damped) / (step @ damped)
    s.SQP.has_active_constraint = True
    learn(s, step, change)
    np.testing.assert_allclose(inverse_hessian_of(s) @ hessian, np.eye(DIM), atol=1e-9)


@pytest.mark.parametrize(("curvature", "length"), [(-2.0, 1), (3.0, 0)])
def test_negative_curvature_or_no_step_changes_nothing(curvature, length):
    s, step, change = random_case(0, curvature)
    before = directions_of(s)
    learn(s, length * step, change)
    np.testing.assert_array_equal(directions_of(s), before)


def test_the_gradients_follow_the_directions():
    s, step, change = random_case(0, 0.5)
    gradients = np.random.default_rng(1).normal(size=(2, DIM))
    s.SQP.jacobian[DIM : DIM + 2, :DIM] = gradients @ directions_of(s)
    learn(s, step, change)
    np.testing.assert_allclose(gradients_of(s), gradients @ directions_of(s), atol=1e-12)


def test_conjugate_steps_reveal_a_quadratics_whole_hessian():
    root = np.random.default_rng(0).normal(size=(DIM, DIM))
    hessian = np.eye(DIM) + root @ root.T
    s = at(np.zeros(DIM), np.eye(DIM), [0.0])
    for step in np.linalg.inv(np.linalg.cholesky(hessian)):
        s.SQP.has_active_constraint = True  # which turns the self-scaling off
        learn(s, step, hessian @ step)
    np.testing.assert_allclose(inverse_hessian_of(s) @ hessian, np.eye(DIM), atol=1e-9)


def test_rescaling_gives_the_diagonal_of_the_hessian():
    x, curvatures = np.full(DIM, 0.1), np.geomspace(1, 1e6, DIM)

    def quadratic(x):
        return [0.5 * curvatures @ x**2]

    s = at(x, 5 * np.eye(DIM), quadratic(x))
    differentiate(s, quadratic, 1e-2, True)
    rescale(s, s.SQP)
    np.testing.assert_allclose(inverse_hessian_of(s), np.diag(1 / curvatures), rtol=1e-6)
