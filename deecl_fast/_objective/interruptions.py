"""Telling a simulator's result from what it leaves when the whole job is told to end.

A scheduler signals the processes of a job one after another. A simulator that traps the signal may
print half a result and exit as if all were well, before our own process has heard anything.
"""

import contextlib
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError

from .._search.evaluation import Evaluation
from .._signals import uninterrupted
from .._workers.processes import WorkerDied
from .._workers.supervisor import Supervisor
from .workplace import CommandError

_CONTROL_C_EXIT = 0xC000013A  # on Windows
_SIGNALS = (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM))
_ENDINGS = {_CONTROL_C_EXIT, *(code for n in _SIGNALS for code in (-n, 128 + n))}

_SHUTDOWN = 1.0  # seconds in which a signal that has ended one process may reach the run too
# Where nothing shows a signal, one may yet be on its way. We wait a share of the attempt's time.
_SHARE_AFTER_VALUE, _SHARE_AFTER_FAILURE = 0.05, 1.0
_SHORTEST_WAIT, _LONGEST_WAIT = 0.001, 0.25

_ECHO = """
import os, signal
signal.signal(signal.SIGINT, signal.SIG_DFL)
while os.write(1, os.read(0, 1)): pass
"""


class Interrupted(Exception):
    """The job was signalled during an attempt, and the run has outlived it."""


class Canary:
    """An idle process that stands among the simulators, and traps no signal.

    Any thread may ask it, even while the main thread is too busy to handle a signal of its own.
    """

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor, self._lock = supervisor, threading.Lock()
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = supervisor.start(
            [sys.executable, "-I", "-S", "-c", _ECHO], bufsize=0, **pipes
        )

    def was_signalled(self) -> bool:
        """Only an answer proves that it lives: a process takes a moment to die."""
        process = self._process
        assert process.stdin and process.stdout
        with self._lock:
            if process.poll() is None:
                with contextlib.suppress(OSError):
                    process.stdin.write(b"?")
                    if process.stdout.read(1):
                        return False
            return process.wait() in _ENDINGS

    def close(self) -> None:
        self._supervisor.end(self._process.pid, is_running=False)
        with self._lock, self._process:
            self._process.kill()


class Interruptions:
    """Of one run's attempts in one process. Any thread may use it."""

    def __init__(self, supervisor: Supervisor, has_processes: bool) -> None:
        self._supervisor, self._has_processes = supervisor, has_processes
        self._canary: Canary | None = None
        self._lock = threading.Lock()

    def guard(self, attempt: Callable[[], Evaluation]) -> Evaluation:
        """Raises `Interrupted` if it does not count, or `CancelledError` if the run ends."""
        canary = self._live_canary()
        evaluation = attempt()
        self._wait(_pause_after(evaluation))
        if canary and canary.was_signalled():
            self._wait(_SHUTDOWN)
            self._retire(canary)
            raise Interrupted
        self._wait(0.0)  # the run may have ended meanwhile
        return evaluation

    def _live_canary(self) -> Canary | None:
        with self._lock, uninterrupted:
            if self._has_processes and not self._canary:
                self._canary = Canary(self._supervisor)
            return self._canary

    def close(self) -> None:
        if canary := self._canary:
            self._retire(canary)

    def _retire(self, canary: Canary) -> None:
        with self._lock:
            if self._canary is canary:
                self._canary = None
        canary.close()

    def _wait(self, seconds: float) -> None:
        if self._supervisor.closed.wait(seconds if seconds >= _SHORTEST_WAIT else 0.0):
            raise CancelledError


def _pause_after(evaluation: Evaluation) -> float:
    error = evaluation.failure and evaluation.failure.error
    if isinstance(error, CommandError | WorkerDied) and error.code in _ENDINGS:
        return _SHUTDOWN
    share = _SHARE_AFTER_FAILURE if evaluation.error else _SHARE_AFTER_VALUE
    return min(share * evaluation.seconds, _LONGEST_WAIT)
