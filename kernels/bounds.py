"""Keeping points inside the box: uniform draws, the three repairs, and rounding of integers."""

import numpy as np

from .rng import uniform
from .state import REPAIRS, Batch, Box, State
from .support.jit import inline, kernel
from .support.lanes import LANES, Lanes, all_lanes, load

_REDRAW, _CLIP = REPAIRS.index("redraw"), REPAIRS.index("clip")


@inline
def clip(value: float, low: float, high: float) -> float:
    """NaN becomes `low`."""
    return high if value > high else value if value >= low else low


@inline
def between(low: float, high: float, share: float) -> float:
    """The point that far from low to high, even where high - low would overflow."""
    return clip((1.0 - share) * low + share * high, low, high)


@inline
def inside(box: Box, j: int, lanes: Lanes) -> Lanes:
    return (lanes >= load(box.low, j)) & (lanes <= load(box.high, j))


@kernel
def repair(s: State, i: int, parent: int) -> None:
    """Bring the batch's point i into the box. `parent` is the population's row that it varies."""
    x, low, high, rule = s.batch.x, s.box.low, s.box.high, s.settings.repair
    for block in range(0, len(low), LANES):
        if all_lanes(inside(s.box, block, load(x, (i, block)))):
            continue
        for j in range(block, block + LANES):
            bound = clip(x[i, j], low[j], high[j])
            if bound == x[i, j]:
                continue
            if rule == _REDRAW:
                x[i, j] = between(low[j], high[j], uniform(s.random))
            elif rule == _CLIP:
                x[i, j] = bound
            else:
                x[i, j] = clip(0.5 * bound + 0.5 * s.population.x[parent, j], low[j], high[j])


@inline
def round_integers(box: Box, batch: Batch) -> None:
    """Round the copy that is evaluated. Members keep their fractions, and so their diversity."""
    x, rounded, integer = batch.x, batch.rounded, box.integer
    for i in range(batch.first, batch.last):
        for j in range(box.dim):
            rounded[i, j] = np.rint(x[i, j]) + 0.0 if integer[j] else x[i, j]  # + 0.0: never -0.0
