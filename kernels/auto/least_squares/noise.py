"""The noise in the residuals, from their third differences on a short line.

With many residuals one difference is enough, where a single value needs several. The noise
is first gauged at the first start, and then measured at each minimum that is much better.
"""

import math

from ...bounds import clip
from ...engine.algebra import dot
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import inline
from .memory import NOISE_LINES, NOISE_POINTS, GaussNewton, residual_width, size
from .multistart import Multistart

_POSITIONS = (1.0, 0.62, 0.27)  # uneven, so that the steps of rounding cannot keep pace
_LENGTHS = (5e-6, 5e-4, 2e-2)  # as shares of the way to a random point
_RETRIES = 3
# The noise over the change along the line:
_SMOOTH = 1e-6  # below this it is only the rounding of doubles
_UNRESOLVED = 0.05  # above this the shortest line may have missed most of it
_GUESS = 1e-4  # of the residuals' length, if it has
_OUTDATED = 0.7  # a sum of squares below this share may belong to outputs of another size
_ALIKE = 2.0  # estimates within this factor


def _weights(nodes: tuple[float, ...]) -> tuple[float, ...]:
    """Of the divided difference, scaled so that it varies as much as one value does."""
    weights = [1 / math.prod(a - b for b in nodes if b != a) for a in nodes]
    return tuple(weight / math.hypot(*weights) for weight in weights)


_WEIGHTS = _weights((*_POSITIONS, 0.0))


@inline
def is_unknown(descent: GaussNewton, search: Multistart) -> bool:
    return search.noise_value == 0.0 and 0.0 < descent.iterate.value < math.inf


@inline
def is_outdated(descent: GaussNewton, search: Multistart) -> bool:
    return 0.0 < descent.iterate.value < _OUTDATED * search.noise_value


@inline
def put_line(s: State, descent: GaussNewton) -> int:
    """Towards a random point. A variable that is small beside its range moves less."""
    x, length = descent.iterate.x, _LENGTHS[descent.widenings]
    draw_point(s, 0)
    for j in range(s.box.dim):
        share = 0.0 if s.box.integer[j] else length * size(s, j, x[j])
        move = share * s.batch.x[0, j] - share * x[j]
        for row in range(NOISE_POINTS):
            s.batch.x[row, j] = clip(x[j] + _POSITIONS[row] * move, s.box.low[j], s.box.high[j])
    return NOISE_POINTS


@inline
def note_point(s: State, row: int, descent: GaussNewton) -> None:
    """The trial's responses gather the difference. Row 0 is the far end of the line."""
    difference = descent.trial.responses
    if row == 0:
        descent.changed, descent.squared_change = 0, 0.0
    for i in range(s.reduction.count):
        moved = s.batch.outputs[row, i] - descent.iterate.responses[i]
        if row == 0:
            descent.changed += 1 if moved != 0.0 else 0
            descent.squared_change += moved * moved
            difference[i] = 0.0
        difference[i] += _WEIGHTS[row] * moved


@inline
def needs_another(s: State, descent: GaussNewton) -> bool:
    """A line with a failed point is drawn again. Only one at a minimum is ever made longer."""
    level = _level(s, descent)
    if not level < math.inf:
        descent.line_retries += 1
        return descent.line_retries <= _RETRIES
    is_unresolved = level > _UNRESOLVED * math.sqrt(descent.squared_change)
    is_short = descent.changed == 0 or (is_unresolved and descent.widenings == 0)
    if is_short and descent.is_fresh and descent.widenings + 1 < NOISE_LINES:
        descent.widenings += 1
        return True
    return False


@inline
def estimate(s: State, descent: GaussNewton, search: Multistart) -> bool:
    """Returns whether the noise is much as it was thought to be."""
    level, change = _level(s, descent), math.sqrt(descent.squared_change)
    value, before, is_first = descent.iterate.value, search.noise, search.noise_value == 0.0
    descent.widenings = descent.line_retries = 0
    search.noise_value = value
    if level < math.inf and descent.changed:  # rounding shows only in the residuals that changed
        spread = math.sqrt(s.reduction.count / descent.changed)
        search.noise = spread * level if level > _SMOOTH * change else 0.0
    if is_first and not level < _UNRESOLVED * change:
        search.noise_value = math.inf
        if level < math.inf:
            search.noise = max(search.noise, _GUESS * math.sqrt(value))
    return search.noise <= _ALIKE * before and before <= _ALIKE * search.noise


@inline
def _level(s: State, descent: GaussNewton) -> float:
    """NaN if a point has failed."""
    difference = descent.trial.responses[: residual_width(s)]
    return math.sqrt(dot(difference, difference))
