"""Comparing one point's objectives with another's, or with those of a whole table.

A table has a row for each objective and a column for each point. Its columns are padded to whole
lanes, and those not in use hold NaN, which fails every comparison.
"""

import math

from ..engine.state import State
from ..support.jit import helper, inline
from ..support.lanes import LANES, Lanes, any_bit, as_words, lane_max, splat, where
from ..support.memory import load
from ..support.structs import Floats


@inline
def violation_of(s: State, row: int) -> float:
    """That of the batch's point, which is inf if it is feasible but an objective is not finite."""
    outputs, violation, is_finite = s.batch.outputs, s.batch.violation[row], True
    for k in range(s.reduction.count):
        is_finite &= abs(outputs[row, k]) < math.inf
    return violation if is_finite or violation > 0.0 else math.inf


@inline
def compare(point: Floats, table: Floats, j: int) -> tuple[bool, bool]:
    """Whether the point is better than column j in some objective, and whether worse in some."""
    is_better = is_worse = False
    for k in range(len(table)):
        is_better |= point[k] < table[k, j]
        is_worse |= point[k] > table[k, j]
    return is_better, is_worse


@inline
def lead(point: Floats, table: Floats, count: int) -> float:
    """By how much the point could worsen in all objectives before a column dominates it.

        min over columns j of  max over objectives k of  table[k, j] - point[k]

    This is the additive epsilon indicator (Zitzler et al. 2003). It is negative for a dominated
    point, and small for one in a crowd.
    """
    first, second, least = point[0], point[1], splat(math.inf)
    for j in range(0, count, LANES):
        most = _larger(load(table, (1, j)) - second, load(table, (0, j)) - first)
        for k in range(2, len(table)):
            most = _larger(load(table, (k, j)) - point[k], most)
        least = smaller(most, least)
    return lane_min(least)


@helper
def lead_of_column(table: Floats, j: int, count: int, point: Floats) -> float:
    """Over the other columns. `point` is working space."""
    copy_column(table, j, point)
    table[0, j] = math.nan
    result = lead(point, table, count)
    table[0, j] = point[0]
    return result


@helper
def extent(values: Floats, count: int) -> tuple[float, float]:
    """The least of a table's row, and its range."""
    low, high = splat(math.inf), splat(-math.inf)
    for j in range(0, count, LANES):
        low, high = smaller(load(values, j), low), _larger(load(values, j), high)
    return lane_min(low), lane_max(high) - lane_min(low)


@inline
def inverse(span: float) -> float:
    """The factor that makes a range 1. An objective with no range does not count."""
    return 1.0 / span if span > 1e-300 else 0.0


@helper
def find_least(scores: Floats, count: int) -> int:
    """The place of the first of the least scores, which are padded like a table."""
    least = splat(math.inf)
    for j in range(0, count, LANES):
        least = smaller(load(scores, j), least)
    score, j = lane_min(least), 0
    while j + LANES < count and not _any_lane(load(scores, j) == score):
        j += LANES
    while j + 1 < count and scores[j] != score:
        j += 1
    return j


@inline
def copy_column(table: Floats, j: int, point: Floats) -> None:
    for k in range(len(table)):
        point[k] = table[k, j]


@inline
def move_column(table: Floats, j: int, place: int) -> None:
    """Column j is then not in use."""
    for k in range(len(table)):
        table[k, place] = table[k, j]
        table[k, j] = math.nan


@inline
def set_column(table: Floats, j: int, point: Floats) -> None:
    for k in range(len(table)):
        table[k, j] = point[k]


@inline
def _larger(a: Lanes, b: Lanes) -> Lanes:
    """b if either is NaN, as with `smaller`."""
    return where(a > b, a, b)


@inline
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inline
def lane_min(lanes: Lanes) -> float:
    return -lane_max(0.0 - lanes)


@inline
def _any_lane(mask: Lanes) -> bool:
    return any_bit(as_words(where(mask, 1.0, 0.0)))
