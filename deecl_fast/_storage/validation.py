"""What must hold of a restored search before any kernel sees it, as kernels check no index.

A file's checksums show only that it is as it was written. A method's parts check themselves.
"""

from typing import Any

import numpy as np

from .._search.search import Search
from .._search.steady import Steady
from ..kernels import generation, initialization
from ..kernels.engine.state import HISTORY_SIZE, MOST_PHASES, RECALLED, SINGLE_CONSTRAINTS
from ..kernels.support.structs import Floats

_MOST_STEPS = 2**31  # of one stage, so that a product with the population's size cannot overflow
_MOST_SHIFT = 62


def require(condition: Any, flaw: str) -> None:
    if not condition:
        raise ValueError(flaw)


def require_valid(search: Search) -> None:
    _require_counts(search)
    _require_batch(search)
    _require_population(search)
    if search.steady:
        _require_trials(search, search.steady)


def _require_counts(search: Search) -> None:
    tally, progress = search.tally, search.progress
    counted = sum(tally.evaluations.tolist()) + tally.failed
    require(max(counted, tally.gained_at) <= tally.spent, "its counts exceed the budget spent")
    require(progress.batches or not tally.spent, "it has spent budget without a batch")
    require(progress.step < _MOST_STEPS, f"its stage is at step {progress.step}")
    require(search.batch.phase < MOST_PHASES, "it has too many phases")
    times = tally.history[: tally.history_size, 0]
    require(
        tally.history_size < HISTORY_SIZE
        and tally.history_shift <= _MOST_SHIFT
        and ((times >= 0) & (times <= tally.spent)).all(),
        "its history does not fit its counts",
    )


def _require_batch(search: Search) -> None:
    batch, rows = search.batch, slice(search.batch.first, search.batch.last)
    require(batch.first <= batch.taken <= batch.last, "the rows of its batch are out of order")
    require(batch.constraint_count <= SINGLE_CONSTRAINTS, "its batch has too many constraints")
    require((batch.status[rows] <= RECALLED).all(), "its batch has an unknown status")
    _require_inside(search, "batch", batch.x[rows], search.points[rows])


def _require_population(search: Search) -> None:
    population, batch, progress = search.state.population, search.batch, search.progress
    recipe, stage = search.layout.recipe, search.layout.stages[progress.stage]
    size, is_open = population.size, batch.taken < batch.last and not progress.unheeded
    require((population.order[:size] < size).all(), "its members' order has other rows")
    _require_inside(search, "population", population.x[:size])
    if is_open and stage.accept is initialization.accept:
        require(batch.taken <= size and batch.last <= population.room, "its new members do not fit")
        size = batch.last
    elif is_open and stage.accept is generation.accept:
        require(batch.last <= size, "it has more trials than members")
    is_planned = size >= recipe.least_size if recipe.least_size else size == recipe.size
    require(is_planned if progress.batches else not batch.last, f"it has {size} members")


def _require_trials(search: Search, steady: Steady) -> None:
    chained = [flight for chain in steady.chains.values() for flight in chain.flights]
    flights = [*steady.pending.values(), *steady.queue, *chained]
    require(search.progress.batches or not flights, "it has trials before its start")
    require(all(len(flight.draws) in (0, 2) for flight in flights), "a trial lacks its F or CR")
    if flights:
        x, points = np.array([[flight.x, flight.point] for flight in flights]).swapaxes(0, 1)
        _require_inside(search, "trials", x, points)
    for k, chain in steady.chains.items():
        stage = search.layout.stages[k]
        rows = [flight.row for flight in chain.flights if flight.stage == k and flight.is_heeded]
        require(
            stage not in search.layout.recipe.streams
            and stage.accept is not initialization.accept
            and chain.step < _MOST_STEPS
            and 0 < len(chain.flights) <= len(search.points)
            and rows == list(range(len(chain.flights))),
            f"the batch of its stage {stage.name!r} is not whole",
        )


def _require_inside(search: Search, name: str, x: Floats, points: Floats | None = None) -> None:
    """The objective is never called outside the bounds, and a choice is an index."""
    box, space = search.state.box, search.setup.space
    x, low, high = x[:, : space.dim], box.low[: space.dim], box.high[: space.dim]
    is_inside = ((low <= x) & (x <= high)).all()
    require(
        is_inside and (points is None or space.contains(points).all()),
        f"a point of its {name} is outside the bounds",
    )
