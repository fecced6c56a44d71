"""The log: a CSV with a row for each point, which is written before the checkpoint is."""

import contextlib
import dataclasses
import errno
import os
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, TypeAlias

import numpy as np

from .. import _checks
from .._checks import brief, listed, warn
from .._search.evaluation import Evaluation
from .._search.search import Search
from .._signals import uninterrupted
from ..kernels.support.structs import Floats
from . import columns, log_file
from .columns import DIRECTION, TRAILING, Row
from .log_account import Account
from .log_lock import LogLock
from .log_reading import LogReader
from .log_review import Review
from .memory_log import MemoryLog
from .records import RecordFormat
from .rows import TableError
from .tables import Table

_MOST_WAITING = 1_000_000  # rows, while the log cannot be written
_PAUSE = 20  # after a write has failed, in multiples of the time that it took


def parse_log(given: Any) -> Path | bool:
    """True for a log in memory."""
    if given is None or isinstance(given, bool):
        return bool(given)
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"log must be a path, or True to keep it in memory; got {brief(given)}")
    return _checks.path("log", given)


@contextlib.contextmanager
def open_log(path: Path, search: Search, extend: bool) -> Iterator["Log"]:
    """A log that no other run may write to until the block is left."""
    lock = LogLock(path)
    try:
        with lock:
            log = Log(path, search, extend)
            try:
                yield log
            finally:
                log.catch_up()
    finally:
        lock.release()


class Log:
    """It continues the file that `Metadata.log` describes, and changes nothing until `flush`.

    `extend`: a new run may add to an existing log. The caller holds the `LogLock`.
    """

    def __init__(self, path: Path, search: Search, extend: bool) -> None:
        self._path, self._metadata, self._name = path, search.metadata, f"log {str(path)!r}"
        if isinstance(search.log, MemoryLog):
            raise ValueError(f"log must be True, as the checkpoint holds one; got {str(path)!r}")
        self._search, self.format = search, RecordFormat(search)
        self._header = self.format.header
        self._new: list[tuple[list[float], Row]] = []  # records, which become rows together
        self._account, self._spares = Account(), log_file.Spares(path)
        self._waiting: list[Row] = []
        self._counted = self._spared = 0  # how many of them the account and the spare files have
        self._failure: Exception | None = None
        self._next_try, self._is_synced = 0.0, True
        self._messages: list[str] = []
        self._stamp = log_file.stamp(path)
        stored = self._metadata.log
        with self._refusing():
            if stored and (stored["rows"] or Path(stored["path"]).name == path.name):
                review = self._resume(stored, search.tally.spent)
            else:
                review = self._begin(extend)
        self._is_ready = review.is_ready
        """Whether rows can be appended to the file, as it was at `_stamp`."""
        self._warn()
        self._note()
        search.log = LogReader(search)

    def add(self, evaluation: Evaluation) -> None:
        self._new.append(self.format.record(evaluation, self._search))

    def add_numbers(self, numbers: Floats) -> None:
        """Records of the compiled loop, which makes them too quickly to let them wait."""
        self._take_new()
        first_id, is_unchanged = self._account.first_id, log_file.stamp(self._path) == self._stamp
        if self._is_ready and is_unchanged and not (self._waiting or self._failure):
            cells = self.format.cells(numbers, first_id)
            with contextlib.suppress(OSError), self._appending(sync=False):
                log_file.append_columns(self._path, self._header, cells)
                last = {name: column[-1] for name, column in cells.items()}
                self._account.add(map(int, cells["id"]), last, self.format.values[0])
                self._note()
                return
        self._waiting += self.format.rows(numbers, (), first_id)
        self.flush()

    def _take_new(self) -> None:
        if self._new:
            numbers, extras = zip(*self._new, strict=True)
            self._waiting += self.format.rows(np.array(numbers), extras, self._account.first_id)
            self._new = []

    def require_unchanged(self) -> None:
        """For a writer that has let go of the lock. Edits that keep its rows are no obstacle."""
        if log_file.stamp(self._path) not in (self._stamp, None):
            with self._refusing():
                review = self._review(self._read())
            if review.surplus or review.is_foreign or review.missing > self._account.lost:
                raise FileExistsError(f"{self._name} has been written to by another run")

    def flush(self, sync: bool = False) -> None:
        """A failure is only a warning: the rows wait for a later try, and go to spare files."""
        has_failed = self._failure is not None
        with uninterrupted:
            self._take_new()
            if new := self._waiting[self._counted :]:
                self._account.add((row["id"] for row in new), new[-1], self.format.values[0])
            try:
                if perf_counter() >= self._next_try:
                    self._try_writing(sync)
                if self._failure:
                    self._spared = self._spares.take(
                        self._waiting, self._spared, self._header, sync
                    )
            finally:
                self._counted = len(self._waiting)
                self._note()
        self._warn()
        if len(self._waiting) > _MOST_WAITING:
            raise OSError(getattr(self._failure, "errno", errno.EIO), self._backlog())
        if self._failure and not has_failed:
            warn(f"{self._backlog()}. The run goes on", RuntimeWarning)

    def catch_up(self) -> None:
        """If rows are waiting, try now, and say what has become of them."""
        if self._failure:
            self._next_try = 0.0
            self.flush(sync=True)
        if self._failure and self._waiting:
            message = f"{self._backlog()}. A resume from a checkpoint adds those that are saved"
            warn(message, RuntimeWarning)

    def _backlog(self) -> str:
        message = f"{self._name} cannot be written ({self._failure})"
        if self._waiting:
            message += f", and lacks its latest {len(self._waiting):,} rows"
        if self._spared:
            places = listed([repr(str(path)) for path in self._spares.paths])
            message += f"; {self._spared:,} are saved in {places}"
        if unsaved := len(self._waiting) - self._spared:
            message += f"; {unsaved:,} could be saved nowhere, and are lost when the run ends"
        return message

    def _try_writing(self, sync: bool) -> None:
        start = perf_counter()
        try:
            self._write(sync or bool(self._spares.paths))
        except (OSError, TableError) as error:
            self._failure, end = error.with_traceback(None), perf_counter()
            self._next_try = end + _PAUSE * (end - start)
        else:
            self._failure, self._waiting, self._spared = None, [], 0
            self._spares.discard()

    def _write(self, sync: bool) -> None:
        is_due = self._waiting or (sync and not self._is_synced)
        if is_due and log_file.stamp(self._path) != self._stamp:
            self._is_ready = False
        if not self._is_ready or self._new_columns():
            self._prepare()
        if is_due:
            with self._appending(sync):
                log_file.append(self._path, self._header, self._waiting, sync)

    @contextlib.contextmanager
    def _appending(self, sync: bool) -> Iterator[None]:
        size = self._path.stat().st_size
        try:
            yield
        except OSError:
            self._is_ready = self._path.stat().st_size == size
            raise
        finally:
            self._stamp = log_file.stamp(self._path)
        self._is_synced = sync

    def _new_columns(self) -> list[str]:
        """The first points may fail, and so leave constraints and info to later ones."""
        present = set(self._header)
        wider = [row for row in self._waiting if not present.issuperset(row)]
        return [*{name: None for row in wider for name in row if name not in present}]

    def _prepare(self) -> None:
        """Make the file one that the waiting rows can be appended to."""
        if self._path.exists():
            self._path.open("r+b").close()  # if another program holds it, fail before any work
        review = self._review(self._read())
        self._report_missing(review)
        new = self._new_columns()
        try:
            header = columns.widened(self._header, new, self.format.variables)
        except ValueError:  # the rows can still be written without their new info
            for row in self._waiting:
                for name in new:
                    row.pop(name, None)
            raise
        if new or not review.is_ready:
            message = review.rewrite(self._path, header, self.format.numeric)
            self._messages += [f"{self._name} {message}"] if message else []
        self._header, self._stamp, self._is_ready = header, log_file.stamp(self._path), True

    def _begin(self, extend: bool) -> Review:
        review = self._review(self._read())
        if not review.has_values:
            return review  # it is started afresh
        if not extend:
            raise FileExistsError(
                f"{self._name} holds another run's points; choose another path, pass it as known "
                "too, to build on them and add to it, or in Python use log=True"
            )
        self._account.first_id = review.next_id
        return dataclasses.replace(review, surplus=0)

    def _resume(self, stored: dict[str, Any], spent: int) -> Review:
        """Rows that came after the checkpoint's last save will come again."""
        table, before = self._read(), Path(stored["path"])
        self._account = Account.restore(stored, table, spent)
        spared: dict[int, Row] = {}
        for name in stored.get("spares", ()):
            if (path := before.parent / name) == self._path:
                continue  # the user has made it the log
            with contextlib.suppress(OSError, TableError):  # its rows are then reported missing
                rows = self._spares.adopt(path, self._account)
                spared |= {row["id"]: row for row in rows}
        self._waiting = [*spared.values()]
        self._counted = self._spared = len(spared)
        review = self._review(table)
        if review.is_foreign:
            raise FileExistsError(
                f"{self._name} is not as this run left it: id {self._account.last_id} has another "
                "value; choose another path"
            )
        if (
            review.next_id
            and review.missing > self._account.lost
            and before.name != self._path.name
        ):
            raise FileExistsError(f"{self._name} holds another run's points; choose another path")
        self._report_missing(review)
        return review

    def _read(self) -> Table | None:
        """The file, whose columns become ours."""
        if table := log_file.read(self._path):
            needed = [*columns.leading(self.format.values), *self.format.variables, *TRAILING]
            for name in sorted(needed, key=table.header.count, reverse=True):
                if (count := table.header.count(name)) != 1:
                    raise TableError(f"it has {count or 'no'} columns named {name!r}")
            if not table.is_log:
                raise TableError("its header has spaces between its cells")
            self._require_same_objectives(table)
            self._header = table.header
        return table

    def _require_same_objectives(self, table: Table) -> None:
        if (values := columns.values_in(table.header)) != self.format.values:
            raise TableError(f"its objectives are {listed([*map(repr, values)])}")
        if (is_marked := DIRECTION in table.header) != bool(self.format.direction):
            raise TableError(f"its run {'maximizes' if is_marked else 'minimizes'}")
        if len(values) > 1:
            k = table.header.index(DIRECTION)
            direction = next((row[k] for _, row in table.rows() if row[k]), self.format.direction)
            if direction != self.format.direction:
                raise TableError(f"its objectives have the directions {brief(direction)}")

    @contextlib.contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except TableError as error:
            raise FileExistsError(
                f"{self._name} exists, and is not a log of these variables that we can continue: "
                f"{error}; choose another path"
            ) from None

    def _review(self, table: Table | None) -> Review:
        return Review.of(table, self._account, {row["id"] for row in self._waiting})

    def _report_missing(self, review: Review) -> None:
        if (count := review.missing - self._account.lost) > 0:
            self._messages.append(f"{self._name} lacks {count:,} of the run's earlier points")
        self._account.lost = review.missing

    def _warn(self) -> None:
        while self._messages:
            warn(self._messages.pop(0))

    def _note(self) -> None:
        folder = self._path.parent  # a name alone still holds when the folder has been moved
        spares = [path.name if path.parent == folder else str(path) for path in self._spares.paths]
        self._metadata.log = {"path": str(self._path), "spares": spares, **self._account.stored()}


AnyLog: TypeAlias = Log | MemoryLog
