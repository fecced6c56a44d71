"""A dispatcher of batches that says once if its workers slow the run or stand idle."""

import sys
from time import perf_counter
from typing import Any

from .._checks import warn
from .._objective.function import Objective
from .._workers.pool import Chunk
from .dispatcher import Dispatcher
from .recorder import Recorder

# Below these, neither is worth a word. All but the ratio are seconds.
_LOSS, _SLOWDOWN = 1.0, 1.25
_WAIT, _IDLENESS, _EXPENSIVE = 0.2, 10.0, 0.002


class AdvisingDispatcher(Dispatcher):
    """Sets the time spent on the pool against the time that the calls took in the workers.

    The first batch, in which the workers start, is left out.
    """

    _first_batch: int | None = None
    _waited = _worked = 0.0
    _has_spoken = False

    def __init__(self, recorder: Recorder, objective: Objective, workers: Any) -> None:
        super().__init__(recorder, objective, workers)
        self._count = workers if isinstance(workers, int) else None

    def run_slice(self, until: float | None) -> None:
        start, batch = perf_counter(), self.search.progress.batches
        super().run_slice(until)
        self._waited += perf_counter() - start
        if self._first_batch in (None, batch):
            self._first_batch, self._waited, self._worked = batch, 0.0, 0.0
        elif not (self._has_spoken or self._pool.in_flight):
            self._has_spoken = _say(self._slowness() or self._idleness())

    def _slowness(self) -> str | None:
        has_processes = self._count and not self.objective.suits_threads
        if not has_processes or self._waited < max(self._worked + _LOSS, self._worked * _SLOWDOWN):
            return None
        return (
            f"worker processes are slowing this run: it has waited {self._waited:.2g} s for calls "
            f"of the objective that took {self._worked:.2g} s in all; use workers=1, or compile "
            "the objective with @njit so that it runs on threads"
        )

    def _idleness(self) -> str | None:
        search, width = self.search, self._count or self._pool.width or 1
        idle = width * self._waited - self._worked
        is_much = self._waited > _WAIT and idle > max(self._worked, _IDLENESS)
        could_stream = search.layout.recipe.streams and not search.setup.measure_spread
        if not (is_much and could_stream and self._point_cost > _EXPENSIVE):
            return None
        return (
            f"the {width} workers have been idle {idle / (width * self._waited):.0%} of the time, "
            "as each batch waits for its slowest point; asynchronous=True (--asynchronous) keeps "
            "them busy"
        )

    # A run without workers would spend the time of these two as well.

    def _ask(self) -> bool:
        start, has_asked = perf_counter(), super()._ask()
        self._waited -= perf_counter() - start
        return has_asked

    def _take(self, sent: list[int], chunk: Chunk) -> None:
        start = perf_counter()
        super()._take(sent, chunk)
        self._waited -= perf_counter() - start
        self._worked += chunk.seconds


def _say(notice: str | None) -> bool:
    """Where warnings are errors, a mere matter of speed must not end the run."""
    try:
        if notice:
            warn(notice)
    except UserWarning:
        print(f"deecl_fast: {notice}", file=sys.stderr)
    return bool(notice)
