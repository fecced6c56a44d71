"""One writer for each log."""

import contextlib
import os
import weakref
from pathlib import Path

from . import files

_between_calls = weakref.WeakValueDictionary[tuple[int, Path], "LogLock"]()


def require_writable(path: Path) -> None:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise FileNotFoundError(f"log {str(path)!r} must be a file in a folder that exists")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(f"log {str(path)!r} cannot be written")


class LogLock:
    """Within its block, every other writer is refused.

    From the end of the block until `release`, only other processes are: a program may abandon an
    optimizer for another, but must not cut the rows of one that runs elsewhere.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._held = contextlib.ExitStack()
        self._owner = os.getpid()
        weakref.finalize(self, _close, self._held, self._owner)

    def __enter__(self) -> None:
        holder = _between_calls.pop((os.getpid(), self._path), None)
        if holder is self:
            return
        if holder:
            holder.release()
        require_writable(self._path)
        where = f"log {str(self._path)!r} cannot be used"
        claim = files.claim(self._path, lambda why: FileExistsError(f"{where}: {why}"))
        self._held.enter_context(claim)

    def __exit__(self, *_: object) -> None:
        _between_calls[os.getpid(), self._path] = self

    @property
    def is_held(self) -> bool:
        """Outside its block."""
        return _between_calls.get((os.getpid(), self._path)) is self

    def release(self) -> None:
        if self.is_held:
            del _between_calls[os.getpid(), self._path]
        _close(self._held, self._owner)


def _close(held: contextlib.ExitStack, owner: int) -> None:
    if os.getpid() == owner:  # the end of a fork is not that of the run
        held.close()
