"""Listing and moving the rows of padded matrices."""

from ..support.jit import inline
from ..support.lanes import LANES, splat
from ..support.memory import list_lanes, load, load_flags, store
from ..support.structs import Floats, Indices
from .state import Batch, Population


@inline
def copy_row(source: Floats, i: int, target: Floats, k: int) -> None:
    copy_rows(source, i, target, k, 1)


@inline
def copy_rows(source: Floats, i: int, target: Floats, k: int, count: int) -> None:
    """Rows lie end to end, so one loop copies several."""
    j = 0
    while j < count * source.shape[1]:  # a range with a step would keep a second counter
        store(target, (k, j), load(source, (i, j)))
        j += LANES


@inline
def clear(row: Floats) -> None:
    for j in range(0, len(row), LANES):
        store(row, j, splat(0.0))


@inline
def place(source: Batch | Population, i: int, population: Population, k: int) -> None:
    """Put the source's point i, with its value and violation, in the population's row k."""
    copy_row(source.x, i, population.x, k)
    population.value[k] = source.value[i]
    population.violation[k] = source.violation[i]


@inline
def best_row(population: Population) -> int:
    """The row of the best point ever seen, which need not be a member."""
    return len(population.value) - 1


@inline
def offer(batch: Batch, first: int, last: int) -> bool:
    """Make these rows the batch to evaluate. A stage's `propose` returns this."""
    batch.first = batch.taken = first
    batch.last = last
    return True


@inline
def compact(flags: Indices, first: int, last: int) -> int:
    """Overwrite the start of `flags` with the positions that hold a 1, and return their number."""
    count, start = 0, first
    while start + LANES <= last:
        count = list_lanes(flags, count, load_flags(flags, start), start)
        start += LANES
    for i in range(start, last):
        flag = flags[i]
        flags[count] = i
        count += flag
    return count
