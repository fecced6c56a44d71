"""SciPy's stopping rule: the members' values have drawn together."""

import math

from .state import State
from .support.jit import inline, kernel


@kernel
def measure_spread(s: State) -> bool:
    """A stage that proposes no points. The deviation is NaN unless every value is finite."""
    values, size = s.population.value, s.population.size
    origin = values[0]  # so that equal values have no spread at all
    total = squares = 0.0
    for i in range(size):
        total += values[i] - origin
    mean = total / size
    for i in range(size):
        squares += (values[i] - origin - mean) ** 2
    s.progress.deviation, s.progress.magnitude = math.sqrt(squares / size), abs(origin + mean)
    return False


@inline
def has_converged(s: State) -> bool:
    return s.progress.deviation <= s.limits.atol + s.limits.tol * s.progress.magnitude
