"""A map-like callable as a pool: `workers(function, items)`."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Executor
from time import perf_counter
from typing import Any

import numpy as np

from .._checks import describe
from .pool import SLOW, Chunk, Pool
from .transport import Failure, Missing, Payload

_BAD_MAP = "the map-like callable `workers` must return one value for each point, but returned {}"
_TURN = 0.01  # seconds after which `collect` returns, though a lazy map has more to give
_END = object()


class MapPool(Pool):
    """It applies a task to each item of the work, and hands over the values in chunks.

    An eager map's come all together. A lazy map's come one by one, or with `gathers` several quick
    ones at a time. `parse` checks each.
    """

    width = 1

    def __init__(
        self, map: Callable[..., Any], job: Any, parse: Callable[[Any], Any], gathers: bool
    ) -> None:
        super().__init__(Executor(), Payload(job))
        self._map, self._parse, self._gathers = map, parse, gathers
        self._items: Any = ()
        self._done = 0  # of the items
        self._values: Iterator[Any] = iter(())
        self._is_eager, self._longest_wait = False, 0.0

    @property
    def in_flight(self) -> int:
        return int(self._done < len(self._items))

    def send(self, task: Callable[[Any, Any], Any], work: Any, take: Callable[[Any], None]) -> None:
        self._task, self._hand_over = task, take
        self._call(work)
        self._items, self._done = work, 0

    def collect(self) -> None:
        if not self.in_flight:
            return
        until = perf_counter() + _TURN
        self._hand_over_next(until)
        while self.in_flight and not self._is_due(until):
            self._hand_over_next(until)
        if not self.in_flight and next(self._values, _END) is not _END:
            raise RuntimeError(_BAD_MAP.format("too many"))

    def recall(self) -> None:
        """An executor's map then cancels what has not started."""
        self._items, self._values = (), iter(())

    def salvage(self, seconds: float) -> None:
        while self._is_eager and self.in_flight:
            with contextlib.suppress(Exception):
                self.collect()

    def close(self, abandon: bool) -> None:
        self.recall()
        super().close(abandon)

    def _call(self, items: Any) -> None:
        start, apply = perf_counter(), functools.partial(_apply, self._task, self._payload)
        try:
            values = self._map(apply, items.copy())
        except Missing:
            self._payload.enclose()
            values = self._map(apply, items.copy())
        self._is_eager, self._longest_wait = isinstance(values, Sized), perf_counter() - start
        if not np.iterable(values):
            raise RuntimeError(_BAD_MAP.format(describe(values)))
        entries: Any = itertools.chain.from_iterable(map(_entries, values))
        if self._is_eager and len(entries := list(entries)) != len(items):
            raise RuntimeError(_BAD_MAP.format(describe(values)))
        self._values = iter(entries)

    def _is_due(self, until: float) -> bool:
        """A slow value may come at once, after a wait for the one before it."""
        return not self._is_eager and (self._longest_wait >= SLOW or perf_counter() >= until)

    def _hand_over_next(self, until: float) -> None:
        """The values before an error are handed over too."""
        first, start, values = self._done, perf_counter(), []
        try:
            values.append(self._next_value())
            while self.in_flight and (self._gathers or self._is_eager) and not self._is_due(until):
                values.append(self._next_value())
        finally:
            if values:
                seconds = perf_counter() - start
                self._hand_over(Chunk(values, seconds, self._longest_wait, None, first, False))

    def _next_value(self) -> Any:
        start, self._done = perf_counter(), self._done + 1  # even if it raises
        try:
            value = next(self._values, _END)
        except Missing:
            self._payload.enclose()
            self._call(self._items[self._done - 1 :])
            value = next(self._values, _END)
        self._longest_wait = max(self._longest_wait, perf_counter() - start)
        if value is _END:
            raise RuntimeError(_BAD_MAP.format("too few"))
        if isinstance(value, Failure):
            raise value.error
        return self._parse(value)


def _apply(task: Callable[[Any, Any], Any], payload: Payload, item: Any) -> Any:
    """An exception is returned where raising it could go wrong.

    A process pool would drop the batch's other values, or hang on one that does not unpickle.
    A lazy map would take StopIteration for its own end.
    """
    job = payload.open()
    try:
        return task(job, item)
    except Exception as error:
        if isinstance(payload, Payload) and not isinstance(error, StopIteration):
            raise
        return Failure(error)


def _entries(item: Any) -> Iterable[Any]:
    """A map may return its values in rows."""
    is_row = isinstance(item, np.ndarray) or type(item) in (list, tuple)
    return np.ravel(item) if is_row else (item,)
