"""The folder of one attempt, and the removal of those that a killed run has left.

Beside a folder in use lie a marker and a lock file. The lock ends with its process, however that
ends, so a marker whose lock is free names a folder that we made and nobody needs. The lock file
alone would not do, as trying a lock creates it.
"""

import contextlib
import os
import secrets
import shutil
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from .._signals import uninterrupted

_DIGITS = 12  # in a folder's name
_PATIENCE = 5.0  # seconds; another run may be trying a new lock at this very moment


class Folder:
    """Closing removes it, unless `is_kept` has been set."""

    def __init__(self) -> None:
        self.is_kept = False
        self._cleanup = contextlib.ExitStack()

    def create(self) -> Path:
        path = _root() / f"deecl-{secrets.token_hex(_DIGITS // 2)}"
        with uninterrupted:
            try:
                self._cleanup.enter_context(_holding(path, _PATIENCE))
            except OSError:  # some clusters' file systems have no locks
                _lock_file(path).unlink(missing_ok=True)
            else:
                _marker(path).touch()
            path.mkdir(mode=0o700)
            self._cleanup.callback(self._remove, path)
        return path

    def close(self) -> None:
        with uninterrupted:
            self._cleanup.close()

    def _remove(self, path: Path) -> None:
        if not self.is_kept:
            shutil.rmtree(path, ignore_errors=True)


def remove_abandoned_folders() -> None:
    """Those of this user on this host."""
    for lock_file in _root().glob(_lock_file(Path("deecl-" + "[0-9a-f]" * _DIGITS)).name):
        path = lock_file.with_name(lock_file.name.split(".")[1])
        with contextlib.suppress(OSError):  # it is in use, or its attempt has just ended
            if sys.platform == "win32" or lock_file.lstat().st_uid == os.getuid():
                with _holding(path, patience=0.0):
                    if _marker(path).exists():
                        shutil.rmtree(path, ignore_errors=True)


@contextlib.contextmanager
def _holding(folder: Path, patience: float) -> Iterator[None]:
    """Raises OSError unless it gets the lock. Both files go, unless the block is interrupted."""
    import filelock

    with filelock.FileLock(_lock_file(folder), timeout=patience, fallback_to_soft=False):
        yield
        with contextlib.suppress(OSError):  # on Windows, the release removes the lock file
            _marker(folder).unlink(missing_ok=True)
            _lock_file(folder).unlink()


def _root() -> Path:
    return Path(tempfile.gettempdir()).absolute()


def _marker(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.in-use")


def _lock_file(folder: Path) -> Path:
    """It names the host, since not every shared file system shows one host another's locks."""
    host = zlib.crc32(os.fsencode(socket.gethostname()))
    return folder.with_name(f".{folder.name}.{host:08x}.lock")
