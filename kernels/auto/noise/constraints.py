"""Constraints whose values vary from call to call: their means, their noise, and depth inside."""

import math

from ...engine.state import Batch
from ...support.jit import helper, inline
from ...support.structs import Floats
from ..state import AutoState
from .memory import Resampling

_ROUNDING = 1e-14  # a relative difference below this is no noise


@inline
def count_levels(batch: Batch) -> int:
    return max(batch.constraint_count, 1)


@helper
def read_levels(batch: Batch, row: int, levels: Floats) -> None:
    """The row's constraints; NaN is unknown. A violation told as a sum becomes the first."""
    is_explained = False
    for c in range(batch.constraint_count):
        levels[c] = batch.constraints[row, c]
        is_explained |= levels[c] > 0.0
    if not batch.constraint_count or (batch.violation[row] > 0.0 and not is_explained):
        levels[0] = batch.violation[row]


@helper
def add_repeat(
    batch: Batch, row: int, means: Floats, counts: Floats, race: Resampling, auto: AutoState
) -> None:
    """To the means of a point's constraints. Its deviations from them show their noise."""
    levels = race.levels[: count_levels(batch)]
    read_levels(batch, row, levels)
    for c in range(len(levels)):
        if not abs(levels[c]) < math.inf:
            continue
        counts[c] += 1.0
        if counts[c] == 1.0:
            means[c] = levels[c]
            continue
        deviation = levels[c] - means[c]
        means[c] += deviation / counts[c]
        if abs(deviation) > _ROUNDING * abs(levels[c]):
            auto.is_stochastic = auto.has_noisy_constraints = True
        if auto.has_noisy_constraints:
            race.deviations[c] += 1.0
            variance, square = auto.constraint_noise[c] ** 2, deviation**2 * (1.0 - 1.0 / counts[c])
            weight = 1.0 / race.deviations[c]
            auto.constraint_noise[c] = math.sqrt((1.0 - weight) * variance + weight * square)


@helper
def is_inside(levels: Floats, depth: float, auto: AutoState) -> bool:
    """Whether every constraint is met by this many standard deviations of its noise."""
    for c in range(len(levels)):  # noqa: SIM110  (a kernel cannot use a generator)
        if levels[c] > -depth * auto.constraint_noise[c]:
            return False
    return True
