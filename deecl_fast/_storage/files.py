"""The files of checkpoints, logs and reports: one writer at a time, and never half written."""

import contextlib
import errno
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

from .container import PREFIX_SIZE, CheckpointError, version_of

_IN_USE = "another run is writing to it; give each run a path of its own"
# As on some clusters' file systems:
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_PAUSES = tuple(0.001 * 2**k for k in range(9))  # seconds between tries at a file that is in use
_T = TypeVar("_T")


def read(path: Path) -> bytes:
    require_checkpoint(path)
    with _open_to_read(path) as file:
        return file.read()


def stamp(path: Path) -> bytes | None:
    """It changes with each save, as it holds the snapshot's checksum and the file's size."""
    with contextlib.suppress(FileNotFoundError), _open_to_read(path) as file:
        return file.read(PREFIX_SIZE) + b"%d" % file.seek(0, os.SEEK_END)
    return None


def require_checkpoint(path: Path) -> None:
    """Reads only the start: an unrelated file may be huge."""
    if path.exists() and not path.is_file():
        raise CheckpointError("it is a directory" if path.is_dir() else "it is not a regular file")
    with _open_to_read(path) as file:
        version_of(file.read(PREFIX_SIZE))


def replace(path: Path, content: bytes | Iterable[bytes], tag: str = "draft") -> None:
    """Whatever happens, the path holds either what it held before or all of `content`."""
    draft = _beside(path, tag)
    try:
        draft.unlink(missing_ok=True)
        with draft.open("xb") as file:
            with contextlib.suppress(OSError):  # the first time, there are no permissions to keep
                shutil.copymode(path, draft)
            file.writelines([content] if isinstance(content, bytes) else content)
            _sync(file)
        _patiently(lambda: draft.replace(path))
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise
    _sync_folder(path.parent)


def append(path: Path, content: bytes, sync: bool) -> None:
    """The content survives the end of this process; with `sync`, a power cut too."""
    with path.open("r+b") as file:
        file.seek(0, os.SEEK_END)
        file.write(content)
        if sync:
            _sync(file)


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Put the path into the message of a `CheckpointError`."""
    try:
        yield
    except CheckpointError as error:
        raise CheckpointError(f"checkpoint {str(path)!r} cannot be used: {error}") from None


@contextlib.contextmanager
def claim(path: Path, refusal: Callable[[str], Exception] = CheckpointError) -> Iterator[None]:
    """Be the path's only writer. The lock ends with this process, however that ends."""
    import filelock

    if path.exists() and not os.access(path, os.W_OK):  # renaming a draft would not notice
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    marker = _beside(path, "lock")
    marker.touch()  # filelock would create missing folders, and so hide a mistyped path
    lock = filelock.FileLock(marker, blocking=False, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise refusal(_IN_USE) from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
    try:
        yield
    finally:
        with contextlib.suppress(OSError):  # while it is held: filelock shuns an unlinked file
            marker.unlink()
        lock.release()


def _beside(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name}.{purpose}")


def _open_to_read(path: Path) -> BinaryIO:
    return _patiently(lambda: path.open("rb"))


def _patiently(action: Callable[[], _T]) -> _T:
    """Windows refuses to replace a file that is being read, and to read one being replaced."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def _sync(file: BinaryIO) -> None:
    file.flush()
    _flush_to_disk(file.fileno())


def _flush_to_disk(descriptor: int) -> None:
    """On macOS, `fsync` leaves the data in the drive's cache."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # network file systems lack it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def _sync_folder(folder: Path) -> None:
    """Until then a power cut can undo a rename. Windows and some file systems cannot do it."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush_to_disk(descriptor)
        finally:
            os.close(descriptor)
