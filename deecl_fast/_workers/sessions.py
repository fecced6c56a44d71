"""POSIX sessions: a process and all that it starts, which we end together."""

import contextlib
import os
import signal
import subprocess
import sys

assert sys.platform != "win32"

# A process that is killed outright can do nothing more, so this one outlives it by a moment.
_REAPER = """
import os, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
groups = set()
for line in sys.stdin:
    groups ^= {int(line)}
has_proc = os.path.isdir("/proc/self")
names = os.listdir("/proc") if has_proc else os.popen("ps -A -o pid=").read().split()
pids = [int(name) for name in names if name.isdigit()]
for pid in [-group for group in groups] + pids:
    try:
        if pid < 0 or os.getsid(pid) in groups: os.kill(pid, signal.SIGKILL)
    except OSError: pass
"""


class Sessions:
    """One for each leader."""

    def __init__(self) -> None:
        self._reaper: subprocess.Popen[bytes] | None = None

    def watch(self, pid: int) -> None:
        self._reaper = self._reaper or subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REAPER],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._toggle(pid)

    def end(self, pid: int) -> None:
        import psutil

        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        for other in psutil.pids():  # `timeout` and `mpirun` start groups of their own
            with contextlib.suppress(OSError):
                if os.getsid(other) == pid:
                    os.kill(other, signal.SIGKILL)
        self._toggle(pid)

    def close(self) -> None:
        if self._reaper:
            self._reaper.kill()
            self._reaper.communicate()
        self._reaper = None

    def disown(self) -> None:
        """In a fork, whose copy of the pipe would keep the reaper waiting."""
        if self._reaper and self._reaper.stdin:
            self._reaper.stdin.close()

    def _toggle(self, pid: int) -> None:
        if self._reaper and self._reaper.stdin:
            with contextlib.suppress(OSError):
                self._reaper.stdin.write(b"%d\n" % pid)
