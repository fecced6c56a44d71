"""The noise level, from a few points on a short line (Moré and Wild 2011)."""

import math

from ...bounds import clip
from ...engine.rng import uniform
from ...engine.rows import copy_row
from ...engine.state import State
from ...initialization import draw_point
from ...support.jit import helper
from ...support.structs import Floats, Struct, array, struct
from ..state import AutoState, NoiseLevel, note_repeat

POINTS = 7  # the last repeats the first
_FIRST_SPACING = 1e-6  # as a share of the way to a random point
_WIDENING = 100.0
WIDENINGS = 2  # at most
_ORDER = 3


@struct
class NoiseLine(Struct):
    widenings: int  # of the spacing
    positions: Floats = array(POINTS - 1)  # in spacings
    values: Floats = array(POINTS)


@helper
def put_line(s: State, line: NoiseLine, origin: Floats) -> int:
    """The spacing is uneven, so that the steps of a rounded objective cannot keep pace with it."""
    draw_point(s, 0)
    for row in range(POINTS - 2, -1, -1):  # row 0 is the goal until last
        line.positions[row] = row + 0.5 + 0.5 * uniform(s.random)
        share = line.positions[row] * _FIRST_SPACING * _WIDENING**line.widenings
        put_near(s, origin, row, share)
    copy_row(s.batch.x, 0, s.batch.x, POINTS - 1)
    return POINTS


@helper
def put_near(s: State, origin: Floats, row: int, share: float) -> None:
    """Put in this row the point that far from the origin to the batch's first. Integers stay."""
    for j in range(s.box.dim):
        x = origin[j]
        if not s.box.integer[j]:
            x += share * s.batch.x[0, j] - share * origin[j]
        s.batch.x[row, j] = clip(x, s.box.low[j], s.box.high[j])


@helper
def read_line(line: NoiseLine, noise: NoiseLevel, auto: AutoState) -> bool:
    """Returns False if it takes a wider line. The first level found becomes the run's."""
    note_repeat(auto, line.values[0], line.values[POINTS - 1])
    if not estimate(line, noise) and line.widenings < WIDENINGS:
        line.widenings += 1
        return False
    if auto.noise.relative == 0.0:
        auto.noise.absolute, auto.noise.relative = noise.absolute, noise.relative
    return True


@helper
def estimate(line: NoiseLine, noise: NoiseLevel) -> bool:
    """Third differences leave only the noise. Returns False if the line was too short to tell."""
    positions, values = line.positions, line.values
    n = ties = 0
    for i in range(POINTS - 1):  # the finite values move to the front
        if abs(values[i]) < math.inf:
            if n > 0 and values[i] == values[n - 1]:
                ties += 1
            positions[n], values[n] = positions[i], values[i]
            n += 1
    mean = 0.0
    for first in range(n - _ORDER):
        mean += _difference(line, first) / (n - _ORDER)
    if n > _ORDER and mean < math.inf:
        noise.absolute = level = 1.5 * mean
        noise.relative = max(level / max(abs(values[0]), level, 1e-300), 1e-16)
    return ties < 2 and n > _ORDER


@helper
def _difference(line: NoiseLine, first: int) -> float:
    """The size of a divided difference, scaled so that it varies as much as one value does."""
    difference = norm = 0.0
    for i in range(first, first + _ORDER + 1):
        weight = 1.0
        for k in range(first, first + _ORDER + 1):
            if k != i:
                weight /= line.positions[i] - line.positions[k]
        difference += weight * (line.values[i] - line.values[first])
        norm += weight * weight
    return abs(difference) / math.sqrt(norm)
