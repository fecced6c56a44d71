"""Committing finished runs on a thread, which no interrupt breaks off and no run holds up."""

import collections
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from .._checks import warn
from .records import Run
from .store import Store

_PAUSE = 0.05  # seconds after a commit, in which short runs gather and readers get their turn


class BackgroundWriter:
    """With `at_once`, `add` returns only when its runs are on the disk."""

    def __init__(self, store: Store, at_once: bool) -> None:
        self._store, self._at_once = store, at_once
        self._runs: collections.deque[Run] = collections.deque()
        self._commits: collections.deque[Future[None]] = collections.deque()
        self._thread, self._ending = ThreadPoolExecutor(1), threading.Event()

    def __enter__(self) -> Self:
        return self

    def add(self, runs: list[Run]) -> None:
        self._runs.extend(runs)
        self._commits.append(self._thread.submit(self._commit))
        while self._commits and (self._at_once or self._commits[0].done()):
            self._commits.popleft().result()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            while kind is None and self._runs and self._commits:
                self._commits.popleft().result()
        finally:
            self._ending.set()
            self._thread.shutdown()
            if self._runs:
                self._store.add(list(self._runs))

    def _commit(self) -> None:
        """A run leaves the queue only when it is stored."""
        while (runs := list(self._runs.copy())) and not self._ending.is_set():
            try:
                self._store.add(runs)
            except TimeoutError as error:
                warn(f"{error}; waiting to store finished runs")
                continue
            for _ in runs:
                self._runs.popleft()
            self._ending.wait(0 if self._at_once else _PAUSE)
