"""Evaluation of a compiled objective on several threads."""

import functools
from time import perf_counter
from typing import NoReturn

from .._search.outcome import Answer
from .._storage.clerk import Clerk
from ..kernels.engine.state import MISSING
from ..kernels.support.structs import Floats
from .base import SLICE
from .constraints import Constraints
from .headcount import Headcount
from .helpers import Helpers
from .local import Compiled, blame
from .objective import Objective
from .pooled import Pooled
from .pools import cores

# All in seconds.
_SHARE = 4e-6  # the least of a batch's work that is worth another thread
_START = 0.003  # the least of a run's work that is worth starting one
_USES_BLAS = 20e-6  # a shorter call is too small for BLAS to use its threads on
_LONG = 200e-6  # calls this long dwarf any waiting, so they get all the threads asked for
_DEAR = SLICE  # calls this long go to the pool


class Threaded(Compiled):
    """Starts alone, and then uses as many threads as pay.

    Dear calls go to a pool instead. That leaves the calling thread free to save each value as it
    arrives, and to stop at any moment.
    """

    def __init__(
        self, clerk: Clerk, objective: Objective, constraints: Constraints | None, workers: int
    ) -> None:
        super().__init__(clerk, objective, constraints)
        self._workers = min(workers, self.search.layout.sizes["capacity"])
        self._helpers = Helpers(self.search, self._arguments, self._kinds, self._workers)
        self._headcount = Headcount()
        self._pool: Pooled | None = None  # while calls are dear
        self._dear_at = 0  # what had been spent at the latest such call
        self._cost = _DEAR  # of a point, to one thread
        self._spell = _Spell()
        self._is_urgent = False

    def run_slice(self, until: float | None) -> None:
        if self._pool:
            self._run_pool(self._pool, until)
        elif self._cost * self._batch_size >= 2 * _SHARE:
            self._run_team()
        else:
            self._run_serial()

    def _run_serial(self) -> None:
        """It spares a cheap objective the looks at the clock. Its pace is a bound on the cost."""
        tally, spell, self._is_urgent = self.search.tally, self._spell, True
        spent, start = tally.spent, perf_counter()
        self._step(SLICE)
        spell.add(perf_counter() - start, tally.spent - spent)
        if spell.seconds >= SLICE and spell.points:
            self._cost, self._spell = spell.seconds / spell.points, _Spell()

    def _run_team(self) -> None:
        helpers, headcount, spell = self._helpers, self._headcount, self._spell
        spent, start = self.search.tally.spent, perf_counter()
        spins = 1 < headcount.threads <= self._cores
        busy, own = helpers.run(headcount.threads, headcount.spell, self._cost, spins)
        self._is_urgent = helpers.met_slow
        if helpers.errors:
            self._fail(*min(helpers.errors.items()))
        self.search.advance()
        spell.add(perf_counter() - start, self.search.tally.spent - spent, busy, own)
        if spell.seconds >= headcount.spell and spell.points and spell.own:
            self._spell = _Spell()
            self._plan(spell.seconds / spell.points, max(spell.busy / spell.own, 1e-9))

    def _fail(self, row: int, error: BaseException) -> NoReturn:
        """As one thread would: finish the rows before this one, and forget those after."""
        search, batch = self.search, self.search.batch
        try:
            search.advance()
            if earlier := row - batch.taken:
                self._run(search.state, earlier, earlier, *self._arguments)
            raise error
        except Exception as first:
            blame(self, first)
            raise
        finally:
            search.advance()
            rest = slice(batch.taken, batch.last)
            batch.status[rest], batch.violation[rest] = MISSING, 0.0

    def _plan(self, pace: float, cost: float) -> None:
        self._cost, headcount = cost, self._headcount
        self._quota = 1 + int(SLICE / pace / 10)  # should the serial loop follow
        self._call_quota = 1 if self.constraints else self._quota  # they may have spared all calls
        if cost >= _DEAR:
            self._pool = Pooled(self.clerk, self.objective, self.constraints, self._workers)
            self._dear_at = self.search.tally.spent
            return
        headcount.review(pace, cost, most := self._most_threads())
        if cost >= _LONG:
            headcount.settle(most)
        if headcount.threads > 1:
            self._hire(headcount.threads)

    def _most_threads(self) -> int:
        search, cost = self.search, self._cost
        left = search.max_evals - search.tally.spent
        worth_starting = self._helpers.size + left * cost / _START
        most = int(min(self._workers, self._batch_size * cost / _SHARE, worth_starting))
        return max(1, most) if most < 2 or cost >= _LONG else min(most, self._cores)

    def _hire(self, threads: int) -> None:
        self._helpers.grow(threads)
        if self._cost >= _USES_BLAS and self not in cores.blas.limits:  # which takes a millisecond
            cores.blas.limit(self, cores.share(self._workers))

    @property
    def _batch_size(self) -> int:
        """The population's, which some methods change."""
        return self.search.state.population.size or self.search.layout.recipe.size

    @functools.cached_property
    def _cores(self) -> int:
        return cores.usable()

    def _run_pool(self, pool: Pooled, until: float | None) -> None:
        """Leave the pool between two batches, once a whole batch of calls has been quick."""
        search, batch = self.search, self.search.progress.batches
        pool.run_slice(until)
        search.advance()
        self._is_urgent = False
        if pool.cost(0.0) >= _DEAR / 2:
            self._dear_at = search.tally.spent
        elif (
            search.progress.batches > batch
            and search.tally.spent - self._dear_at >= self._batch_size
        ):
            self._pool, self._cost = None, _DEAR
            pool.close(abandon=False)

    def cost(self, slice_seconds: float) -> float:
        if self._is_urgent:
            return slice_seconds
        return self._pool.cost(slice_seconds) if self._pool else 0.0

    def value_at(self, x: Floats) -> Answer:
        self._is_urgent = not self._pool
        return self._pool.value_at(x) if self._pool else super().value_at(x)

    def wind_down(self) -> bool:
        return bool(self._pool and self._pool.wind_down())

    def collect(self) -> None:
        if self._pool:
            self._pool.collect()

    def salvage(self, seconds: float) -> None:
        if self._pool:
            self._pool.salvage(seconds)

    def close(self, abandon: bool) -> None:
        try:
            if self._pool:
                self._pool.close(abandon)
        finally:
            cores.blas.release(self)
            self._helpers.close()


class _Spell:
    """The work since the last plan: of all threads, and the calling thread's `own` points."""

    seconds = busy = 0.0
    points = own = 0

    def add(self, seconds: float, points: int, busy: float = 0.0, own: int = 0) -> None:
        self.seconds += seconds
        self.points += points
        self.busy += busy
        self.own += own
