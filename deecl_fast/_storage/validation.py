"""What must hold of a restored search before any kernel sees it, as kernels check no index.

A file's checksums show only that it is as it was written. A method's parts check themselves.
"""

from typing import Any

import numpy as np

from .._search.asynchronous import AsynchronousScheduler
from .._search.search import Search
from ..kernels import generation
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
    if search.asynchronous:
        _require_trials(search, search.asynchronous)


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
    size, is_open = population.size, batch.taken < batch.last and not progress.only_counted
    require((population.order[:size] < size).all(), "its members' order has other rows")
    _require_inside(search, "population", population.x[:size])
    if is_open and stage.is_population:
        require(batch.taken <= size and batch.last <= population.room, "its new members do not fit")
        size = batch.last
    elif is_open and stage.accept is generation.accept:
        require(batch.last <= size, "it has more trials than members")
    is_planned = size >= recipe.least_size if recipe.least_size else size == recipe.size
    require(is_planned if progress.batches else not batch.last, f"it has {size} members")


def _require_trials(search: Search, scheduler: AsynchronousScheduler) -> None:
    proposals = scheduler.proposals()
    require(search.progress.batches or not proposals, "it has trials before its start")
    require(all(len(one.draws) in (0, 2) for one in proposals), "a trial lacks its F or CR")
    if proposals:
        x, points = np.array([[one.x, one.point] for one in proposals]).swapaxes(0, 1)
        _require_inside(search, "trials", x, points)
    for k, chain in scheduler.chains.items():
        stage = search.layout.stages[k]
        rows = [one.row for one in chain.proposals if one.stage == k and one.is_awaited]
        require(
            stage not in search.layout.recipe.streams
            and not stage.is_population
            and chain.step < _MOST_STEPS
            and 0 < len(chain.proposals) <= len(search.points)
            and rows == list(range(len(chain.proposals))),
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
