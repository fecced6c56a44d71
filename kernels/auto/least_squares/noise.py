"""The noise in the residuals, from their third differences on a short line.

With many residuals one difference is enough, where a single value needs several. The noise
is first gauged at the first start, and then measured at each minimum that is much better.
"""

import math

from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import inline
from ..algebra import dot
from ..noise.estimation import put_near
from .memory import NOISE_LINES, NOISE_POINTS, Descent, residual_width
from .multistart import Multistart

_POSITIONS = (1.0, 0.62, 0.27)  # uneven, so that the steps of rounding cannot keep pace
_LENGTHS = (5e-6, 5e-4, 2e-2)  # as shares of the way to a random point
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
def is_unknown(descent: Descent, search: Multistart) -> bool:
    return search.noise_value == 0.0 and 0.0 < descent.iterate.value < math.inf


@inline
def is_outdated(descent: Descent, search: Multistart) -> bool:
    return 0.0 < descent.iterate.value < _OUTDATED * search.noise_value


@inline
def put_line(s: State, descent: Descent) -> int:
    draw_point(s, 0)
    for row in range(NOISE_POINTS - 1, -1, -1):  # row 0 is the goal until last
        put_near(s, descent.iterate.x, row, _LENGTHS[descent.widenings] * _POSITIONS[row])
    return NOISE_POINTS


@inline
def note_point(s: State, row: int, descent: Descent) -> None:
    """The trial's responses gather the difference. Row 0 is the far end of the line."""
    difference = descent.trial.responses
    if row == 0:
        descent.changed, descent.squared_change = 0, 0.0
    for i in range(s.reduction.count):
        moved = s.batch.outputs[row, i] - descent.iterate.responses[i]
        if row == 0:
            descent.changed += moved != 0.0
            descent.squared_change += moved * moved
            difference[i] = 0.0
        difference[i] += _WEIGHTS[row] * moved


@inline
def widen(s: State, descent: Descent) -> bool:
    """Returns whether a longer line is needed. None is spent on the first estimate."""
    is_unresolved = _level(s, descent) > _UNRESOLVED * math.sqrt(descent.squared_change)
    is_short = descent.changed == 0 or (is_unresolved and descent.widenings == 0)
    is_needed = is_short and descent.is_fresh and descent.widenings + 1 < NOISE_LINES
    descent.widenings = descent.widenings + 1 if is_needed else 0
    return is_needed


@inline
def estimate(s: State, descent: Descent, search: Multistart) -> bool:
    """Returns whether the noise is much as it was thought to be."""
    level, change, value = (
        _level(s, descent),
        math.sqrt(descent.squared_change),
        descent.iterate.value,
    )
    before, is_first = search.noise, search.noise_value == 0.0
    search.noise_value = value
    if level < math.inf and descent.changed:  # rounding shows only in the residuals that changed
        spread = math.sqrt(s.reduction.count / descent.changed)
        search.noise = spread * level if level > _SMOOTH * change else 0.0
    if is_first and not level < _UNRESOLVED * change:
        search.noise, search.noise_value = max(search.noise, _GUESS * math.sqrt(value)), math.inf
    return search.noise <= _ALIKE * before and before <= _ALIKE * search.noise


@inline
def _level(s: State, descent: Descent) -> float:
    """NaN if a point has failed."""
    difference = descent.trial.responses[: residual_width(s)]
    return math.sqrt(dot(difference, difference))
