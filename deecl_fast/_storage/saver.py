"""When a checkpoint is written, and whether as a snapshot or as an entry in its journal."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from .._checks import warn
from .._search.cache import key_of
from .._search.failures import is_false_start
from .._search.search import Search
from . import checkpoint, container, files, metadata, patches
from .checkpoint import dumps, loads
from .container import CheckpointError, Record, merge
from .log import Log
from .snapshot import arrivals

_INTERVAL = 1.0  # seconds between saves for a cheap objective, ...
_COST_RATIO = 30  # ... or this many times what the last one took, if that is longer
_SHORT_JOURNAL = 2**18  # bytes; a longer one may not outgrow its snapshot


def save(path: Path, search: Search) -> None:
    """Write one snapshot, in place of any checkpoint or empty file but of nothing else."""
    with reporting(path), files.claim(path):
        if path.exists() and not (path.is_file() and path.stat().st_size == 0):
            files.require_checkpoint(path)
        files.replace(path, dumps(search, path))


class Saver:
    """A run's hold on its checkpoint. It writes at once, so that a bad path fails at once."""

    def __init__(self, path: Path, search: Search, log: Log | None) -> None:
        self._path, self._search, self._log = path, search, None
        with reporting(path), contextlib.ExitStack() as stack:
            stack.enter_context(files.claim(path))
            self._require_no_other_writer_since_loading()
            self._write_snapshot()
            self.close = stack.pop_all().close
        self._log = log  # it is changed only once the checkpoint is ours
        self._due, self._warned = perf_counter() + _INTERVAL, False

    def _require_no_other_writer_since_loading(self) -> None:
        search = self._search
        if self._path.exists():
            stored = loads(files.read(self._path), search.setup._replace(seed=search.seed))
            if stored.tally.spent > search.tally.spent and not is_false_start(stored):
                raise CheckpointError("another run has just written to it; start this one again")

    def save_if_due(self, urgent: bool) -> None:
        if urgent or perf_counter() >= self._due:
            self.save()

    def save(self, is_last: bool = False) -> bool:
        """Returns whether it could. A failure only warns: ending the run would lose more.

        A run leaves no patches behind, so that its file is small and quick to read.
        """
        start = perf_counter()
        may_append = self._stored and not (is_last and self._moment() != self._snapshot_at)
        try:
            if not (may_append and self._append()):
                self._write_snapshot()
            self._warned = False
        except OSError as error:
            if not self._warned:
                self._warned = True
                warn_of_failed_save(self._path, error)
        end = perf_counter()
        self._due = end + max(_INTERVAL, _COST_RATIO * (end - start))
        return not self._warned

    def _moment(self) -> tuple[Any, ...]:
        """While this stays the same, only the batch's values have changed."""
        search = self._search
        polish = search.metadata.polish
        polished = polish and (polish.occasion, len(polish.cache.rows))
        arrived = search.asynchronous and search.asynchronous.arrivals
        counts = search.progress.batches, search.tally.calls, arrived, polished
        return *counts, search.metadata.constraint_count, search.metadata.fingerprint

    def _write_snapshot(self) -> None:
        self._stored: Record | None = None
        if self._log:
            self._log.flush(sync=True)
        state = checkpoint.capture(self._search, self._path)
        content = checkpoint.encode(state, self._search)
        files.replace(self._path, content)
        self._checksum, self._synced_at = container.checksum(content), perf_counter()
        self._journal_room = max(len(content), _SHORT_JOURNAL)
        self._snapshot_at = self._moment()
        self._note_saved(patches.copy_of(state))

    def _note_saved(self, stored: Record) -> None:
        """`stored` is the state as of the snapshot and its patches."""
        self._stored, self._saved_at = stored, self._moment()
        self._statuses = self._search.columns.status.copy()
        self._counted = metadata.count_values(self._search)

    def _append(self) -> bool:
        """Returns False if a snapshot is due: the journal is long, or its end is unknown."""
        # Waiting for the disk after every value would cost a 50 ms objective up to a tenth.
        sync = perf_counter() >= self._synced_at + _INTERVAL
        if self._log:
            self._log.flush(sync)
        stored, self._stored = self._stored, None
        assert stored
        news = self._news(stored)
        content = container.encode(news, self._checksum) if news else b""
        self._journal_room -= len(content)
        if self._journal_room < 0:
            return False
        try:
            files.append(self._path, content, sync)
        except OSError:
            return False
        if sync:
            self._synced_at = perf_counter()
        if news and patches.is_patch(news):
            patches.apply(news, stored)
        self._note_saved(stored)
        return True

    def _news(self, stored: Record) -> Record | None:
        search = self._search
        values = metadata.capture_values(search, self._counted)
        if self._moment() != self._saved_at:
            state = checkpoint.capture(search, self._path)
            return merge(patches.difference(stored, state), values)
        rows = np.flatnonzero(search.columns.status != self._statuses)
        if search.asynchronous or not len(rows):
            return None
        keys = {*map(key_of, search.points[rows])} if search.metadata.infos else ()
        return merge(arrivals(search, rows), metadata.capture(search.metadata, keys), values)


def warn_of_failed_save(path: Path, error: OSError) -> None:
    warn(f"checkpoint {str(path)!r} stays at its last good save: {error}", RuntimeWarning)


@contextlib.contextmanager
def reporting(path: Path) -> Iterator[None]:
    """Errors name the checkpoint, not its draft or lock."""
    try:
        with files.blaming(path):
            yield
    except OSError as error:
        message = f"checkpoint cannot be written: {error.strerror}"
        raise type(error)(error.errno, message, str(path)) from None
