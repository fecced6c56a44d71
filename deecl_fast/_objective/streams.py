"""A program's standard output and error, kept whole, as a pipe shows them."""

import contextlib
import math
import os
import selectors
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from time import monotonic
from typing import IO, Any

from .._workers.pool import POLL

STDOUT, STDERR = "deecl-stdout.txt", "deecl-stderr.txt"
_CHUNK = 2**20  # bytes; no pipe holds more
_IN_MEMORY = 2**18  # bytes of each stream
_FILES_PER_ATTEMPT, _OTHER_FILES = 8, 128  # open at once, at most
_LINGER = 1.0  # seconds after a program's end in which a `tee` of its own may still print


class Streams:
    """The program writes to pipes, which we copy to files that it cannot reach.

    Given a file, it would empty or overwrite it by opening /dev/stdout. Windows has no such name
    and cannot select among pipes, so there it writes to the files.
    """

    def __init__(self) -> None:
        self.files: dict[str, IO[bytes]] = {
            name: tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
            for name in (STDOUT, STDERR)
        }

    def options(self) -> dict[str, Any]:
        """For `Popen`."""
        stdout, stderr = self.files.values() if sys.platform == "win32" else [subprocess.PIPE] * 2
        return {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}

    def follow(self, process: subprocess.Popen[bytes]) -> None:
        """Until the process and its output end. What it leaves running may never close the pipe."""
        if sys.platform == "win32":
            while process.returncode is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(POLL)
        else:
            self._copy_pipes(process)
            process.wait()

    def _copy_pipes(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout and process.stderr
        with selectors.PollSelector() as pipes:
            pipes.register(process.stdout, selectors.EVENT_READ, self.files[STDOUT])
            pipes.register(process.stderr, selectors.EVENT_READ, self.files[STDERR])
            deadline = math.inf
            while pipes.get_map() and monotonic() < deadline:
                _copy_ready(pipes, POLL)
                if process.poll() is not None:
                    if process.stdout not in pipes.get_map():
                        break
                    deadline = min(deadline, monotonic() + _LINGER)
            _copy_ready(pipes, 0.0)

    def save(self, folder: Path) -> None:
        """As far as the disk allows. The program may have removed the folder."""
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            for name, file in self.files.items():
                file.seek(0)
                with (folder / name).open("wb") as copy:
                    shutil.copyfileobj(file, copy)

    def close(self) -> None:
        for file in self.files.values():
            with contextlib.suppress(OSError):  # on a full disk, it tries to write once more
                file.close()


def allow_open_files(attempts: int) -> None:
    """For this many at once. The usual limits, 1024 or 256, would do for few."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        needed = _FILES_PER_ATTEMPT * attempts + _OTHER_FILES
        if 0 <= soft < needed:  # no limit is -1
            with contextlib.suppress(OSError, ValueError):
                allowed = needed if hard < 0 else min(needed, hard)
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))


def _copy_ready(pipes: selectors.BaseSelector, timeout: float) -> None:
    for key, _ in pipes.select(timeout):
        if data := os.read(key.fd, _CHUNK):
            key.data.write(data)
            key.data.flush()
        else:
            pipes.unregister(key.fileobj)
