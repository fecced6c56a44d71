"""The points from which the candidates for the answer will be drawn.

The best of many points on a noisy constraint lies outside it, and was only lucky. So the best
points that lie well inside are kept too.
"""

import math

from ...engine.rows import copy_row
from ...engine.state import State
from ...support.jit import helper
from ...support.structs import Floats
from ..state import AutoState, is_usable
from .constraints import count_levels, is_inside, read_levels
from .memory import DEPTHS, LEADERS, Resampling

_LEADER_DEPTH = -1.0  # in a band narrower than its noise, hardly any point is feasible
_STILL_DEEP = 0.7  # of its depth: a point keeps its place, though the noise now seems larger


@helper
def note_points(s: State, first: int, last: int, race: Resampling, auto: AutoState) -> None:
    batch, levels = s.batch, race.levels[: count_levels(s.batch)]
    for row in range(first, last):
        value = batch.value[row]
        is_leader = race.leader_count < LEADERS or value < race.leader_values[LEADERS - 1]
        if not auto.has_noisy_constraints:
            if is_leader and is_usable(s, row):
                _note_leader(s, row, race)
        elif abs(value) < math.inf and batch.violation[row] < math.inf:
            read_levels(batch, row, levels)
            if is_leader and is_inside(levels, _LEADER_DEPTH, auto):
                _note_leader(s, row, race)
            _note_inner_point(s, row, levels, race, auto)


@helper
def _note_leader(s: State, row: int, race: Resampling) -> None:
    value, values = s.batch.value[row], race.leader_values
    slot = min(race.leader_count, LEADERS - 1)
    race.leader_count = slot + 1
    while slot > 0 and value < values[slot - 1]:
        copy_row(race.leaders, slot - 1, race.leaders, slot)
        values[slot] = values[slot - 1]
        slot -= 1
    copy_row(s.batch.x, row, race.leaders, slot)
    values[slot] = value


@helper
def _note_inner_point(
    s: State, row: int, levels: Floats, race: Resampling, auto: AutoState
) -> None:
    value = s.batch.value[row]
    for k in range(len(DEPTHS)):
        if not is_inside(levels, DEPTHS[k], auto):
            return
        held = race.inner_constraints[k, : len(levels)]
        is_held = k < race.inner_count and is_inside(held, _STILL_DEEP * DEPTHS[k], auto)
        if not is_held or value < race.inner_values[k]:
            race.inner_count, race.inner_values[k] = max(race.inner_count, k + 1), value
            copy_row(s.batch.x, row, race.inner_points, k)
            for c in range(len(levels)):
                held[c] = levels[c]
