"""Forward and central differences along n directions, at points any of which may fail."""

import math

from ...support.jit import helper, inline
from ...support.structs import Floats, Indices, Setting, Struct, array, struct

RETRIES = 3  # at most
RETRY_OFFSET = -0.7  # over that of the point that failed


@struct
class Stencil(Struct):
    """Point 0 is the centre. Point 1 + k lies along direction k, and point 1 + n + k against it."""

    is_central: bool  # otherwise only the points along the directions are used
    spacing: float
    narrowings: int  # of the spacing, after points were infeasible
    retries: int  # batches in which failed points were tried again
    shift: Floats = array("width")  # the step from the iterate to the centre
    centre: Setting[Floats] = array("width")
    offsets: Floats = array("stencil")  # of each point from the centre, along its direction
    outputs: Floats = array("stencil", "outputs")  # the value, NaN if it failed; the constraints
    pending: Indices = array("stencil")  # the point in each row of the batch
    pending_count: int

    def is_valid(self) -> bool:
        room, pending = len(self.pending), self.pending[: self.pending_count]
        return self.pending_count <= room and bool((pending < room).all())


@inline
def list_points(stencil: Stencil, n: int, needs_centre: bool) -> None:
    first = 0 if needs_centre else 1
    end = 1 + 2 * n if stencil.is_central else 1 + n
    stencil.pending_count, stencil.retries = end - first, 0
    for point in range(first, end):
        stencil.pending[point - first] = point
        stencil.offsets[point] = stencil.spacing if point <= n else -stencil.spacing
    stencil.offsets[0] = 0.0


@helper
def retry_failed(stencil: Stencil) -> bool:
    """List the points that failed, to be tried on the other side. Returns whether there are any."""
    count = 0
    if stencil.retries < RETRIES:
        for row in range(stencil.pending_count):
            point = stencil.pending[row]
            if math.isnan(stencil.outputs[point, 0]):
                stencil.offsets[point] *= RETRY_OFFSET
                stencil.pending[count] = point
                count += 1
    stencil.pending_count = count
    stencil.retries += 1
    return count > 0


@helper
def derivatives(
    stencil: Stencil, n: int, k: int, output: int, assumed_curvature: float
) -> tuple[float, float]:
    """The first and second along direction k. What the points do not show is NaN.

    Three points give those of their parabola. Two give the first, of a parabola with the assumed
    second derivative.
    """
    outputs, offsets = stencil.outputs, stencil.offsets
    a = 1 + k
    b = a + n if stencil.is_central else a
    slope_a = (outputs[a, output] - outputs[0, output]) / offsets[a]
    slope_b = (outputs[b, output] - outputs[0, output]) / offsets[b]
    has_a = abs(slope_a) < math.inf and not math.isnan(outputs[a, 0])
    has_b = abs(slope_b) < math.inf and not math.isnan(outputs[b, 0])
    if stencil.is_central and has_a and has_b:
        curvature = 2.0 * (slope_b - slope_a) / (offsets[b] - offsets[a])
        return slope_a - 0.5 * curvature * offsets[a], curvature
    if has_a:
        return slope_a - 0.5 * assumed_curvature * offsets[a], math.nan
    if has_b:
        return slope_b - 0.5 * assumed_curvature * offsets[b], math.nan
    return math.nan, math.nan
