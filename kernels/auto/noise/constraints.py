"""Constraints whose values vary from call to call: their means, their noise, and depth inside."""

import math

from ...engine.state import Batch
from ...support.jit import helper, inline
from ...support.structs import Floats
from ..state import AutoState
from .memory import Resampling

_ROUNDING = 1e-14  # a relative difference below this is no noise
_FEWEST_DEGREES = 3
_SLOW_FALL, _FAR_OFF = 0.85, 0.15  # a new estimate of the noise over the last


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
        race.degrees[c] += 1.0
        if abs(deviation) > _ROUNDING * abs(levels[c]):
            race.scatter[c] += deviation * (levels[c] - means[c])
            auto.is_stochastic = auto.has_noisy_constraints = True


@helper
def update_noise(batch: Batch, race: Resampling, auto: AutoState) -> None:
    """A few repeats often show too little, so the estimate falls slowly unless it is far off."""
    for c in range(count_levels(batch)):
        if race.degrees[c] >= _FEWEST_DEGREES:
            before, now = auto.constraint_noise[c], math.sqrt(race.scatter[c] / race.degrees[c])
            is_far_off = now < _FAR_OFF * before
            auto.constraint_noise[c] = now if is_far_off else max(now, _SLOW_FALL * before)


@helper
def is_inside(levels: Floats, depth: float, auto: AutoState) -> bool:
    """Whether every constraint is met by this many standard deviations of its noise."""
    for c in range(len(levels)):  # noqa: SIM110  (a kernel cannot use a generator)
        if levels[c] > -depth * auto.constraint_noise[c]:
            return False
    return True
