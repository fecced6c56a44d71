"""The folder of one attempt, and the removal of those that a killed run has left.

Beside a folder in use lie a marker and a lock file. The lock ends with its process, however that
ends, so a marker whose lock is free names a folder that we made and nobody needs. The lock file
alone would not do, as trying a lock creates it.

Names such as 17 come again, and may be the user's. So a folder in the user's place, and any that
is kept, also holds a tag, without which it is never removed.
"""

import contextlib
import itertools
import json
import os
import re
import secrets
import shutil
import socket
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .._signals import uninterrupted

TAG = ".deecl-point.json"
# A folder's states. A candidate is removed once its run has a better point.
RUNNING, FAILED, CANDIDATE, KEPT = "running", "failed", "candidate", "kept"

_TEMPORARY = re.compile(r"deecl-(\w+-)?[0-9a-f]{12}")
_PATIENCE = 5.0  # seconds; another run may be trying a new lock at this very moment


class Tag(NamedTuple):
    run: int = 0  # a random number, which a checkpoint keeps; 0 outside any run
    id: int = 0
    point: str = ""  # its key
    state: str = RUNNING

    def write(self, folder: Path) -> None:
        (draft := folder / f"{TAG}.new").write_text(json.dumps(self._asdict()), encoding="utf-8")
        draft.replace(folder / TAG)


def tag_of(folder: Path) -> Tag | None:
    with contextlib.suppress(OSError, ValueError, TypeError):
        if not folder.is_symlink():
            return Tag(**json.loads((folder / TAG).read_bytes()))
    return None


def tagged(root: Path | None) -> Iterator[tuple[Path, Tag]]:
    for folder in _temporary_root().glob("deecl-*") if root is None else root.glob("[0-9]*"):
        if tag := tag_of(folder):
            yield folder, tag


class Folder:
    """Under `root`, or else a temporary one. Closing removes it, unless it has been kept."""

    def __init__(self, root: Path | None, tag: Tag) -> None:
        self._root, self.tag = root, tag
        self._cleanup = contextlib.ExitStack()

    def create(self) -> Path:
        with uninterrupted:
            self._path = path = self._make()
            try:
                self._cleanup.enter_context(_holding(path, _PATIENCE))
                _marker(path).touch()
            except OSError:  # some clusters' file systems have no locks
                _lock_file(path).unlink(missing_ok=True)
            finally:
                self._cleanup.callback(self._remove_unless_kept)
        return path

    def _make(self) -> Path:
        name = str(self.tag.id) if self.tag.run else "trial"
        if self._root is None:
            (path := _temporary_root() / f"deecl-{name}-{secrets.token_hex(6)}").mkdir(mode=0o700)
            return path
        (draft := _hidden(self._root, self.tag.run)).mkdir(parents=True)
        try:
            self.tag.write(draft)
            names = itertools.chain([name], (f"{name}-{k}" for k in itertools.count(2)))
            return next(self._root / one for one in names if self._takes(draft, self._root / one))
        finally:
            _empty_and_remove(draft)

    def _takes(self, draft: Path, path: Path) -> bool:
        if self._supersedes(path):
            remove(path)
        try:
            if is_free := not os.path.lexists(path):
                draft.rename(path)
        except OSError:
            if not os.path.lexists(path):
                raise
            return False  # another run has been quicker
        return is_free

    def _supersedes(self, folder: Path) -> bool:
        """A run evaluates an id again only if a kill has lost the first value."""
        old, own = tag_of(folder), self.tag
        return bool(own.run and old and (old.run, old.id, old.state) == (own.run, own.id, KEPT))

    def keep(self, state: str) -> None:
        self.tag = self.tag._replace(state=state)
        with contextlib.suppress(OSError):
            self.tag.write(self._path)

    def close(self) -> None:
        with uninterrupted:
            self._cleanup.close()

    def _remove_unless_kept(self) -> None:
        if self.tag.state == RUNNING:
            remove(self._path)


def remove(folder: Path) -> None:
    """As far as we can. It follows no link."""
    with contextlib.suppress(OSError):  # Windows may refuse
        if tag := tag_of(folder):
            folder = folder.rename(_hidden(folder.parent, tag.run))
    _empty_and_remove(folder)


def remove_hidden_folders(root: Path | None, run: int) -> None:
    """Those that a kill has caught while this run was making or removing them."""
    for folder in (root or _temporary_root()).glob(f".deecl-{run}-*"):
        _empty_and_remove(folder)


def _hidden(root: Path, run: int) -> Path:
    """A folder comes and goes under such a name, so that none is ever seen without its tag."""
    return root / f".deecl-{run}-{secrets.token_hex(6)}"


def _empty_and_remove(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if not folder.is_symlink():
            for entry in [*os.scandir(folder)]:
                with contextlib.suppress(OSError):
                    _remove_entry(entry)
            folder.rmdir()


def _remove_entry(entry: os.DirEntry[str]) -> None:
    is_folder = entry.is_dir(follow_symlinks=False)
    delete = shutil.rmtree if is_folder else os.unlink
    try:
        delete(entry.path)
    except PermissionError:
        _make_writable(entry.path)
        delete(entry.path)


def _make_writable(top: str) -> None:
    """Windows will not remove a read-only file, nor other systems one in a read-only folder."""
    if os.path.islink(top):
        return
    if os.path.isdir(top):
        os.chmod(top, 0o700)
        for name in os.listdir(top):
            _make_writable(os.path.join(top, name))
    elif sys.platform == "win32":
        os.chmod(top, 0o600)


def remove_abandoned_folders(root: Path | None) -> None:
    """Those of this user on this host."""
    for lock_file in (root or _temporary_root()).glob(_lock_file(Path("[0-9dt]*")).name):
        path = lock_file.with_name(lock_file.name.split(".")[1])
        with contextlib.suppress(OSError):  # it is in use, or its attempt has just ended
            if sys.platform == "win32" or lock_file.lstat().st_uid == os.getuid():
                with _holding(path, patience=0.0):
                    if _marker(path).exists() and _is_unfinished(path):
                        remove(path)


def _is_unfinished(folder: Path) -> bool:
    tag = tag_of(folder)
    return tag.state == RUNNING if tag else bool(_TEMPORARY.fullmatch(folder.name))


@contextlib.contextmanager
def _holding(folder: Path, patience: float) -> Iterator[None]:
    """Raises OSError unless it gets the lock. Both files go, unless the block is interrupted."""
    import filelock

    with filelock.FileLock(_lock_file(folder), timeout=patience, fallback_to_soft=False):
        yield
        with contextlib.suppress(OSError):  # on Windows, the release removes the lock file
            _marker(folder).unlink(missing_ok=True)
            _lock_file(folder).unlink()


def _temporary_root() -> Path:
    return Path(tempfile.gettempdir()).absolute()


def _marker(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.in-use")


def _lock_file(folder: Path) -> Path:
    """It names the host, since not every shared file system shows one host another's locks."""
    host = zlib.crc32(os.fsencode(socket.gethostname()))
    return folder.with_name(f".{folder.name}.{host:08x}.lock")
