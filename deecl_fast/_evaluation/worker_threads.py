"""The threads that join the calling one in the compiled loop."""

import functools
import threading
from time import perf_counter_ns
from typing import Any

from .._search.compilation import compiled
from .._search.search import Search
from .._signals import uninterrupted
from .._workers.pool import SLOW
from ..kernels.engine import shared_loop
from ..kernels.engine.shared_loop import ThreadState
from ..kernels.engine.state import State
from ..kernels.engine.team import LEADER, Team, dismiss
from ..kernels.support.structs import Struct
from ..kernels.support.threads import free_lock, new_lock

_CLAIM = 1.5e-6  # seconds of work that hide the cost of claiming it
_SPIN = 50e-6  # seconds; about what it takes to wake a thread
# Seconds past the end of a slice in which a batch may be finished. Cutting it idles other threads.
_OVERTIME, _SOLO_OVERTIME = 0.1, 0.001


class WorkerThreads:
    """They work only during `run`, and hold no rows between two runs."""

    def __init__(
        self, search: Search, arguments: tuple[Any, ...], kinds: tuple[Any, ...], most: int
    ) -> None:
        """`arguments` are those of `take_part` from the objective on, and `kinds` their types."""
        self._search, self._arguments = search, arguments
        structs = (State._numba_type_, Team._numba_type_, ThreadState._numba_type_)
        self._take_part = compiled(shared_loop.take_part, (*structs, *kinds)).entry_point
        self._dismiss = compiled(dismiss).entry_point
        self._team = team = _blank(Team, threads=most).copy()
        self._deadline, team.slow = team.deadline, _nanoseconds(SLOW)
        self._threads: list[threading.Thread] = []
        self._leader = self._new_thread_state(LEADER)
        self.errors: dict[int, BaseException] = {}
        """By the row that raised."""

    @property
    def size(self) -> int:
        return 1 + len(self._threads)

    @property
    def met_slow(self) -> bool:
        """Whether the latest run ended with a value that should be saved at once."""
        return self._team.met_slow

    def grow(self, size: int) -> None:
        for k in range(self.size, size):
            thread = threading.Thread(
                target=self._work, args=self._new_thread_state(k), name=f"deecl_{k}", daemon=True
            )
            self._threads.append(thread)
            thread.start()

    def run(self, threads: int, seconds: float, cost: float, spins: bool) -> tuple[float, int]:
        """Points take about `cost`. Returns this thread's seconds at them, and their number."""
        team, own = self._team, self._leader[0]
        team.active, team.grain = threads, max(1, round(_CLAIM / cost))
        team.spin = _nanoseconds(_SPIN) if spins else 0
        team.met_slow = False
        team.until = perf_counter_ns() + _nanoseconds(seconds)
        self._deadline[0] = team.until + _nanoseconds(_OVERTIME if threads > 1 else _SOLO_OVERTIME)
        own.busy = own.points = 0
        with uninterrupted:
            self._work(*self._leader)
        return 1e-9 * own.busy, own.points

    def close(self) -> None:
        self._deadline[0] = 0
        self._dismiss(self._team)
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join()
        for lock in filter(None, self._team.bell.tolist()):
            free_lock(lock)

    def _new_thread_state(self, thread: int) -> tuple[Any, ...]:
        own = _blank(ThreadState, width=self._search.layout.sizes["width"]).copy()
        function, args, rules, *shared = self._arguments
        own.thread, self._team.bell[thread] = thread, new_lock()
        return own, function, args, None if rules is None else rules.copy(), *shared

    def _work(self, own: ThreadState, *arguments: Any) -> None:
        try:
            self._take_part(self._search.state, self._team, own, *arguments)
        except BaseException as error:
            self.errors[own.row], self._deadline[0] = error, 0
            self._take_part(self._search.state, self._team, own, *arguments)  # evaluates nothing


@functools.lru_cache(maxsize=32)
def _blank(kind: type[Struct], **sizes: int) -> Any:
    """A copy is much quicker than a new one."""
    return kind.allocate(sizes)


def _nanoseconds(seconds: float) -> int:
    return int(1e9 * seconds)
