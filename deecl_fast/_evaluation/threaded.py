"""Evaluation of a compiled objective on several threads."""

import contextlib
import functools
from dataclasses import dataclass
from time import perf_counter
from typing import NoReturn

from .._objective.function import Objective
from .._search.evaluation import Answer
from .._signals import deferred_termination
from .._workers import cores
from ..kernels.engine.state import MISSING
from ..kernels.support.structs import Floats
from .compiled import GROWTH, CompiledLoop
from .dispatcher import Dispatcher
from .evaluator import SLICE
from .recorder import Recorder
from .thread_tuner import ThreadTuner
from .worker_threads import WorkerThreads

# All in seconds.
_SHARE = 4e-6  # the least of a batch's work that is worth another thread
_START = 0.003  # the least of a run's work that is worth starting one
_USES_BLAS = 20e-6  # a shorter call is too small for BLAS to use its threads on
_LONG = 200e-6  # calls this long dwarf any waiting, so they get all the threads asked for
_EXPENSIVE = SLICE  # calls this long go to the dispatcher
_GLANCE = 150e-6  # the shortest step of the serial loop that tells its pace
_RETIMING = 0.3  # in the serial loop; its limit halves in this time, as one timing may mislead
# Ratios:
_LEAST_PART = 0.5  # of one thread's time that the objective must take, as the engine is serial
_SLOWDOWN = 2.0  # of the serial loop, after which the objective is timed again


@dataclass
class _Timing:
    """The work since the last plan: of all threads, and the calling thread's own."""

    seconds: float = 0.0
    points: int = 0
    own_seconds: float = 0.0  # in the objective
    own_points: int = 0


class ThreadedLoop(CompiledLoop):
    """It starts in the serial loop, which the cheapest objectives never leave.

    Others are timed in the shared loop, on as many threads as pay. Expensive ones go to the
    dispatcher, which leaves the calling thread free to save each value, and to stop at any moment.
    """

    def __init__(self, recorder: Recorder, objective: Objective, workers: int) -> None:
        super().__init__(recorder, objective)
        self._workers = min(workers, self.search.layout.sizes["capacity"])
        self._cleanup = contextlib.ExitStack()
        self._tuner, self._timing = ThreadTuner(), _Timing()
        self._cost = _EXPENSIVE  # of a point, to one thread
        self._pace_limit: float | None = 2 * _SHARE / self._batch_size  # while the serial loop runs
        self._step_seconds = 2 * _GLANCE  # until the pace is known
        self._dispatcher: Dispatcher | None = None  # while calls are expensive
        self._expensive_at = 0  # what had been spent at the latest such call
        self._is_urgent = False

    def run_slice(self, until: float | None) -> None:
        if self._dispatcher:
            self._run_dispatcher(self._dispatcher, until)
        elif self._pace_limit:
            self._run_serial(self._pace_limit, until)
        else:
            self._run_shared()

    @functools.cached_property
    def _threads(self) -> WorkerThreads:
        self._cleanup.enter_context(deferred_termination())
        threads = WorkerThreads(self.search, self._arguments, self._types, self._workers)
        self._cleanup.callback(threads.close)
        return threads

    def _run_serial(self, pace_limit: float, until: float | None) -> None:
        """The first steps grow slowly, as one quick call says little about the next."""
        tally, self._is_urgent = self.search.tally, True
        while True:
            spent, start = tally.spent, perf_counter()
            is_due = self._step(self._step_seconds, min(2 * self._quota, GROWTH))
            now = perf_counter()
            pace = (now - start) / max(1, tally.spent - spent)
            if now - start >= _GLANCE:
                self._step_seconds = SLICE
                if pace > pace_limit and pace * (self.search.max_evals - tally.spent) >= _START:
                    break
            pace_limit = self._pace_limit = pace_limit * 0.5 ** min(1.0, (now - start) / _RETIMING)
            if not is_due or (until and now >= until):
                return
        self._pace_limit, self._cost = None, pace
        if pace >= _LONG:
            self._plan(pace)

    def _run_shared(self) -> None:
        threads, tuner, timing = self._threads, self._tuner, self._timing
        spent, start = self.search.tally.spent, perf_counter()
        spins = 1 < tuner.threads <= self._cores
        with self._tracing:
            own_seconds, own_points = threads.run(tuner.threads, tuner.period, self._cost, spins)
            self._is_urgent = threads.met_slow
            if threads.errors:
                self._fail(*min(threads.errors.items()))
        self.search.advance()
        timing.seconds += perf_counter() - start
        timing.points += self.search.tally.spent - spent
        timing.own_seconds += own_seconds
        timing.own_points += own_points
        if timing.seconds >= tuner.period and timing.points and timing.own_points:
            self._timing = _Timing()
            self._cost = max(timing.own_seconds / timing.own_points, 1e-9)
            self._plan(timing.seconds / timing.points)

    def _fail(self, row: int, error: BaseException) -> NoReturn:
        """As one thread would: finish the rows before this one, and forget those after."""
        search, batch = self.search, self.search.batch
        try:
            search.advance()
            if earlier := row - batch.taken:
                self._run(search.state, earlier, earlier, *self._arguments)
            raise error
        except Exception as first:
            self._blame_next_point(first)
            raise
        finally:
            search.advance()
            rest = slice(batch.taken, batch.last)
            batch.status[rest], batch.violation[rest] = MISSING, 0.0
            if self._tracer:
                self._tracer.forget_from(batch.taken)

    def _plan(self, pace: float) -> None:
        cost, tuner, threads = self._cost, self._tuner, self._threads
        if cost >= _EXPENSIVE:
            self._dispatcher = Dispatcher(self.recorder, self.objective, self._workers)
            self._expensive_at = self.search.tally.spent
            return
        is_minor = tuner.threads == 1 and cost < min(_LEAST_PART * pace, _LONG)
        is_cheap = is_minor or cost * self._batch_size < 2 * _SHARE
        tuner.review(pace, cost, most := 1 if is_cheap else self._most_threads())
        if cost >= _LONG:
            tuner.settle(most)
        if tuner.threads > 1:
            threads.grow(tuner.threads)
            if cost >= _USES_BLAS and self not in cores.blas.limits:  # which takes a millisecond
                cores.blas.limit(self, cores.share(self._workers))
        elif is_cheap:
            self._pace_limit, self._quota, self._call_quota = _SLOWDOWN * pace, 1, 1

    def _most_threads(self) -> int:
        search, cost = self.search, self._cost
        worth_starting = (
            self._threads.size + (search.max_evals - search.tally.spent) * cost / _START
        )
        most = int(min(self._workers, self._batch_size * cost / _SHARE, worth_starting))
        return max(1, most) if most < 2 or cost >= _LONG else min(most, self._cores)

    @property
    def _batch_size(self) -> int:
        """The population's, which some methods change."""
        return self.search.state.population.size or self.search.layout.recipe.size

    @functools.cached_property
    def _cores(self) -> int:
        return cores.usable()

    def _run_dispatcher(self, dispatcher: Dispatcher, until: float | None) -> None:
        """Leave it between two batches, once a whole batch of calls has been quick."""
        search = self.search
        dispatcher.run_slice(until)
        search.advance()
        self._is_urgent = False
        has_been_quick = search.tally.spent - self._expensive_at >= self._batch_size
        if dispatcher.cost(0.0) >= _EXPENSIVE / 2:
            self._expensive_at = search.tally.spent
        elif has_been_quick and not search.scheduler.pending:
            self._dispatcher, self._cost = None, _EXPENSIVE
            dispatcher.close(abandon=False)

    def cost(self, slice_seconds: float) -> float:
        if self._is_urgent:
            return slice_seconds
        return self._dispatcher.cost(slice_seconds) if self._dispatcher else 0.0

    def evaluate(self, point: Floats) -> Answer:
        self._is_urgent = not self._dispatcher
        return self._dispatcher.evaluate(point) if self._dispatcher else super().evaluate(point)

    def wind_down(self) -> bool:
        return bool(self._dispatcher and self._dispatcher.wind_down())

    def collect(self) -> None:
        if self._dispatcher:
            self._dispatcher.collect()

    def salvage(self, seconds: float) -> None:
        super().salvage(seconds)
        if self._dispatcher:
            self._dispatcher.salvage(seconds)

    def close(self, abandon: bool) -> None:
        try:
            if self._dispatcher:
                self._dispatcher.close(abandon)
        finally:
            cores.blas.release(self)
            self._cleanup.close()
