"""A stage that measures the noise in constraints that repeat exactly, as a solver's tolerance does.

It runs once, on a short line from the best point, which widens while a constraint is level on it.
"""

import math
from typing import Any

import numpy as np

from ...engine.rows import best_row, offer
from ...engine.state import SINGLE_CONSTRAINTS, State
from ...engine.variables import has_continuous_variable
from ...support.jit import helper, kernel
from ...support.structs import Bytes, Floats, Part, Setting, array, struct
from ..state import AutoState, NoiseLevel, can_afford
from .detection import AMPLE
from .estimation import POINTS, WIDENINGS, NoiseLine, estimate, put_line

_ROUNDING = 1e-7  # of the change along the shortest line: a lower level is that of doubles
_TRUNCATION = 1e-3  # the same for a wider line, on which a smooth constraint bends


@struct
class DeterministicNoise(Part):
    stored_as = "Roughness"

    has_begun: bool
    is_measured: Bytes = array(SINGLE_CONSTRAINTS)
    line: NoiseLine
    readings: Floats = array(POINTS, SINGLE_CONSTRAINTS)
    # Working space, for one constraint:
    single: Setting[NoiseLine]
    level: Setting[NoiseLevel]

    @classmethod
    def upgrade(cls, version: int | None, fields: dict[str, Any]) -> dict[str, Any] | None:
        """A run that was stored without it has yet to measure."""
        lists = dict.fromkeys(("is_measured", "line.positions", "line.values"), np.empty(0))
        blank = {"has_begun": False, "line.widenings": 0, "readings": np.empty((0, 0)), **lists}
        return blank if version is None else None

    def is_valid(self, s: State, rows: int) -> bool:
        return rows <= POINTS


@kernel
def propose(s: State, noise: DeterministicNoise, auto: AutoState) -> bool:
    population, line = s.population, noise.line
    if s.progress.step > 0:
        line.widenings += 1
        is_due = not _measure(s, noise, auto) and line.widenings <= WIDENINGS
    else:
        is_due = not noise.has_begun and _is_worth_measuring(s, auto)
    if not (is_due and can_afford(s, auto, POINTS)):
        return False
    noise.has_begun = True
    return offer(s.batch, 0, put_line(s, line, population.x[best_row(population)]))


@kernel
def accept(s: State, first: int, last: int, noise: DeterministicNoise) -> None:
    for row in range(first, last):
        has_failed = not s.batch.violation[row] < math.inf
        for c in range(s.batch.constraint_count):
            noise.readings[row, c] = math.nan if has_failed else s.batch.constraints[row, c]


@helper
def _is_worth_measuring(s: State, auto: AutoState) -> bool:
    """Repeats have measured constraints that vary from call to call."""
    if not s.batch.constraint_count or auto.has_noisy_constraints or auto.budget < AMPLE:
        return False
    return s.population.violation[best_row(s.population)] < math.inf and has_continuous_variable(s)


@helper
def _measure(s: State, noise: DeterministicNoise, auto: AutoState) -> bool:
    """Returns False if a constraint needs a wider line. One that is cut off at 0 never does."""
    single, level, is_complete = noise.single, noise.level, True
    least = _ROUNDING if noise.line.widenings == 1 else _TRUNCATION
    for c in range(s.batch.constraint_count):
        if noise.is_measured[c]:
            continue
        low, high, level.absolute = math.inf, -math.inf, 0.0
        for row in range(POINTS - 1):
            single.positions[row] = noise.line.positions[row]
            single.values[row] = reading = noise.readings[row, c]
            if abs(reading) < math.inf:
                low, high = min(low, reading), max(high, reading)
        noise.is_measured[c] = estimate(single, level) or low == high == 0.0
        is_complete &= noise.is_measured[c] != 0
        if level.absolute > max(least * (high - low), _ROUNDING**2 * abs(high)):
            auto.constraint_noise[c] = max(auto.constraint_noise[c], level.absolute)
            auto.has_rough_constraints = True
    return is_complete
