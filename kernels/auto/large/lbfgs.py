"""Limited-memory BFGS on forward differences. A turn is one step from the best point.

    state           its batches
    ESTIMATE_NOISE  points on a short line: in a spell's first turn, and after a step has failed
    DIFFERENTIATE   a point for each variable, in batches of bounded size; again for those that fail
    SEARCH_LINE     lengths in a geometric series, which closes in on the best

Beside a gradient, a nearly exact line search costs little. Lengths are in half-widths of the box.
"""

import math

from ...bounds import clip
from ...engine.algebra import assign
from ...engine.rows import copy_row, offer
from ...engine.state import State
from ...engine.variables import half_width, is_continuous
from ...support.jit import helper, inline, kernel
from ...support.structs import Floats, Indices, Part, array, struct
from ...variants.shrinking import Epoch
from ..noise import estimation
from ..sqp.stencil import RETRIES, RETRY_OFFSET
from ..state import AutoState, NoiseLevel, can_afford, error_at
from .secants import Secants, add_pair, apply_inverse
from .turns import LBFGS, Origin, Turns, end_turn, is_due, score_of, set_origin

LARGEST_BATCH = 128
_ESTIMATE_NOISE, _DIFFERENTIATE, _SEARCH_LINE = range(3)
_SPACING = 10.0  # over the root of the error over the curvature
_LEAST_SPACING, _MOST_SPACING = 1e-11, 0.02
_FIRST_STEP = 0.2  # in the variable with the steepest slope
_LENGTHS, _MOST_SERIES = 8, 8  # in a series, and in a line search
_FIRST_RATIO, _LAST_RATIO = 2.0, 1.1  # of one length to the next


@struct
class LimitedMemory(Part):
    stored_as = "LBFGS"

    state: int
    origin: Origin
    model: Secants
    noise: NoiseLevel
    noise_line: estimation.NoiseLine

    gradient: Floats = array("width")  # NaN where it is yet to be found
    next_variable: int
    retries: int
    variables: Indices = array(LARGEST_BATCH)  # of the batch's rows
    has_previous: bool  # a step has succeeded, from this point:
    previous_x: Floats = array("width")
    previous_gradient: Floats = array("width")

    direction: Floats = array("width")
    series: int  # so far
    middle: float  # the present one's middle length
    ratio: float
    best_length: float  # 0 until a score is below the origin's
    best_score: float

    def is_valid(self, s: State, rows: int) -> bool:
        most = estimation.POINTS if self.state == _ESTIMATE_NOISE else LARGEST_BATCH
        return rows <= most and bool((self.variables < s.box.dim).all())


@kernel
def propose(s: State, search: LimitedMemory, turns: Turns, epoch: Epoch, auto: AutoState) -> bool:
    if not can_afford(s, auto, LARGEST_BATCH):
        return False
    if s.progress.step > 0:
        rows = _continue_turn(s, search, auto)
        if rows:
            return offer(s.batch, 0, rows)
        search.has_previous = search.best_length > 0.0
        end_turn(LBFGS, turns, search.origin, search.origin.score - search.best_score)
    return is_due(s, LBFGS, turns, epoch, auto) and offer(s.batch, 0, _begin_turn(s, search, turns))


@kernel
def accept(s: State, first: int, last: int, search: LimitedMemory) -> None:
    origin = search.origin
    origin.spent += last - first
    for row in range(first, last):
        score = score_of(s, origin, row)
        if search.state == _ESTIMATE_NOISE:
            search.noise_line.values[row] = score
        elif search.state == _DIFFERENTIATE:
            j = search.variables[row]
            offset = (s.batch.x[row, j] - origin.x[0, j]) / half_width(s, j)
            slope = (score - origin.score) / offset
            search.gradient[j] = slope if abs(slope) < math.inf else math.nan
        elif score < search.best_score:
            search.best_length, search.best_score = _length(search, row), score


@helper
def _begin_turn(s: State, search: LimitedMemory, turns: Turns) -> int:
    """Fill its first batch. Returns the number of rows, as the next three do."""
    origin, was_feasible = search.origin, search.origin.is_feasible
    set_origin(s, origin)
    search.has_previous &= origin.spell == turns.spell and origin.is_feasible == was_feasible
    origin.spell, search.best_length, search.best_score = turns.spell, 0.0, origin.score
    search.next_variable = search.retries = 0
    for j in range(s.box.dim):
        search.gradient[j] = math.nan if is_continuous(s, j) else 0.0
    if search.has_previous:
        return _put_differences(s, search)
    search.state, search.model.added, search.noise_line.widenings = _ESTIMATE_NOISE, 0, 0
    return estimation.put_line(s, search.noise_line, origin.x[0])


@helper
def _continue_turn(s: State, search: LimitedMemory, auto: AutoState) -> int:
    """There are none at its end."""
    if search.state == _SEARCH_LINE:
        return _put_series(s, search) if _choose_series(search) else 0
    line = search.noise_line
    if search.state == _ESTIMATE_NOISE and not estimation.read_line(line, search.noise, auto):
        return estimation.put_line(s, line, search.origin.x[0])
    rows = _put_differences(s, search)
    if rows:
        return rows
    _update_model(s, search)
    return _put_series(s, search) if _find_direction(s, search) else 0


@helper
def _put_differences(s: State, search: LimitedMemory) -> int:
    """For the next variables that lack a slope. They step inward, and the other way on a retry."""
    rows, box = 0, s.box
    while rows == 0 and search.retries <= RETRIES:
        offset = _spacing(search) * RETRY_OFFSET ** float(search.retries)
        while rows < LARGEST_BATCH and search.next_variable < box.dim:
            j, search.next_variable = search.next_variable, search.next_variable + 1
            if math.isnan(search.gradient[j]):
                x, unit = search.origin.x[0, j], half_width(s, j)
                moved = x + offset * (unit if x < box.low[j] + unit else -unit)
                copy_row(search.origin.x, 0, s.batch.x, rows)
                s.batch.x[rows, j], search.variables[rows] = clip(moved, box.low[j], box.high[j]), j
                rows += 1
        if rows == 0:
            search.next_variable, search.retries = 0, search.retries + 1
    search.state = _DIFFERENTIATE
    return rows


@helper
def _put_series(s: State, search: LimitedMemory) -> int:
    search.state, search.series = _SEARCH_LINE, search.series + 1
    for row in range(_LENGTHS):
        length = _length(search, row)
        for j in range(s.box.dim):
            x = search.origin.x[0, j] + length * search.direction[j] * half_width(s, j)
            s.batch.x[row, j] = clip(x, s.box.low[j], s.box.high[j])
    return _LENGTHS


@inline
def _spacing(search: LimitedMemory) -> float:
    """It balances the noise against the curvature. Until that is known, the score stands for it."""
    size = abs(search.origin.score)
    error = error_at(search.noise, size)
    squared = error * search.model.scale if search.model.added else 0.01 * error / size
    return clip(_SPACING * math.sqrt(squared), _LEAST_SPACING, _MOST_SPACING)


@helper
def _update_model(s: State, search: LimitedMemory) -> None:
    """The step includes whatever other searches have done to the best point meanwhile."""
    x, step, change = search.origin.x[0], search.previous_x, search.previous_gradient
    for j in range(s.box.dim):
        is_known = not math.isnan(search.gradient[j])
        search.gradient[j] = search.gradient[j] if is_known else 0.0
        step[j] = (x[j] - step[j]) / half_width(s, j) if is_continuous(s, j) else 0.0
        change[j] = 0.0 if _is_bound_active(s, search, j) else search.gradient[j] - change[j]
    if search.has_previous:
        add_pair(search.model, step, change)
    assign(search.previous_x, 1.0, x)
    assign(search.previous_gradient, 1.0, search.gradient)


@helper
def _find_direction(s: State, search: LimitedMemory) -> bool:
    """Begin the line search, unless there is no slope."""
    direction, steepest = search.direction, 0.0
    for j in range(s.box.dim):
        direction[j] = 0.0 if _is_bound_active(s, search, j) else -search.gradient[j]
        steepest = max(steepest, abs(direction[j]))
    if search.model.added:
        apply_inverse(search.model, direction)
    for j in range(s.box.dim):
        direction[j] = 0.0 if _is_bound_active(s, search, j) else direction[j]
    search.series, search.ratio = 0, _FIRST_RATIO
    search.middle = 0.5 if search.model.added else _FIRST_STEP / steepest
    return steepest > 0.0


@inline
def _is_bound_active(s: State, search: LimitedMemory, j: int) -> bool:
    """Whether the slope presses variable j against a bound."""
    x, slope = search.origin.x[0, j], search.gradient[j]
    return (x <= s.box.low[j] and slope > 0.0) or (x >= s.box.high[j] and slope < 0.0)


@inline
def _length(search: LimitedMemory, row: int) -> float:
    return search.middle * search.ratio ** (row - 0.5 * (_LENGTHS - 1))


@inline
def _choose_series(search: LimitedMemory) -> bool:
    """Shorter lengths if none has gained, else those around the best. False ends the search."""
    best = search.best_length
    if _length(search, 0) < best < _length(search, _LENGTHS - 1):
        search.ratio **= 2.0 / _LENGTHS
    search.middle = best if best > 0.0 else search.middle / search.ratio**_LENGTHS
    return search.ratio > _LAST_RATIO and search.series < _MOST_SERIES
