"""Ctrl-C and SIGTERM as exceptions that let a run save its work, and that spare its bookkeeping."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any


class _Terminated(BaseException):
    pass


class _Shield(threading.local):
    depth = 0
    postponed: type[BaseException] | None = None

    def __enter__(self) -> None:
        self.depth += 1

    def __exit__(self, *_: Any) -> None:
        self.depth -= 1
        self.raise_postponed()

    def raise_postponed(self) -> None:
        if self.postponed and not self.depth:
            kind, self.postponed = self.postponed, None
            raise kind

    def strike(self, kind: type[BaseException]) -> None:
        if not self.depth:
            raise kind
        self.postponed = kind


uninterrupted = _Shield()
"""Within `deferred_termination`, the signals wait until such a block is left."""


@contextlib.contextmanager
def deferred_termination() -> Iterator[None]:
    """SIGTERM and SIGHUP take their course once the block is left. A user's handlers stay."""
    received, owner = list[int](), os.getpid()

    def terminate(number: int, _: Any) -> None:
        if os.getpid() != owner:  # a fork has nothing of ours to save
            _terminate(number)
        received.append(number)
        if len(received) == 1:
            uninterrupted.strike(_Terminated)

    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(_handling(signal.SIGINT, signal.default_int_handler, _interrupt))
            for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
                stack.enter_context(_handling(number, signal.SIG_DFL, terminate))
            stack.enter_context(catching_lost_signals())
            yield
    finally:
        if received:
            _terminate(received[0])


@contextlib.contextmanager
def _handling(number: int, usual: Any, handler: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()
    if is_ours := is_main and signal.getsignal(number) is usual:
        signal.signal(number, handler)
    try:
        yield
    finally:
        if is_ours and signal.getsignal(number) is handler:
            signal.signal(number, usual)


@contextlib.contextmanager
def catching_lost_signals() -> Iterator[None]:
    """Python drops an exception from a finalizer or a C callback, so ours is postponed."""
    usual = sys.unraisablehook

    def hook(lost: Any) -> None:
        if lost.exc_type in (KeyboardInterrupt, _Terminated):
            uninterrupted.postponed = lost.exc_type
        else:
            usual(lost)

    if threading.current_thread() is threading.main_thread():
        sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = usual
    uninterrupted.raise_postponed()


def _interrupt(*_: Any) -> None:
    uninterrupted.strike(KeyboardInterrupt)


def _terminate(number: int) -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process survives it
