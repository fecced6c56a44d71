"""Columns of the Jacobian by finite differences, with steps that adapt to the model.

The residuals at the centre and at three nodes t0, t1, t2 give divided differences d1, d2, d3, and

    slope = d1 - t0 d2        error = t0 t1 d3

where the error is the next term of Newton's series. It holds both truncation, which grows with the
step, and the rounding of the model's output, which shrinks with it. Truncation is about the square
of the relative curvature t0 d2 / slope, so an error well above that calls for a longer step.
"""

import math

from ..bounds import clip
from ..engine.rows import copy_row
from ..engine.state import State
from ..support.jit import helper, inline
from .state import CONSTRAINED, FAILING, NODES, NOT_SMOOTH, SOUND, Jacobian, scale_of, width_of

PRECISE = 1e-7  # a relative error that needs no better step
USABLE = 0.05  # the most that a column may have

# Steps, as shares of a variable's scale:
_FORWARD, _FINE, _COARSE = 1e-7, 1e-5, 2e-2
_FORWARD_ERROR = 1e-5  # assumed, as one node gives no estimate
# Nodes, in steps. The last is uneven, so that rounding cannot keep pace with it.
_CENTRAL, _ONE_SIDED = (1.0, -1.0, 2.17), (1.0, 3.0, 2.17)
_LONGEST = 1 / 8  # of a variable's range, so that the nodes fit on its wider side
_FLAT = 1 / 40  # of its range: a variable that can move so far without effect is not fixed


@helper
def first_step(s: State, jacobian: Jacobian, j: int) -> float:
    """Output that has not moved at all beside the centre is rounded."""
    scale = scale_of(s, jacobian, j)
    if jacobian.noise > 0.0:
        return _limited(s, jacobian, j, (_FINE if jacobian.nodes == NODES else _FORWARD) * scale)
    if s.box.low[j] < 0.0 < s.box.high[j] and not s.box.logarithmic[j]:  # then it may be near 0
        scale = max(scale, width_of(s, j) / 20)
    return _limited(s, jacobian, j, _COARSE * scale)


@helper
def put_nodes(s: State, jacobian: Jacobian, j: int, first: int) -> None:
    """From this row on. They lean to the side that has more room."""
    x, low, high, step = jacobian.centre[0, j], s.box.low[j], s.box.high[j], jacobian.steps[j]
    nodes = _CENTRAL if min(x - low, high - x) >= step else _ONE_SIDED
    direction = 1.0 if high - x >= x - low else -1.0
    for k in range(jacobian.nodes):
        copy_row(jacobian.centre, 0, s.batch.x, first + k)
        s.batch.x[first + k, j] = clip(x + direction * nodes[k] * step, low, high)


@helper
def take_nodes(s: State, jacobian: Jacobian, j: int, first: int, variance: float) -> None:
    """Keep the column if it is the best so far, and choose the next step.

    `variance` is that of one residual: a smaller change in their sum of squares means nothing.
    """
    step, before = jacobian.steps[j], jacobian.errors[j]
    flaw = flaw_of(s, first, first + jacobian.nodes)
    if flaw != SOUND:
        jacobian.flaws[j] = flaw
        is_close = flaw == CONSTRAINED and step <= 2 * _FINE * scale_of(s, jacobian, j)
        factor = 0.0 if is_close or before <= USABLE else 1 / 5
    elif jacobian.nodes == 1:
        _take_forward(s, jacobian, j, first)
        factor = 0.0
    else:
        factor = _take_three(s, jacobian, j, first, variance)
    following = _limited(s, jacobian, j, factor * step)
    earlier, jacobian.earlier_steps[j] = jacobian.earlier_steps[j], step
    if following <= earlier < step or step < earlier <= following:  # a good one lies between
        following = math.sqrt(step) * math.sqrt(earlier)
    jacobian.steps[j] = following if factor and following != step else 0.0


@helper
def change(s: State, jacobian: Jacobian, row: int) -> float:
    """The distance of a row's residuals from the centre's."""
    outputs, total = s.batch.outputs[row], 0.0
    for i in range(len(outputs)):
        total += (outputs[i] - jacobian.residuals[i]) ** 2
    return math.sqrt(total)


@inline
def flaw_of(s: State, first: int, last: int) -> int:
    """A point whose value is recalled has no residuals."""
    batch, flaw = s.batch, SOUND
    for row in range(first, last):
        if batch.violation[row] > 0.0 and not math.isnan(batch.value[row]):
            return CONSTRAINED
        if not batch.value[row] < math.inf or math.isnan(batch.outputs[row, 0]):
            flaw = FAILING
    return flaw


@inline
def _take_forward(s: State, jacobian: Jacobian, j: int, row: int) -> None:
    outputs, node = s.batch.outputs[row], s.batch.x[row, j] - jacobian.centre[0, j]
    for i in range(len(outputs)):
        jacobian.columns[j, i] = (outputs[i] - jacobian.residuals[i]) / node
    moved = change(s, jacobian, row)
    if moved > 0.0 and jacobian.noise > 0.0:
        jacobian.errors[j] = _FORWARD_ERROR + jacobian.noise / moved
        jacobian.best_steps[j] = abs(node)


@inline
def _take_three(s: State, jacobian: Jacobian, j: int, first: int, variance: float) -> float:
    """Returns the next step over this one, or 0 if the column is settled."""
    step, before, column = jacobian.steps[j], jacobian.errors[j], jacobian.columns[j]
    near, far = change(s, jacobian, first), change(s, jacobian, first + 2)
    least_change = min(near, change(s, jacobian, first + 1))
    curvature, error = _differentiate(s, jacobian, j, first)
    if error < before:
        jacobian.errors[j], jacobian.best_steps[j] = error, step
        for i in range(s.batch.outputs.shape[1]):
            column[i] = s.batch.outputs[first, i]
    if jacobian.errors[j] <= PRECISE or (before <= USABLE and not error < before / 2):
        return 0.0
    if error <= USABLE:
        return _balancing_factor(curvature, error, jacobian.noise == 0.0)
    if step >= _FLAT * width_of(s, j) and least_change**2 <= variance:
        column[:] = jacobian.errors[j] = 0.0
        return 0.0
    if jacobian.flaws[j] == SOUND:
        jacobian.flaws[j] = NOT_SMOOTH
    if far == 0.0:
        return 1000.0
    # The step is too long if its effect has levelled off, or is more than any rounding's.
    has_levelled_off = least_change**2 > 9 * variance and far < 1.2 * near
    return 1 / 10 if has_levelled_off or far**2 > 10 * jacobian.value else 30.0


@inline
def _differentiate(s: State, jacobian: Jacobian, j: int, first: int) -> tuple[float, float]:
    """Write the slopes over the first node's residuals.

    Returns the norms of the curvature and of the error, relative to theirs.
    """
    x, outputs, centre = s.batch.x, s.batch.outputs, jacobian.centre[0, j]
    t0, t1, t2 = x[first, j] - centre, x[first + 1, j] - centre, x[first + 2, j] - centre
    u1, u2 = t1 / t0, t2 / t0  # in units of t0, nothing overflows
    slopes = curvatures = errors = 0.0
    for i in range(outputs.shape[1]):
        residual = jacobian.residuals[i]
        d1 = outputs[first, i] - residual
        d2 = ((outputs[first + 1, i] - residual) / u1 - d1) / (u1 - 1.0)
        d3 = (((outputs[first + 2, i] - residual) / u2 - d1) / (u2 - 1.0) - d2) / (u2 - u1)
        outputs[first, i] = (d1 - d2) / t0
        slopes += (d1 - d2) ** 2
        curvatures += d2**2
        errors += (u1 * d3) ** 2
    return math.sqrt(curvatures / slopes), math.sqrt(errors / slopes)


@inline
def _balancing_factor(curvature: float, error: float, is_rounded: bool) -> float:
    """Towards the step at which rounding and truncation do about equal harm."""
    if error < 3 * curvature**2:
        return 1 / 4 if is_rounded else max(math.sqrt(0.1 * PRECISE / error), 1e-3)
    return min(max(0.5 / math.sqrt(error), 3.0), 100.0)


@inline
def _limited(s: State, jacobian: Jacobian, j: int, step: float) -> float:
    """Far above the spacing of floats, and with room for the nodes."""
    return min(max(step, 2.0**-38 * abs(jacobian.centre[0, j])), _LONGEST * width_of(s, j))
