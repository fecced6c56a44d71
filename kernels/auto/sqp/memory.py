"""One local search's memory: an iterate, and linear models of all that varies around it.

The coordinates, the objective and the constraints are all "responses", in that order. Each has a
row of the Jacobian, whose columns are the search's own directions. Steps are in those directions
too. They are kept such that the Lagrangian's Hessian is close to the identity (BFGS in factored
form: Powell 1987). So one spacing of finite differences serves all, whatever the conditioning or
the units, and the quadratic subproblem is a projection.
"""

import math

from ...bounds import clip
from ...engine.algebra import dot
from ...engine.state import State
from ...support.jit import helper, inline
from ...support.structs import Bytes, Floats, Part, Setting, array, struct
from .. import upgrades
from ..noise.estimation import POINTS, NoiseLine
from ..state import AutoState, NoiseLevel, error_at
from .line_search import LineSearch
from .projection import Projection
from .stencil import Stencil

# The states of `machine.py`. The first five wait for a batch, and are the values of `SQP.state`.
START, ESTIMATE_NOISE, DIFFERENTIATE, SEARCH_LINE, TEST_PLATEAU, SOLVE_QP, RECOVER, END = range(8)
_NOISE_MARGIN = 2.5  # standard deviations


@struct
class SQP(Part):
    stored_as = "Descent"
    version = 3
    upgrade = staticmethod(upgrades.sqp)

    state: int
    incumbent: float  # the best feasible value from before this search
    start_retries: int  # after the starting point has failed
    stalls: int  # iterations that have made too little progress
    recent_gain: float  # a moving average of the merit's decrease in a step
    noise: NoiseLevel
    noise_line: NoiseLine

    # The models:
    iterate: Floats = array("responses")
    jacobian: Floats = array("responses", "width")
    rows: int  # of the Jacobian, in use
    columns: int
    is_reset: bool  # the directions are still the box's edges
    is_equality: Bytes = array("responses")  # the constraint seems to be |h| - tolerance
    margins: Floats = array("responses")  # by which a step aims inside each constraint
    stencil: Stencil
    new_gradient: Setting[Floats] = array("width")  # of one response, before it enters the Jacobian
    gradient_change: Floats = array("width")  # of the Lagrangian, over `best_step`
    update_vector: Setting[Floats] = array("width")  # u of `bfgs.update`

    # The quadratic subproblem:
    projection: Projection
    qp_step: Floats = array("width")  # its solution
    multipliers: Floats = array("responses")
    has_active_constraint: bool  # bounds aside
    penalties: Floats = array("responses")  # the violations' weights in the merit

    # The line search along that step:
    line: LineSearch
    trial: Floats = array("responses")
    trial_step: Floats = array("width")
    trial_adjustments: int  # times that it has been moved since the line search chose a length
    last_violation: float  # of the trial before its latest correction
    corrected_step: Setting[Floats] = array("width")
    best_trial: Floats = array("responses")
    best_step: Floats = array("width")

    def is_valid(self, s: State, rows: int) -> bool:
        is_under_way = rows > 0 and self.state != START
        return (
            self.state <= TEST_PLATEAU
            and (self.state != ESTIMATE_NOISE or rows <= POINTS)
            and (self.state != DIFFERENTIATE or rows <= self.stencil.pending_count)
            and self.columns <= s.box.dim
            and self.rows <= len(self.iterate)
            and self.stencil.is_valid()
            and not self.is_equality[: s.box.dim + 1].any()  # only a constraint can be one
            and (not is_under_way or (self.columns > 0 and self.rows > s.box.dim))
        )


@helper
def locate(s: State, sqp: SQP, step: Floats, x: Floats) -> None:
    """Write into x the point that this step from the iterate leads to."""
    is_moved = dot(step, step) != 0.0
    for j in range(s.box.dim):
        moved = sqp.iterate[j] + dot(sqp.jacobian[j], step) if is_moved else sqp.iterate[j]
        x[j] = clip(moved, s.box.low[j], s.box.high[j])


@inline
def is_restoring(s: State, sqp: SQP) -> bool:
    """Whether the iterate is infeasible and so has no value: only feasibility can be sought."""
    return sqp.iterate[s.box.dim] == math.inf


@helper
def expected_error(s: State, sqp: SQP, auto: AutoState) -> float:
    """Of the Lagrangian near the iterate."""
    size = abs(sqp.iterate[s.box.dim])
    if not size < math.inf:
        return 0.0
    return error_at(sqp.noise, size) + constraint_error(s, sqp, auto)


@helper
def constraint_error(s: State, sqp: SQP, auto: AutoState) -> float:
    """What the noise of the active constraints adds to the Lagrangian."""
    error, first = 0.0, s.box.dim + 1
    for i in range(first, sqp.rows):
        if auto.constraint_noise[i - first] > 0.0:
            error += abs(sqp.multipliers[i]) * auto.constraint_noise[i - first]
    return error


@inline
def noise_margin(s: State, sqp: SQP, auto: AutoState, i: int) -> float:
    """How far inside a noisy constraint the search keeps. An equality may lack the room."""
    margin = _NOISE_MARGIN * auto.constraint_noise[i - s.box.dim - 1]
    if sqp.is_equality[i]:
        return clip(-auto.constraint_minima[i - s.box.dim - 1] - margin, 0.0, margin)
    return margin


@helper
def set_limits(s: State, sqp: SQP, auto: AutoState, margin_share: float, share: float) -> None:
    """Ask for a step that stays in the box and removes this share of each violation."""
    dim, iterate, low, high = s.box.dim, sqp.iterate, sqp.projection.low, sqp.projection.high
    for j in range(dim):
        low[j], high[j] = s.box.low[j] - iterate[j], s.box.high[j] - iterate[j]
    low[dim], high[dim] = -math.inf, math.inf
    for i in range(dim + 1, sqp.rows):
        margin = sqp.margins[i] + noise_margin(s, sqp, auto, i)
        room = -iterate[i] - margin_share * margin
        low[i], high[i] = -math.inf, max(room, share * room)
        if sqp.is_equality[i]:  # as far past h = 0 as it may be before it
            far_side = 2.0 * auto.constraint_minima[i - dim - 1]
            low[i] = min(far_side - iterate[i] + margin, high[i])
