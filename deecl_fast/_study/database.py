"""Opening a study's SQLite file on any disk, and saying why it cannot be used.

Closing a file drops all of the process's locks on it, unless SQLite does the closing. So nothing
else opens a study that could be locked. Nor is there a write-ahead log: it needs memory that
machines cannot share, and it keeps committed runs outside the file.
"""

import contextlib
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._storage.files import NO_LOCKS

FORMAT = 2
APPLICATION_ID = int.from_bytes(b"DECL")

_BUSY_TIMEOUT = 30.0  # seconds to wait for another process's transaction
_UNLOCKED = "vfs=win32-none" if sys.platform == "win32" else "vfs=unix-none"  # for a private copy


class Unusable(Exception):
    """Why a file is refused."""


def open_to_write(path: Path) -> sqlite3.Connection:
    _check_header(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    if _lacks_locks(path):
        raise OSError("its file system has no locks; choose an `out` on another disk")
    durable = ("fullfsync = ON", "journal_mode = DELETE", "synchronous = EXTRA")
    return _connect(path, "mode=rwc", *durable, "foreign_keys = ON")


def open_to_read(path: Path) -> contextlib.AbstractContextManager[sqlite3.Connection]:
    _check_header(path)
    return _committed_state(path)


@contextlib.contextmanager
def _committed_state(path: Path) -> Iterator[sqlite3.Connection]:
    """One state of the file, for which nothing in its folder changes."""
    with contextlib.ExitStack() as stack:
        if (db := _read_in_place(path)) is None:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            copy = _copy(path.resolve(), folder / "study")
            db = _connect(copy, _UNLOCKED, "locking_mode = EXCLUSIVE")
        yield stack.enter_context(contextlib.closing(db))


def value(db: sqlite3.Connection, query: str) -> Any:
    return db.execute(query).fetchone()[0]


def check_version(version: int) -> None:
    if version > FORMAT:
        raise Unusable(
            f"it has format {version}, and this release reads up to {FORMAT}; upgrade deecl-fast"
        )
    if version < 1:
        raise Unusable(f"it is damaged (its format is given as {version})")


@contextlib.contextmanager
def explained(path: Path) -> Iterator[None]:
    subject = f"the study {str(path)!r} cannot be used"
    try:
        yield
    except Unusable as error:
        raise ValueError(f"{subject}: {error}") from None
    except sqlite3.IntegrityError:
        raise ValueError(f"{subject}: another process has changed its settings") from None
    except (sqlite3.OperationalError, OSError) as error:
        if _code(error) == sqlite3.SQLITE_BUSY:
            raise TimeoutError(f"{subject}: another program keeps it locked") from None
        raise OSError(f"{subject}: {error}") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise ValueError(f"{subject}: it is damaged ({error})") from None


def _connect(path: Path, options: str, *pragmas: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{options}"
    if not uri.startswith("file:///"):  # a Windows share: SQLite wants its host in the path
        uri = uri.replace("file://", "file:////", 1)
    db = sqlite3.connect(
        uri, timeout=_BUSY_TIMEOUT, isolation_level=None, check_same_thread=False, uri=True
    )
    db.row_factory = sqlite3.Row
    try:
        for pragma in pragmas:
            db.execute(f"PRAGMA {pragma}").fetchall()
    except BaseException:
        db.close()
        raise
    return db


def _check_header(path: Path) -> None:
    """As immutable, or SQLite might repair an unrelated database. An empty file is a new study."""
    if path.exists() and not path.is_file():
        raise Unusable("it is not a regular file")
    if not path.exists() or not path.stat().st_size:
        return
    try:
        with contextlib.closing(_connect(path, "mode=ro&immutable=1")) as db:
            _check_identity(db)
    except sqlite3.DatabaseError as error:
        if _code(error) != sqlite3.SQLITE_CORRUPT:
            raise
        # In the middle of a commit, a sound file is shorter than its header says.
        with _committed_state(path) as db:
            if value(db, "PRAGMA page_count"):  # or it was the study's first commit
                _check_identity(db)


def _check_identity(db: sqlite3.Connection) -> None:
    try:
        application = value(db, "PRAGMA application_id")
    except sqlite3.DatabaseError as error:
        if _code(error) != sqlite3.SQLITE_NOTADB:
            raise
        application = None
    if application != APPLICATION_ID:
        raise Unusable("it is not a study written by deecl-fast")
    check_version(value(db, "PRAGMA user_version"))


def _read_in_place(path: Path) -> sqlite3.Connection | None:
    """None if there are no locks, or if a broken commit or an old log must first be worked in.

    This locking mode keeps the first read's shared lock, and fails before it would start a log.
    """
    if _lacks_locks(path):
        return None
    try:
        return _connect(path, "mode=ro", "locking_mode = EXCLUSIVE", "user_version")
    except sqlite3.OperationalError as error:
        if _code(error) == sqlite3.SQLITE_BUSY:
            raise
        return None


def _copy(path: Path, target: Path) -> Path:
    for suffix in ("-journal", "-wal"):
        with contextlib.suppress(FileNotFoundError):
            shutil.copyfile(f"{path}{suffix}", f"{target}{suffix}")
    return shutil.copyfile(path, target)


def _lacks_locks(path: Path) -> bool:
    """SQLite would report a disk error, or wait as if another process held the lock."""
    if sys.platform == "win32":
        return False
    import fcntl

    with contextlib.suppress(OSError), tempfile.TemporaryFile(dir=path.resolve().parent) as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in NO_LOCKS
    return False


def _code(error: Exception) -> int:
    """SQLite's primary result code."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
