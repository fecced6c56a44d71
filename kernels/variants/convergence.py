"""SciPy's stopping rule: the members' values have drawn together."""

import math

import numpy as np

from ..engine.state import State
from ..support.jit import inline, kernel
from ..support.structs import Part, Setting, struct

_PENALTY = 1e308  # users write this, or the largest float, to mean infinity
_RESOLUTION = 2.0**-54  # of a variable's range: SciPy's points are equal or this far apart


@struct
class Spread(Part):
    stored_as = "Spread"

    tol: Setting[float]
    atol: Setting[float]
    deviation: float  # of the members' values; NaN until it is measured
    magnitude: float  # of their mean


@kernel
def measure_spread(s: State, spread: Spread) -> bool:
    """A stage that proposes no points. The deviation is NaN unless every value is finite."""
    values, size = s.population.value, s.population.size
    unit = 2.0**-1022  # in units of the largest value, no sum or square overflows or vanishes
    for i in range(size):
        unit = max(unit, abs(values[i]))
    origin = values[0] / unit  # so that equal values have no spread at all
    total = squares = 0.0
    for i in range(size):
        total += values[i] / unit - origin
    mean = total / size
    for i in range(size):
        squares += (values[i] / unit - origin - mean) ** 2
    if math.isfinite(squares) and _is_one_point(s):
        squares = 0.0
    all_penalized = squares == 0 and values[0] >= _PENALTY
    spread.deviation = math.nan if all_penalized else unit * math.sqrt(squares / size)
    spread.magnitude = unit * abs(origin + mean)
    s.progress.converged = has_converged(spread)
    return False


@inline
def _is_one_point(s: State) -> bool:
    """Floats are dense near 0, where values would go on shrinking long after SciPy has stopped."""
    box, x = s.box, s.population.x
    for j in range(box.dim):
        step = _RESOLUTION * box.high[j] - _RESOLUTION * box.low[j]
        for i in range(1, s.population.size):
            a, b = x[0, j], x[i, j]
            if np.rint(a) != np.rint(b) if box.integer[j] else abs(a - b) > step:
                return False
    return True


@inline
def has_converged(spread: Spread) -> bool:
    return spread.deviation <= spread.atol + spread.tol * spread.magnitude
