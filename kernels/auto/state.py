"""What all of `auto`'s searches share: the budget's plan, and what is known of the problem.

Noise is any error in the objective's values: the rounding of printed digits, say, or a solver's
tolerance. It is stochastic if one point can give two values, or two values of a constraint.
"""

import math

from ..engine.state import SINGLE_CONSTRAINTS, State
from ..support.jit import helper, inline
from ..support.structs import Floats, Part, Setting, Struct, array, struct
from . import upgrades

ROUNDOFF = 1e-10  # a relative noise level below this is only the rounding of doubles
_RESERVE = 0.03  # of the budget, for resampling the answer of a stochastic objective
_MOST_RESERVED = 400
_FOR_RETREATS = 6  # more evaluations, to find a point inside noisy constraints


@struct
class NoiseLevel(Struct):
    """The error in the objective's values, where it was estimated. Both are 0 before that."""

    absolute: float
    relative: float


@inline
def error_at(noise: NoiseLevel, size: float) -> float:
    """In a value of this size. It may shrink with the value, down to rounding, but not grow."""
    return max(min(noise.absolute, noise.relative * size), 1e-15 * size)


@struct
class AutoState(Part):
    stored_as = "Findings"
    version = 4
    upgrade = staticmethod(upgrades.auto_state)

    budget: Setting[int]
    steps_until: Setting[int]  # the budget spent up to which a stepped objective has its own search
    epoch_length: int
    epoch_end: int
    noise: NoiseLevel
    has_known: bool  # the user has brought points
    is_stochastic: bool
    is_stepped: bool  # the best point has proved to lie on a plateau
    skips_infeasible: bool  # such points get no value
    has_noisy_constraints: bool  # stochastically so
    has_rough_constraints: bool  # noisy, but alike at each repeat
    constraint_noise: Floats = array(SINGLE_CONSTRAINTS)  # standard deviations
    constraint_minima: Floats = array(SINGLE_CONSTRAINTS)  # the least seen, and at most 0
    local_spent: int  # by all local searches
    local_starts: int
    # The best point that the local searches have dealt with:
    refined_value: float
    refined_violation: float


@helper
def note_constraints(s: State, row: int, auto: AutoState) -> None:
    batch = s.batch
    if batch.violation[row] < math.inf:
        auto.skips_infeasible |= batch.violation[row] > 0.0 and batch.value[row] == math.inf
        for k in range(batch.constraint_count):
            if -math.inf < batch.constraints[row, k] < auto.constraint_minima[k]:
                auto.constraint_minima[k] = batch.constraints[row, k]


@inline
def is_usable(s: State, row: int) -> bool:
    """Whether the batch's point is feasible and has a finite value."""
    return s.batch.violation[row] == 0.0 and abs(s.batch.value[row]) < math.inf


@inline
def note_repeat(auto: AutoState, value: float, again: float) -> None:
    auto.is_stochastic |= ROUNDOFF * abs(value) < abs(again - value) < math.inf


@inline
def has_blurred_models(auto: AutoState) -> bool:
    """Whether noise calls for wide differences, and so makes a local search's models inexact."""
    return auto.is_stochastic or auto.has_rough_constraints


@inline
def is_on_steps(s: State, auto: AutoState) -> bool:
    """Whether points close to an earlier one are taken to be waste."""
    return auto.is_stepped and s.tally.spent < auto.steps_until


@inline
def can_afford(s: State, auto: AutoState, count: int) -> bool:
    """Whether that many points leave the reserve whole. Once all is spent, a batch just waits."""
    return not (auto.is_stochastic and 0 < unclaimed(s, auto) < reserve(auto) + count)


@inline
def reserve(auto: AutoState) -> int:
    least = 4 + (_FOR_RETREATS if auto.has_noisy_constraints else 0)
    return min(least + int(_RESERVE * auto.budget), _MOST_RESERVED)


@inline
def unclaimed(s: State, auto: AutoState) -> int:
    return auto.budget - s.tally.spent - s.progress.in_flight
