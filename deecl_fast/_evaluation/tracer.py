"""How the compiled loops write to a log without returning to Python for each point."""

from time import perf_counter, time
from types import TracebackType

from .._search.search import Search
from .._signals import uninterrupted
from .._storage.log import AnyLog
from ..kernels.engine.trace import STATUS, Trace

_BYTES = 2**19  # of a trace: it stays in the processor's cache


class Tracer:
    """A context manager, within which a loop may run. It pauses when the trace is full."""

    def __init__(self, search: Search, log: AnyLog) -> None:
        self._log, self._tally, self._limits = log, search.tally, search.state.limits
        self._batch, columns = search.batch, log.format.width
        points = min(search.max_evals, max(_BYTES // (8 * columns), len(search.points)))
        self.trace = Trace.allocate({"points": points, "columns": columns})
        self._rows, self._budget = self.trace.rows, self._limits.budget

    def __enter__(self) -> None:
        trace, self._budget = self.trace, self._limits.budget
        trace.first_id, trace.epoch = self._tally.spent, time() - perf_counter()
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
        with uninterrupted:
            try:
                self._log.add_numbers(
                    rows[:count] if is_written[:count].all() else rows[is_written]
                )
            finally:
                rows[:, STATUS] = 0

    def forget_from(self, row: int) -> None:
        """The values from this row of the batch on are not to count."""
        self._rows[self._tally.spent + row - self._batch.taken - self.trace.first_id :, STATUS] = 0
