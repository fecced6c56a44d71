"""The order of points, by Deb's feasibility rules: less violation first, then the lower value.

`admit` gives a NaN value an infinite violation, so it ranks last with no test for NaN here.
"""

import numpy as np

from ..support.jit import helper, inline
from ..support.structs import Floats, Indices
from .rng import to_index, word_at
from .rows import place
from .state import Batch, Population

_FEW = 16


@inline
def better(value: float, violation: float, other_value: float, other_violation: float) -> bool:
    return (violation < other_violation) | ((violation == other_violation) & (value < other_value))


@inline
def beats(source: Batch | Population, i: int, population: Population, k: int) -> bool:
    """Whether the source's point i is strictly better than the population's point k."""
    return better(
        source.value[i], source.violation[i], population.value[k], population.violation[k]
    )


@inline
def reset_order(order: Indices, count: int) -> None:
    for i in range(count):
        order[i] = i


@helper
def find_best(population: Population, count: int, k: int) -> None:
    """Rearrange `order[:count]` so that the best k rows come first, the k-th best last of them."""
    if k <= _FEW:
        _insert_leaders(population, count, k)
    else:
        _quickselect(population, count, k)


@inline
def _insert_leaders(population: Population, count: int, k: int) -> None:
    """Insertion sort into the first k places. Little moves if an earlier call has filled them."""
    order, position = population.order, 1
    while position < count:
        row, slot = order[position], min(position, k - 1)
        if position < k or beats(population, row, population, order[slot]):
            order[position] = order[slot]
            while slot > 0 and beats(population, row, population, order[slot - 1]):
                order[slot] = order[slot - 1]
                slot -= 1
            order[slot] = row
        position += 1
        if position >= k:
            position = _next_rival(population, position, count, order[k - 1])


@inline
def _next_rival(population: Population, position: int, count: int, leader: int) -> int:
    """The first position from this one on whose row may beat the leader, or else `count`."""
    order, values, violations = population.order, population.value, population.violation
    bar, bar_violation = values[leader], violations[leader]
    if bar_violation == 0.0:  # no row has less
        while position < count and not values[order[position]] < bar:
            position += 1
    else:
        while position < count and violations[order[position]] > bar_violation:
            position += 1
    return position


@inline
def _quickselect(population: Population, count: int, k: int) -> None:
    """In linear time, with pivots that are as good as random."""
    low, high, pivot = 0, count, count
    while high - low > 1 and pivot != k - 1:
        at = low + to_index(word_at(np.uint64(pivot)), high - low)
        pivot = _partition(population, low, high, at)
        low, high = (pivot + 1, high) if pivot < k - 1 else (low, pivot)


@inline
def _partition(population: Population, low: int, high: int, at: int) -> int:
    """Lomuto's partition without branches. Ties go to the lower row, so all rows differ."""
    order, values, violations = population.order, population.value, population.violation
    pivot = order[at]
    order[at] = order[high - 1]
    value, violation = values[pivot], violations[pivot]
    split = low
    for position in range(low, high - 1):
        row = order[position]
        order[position] = order[split]
        order[split] = row
        if violations[row] != violation:
            split += violations[row] < violation
        else:
            split += (values[row] < value) | ((row < pivot) & (not values[row] > value))
    order[high - 1] = order[split]
    order[split] = pivot
    return split


@inline
def keep_best(population: Population, count: int, size: int) -> None:
    """Make the best `size` of the first `count` rows the population."""
    order = population.order
    reset_order(order, count)
    find_best(population, count, size)
    dropped = size
    for position in range(size):
        if order[position] >= size:
            while order[dropped] >= size:
                dropped += 1
            place(population, order[position], population, order[dropped])
            dropped += 1
    population.size = size
    reset_order(order, size)


@helper
def sort(order: Indices, n: int, first: Floats, second: Floats) -> None:
    """Arrange the first n indices by two keys, with Shell's sort."""
    gap = n
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for i in range(gap, n):
            row, slot = order[i], i
            while slot >= gap:
                other = order[slot - gap]
                if not better(second[row], first[row], second[other], first[other]):
                    break
                order[slot], slot = other, slot - gap
            order[slot] = row


@helper
def argsort(order: Indices, n: int, first: Floats, second: Floats) -> None:
    """The same for the indices 0 to n - 1, whatever `order` held."""
    reset_order(order, n)
    sort(order, n, first, second)
