"""The log: a CSV with a row for each point, which is written before the checkpoint is."""

import contextlib
import csv
import io
import itertools
import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .._search.outcome import MOST_INFO_NAMES, Report
from .._search.search import Search
from .._search.variables import label
from .._signals import uninterrupted
from ..kernels.engine.state import EVALUATED, FAILED, SKIPPED
from ..kernels.support.structs import Floats
from . import files, text

LEADING = ["id", "status", "value", "violation"]
TRAILING = ["phase", "started", "seconds", "attempts", "error"]
ASKED = "asked"  # in an asynchronous run, the trials handed out before this value came
OPENING = 10  # points; if they all fail, the simulator is taken to be broken
STATUSES = {EVALUATED: "ok", FAILED: "failed", SKIPPED: "infeasible"}

_MOST_WAITING = 100_000  # rows, while the disk is full
_DEAR = 5.0  # seconds of evaluations, which are not cut off without a copy


def column_of(name: str, kind: str = "param") -> str:
    """A name that the log itself uses gets a prefix."""
    is_taken = name in LEADING or name in (*TRAILING, ASKED) or name.startswith("constraint_")
    return f"{kind}.{name}" if is_taken else name


def constraint_column(k: int) -> str:
    return f"constraint_{k}"


def require_writable(path: Path) -> None:
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise FileNotFoundError(f"log {str(path)!r} must be a file in a folder that exists")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(f"log {str(path)!r} cannot be written")


@contextlib.contextmanager
def open_log(path: Path, search: Search, extend: bool) -> Iterator["Log"]:
    """A log that no other run may write to until the block is left."""
    require_writable(path)
    where = f"log {str(path)!r} cannot be used"
    with files.claim(path, lambda why: FileExistsError(f"{where}: {why}")):
        yield Log(path, search, extend)


class Log:
    """It continues the file that `search.notes.log` describes, and changes nothing until `flush`.

    `extend`: a new run may add to an existing log.
    """

    def __init__(self, path: Path, search: Search, extend: bool = False) -> None:
        self._path, self._notes, self._space = path, search.notes, search.setup.space
        self._variables = [column_of(name) for name in self._space.labels]
        self._waiting: list[dict[str, Any]] = []
        self._has_warned, self._is_synced = False, True
        self._header = [*LEADING, *self._variables, *TRAILING] + [ASKED] * bool(search.steady)
        self._size = self._rows = 0
        self._first_id = (self._notes.log or {}).get("first_id", 0)
        self._last = ""
        require_writable(path)
        stored = self._notes.log
        if stored and (stored["rows"] or Path(stored["path"]).name == path.name):
            self._resume(stored)
        else:
            self._begin(extend)
        self._is_trimmed = False
        self._note()

    def add(self, id: int, status: int, point: Floats, report: Report, **cells: Any) -> None:
        row = {"id": self._first_id + id, "status": STATUSES[status], "value": report.value}
        row |= {"started": round(report.started, 6), "seconds": round(report.seconds, 9), **cells}
        row["error"] = text.guarded(report.error) if report.error else ""
        values = self._space.values(point)
        for j in self._space.options:
            values[j] = _cell(values[j] if type(values[j]) in (int, float) else label(values[j]))
        row.update(zip(self._variables, values, strict=True))
        row.update((constraint_column(k), g) for k, g in enumerate(report.constraints or ()))
        for name, value in (report.info or {}).items():
            name = column_of(" ".join(name.split()), "info")
            row[f"info.{name}" if name in self._variables or not name else name] = _cell(value)
        self._waiting.append(row)

    def require_unchanged(self) -> None:
        """For a writer that holds no lock."""
        if self._is_trimmed and self._path.exists() and self._path.stat().st_size != self._size:
            raise FileExistsError(f"log {str(self._path)!r} has been written to by another run")

    def flush(self, sync: bool = False) -> None:
        """A failure is only a warning at first: the rows wait for the next try."""
        try:
            with uninterrupted:
                self._write(sync)
            self._has_warned = False
        except OSError as error:
            if len(self._waiting) > _MOST_WAITING:
                raise OSError(
                    error.errno, f"log cannot be written: {error.strerror}", str(self._path)
                ) from None
            self._is_trimmed = False
            if not self._has_warned:
                self._has_warned = True
                message = f"log {str(self._path)!r} lacks its latest rows for now: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _write(self, sync: bool) -> None:
        if not self._is_trimmed or (self._waiting and not self._path.exists()):
            self._trim()
        if new := {name: None for row in self._waiting for name in row if name not in self._header}:
            self._widen(list(new))
        if self._waiting or (sync and not self._is_synced):
            content = _encode([row.get(name, "") for name in self._header] for row in self._waiting)
            files.append(self._path, content, sync)
            self._size, self._rows = self._size + len(content), self._rows + len(self._waiting)
            for row in self._waiting[-1:]:
                self._last = _encode([[row[name] for name in LEADING]]).decode().strip()
            self._waiting, self._is_synced = [], sync
            self._note()

    def _trim(self) -> None:
        """To the rows that count."""
        if self._size and self._path.exists():
            os.truncate(self._path, self._size)
        else:
            content = _encode([map(text.guarded, self._header)])
            files.replace(self._path, content)
            self._size, self._rows = len(content), 0
        self._is_trimmed = True

    def _widen(self, names: list[str]) -> None:
        """The first points may fail, and so leave constraints and info to later ones."""
        end, last = self._header.index(TRAILING[0]), [ASKED] * (ASKED in names)
        names = [name for name in names if name != ASKED]
        own = self._header[(start := len(LEADING) + len(self._variables)) : end] + names
        own.sort(key=lambda name: not name.startswith("constraint_"))
        if sum(not name.startswith("constraint_") for name in own) > MOST_INFO_NAMES:
            self._waiting = [
                {k: v for k, v in r.items() if k in self._header} for r in self._waiting
            ]
            raise ValueError(f"the info of all Outcomes may use {MOST_INFO_NAMES} names in a log")
        header = [*self._header[:start], *own, *self._header[end:], *last]
        rows = (dict(zip(self._header, _decode(row), strict=False)) for row in self._stored_rows())
        widened = (_encode([[row.get(name, "") for name in header]]) for row in rows)
        files.replace(self._path, itertools.chain([_encode([map(text.guarded, header)])], widened))
        self._header, self._size = header, self._path.stat().st_size

    def _note(self) -> None:
        self._notes.log = {
            "path": str(self._path),
            "rows": self._rows,
            "last": self._last,
            "first_id": self._first_id,
        }

    def _begin(self, extend: bool) -> None:
        statuses = (row.split(b",")[1:2] for row in self._stored_rows(adopt=True))
        if all(status in ([b"failed"], [b"infeasible"]) for status in statuses):
            return  # it holds no value, and is started afresh
        for row in self._stored_rows():
            if not extend:
                raise FileExistsError(
                    f"log {str(self._path)!r} holds another run's points; choose another path, or "
                    "pass it as known too, to build on them and add to it"
                )
            self._count(row)
            self._first_id = max(self._first_id, int(_decode(row)[0]) + 1)

    def _resume(self, stored: dict[str, Any]) -> None:
        """Rows that came after the checkpoint's last save will come again."""
        seconds = 0.0
        for row in self._stored_rows(adopt=True):
            if self._rows < stored["rows"]:
                self._count(row)
            else:
                with contextlib.suppress(ValueError, IndexError):
                    seconds += max(0.0, float(_decode(row)[self._header.index("seconds")]))
        where = f"log {str(self._path)!r}"
        if self._rows == stored["rows"] and self._last != stored["last"]:
            raise FileExistsError(f"{where} is not as this run left it; choose another path")
        if self._rows < stored["rows"]:
            if self._rows and Path(stored["path"]).name != self._path.name:
                raise FileExistsError(f"{where} holds another run's points; choose another path")
            lost = stored["rows"] - self._rows
            warnings.warn(f"{where} lacks {lost:,} of the run's earlier points", stacklevel=5)
        if seconds > _DEAR:
            descriptor, copy = tempfile.mkstemp(".csv", f"{self._path.stem}-", self._path.parent)
            os.close(descriptor)
            shutil.copy(self._path, copy)
            warnings.warn(
                f"{where} is cut back to its checkpoint; {copy!r} is a copy", stacklevel=5
            )

    def _count(self, row: bytes) -> None:
        self._rows, self._size = self._rows + 1, self._size + len(row)
        self._last = b",".join(row.split(b",", len(LEADING))[:-1]).decode(errors="replace")

    def _stored_rows(self, adopt: bool = False) -> Iterator[bytes]:
        if not self._path.exists() or not self._path.stat().st_size:
            return
        with self._path.open("rb") as file:
            first = file.readline(2**24)
            if adopt:
                self._adopt_header(first)
            yield from _whole_rows(file)

    def _adopt_header(self, line: bytes) -> None:
        header, start = [*map(text.unguarded, _decode(line))], LEADING + self._variables
        if header[: len(start)] != start or not {*header} >= {*TRAILING}:
            raise FileExistsError(
                f"log {str(self._path)!r} exists, and is not a log of these variables as we write "
                "it; choose another path"
            )
        self._header, self._size = header, len(line)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        value = json.dumps(value)
    return text.guarded(value) if isinstance(value, str) else value


def _encode(rows: Iterable[Iterable[Any]]) -> bytes:
    csv.writer(content := io.StringIO()).writerows(rows)
    return content.getvalue().encode(errors="backslashreplace")


def _decode(row: bytes) -> list[str]:
    with contextlib.suppress(csv.Error):
        return next(csv.reader([row.decode(errors="replace")]))
    return []


def _whole_rows(lines: Iterable[bytes]) -> Iterator[bytes]:
    """A line end within quotes is part of a cell."""
    row, quotes = b"", 0
    for line in lines:
        row, quotes = row + line, quotes + line.count(b'"')
        if quotes % 2 == 0 and line.endswith(b"\n"):
            yield row
            row = b""
