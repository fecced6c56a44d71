"""How the compiled loops write to a log without returning to Python for each point."""

from time import perf_counter, time
from types import TracebackType

from .._search.search import Search
from .._signals import uninterrupted
from .._storage.log import AnyLog
from ..kernels.engine.trace import SECONDS, STATUS, Trace
from ..kernels.support.structs import Floats

_BYTES = 2**19  # of a trace: it stays in the processor's cache
_QUICK = 2e-6  # seconds a point, below which the clock would be a good part of the work


class Tracer:
    """A context manager, within which a loop may run. It pauses when the trace is full."""

    def __init__(self, search: Search, log: AnyLog) -> None:
        self._log, self._tally, self._limits = log, search.tally, search.state.limits
        self._batch, columns = search.batch, log.format.width
        points = min(search.max_evals, max(_BYTES // (8 * columns), len(search.points)))
        self.trace = Trace.allocate({"points": points, "columns": columns})
        self.trace.is_timed = True
        self._rows, self._budget = self.trace.rows, self._limits.budget
        self._start = perf_counter()

    def __enter__(self) -> None:
        trace, self._budget = self.trace, self._limits.budget
        trace.first_id, trace.epoch = self._tally.spent, time() - perf_counter()
        self._start = perf_counter()
        self._limits.budget = min(self._budget, trace.first_id + len(self._rows))

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._limits.budget = self._budget
        self.collect()

    def collect(self) -> None:
        """Move the rows to the log. Ctrl-C may come before this, so it is called after any."""
        batch = self._batch
        rows = self._rows[: self._tally.spent + batch.last - batch.taken - self.trace.first_id]
        is_written = rows[:, STATUS] > 0
        if not (count := int(is_written.sum())):
            return
        self._share_time(rows[:, SECONDS], count)
        with uninterrupted:
            try:
                self._log.add_numbers(
                    rows[:count] if is_written[:count].all() else rows[is_written]
                )
            finally:
                rows[:, STATUS] = 0

    def _share_time(self, seconds: Floats, count: int) -> None:
        """Points that the loop has not timed get their mean."""
        pace = (perf_counter() - self._start) / count
        if not self.trace.is_timed:
            seconds[seconds == 0] = pace
        self.trace.is_timed = pace >= _QUICK

    def forget_from(self, row: int) -> None:
        """The values from this row of the batch on are not to count."""
        self._rows[self._tally.spent + row - self._batch.taken - self.trace.first_id :, STATUS] = 0
