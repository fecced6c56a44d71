"""When and how a checkpoint is written."""

import contextlib
import os
import warnings
from pathlib import Path
from time import perf_counter

import numpy as np

from .._search import Search
from .container import Entry, checksum, encode_entry
from .content import dumps

_INTERVAL = 1.0  # seconds between saves for a cheap objective, ...
_COST_RATIO = 30  # ... or this many times what the last one took, if that is longer


class Saver:
    """Writes a snapshot at once, so that a bad path fails before anything is evaluated."""

    def __init__(self, path: Path, search: Search) -> None:
        self._path, self._search = path, search
        self._due, self._warned = perf_counter() + _INTERVAL, False
        try:
            self._write_snapshot()
        except OSError as error:
            message = f"checkpoint cannot be written: {error.strerror}"
            raise type(error)(error.errno, message, str(path)) from None

    def save_if_due(self, urgent: bool) -> None:
        if urgent or perf_counter() >= self._due:
            self.save()

    def save(self) -> None:
        """A failure is only a warning: ending the run would lose more than going on may."""
        start = perf_counter()
        try:
            if self._snapshot_of == self._moment():
                self._append_values()
            else:
                self._write_snapshot()
            self._warned = False
        except OSError as error:
            if not self._warned:
                self._warned = True
                message = f"checkpoint {str(self._path)!r} stays at its last good save: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        end = perf_counter()
        self._due = end + max(_INTERVAL, _COST_RATIO * (end - start))

    def _moment(self) -> tuple[int, ...] | None:
        """While this stays the same, only the batch's values have changed."""
        search = self._search
        polished = len(search.polish_log.values) if search.polish_log else -1
        return search.progress.batches, search.tally.calls, polished

    def _write_snapshot(self) -> None:
        self._snapshot_of: tuple[int, ...] | None = None
        content = dumps(self._search)
        draft = self._path.with_name(f".{self._path.name[:200]}.draft")
        try:
            draft.unlink(missing_ok=True)
            _write_through(draft, "xb", content)
            draft.replace(self._path)
        except BaseException:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise
        self._checksum, self._saved = checksum(content), self._search.inbox[2].copy()
        self._snapshot_of = self._moment()

    def _append_values(self) -> None:
        values, violations, known = self._search.inbox
        rows = np.flatnonzero(known > self._saved).tolist()
        if rows:
            entries = [Entry(row, values[row], violations[row]) for row in rows]
            # If this is cut short, the journal's end is unknown, and a snapshot must follow.
            moment, self._snapshot_of = self._snapshot_of, None
            content = b"".join(encode_entry(entry, self._checksum) for entry in entries)
            _write_through(self._path, "r+b", content)
            self._saved[rows], self._snapshot_of = True, moment


def _write_through(path: Path, mode: str, content: bytes) -> None:
    with path.open(mode) as file:
        file.seek(0, os.SEEK_END)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
