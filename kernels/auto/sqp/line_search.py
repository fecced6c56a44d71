"""A line search by quadratic interpolation, for a step whose slope is known."""

import math

from ...bounds import clip
from ...support.jit import inline
from ...support.structs import Struct, struct

_MOST_TRIES = 6
_SHORTEST, _LONGEST = 0.1, 4.0  # the next length over the last
_CLOSE = 1.5  # a length within this factor of the parabola's minimum is good enough


@struct
class LineSearch(Struct):
    start_value: float
    descent_rate: float  # minus the slope at length 0
    max_length: float
    tries: int
    length: float
    value: float  # the least found for that length
    best_length: float  # 0 until a value is below the start's
    best_value: float


@inline
def begin_line(line: LineSearch, value: float, descent_rate: float, max_length: float) -> None:
    line.start_value, line.descent_rate, line.max_length = value, descent_rate, max_length
    line.tries, line.length, line.value = 0, 1.0, math.inf
    line.best_length, line.best_value = 0.0, value


@inline
def note_value(line: LineSearch, value: float) -> bool:
    """One for the present length. Returns whether it is the best on the line."""
    line.value = min(line.value, value)
    is_best = value < line.best_value
    if is_best:
        line.best_length, line.best_value = line.length, value
    return is_best


@inline
def continue_line(line: LineSearch) -> bool:
    """Go to the minimum of the parabola through the start and the latest value, or return False."""
    line.tries += 1
    above_tangent = line.value - line.start_value + line.descent_rate * line.length
    ratio = _LONGEST
    if above_tangent > 0.0:
        ratio = 0.5 * line.descent_rate * line.length / above_tangent
    if line.best_length == line.length:
        if ratio > 1.0 / _CLOSE and (ratio < _CLOSE or line.length >= line.max_length):
            return False
    elif line.best_length > 0.0:  # an earlier length was better
        return False
    line.length = min(line.length * clip(ratio, _SHORTEST, _LONGEST), line.max_length)
    line.value = math.inf
    return line.tries < _MOST_TRIES
