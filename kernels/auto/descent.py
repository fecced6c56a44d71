"""One local search's memory: a point, and linear models of all that varies around it.

The coordinates, the objective and the constraints are all "responses", in that order. Each has a
row of slopes along the search's own directions. These are kept such that the Lagrangian is close
to a unit parabola along them (BFGS in factored form: Powell 1987). So one spacing of finite
differences serves all, whatever the conditioning or the units, and a step of sequential quadratic
programming is a projection.
"""

import math

from ..bounds import clip
from ..engine.state import State
from ..support.jit import helper, inline
from ..support.structs import Bytes, Floats, Indices, Part, Setting, array, struct
from .algebra import dot
from .findings import Findings, Roughness, is_sound
from .line_search import Line
from .projection import Polytope

START, MEASURE, PROBE, TRY = range(4)  # the values of `Descent.task`


@struct
class Descent(Part):
    stored_as = "Descent"
    version = 2

    task: int  # what the latest batch is for
    rows: int  # responses in use
    count: int  # directions in use
    failures: int
    retries: int  # of the present task
    is_fresh: bool  # the directions are still the box's edges
    is_central: bool  # two probes go along each
    is_pressed: bool  # the last step rested on a constraint
    rival: float  # the best feasible value from before this search
    gain: float  # of recent steps
    roughness: Roughness
    excess: float  # the violation that the latest correction set out from
    here: Floats = array("responses")
    trial: Floats = array("responses")
    best: Floats = array("responses")  # on the line
    slopes: Floats = array("responses", "width")
    forces: Floats = array("responses")  # Lagrange multipliers
    weights: Floats = array("responses")  # of the violations in the merit
    margins: Floats = array("responses")  # by which a step aims inside
    is_folded: Bytes = array("responses")  # it seems to be the absolute value of an equality
    # Along the directions, from `here` to:
    step: Floats = array("width")  # the models' optimum
    move: Floats = array("width")  # `trial`, or the probes' centre
    taken: Floats = array("width")  # `best`
    change: Floats = array("width")  # of the Lagrangian's slopes, over the step taken
    line: Line
    # The probes: their centre, then one along each direction, then one against each.
    spacing: float
    narrowings: int  # of that spacing
    lengths: Floats = array("probes")
    readings: Floats = array("probes", "outputs")
    waiting: Indices = array("probes")  # the reading that each row of the batch is for
    pending: int
    work: Setting[Floats] = array("width")
    limits: Polytope

    def is_valid(self, s: State, rows: int) -> bool:
        is_under_way = rows > 0 and self.task != START
        return bool(
            self.task <= TRY
            and self.count <= s.box.dim
            and self.rows <= len(self.here)
            and max(rows, self.pending) <= len(self.waiting)
            and (self.waiting < len(self.readings)).all()
            and (not is_under_way or (self.count > 0 and self.rows > s.box.dim))
        )


@helper
def read(s: State, row: int, out: Floats) -> None:
    """The value and the constraints. NaN marks a point that tells nothing."""
    batch = s.batch
    is_told = batch.constraint_count > 0 and 0.0 < batch.violation[row] < math.inf
    out[0] = batch.value[row] if is_sound(s, row) or is_told else math.nan
    for k in range(batch.constraint_count):
        level = batch.constraints[row, k]  # an Outcome's is unknown if the point was skipped
        out[1 + k] = -math.inf if math.isnan(level) else level


@helper
def put_point(s: State, d: Descent) -> None:
    """Put the point that `move` leads to in the batch's first row, and in `trial`."""
    is_moved = dot(d.move, d.move) != 0.0
    for j in range(s.box.dim):
        x = d.here[j] + dot(d.slopes[j], d.move) if is_moved else d.here[j]
        s.batch.x[0, j] = d.trial[j] = clip(x, s.box.low[j], s.box.high[j])


@helper
def approach(s: State, d: Descent, row: int, share: float) -> None:
    """Put in this row the point that far from here to the batch's first. Integers are held."""
    for j in range(s.box.dim):
        moved = d.here[j] + (share * s.batch.x[0, j] - share * d.here[j]) * (not s.box.integer[j])
        s.batch.x[row, j] = clip(moved, s.box.low[j], s.box.high[j])


@inline
def is_blind(s: State, d: Descent) -> bool:
    """Whether the point is infeasible, and for that reason has no value."""
    return d.here[s.box.dim] == math.inf


@helper
def noise(s: State, d: Descent) -> float:
    """The error to expect in a value here. It may shrink with the value, but not grow."""
    size = abs(d.here[s.box.dim])
    return (
        max(min(d.roughness.error, d.roughness.share * size), 1e-15 * size)
        if size < math.inf
        else 0.0
    )


@helper
def set_limits(s: State, d: Descent, found: Findings, margin: float, share: float) -> None:
    """Ask for a move that stays in the box and removes this share of each violation."""
    dim, low, high = s.box.dim, d.limits.low, d.limits.high
    for j in range(dim):
        low[j], high[j] = s.box.low[j] - d.here[j], s.box.high[j] - d.here[j]
    low[dim], high[dim] = -math.inf, math.inf
    for i in range(dim + 1, d.rows):
        room = -d.here[i] - margin * d.margins[i]
        high[i], low[i] = max(room, share * room), -math.inf
        if d.is_folded[i]:  # as far past the fold as it may be before it
            low[i] = min(2.0 * found.lowest[i - dim - 1] - d.here[i] + d.margins[i], high[i])
