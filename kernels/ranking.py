"""The order of points, by Deb's feasibility rules: less violation first, then the lower value.

The gate gives a NaN value an infinite violation, so it ranks last with no test for NaN here.
"""

from .rows import place
from .state import Batch, Population
from .support.jit import inline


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
def reset_order(population: Population, count: int) -> None:
    order = population.order
    for i in range(count):
        order[i] = i


@inline
def find_best(population: Population, count: int, k: int) -> None:
    """Rearrange `order[:count]` so that the best k rows come first, the k-th best last of them.

    Quickselect, in linear time. The order left by the last call supplies good pivots.
    """
    low, high = 0, count
    while high - low > 1:
        pivot = _partition(population, low, high, k - 1)
        if pivot == k - 1:
            break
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
        ahead = better(values[row], violations[row], value, violation)
        behind = better(value, violation, values[row], violations[row])
        split += ahead | ((row < pivot) > behind)
    order[high - 1] = order[split]
    order[split] = pivot
    return split


@inline
def keep_best(population: Population, count: int, size: int) -> None:
    """Make the best `size` of the first `count` rows the population."""
    order = population.order
    reset_order(population, count)
    find_best(population, count, size)
    dropped = size
    for position in range(size):
        if order[position] >= size:
            while order[dropped] >= size:
                dropped += 1
            place(population, order[position], population, order[dropped])
            dropped += 1
    population.size = size
    reset_order(population, size)
