"""A search by batches. The engine takes the values in its own order, however they arrive."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

from ..kernels.engine import engine
from ..kernels.engine.state import EVALUATED, MISSING, RECALLED, State
from ..kernels.support.structs import Floats
from .assembly import Layout
from .cache import PointCache
from .compilation import compiled
from .evaluation import Columns, Evaluation
from .scheduler import Scheduler


class BatchScheduler(Scheduler):
    """While no trial is pending, a loop may instead write the batch's columns itself.

    `propose` writes the points of a stage that is `in_python`.
    """

    pending: dict[int, int]  # their rows

    def __init__(
        self, state: State, layout: Layout, cache: PointCache, propose: Callable[[], None] | None
    ) -> None:
        self._state, self._batch, self._tally = state, state.batch, state.tally
        self._layout, self._cache, self._propose = layout, cache, propose
        self.advance = _advancing(state, layout)
        self.pending = {}
        self._listed = 0  # the end of the rows that have been looked at

    def ask(self) -> Sequence[int]:
        """More of a batch can fall due, as recalled points use no budget and gains add patience."""
        new: list[int] = []
        while count := self.advance():
            first = self._batch.taken
            if self.pending and first + count <= self._listed:
                break
            self._listed = end = first + count
            if self._propose and self._layout.stages[self._state.progress.stage].in_python:
                self._propose()
            is_untouched = self._status[first:end].tobytes().count(MISSING) == count
            if is_untouched and not (self.pending or self._cache.is_used):
                ids = range(spent := self._tally.spent, spent + count)
                self.pending = dict(zip(ids, range(first, end)))  # noqa: B905  (strict is slower)
                return ids
            new += self._list(first, end)
        return new

    def _list(self, first: int, end: int) -> list[int]:
        new, id, keys = [], self._tally.spent, set[bytes]()
        for row in range(first, end):
            status = self._status[row]
            if status == RECALLED or (status == MISSING and self._is_repeat(row, keys)):
                continue
            if status == MISSING and id not in self.pending:
                self.pending[id] = row
                new.append(id)
            id += 1
        return new

    def _is_repeat(self, row: int, earlier: set[bytes]) -> bool:
        """A known point is recalled now. One whose twin is pending waits for that to arrive."""
        cache = self._cache
        if not cache.is_used:
            return False
        key = cache.key(self._points[row])
        if recalled := cache.recall(key):
            self._columns.write(row, recalled)
            return True
        has_twin = cache.keeps_new_points and key in earlier
        earlier.add(key)
        return has_twin

    def point(self, id: int) -> Floats:
        return self._points[self.pending[id]]

    def points(self, ids: Sequence[int]) -> Floats:
        if len(ids) == 1:
            return self._points[self.pending[ids[0]], None].copy()
        return self._points[self._rows(ids)].copy()

    def phase(self, id: int) -> str:
        return self._layout.stages[self._state.progress.stage].phase

    def tell(self, evaluation: Evaluation) -> None:
        self._columns.write(self.pending.pop(evaluation.id), evaluation)

    def tell_values(self, ids: Sequence[int], values: Any) -> None:
        if len(ids) == 1:
            row = self.pending[ids[0]]
            self._columns.value[row], self._status[row] = values[0], EVALUATED
        else:
            rows = self._rows(ids)
            self._columns.value[rows], self._columns.status[rows] = values, EVALUATED
        if len(ids) == len(self.pending):
            self.pending = {}
        else:
            for id in ids:
                del self.pending[id]

    def take_id(self) -> int:
        return self._tally.spent

    def _rows(self, ids: Sequence[int]) -> slice | list[int]:
        """A slice where it can be, as that is much quicker."""
        if isinstance(ids, range):
            first, last = self.pending[ids[0]], self.pending[ids[-1]]
            if last - first + 1 == len(ids):
                return slice(first, last + 1)
        return [self.pending[id] for id in ids]

    @functools.cached_property
    def _columns(self) -> Columns:
        return Columns(self._batch, self._state.reduction.count)

    @functools.cached_property
    def _status(self) -> memoryview:
        """Quicker to index than an array."""
        return self._columns.status.data

    @functools.cached_property
    def _points(self) -> Floats:
        return points_of(self._state)


def _advancing(state: State, layout: Layout) -> Callable[[], int]:
    """The engine's `advance`, which links the deferred kernels when it stops for them.

    It tries that only once, so that a run which Ctrl-C has stopped there can end at once.
    """
    advance = functools.partial(compiled(engine.advance).entry_point, state)
    if not layout.deferred:
        return advance
    batch, may_link = state.batch, True

    def advance_and_link() -> int:
        nonlocal may_link
        due = advance()
        if due or not (may_link and batch.taken == batch.last):
            return due
        may_link = False
        layout.link_deferred(state)
        return advance()

    return advance_and_link


def points_of(state: State) -> Floats:
    """A view of the batch's points by row, in the user's units."""
    return (state.batch.decoded if state.program.decode else state.batch.x)[:, : state.box.dim]
