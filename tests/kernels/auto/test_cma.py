"""CMA-ES and its surrogate, on quadratics."""

import numpy as np
from scipy import stats

from deecl_fast.kernels.auto.cma import distribution, surrogate
from deecl_fast.kernels.support.jit import kernel

from ..states import prepared

fit = kernel(surrogate.fit)
find_minimum = kernel(surrogate.find_minimum)
begin = kernel(distribution.begin)
transform = kernel(distribution.transform)
adapt = kernel(distribution.adapt)


def test_the_surrogate_finds_a_quadratics_minimum_or_stays_within_its_radius():
    m, rng, z = prepared("auto", 4).Surrogate, np.random.default_rng(0), np.zeros(8)
    points, centre = rng.normal(size=(len(m.values), 4)), np.array([1.0, -2.0, 0.5, 0.0])
    m.local[:, :4], m.added = points, len(points)
    m.values[:] = (((points - centre) @ rng.normal(size=(4, 4))) ** 2).sum(axis=1) + 7
    assert fit(m, 4) == 1
    find_minimum(m, 4, 10.0, z)
    np.testing.assert_allclose(z[:4], centre, atol=1e-6)
    find_minimum(m, 4, 1.0, z)
    assert 0.4 < np.linalg.norm(z) <= 1


def test_the_distribution_learns_the_inverse_of_the_hessian():
    g, rng = prepared("auto", 4).CMAES.distribution, np.random.default_rng(0)
    axes = stats.ortho_group.rvs(4, random_state=1) * [1, 10, 30, 100]
    begin(g, 4, 20)
    g.mean[:4], g.sigma = 0.3, 0.1
    for _ in range(80):
        g.z[:20, :4] = rng.normal(size=(20, 4))
        for i in range(20):
            transform(g, i)
        points = (g.mean + g.sigma * g.y[:20])[:, :4]
        g.order[:20] = np.argsort((((points - 0.5) @ axes) ** 2).sum(axis=1))
        assert adapt(g)
    np.testing.assert_allclose(g.mean[:4], 0.5, atol=1e-5)
    assert np.linalg.cond(axes.T @ g.covariance[:, :4] @ axes) < 20
