"""One descent's memory: an iterate, and a linear model of its responses.

A point's responses are its residuals, padded, and then its constraints. The model's variables are
those that have a range and an order, each measured in half the box's edge.
"""

import math

from ...bounds import clip, whole_number
from ...engine.algebra import dot
from ...engine.state import State
from ...engine.variables import half_width
from ...support.jit import helper, inline
from ...support.lanes import LANES
from ...support.structs import Floats, Indices, Part, Setting, Struct, array, struct
from ..sqp.projection import Projection
from ..sqp.stencil import Stencil

# The states of `machine.py`. The first four wait for a batch, as values of `GaussNewton.state`.
SAMPLE, ESTIMATE_NOISE, DIFFERENTIATE, TRY_STEP, CONVERGED, CUT_SHORT = range(6)
# The values of `GaussNewton.origin`: see `starts.py`.
GIVEN, BEST, RESUMED, RANDOM, CONTRASTING, PARTLY_RANDOM, NEIGHBOUR = range(7)
NOISE_LINES = NOISE_POINTS = 3
_LEAST_SIZE = 1e-3


@struct
class Point(Struct):
    x: Floats = array("width")
    value: float  # inf if it has no residuals
    violation: float  # inf if it has failed
    responses: Floats = array("response_width")


@struct
class GaussNewton(Part):
    stored_as = "GaussNewton"

    state: int
    origin: int
    score: float  # of the best candidate for that start so far
    iterate: Point
    trial: Point
    # Along the line on which the noise is estimated:
    widenings: int
    line_retries: int
    changed: int  # residuals
    squared_change: float

    # The model:
    count: int  # of its variables
    free: Indices = array("dim")
    jacobian: Floats = array("dim", "response_width")  # a row for each variable
    normal: Floats = array("dim", "width")  # J^T J, as of the latest step
    spacings: Floats = array("dim")
    stencil: Stencil  # its one output is NaN for a point that is to be tried again
    is_fresh: bool  # no step has been taken since the stencil
    age: int  # in stencils
    stencil_value: float  # of the iterate, at the latest
    recent_gain: float  # a moving average of the decrease from one stencil to the next

    # The step:
    radius: float  # of the trust region
    standoff: float  # the share of its distance from a bound that a step must leave
    damping: float
    free_length: float  # before any limit was applied
    step: Floats = array("width")
    predicted_gain: float
    corrections: int  # of this trial
    failures: int  # trials in a row

    # Working space:
    upper: Setting[Floats] = array("dim", "width")  # U, with U^T U = J^T J + damping I
    gradient: Setting[Floats] = array("width")
    vector: Setting[Floats] = array("width")
    limit_rows: Setting[Floats] = array("responses", "width")
    projection: Projection

    def is_valid(self, s: State, rows: int) -> bool:
        listed = self.stencil.pending[: self.stencil.pending_count]
        x, has_start = self.iterate.x, rows > 0 and self.iterate.violation != math.inf
        return bool(
            self.state <= TRY_STEP
            and (not has_start or ((s.box.low <= x) & (x <= s.box.high)).all())
            and self.widenings < NOISE_LINES
            and self.count <= s.box.dim
            and (self.free < s.box.dim).all()
            and self.stencil.is_valid()
            and ((listed >= 1) & (listed <= s.box.dim)).all()
            and (self.state != ESTIMATE_NOISE or rows <= NOISE_POINTS)
            and (self.state != DIFFERENTIATE or rows <= self.stencil.pending_count)
        )


@inline
def residual_width(s: State) -> int:
    return s.batch.outputs.shape[1]


@inline
def response_width(s: State) -> int:
    """Of the part that is in use, in whole lanes."""
    return residual_width(s) + (s.batch.constraint_count + LANES - 1) // LANES * LANES


@inline
def size(s: State, j: int, x: float) -> float:
    """The scale on which the model may be expected to vary with a variable, in half-widths."""
    return clip(abs(x) / half_width(s, j), _LEAST_SIZE, 1.0)


@helper
def snapped(s: State, j: int, x: float) -> float:
    """The exact coordinate of the whole number that x stands for, if it does."""
    if not s.box.integer[j] or s.box.choice[j]:
        return x
    whole = whole_number(s.box, j, x)
    return math.log(whole) if s.box.logarithmic[j] else whole


@inline
def step_length(descent: GaussNewton) -> float:
    return math.sqrt(dot(descent.step, descent.step))


@helper
def read_point(s: State, row: int, point: Point, fallback: Floats) -> None:
    """From the batch. A response that the row does not show is taken from the fallback."""
    batch, responses, width = s.batch, point.responses, residual_width(s)
    has_residuals = batch.value[row] < math.inf and not math.isnan(batch.outputs[row, 0])
    is_skipped = batch.violation[row] > 0.0 and batch.constraint_count > 0
    point.value = batch.value[row] if has_residuals else math.inf
    point.violation = batch.violation[row] if has_residuals or is_skipped else math.inf
    for j in range(s.box.dim):
        point.x[j] = snapped(s, j, batch.x[row, j]) if s.program.decode else batch.x[row, j]
    residuals = batch.outputs[row] if has_residuals else fallback
    for i in range(width):
        responses[i] = residuals[i]
    for c in range(batch.constraint_count):
        level = batch.constraints[row, c]
        responses[width + c] = level if abs(level) < math.inf else fallback[width + c]
