"""Evaluation from Python, in the calling thread."""

import collections
import struct
from time import perf_counter
from typing import Any

from .._objective.function import Objective
from .._objective.returns import to_answer
from .._search.evaluation import Evaluation
from ..kernels.engine.state import EVALUATED
from .evaluator import Evaluator
from .recorder import Recorder


class SerialLoop(Evaluator):
    """The clock is read after each call, since any may be a slow one."""

    def __init__(self, recorder: Recorder, objective: Objective) -> None:
        super().__init__(recorder, objective)
        self._queue = collections.deque(self.search.scheduler.pending)
        is_simple = not (recorder.constraints or objective.vectorized or objective.outputs.count)
        self._is_bare = is_simple and recorder.is_plain and not self.search.needs_scheduler

    def run_slice(self, until: float | None) -> None:
        """An asynchronous search never pauses by itself, so each of its slices is one point."""
        search = self.search
        while True:
            if self._is_bare and not self._queue and not search.has_early_values():
                return self._run_bare(until)
            has_worked = self._run_many() if self.objective.vectorized else self._run_one()
            if not has_worked or search.asynchronous or (until and perf_counter() >= until):
                return None

    def _run_one(self) -> bool:
        recorder, queue = self.recorder, self._queue
        if not queue:
            queue += recorder.ask()
        if not queue:
            return False
        point = self.search.scheduler.point(id := queue.popleft())
        if recorder.is_feasible(id, point):
            row = recorder.keeper.with_ids(point[None, :], [id])[0] if recorder.keeper else point
            if not recorder.tell(id, self.objective(row)):
                queue.appendleft(id)
        return True

    def _run_many(self) -> bool:
        """One call of a vectorized objective."""
        recorder = self.recorder
        asked = [self._queue.popleft()] if self._queue else recorder.ask()
        if ids := recorder.screen(asked):
            recorder.tell_all(ids, self.objective.many(self.search.scheduler.points(ids)))
            self.search.tally.calls += 1
        return bool(asked)

    def _run_bare(self, until: float | None) -> None:
        """Plain numbers go straight to the batch's columns. Each step here costs 30 ns a point."""
        search = self.search
        advance, batch, points = search.advance, search.batch, search.points
        values: Any = search.columns.value.data  # quicker to index than an array
        status = search.columns.status.data
        fun, clock = self.objective.bound(), perf_counter
        is_negated = self.objective.outputs.sign < 0
        try:
            while due := advance():
                first = batch.taken
                if due == 1:
                    value = fun(points[first].copy())
                    if not isinstance(value, float):
                        value = to_answer(value)
                        if isinstance(value, Evaluation):
                            break
                    values[first], status[first] = -value if is_negated else value, EVALUATED
                    if until and clock() >= until:
                        return
                    continue
                found: list[float] = []
                try:
                    for x in points[first : first + due].copy():
                        value = fun(x)
                        if not isinstance(value, float):
                            value = to_answer(value)
                            if isinstance(value, Evaluation):
                                break
                        found.append(value)
                        if until and clock() >= until:
                            return
                finally:
                    found = [-value for value in found] if is_negated else found
                    struct.pack_into(f"{len(found)}d", values, 8 * first, *found)
                    status[first : first + len(found)] = bytes([EVALUATED]) * len(found)
                if len(found) < due:
                    break
            else:
                return
        except Exception as error:
            self._blame_next_point(error)
            raise
        self._leave_bare_loop(value)

    def _leave_bare_loop(self, evaluation: Evaluation) -> None:
        """The objective has returned an Outcome for the next point, and so needs the recorder."""
        self._is_bare = False
        self._queue += self.recorder.ask()
        self.recorder.tell(self._queue.popleft(), evaluation)
