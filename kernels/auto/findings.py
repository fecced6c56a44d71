"""What all of `auto`'s searches share: the budget's plan, and what they have found out."""

import math

from ..engine.state import SINGLE_CONSTRAINTS, State
from ..support.jit import helper, inline
from ..support.structs import Floats, Part, Setting, Struct, array, struct

EXACT = 1e-10  # a roughness below this is only the rounding of doubles
_RESERVE = 0.03  # of the budget, for confirming the answer under noise
_MOST_RESERVED = 400


@struct
class Roughness(Struct):
    """The error in the objective's values, where it was measured. Both are 0 before that."""

    error: float
    share: float  # of the value


@struct
class Findings(Part):
    stored_as = "Findings"

    budget: Setting[int]
    era_length: int
    era_end: int
    roughness: Roughness
    has_known: bool  # the user has brought points
    is_noisy: bool  # one point has given two values
    is_guarded: bool  # infeasible points get no value
    lowest: Floats = array(SINGLE_CONSTRAINTS)  # that each constraint has been, and at most 0
    # Of the local searches:
    spent: int
    searches: int
    record: float  # the best point seen when the latest one ended
    record_violation: float


@helper
def note_constraints(s: State, row: int, found: Findings) -> None:
    batch = s.batch
    if batch.violation[row] < math.inf:
        found.is_guarded |= batch.violation[row] > 0.0 and batch.value[row] == math.inf
        for k in range(batch.constraint_count):
            if -math.inf < batch.constraints[row, k] < found.lowest[k]:
                found.lowest[k] = batch.constraints[row, k]


@inline
def is_sound(s: State, row: int) -> bool:
    """Whether the batch's point is feasible and has a finite value."""
    return s.batch.violation[row] == 0.0 and abs(s.batch.value[row]) < math.inf


@inline
def note_repeat(found: Findings, value: float, again: float) -> None:
    found.is_noisy |= EXACT * abs(value) < abs(again - value) < math.inf


@inline
def can_afford(s: State, found: Findings, count: int) -> bool:
    """Whether that many points leave the reserve whole. Once all is spent, a batch just waits."""
    return not (found.is_noisy and 0 < unclaimed(s, found) < reserve(found) + count)


@inline
def reserve(found: Findings) -> int:
    return min(4 + int(_RESERVE * found.budget), _MOST_RESERVED)


@inline
def unclaimed(s: State, found: Findings) -> int:
    return found.budget - s.tally.spent - s.progress.in_flight
