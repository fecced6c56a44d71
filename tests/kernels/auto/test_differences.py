"""Finite differences, against analytic derivatives and mpmath's."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize

from deecl_fast.kernels.auto.sqp import differences
from deecl_fast.kernels.auto.sqp.stencil import Stencil, derivatives
from deecl_fast.kernels.support.jit import kernel

from .local import at, differentiate, directions_of, gradients_of

begin = kernel(differences.begin)

DIM = 11  # more than one set of lanes
X = np.linspace(-1.2, 1.4, DIM)
DIRECTIONS = np.random.default_rng(0).normal(size=(DIM, DIM)) / 4


def outputs(x):
    return [optimize.rosen(x), np.sin(x).sum() - 20, x @ x - 300]


def exact(x):
    return np.array([optimize.rosen_der(x), np.cos(x), 2 * x]) @ DIRECTIONS


def error(spacing, is_central):
    s = at(X, DIRECTIONS, outputs(X))
    points, has_gaps = differentiate(s, outputs, spacing, is_central)
    assert len(points) == (2 * DIM if is_central else DIM) and not has_gaps
    return np.linalg.norm(gradients_of(s) - exact(X), axis=1) / np.linalg.norm(exact(X), axis=1)


def test_forward_differences_are_of_first_order():
    assert all(error(1e-5, False) < 1e-4)
    assert error(1e-3, False) / error(1e-4, False) == pytest.approx(10, rel=0.01)


def test_central_differences_are_of_second_order():
    assert all(error(1e-4, True) < 1e-7)
    assert error(1e-2, True)[:2] / error(1e-3, True)[:2] == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("offsets", [(1e-4, -1e-4), (-7e-5, -1e-4), (1e-4, 7e-5)])
def test_any_three_points_give_both_derivatives(offsets):
    def fun(t):
        return mpmath.exp(t) * mpmath.sin(3 * t + 1)

    stencil = Stencil.allocate({"stencil": 3, "outputs": 1, "width": 8})
    stencil.is_central, stencil.offsets[1:] = True, offsets
    stencil.outputs[:, 0] = [float(fun(t)) for t in stencil.offsets]
    first, second = derivatives(stencil, 1, 0, 0, 0.0)
    assert first == pytest.approx(float(mpmath.diff(fun, 0)), rel=1e-7)
    assert second == pytest.approx(float(mpmath.diff(fun, 0, 2)), rel=1e-3)


def test_forward_differences_are_exact_once_the_hessian_is_known():
    inverse = np.linalg.inv(DIRECTIONS)

    def quadratic(x):
        return [0.5 * ((inverse @ x) ** 2).sum()]

    s = at(X, DIRECTIONS, quadratic(X))
    s.SQP.is_reset = False
    differentiate(s, quadratic, 0.1, False)
    np.testing.assert_allclose(gradients_of(s)[0], inverse @ X, atol=1e-9)


@pytest.mark.parametrize("is_central", [False, True])
def test_points_that_fail_are_replaced(is_central):
    def flaky(x):
        return [math.nan] * 3 if rng.random() < 0.3 else outputs(x)

    s, rng = at(X, DIRECTIONS, outputs(X)), np.random.default_rng(0)
    points, has_gaps = differentiate(s, flaky, 1e-7, is_central)
    assert len(points) > (2 * DIM if is_central else DIM) and not has_gaps
    np.testing.assert_allclose(gradients_of(s), exact(X), atol=1e-3)


def test_a_direction_without_values_is_reported_and_counts_as_level():
    def on_a_plane(x):
        return [x @ x if x[0] == X[0] else math.nan]

    s = at(X, np.eye(DIM), [X @ X])
    _, has_gaps = differentiate(s, on_a_plane, 1e-3, True)
    assert has_gaps
    np.testing.assert_allclose(gradients_of(s)[0], [0, *2 * X[1:]], atol=1e-9)


def test_at_a_bound_the_stencil_moves_inside():
    x = np.array([5.0, -5.0, *X[2:]])
    s = at(x, DIRECTIONS, outputs(x))
    points, _ = differentiate(s, outputs, 1e-4, True)
    assert len(points) == 1 + 2 * DIM and abs(points).max() < 5
    np.testing.assert_allclose(points[0], x, atol=1e-3)
    np.testing.assert_allclose(gradients_of(s), exact(points[0]), atol=1e-4)


def test_the_gradient_change_is_that_of_the_lagrangian():
    before, weights = X + 0.1, np.array([1, 0.5, 2])
    s = at(X, DIRECTIONS, outputs(X))
    s.SQP.jacobian[DIM : DIM + 3, :DIM] = exact(before)
    s.SQP.multipliers[DIM + 1 : DIM + 3] = weights[1:]
    differentiate(s, outputs, 1e-5, True)
    expected = weights @ (exact(X) - exact(before))
    np.testing.assert_allclose(s.SQP.gradient_change[:DIM], expected, atol=1e-5)


@pytest.mark.parametrize("level", [1e-12, 1e-9, 1e-6])
def test_the_spacing_suits_the_noise(level):
    def noisy(x):
        return [np.exp(x).sum() + level * rng.normal()]

    rng = np.random.default_rng(0)
    s = at(X, 5 * np.eye(DIM), noisy(X))
    s.SQP.noise.absolute, s.SQP.noise.relative = level, level / s.SQP.iterate[DIM]
    begin(s, s.SQP, s.AutoState, 0.0, True)
    differentiate(s, noisy, s.SQP.stencil.spacing, True)
    gradient = np.linalg.solve(directions_of(s).T, gradients_of(s)[0])
    best_possible = level ** (2 / 3)  # in order of magnitude, for central differences
    np.testing.assert_allclose(gradient, np.exp(X), atol=100 * best_possible)
