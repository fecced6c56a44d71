"""Processes that we start end with the run, however it ends, and so do all that they start."""

import contextlib
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from typing import Any

if sys.platform == "win32":
    from .job_objects import JobObjects as Families
else:
    from .sessions import Sessions as Families

_CREATE_SUSPENDED = 0x4


class Supervisor:
    """Watches over processes that each lead a session or a Job Object. Any thread may use it."""

    def __init__(self) -> None:
        self.closed, self._lock = threading.Event(), threading.Lock()
        self._leaders: set[int] = set()
        self._families = Families()

    def start(self, words: list[str], **options: Any) -> subprocess.Popen[bytes]:
        """Under the lock, so that `close` cannot miss a process that another thread is starting."""
        import psutil

        with self._lock:
            if self.closed.is_set():
                raise CancelledError
            if sys.platform == "win32":
                # It must start nothing before it is in its job, nor open a window under pythonw.
                window = subprocess.CREATE_NO_WINDOW if sys.__stdout__ is None else 0
                process = subprocess.Popen(
                    words, creationflags=_CREATE_SUSPENDED | window, **options
                )
                self._watch(process.pid)
                with contextlib.suppress(psutil.NoSuchProcess):
                    psutil.Process(process.pid).resume()
            else:
                process = subprocess.Popen(words, start_new_session=True, **options)
                self._watch(process.pid)
        return process

    def adopt(self, pid: int) -> None:
        """A process that has started nothing yet."""
        with self._lock:
            if self.closed.is_set():
                _kill(_tree(pid))
                raise CancelledError
            self._watch(pid)

    def end(self, pid: int, is_running: bool) -> None:
        """Kill the process, or what it has left behind."""
        with self._lock:
            if pid in self._leaders:
                tree = _tree(pid) if is_running else []
                self._families.end(pid)
                self._leaders.remove(pid)
                _kill(tree)

    def close(self) -> None:
        self.closed.set()
        with self._lock:
            leaders = list(self._leaders)
        for pid in leaders:
            self.end(pid, is_running=True)
        with self._lock:
            self._families.close()

    def disown(self) -> None:
        """In a fork, which must not keep the processes of its parent alive."""
        if sys.platform != "win32":
            self._families.disown()

    def _watch(self, pid: int) -> None:
        self._leaders.add(pid)
        self._families.watch(pid)


def _tree(pid: int) -> list[Any]:
    """The process and its descendants, even those that have left its session."""
    import psutil

    with contextlib.suppress(psutil.Error):
        leader = psutil.Process(pid)
        return [leader, *leader.children(recursive=True)]
    return []


def _kill(processes: list[Any]) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
