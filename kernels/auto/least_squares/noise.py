"""The noise in the residuals, from their third differences on a short line.

With many residuals one difference is enough, where a single value needs several.
"""

import math

from ...bounds import clip
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import inline
from ..algebra import dot
from ..noise.estimation import put_near
from .memory import NOISE_POINTS, Descent, residual_width
from .multistart import Multistart

_POSITIONS = (1.0, 0.62, 0.27)  # uneven, so that the steps of rounding cannot keep pace
FIRST_LENGTH = 5e-4  # as a share of the way to a random point, like the next two
_SHORTEST, _LONGEST = 1e-6, 1e-2
# The noise over the change along the line:
_SMOOTH = 1e-6  # below this it is only the rounding of doubles
_RESOLVED = 0.01  # the next line is made as long as would give this
_FALL = 1e-3  # of the sum of squares, after which the outputs may be of another size


def _weights(nodes: tuple[float, ...]) -> tuple[float, ...]:
    """Of the divided difference, scaled so that it varies as much as one value does."""
    weights = [1 / math.prod(a - b for b in nodes if b != a) for a in nodes]
    return tuple(weight / math.hypot(*weights) for weight in weights)


_WEIGHTS = _weights((*_POSITIONS, 0.0))


@inline
def is_due(descent: Descent, search: Multistart) -> bool:
    value = descent.iterate.value
    has_fallen = search.noise > 0.0 and value < _FALL * search.noise_value
    return 0.0 < value < math.inf and (search.noise_value == 0.0 or has_fallen)


@inline
def put_line(s: State, descent: Descent, search: Multistart) -> int:
    draw_point(s, 0)
    for row in range(NOISE_POINTS - 1, -1, -1):  # row 0 is the goal until last
        put_near(s, descent.iterate.x, row, search.line_length * _POSITIONS[row])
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
def estimate(s: State, descent: Descent, search: Multistart) -> bool:
    """Returns False if the line was too short. Rounding shows only in residuals that changed."""
    difference = descent.trial.responses[: residual_width(s)]
    level, length = math.sqrt(dot(difference, difference)), search.line_length
    if not level < math.inf:  # a point has failed
        return True
    share = level / math.sqrt(descent.squared_change) if descent.changed else 1.0
    search.line_length = clip(length * share / _RESOLVED, _SHORTEST, _LONGEST)
    if descent.changed:
        level *= math.sqrt(s.reduction.count / descent.changed)
        search.noise = level if share > _SMOOTH else 0.0
        search.noise_value = descent.iterate.value
    return descent.changed > 0 or length >= _LONGEST
