"""The estimate of the noise level, on values whose noise is known."""

import math

import numpy as np
import pytest

from deecl_fast.kernels.auto.noise.estimation import NoiseLine, estimate
from deecl_fast.kernels.auto.state import NoiseLevel


def estimated(fun, rng):
    line, noise = NoiseLine.allocate({}), NoiseLevel.allocate({})
    line.positions[:] = np.arange(6) + 0.5 * rng.random(6)
    line.values[:6] = fun(line.positions)
    return estimate(line, noise), noise


@pytest.mark.parametrize("failures", [[], [0, 3]])
@pytest.mark.parametrize("level", [1e-9, 1e-3])
def test_the_level_on_a_parabola_is_that_of_its_noise(level, failures):
    def parabola(t):
        values = 50 + t - t**2 + level * rng.normal(size=6)
        values[failures] = math.nan
        return values

    rng = np.random.default_rng(0)
    found = [estimated(parabola, rng) for _ in range(200)]
    assert all(is_clear for is_clear, _ in found)
    assert np.mean([noise.absolute for _, noise in found]) == pytest.approx(level, rel=0.35)
    assert np.mean([noise.relative for _, noise in found]) == pytest.approx(level / 50, rel=0.35)


def test_a_line_within_one_step_of_the_rounding_is_too_short():
    assert not estimated(lambda t: np.round(1 + 1e-3 * t, 2), np.random.default_rng(0))[0]
