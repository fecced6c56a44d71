"""A short list of the distinct local minima that the descents have ended in."""

import math

from ...engine.algebra import assign, dot
from ...engine.state import State
from ...engine.variables import half_width
from ...support.jit import helper, inline
from ...support.structs import Floats, Part, array, struct
from .memory import GaussNewton

_MOST = 16


@struct
class Minima(Part):
    """They are feasible, in no order, and in the coordinates of the search."""

    stored_as = "Minima"

    count: int
    x: Floats = array(_MOST, "width")
    value: Floats = array(_MOST)

    def is_valid(self, s: State, rows: int) -> bool:
        return self.count <= _MOST


@helper
def add(s: State, descent: GaussNewton, minima: Minima, tolerance: float) -> None:
    """The iterate takes the place of its twin, or of the worst if the list is full, if it is lower.

    Two points are twins if the step between them changes the residuals, by the linear model, by a
    sum of squares within the tolerance.
    """
    slot, is_new = 0, True
    for k in range(minima.count):
        if _separation(s, descent, minima.x[k]) <= tolerance:
            slot, is_new = k, False
            break
        if minima.value[k] > minima.value[slot]:
            slot = k
    if is_new and minima.count < _MOST:
        slot = minima.count
        minima.count += 1
    elif minima.value[slot] <= descent.iterate.value:
        return
    assign(minima.x[slot], 1.0, descent.iterate.x)
    minima.value[slot] = descent.iterate.value


@inline
def _separation(s: State, descent: GaussNewton, other: Floats) -> float:
    x, step, total = descent.iterate.x, descent.step, 0.0
    for j in range(s.box.dim):
        if s.box.integer[j] and x[j] != other[j]:
            return math.inf
    for k in range(descent.count):
        j = descent.free[k]
        step[k] = (other[j] - x[j]) / half_width(s, j)
    for k in range(descent.count):
        total += step[k] * dot(descent.normal[k], step)
    return total
