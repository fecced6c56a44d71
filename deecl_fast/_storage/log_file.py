"""A log's file, and the files that take the rows which it cannot take or no longer holds."""

import contextlib
import csv
import io
import itertools
import math
import os
import shutil
import tempfile
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import columns, files, text
from .columns import Row
from .tables import Table, log_table

_BLOCK = 50  # rows that go to a spare file at a time


def read(path: Path) -> Table | None:
    """None if there is nothing in it."""
    if not path.exists() or not path.stat().st_size:
        return None
    return log_table(path, math.inf)


def stamp(path: Path) -> tuple[int, int] | None:
    """It changes when someone writes to the file."""
    with contextlib.suppress(FileNotFoundError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


def append(path: Path, header: Sequence[str], rows: Iterable[Row], sync: bool) -> None:
    """All of the rows, or none."""
    _append(path, _encode([row.get(name, "") for name in header] for row in rows), sync)


def append_columns(path: Path, header: Sequence[str], cells: Mapping[str, list[str]]) -> None:
    """Likewise, for cells that need no quotes. It takes a fraction of the time."""
    in_order = (cells.get(name, itertools.repeat("")) for name in header)
    lines = map(",".join, zip(*in_order, strict=False))
    _append(path, "\r\n".join([*lines, ""]).encode(), sync=False)


def write(path: Path, header: Sequence[str], rows: Iterable[Sequence[str]] = ()) -> None:
    """The old file stays until `rows` has run to its end."""
    lines = itertools.chain([_header_cells(header)], rows)
    files.replace(path, (_encode([cells]) for cells in lines))


def copy(path: Path) -> Path:
    twin = _new_file(path.parent, f"{path.stem}-")
    try:
        with path.open("rb") as file:
            files.replace(twin, file)
    except OSError:
        twin.unlink()
        raise
    with contextlib.suppress(OSError):
        shutil.copymode(path, twin)
    return twin


def set_aside(path: Path, header: Sequence[str], rows: list[list[str]], unfinished: str) -> None:
    """Add to the file that collects what has been removed from this log."""
    removed = path.with_name(f"{path.name}.removed")
    removed.touch()
    content = _encode([_header_cells(header), *rows, *([[unfinished]] if unfinished else [])])
    _append(removed, content, sync=True)


class Spares:
    """Logs that take the rows for which the log itself has no room: beside it, or else temporary.

    Another one is begun when the last is full or lacks a column.
    """

    def __init__(self, log: Path) -> None:
        self._log = log
        self.paths: list[Path] = []
        self._header: list[str] = []  # of the last one, if it can take more
        self._shared: set[Path] = set()  # those that also hold rows of no checkpoint

    def adopt(self, path: Path, wanted: Container[Any]) -> list[Row]:
        """An earlier call's rows whose ids are in `wanted`. A file with others is never deleted."""
        if not (table := read(path)):
            return []
        rows: list[Row] = [dict(zip(table.header, row, strict=False)) for _, row in table.rows()]
        kept = [row | {"id": id} for row in rows if (id := columns.id_in(row["id"])) in wanted]
        self.paths.append(path)
        if len(kept) < len(rows) or table.unfinished:
            self._shared.add(path)
        return kept

    def take(self, rows: Sequence[Row], start: int, header: Sequence[str], sync: bool) -> int:
        """Write `rows` from `start` on. Returns up to where that has worked."""
        while block := rows[start : start + _BLOCK]:
            names = dict.fromkeys([*header, *itertools.chain.from_iterable(block)])
            if not (self._extend(block, names) or self._begin(block, [*names])):
                break
            start += len(block)
        if sync and self.paths:
            with contextlib.suppress(OSError):
                files.append(self.paths[-1], b"", sync)
        return start

    def _extend(self, rows: Sequence[Row], names: Iterable[str]) -> bool:
        if set(names) <= set(self._header):
            with contextlib.suppress(OSError):
                append(self.paths[-1], self._header, rows, sync=False)
                return True
        self._header = []
        return False

    def _begin(self, rows: Sequence[Row], header: list[str]) -> bool:
        for folder in (self._log.parent, None):
            with contextlib.suppress(OSError), contextlib.ExitStack() as undo:
                path = _new_file(folder, f"{self._log.stem}-unwritten-")
                undo.callback(path.unlink)
                write(path, header, ([row.get(name, "") for name in header] for row in rows))
                undo.pop_all()
                self.paths.append(path)
                self._header = header
                return True
        return False

    def discard(self) -> None:
        """Their rows have reached the log."""
        for path in set(self.paths) - self._shared:
            with contextlib.suppress(OSError):
                path.unlink()
        self.paths, self._header = [], []


def _new_file(folder: Path | None, prefix: str) -> Path:
    descriptor, name = tempfile.mkstemp(".csv", prefix, folder)
    os.close(descriptor)
    return Path(name)


def _append(path: Path, content: bytes, sync: bool) -> None:
    size = path.stat().st_size
    try:
        files.append(path, content, sync)
    except OSError:
        with contextlib.suppress(OSError):
            if path.stat().st_size > size:
                os.truncate(path, size)
        raise


def _header_cells(header: Sequence[str]) -> list[str]:
    return [*map(text.guarded, header)]


def _encode(rows: Iterable[Iterable[Any]]) -> bytes:
    csv.writer(content := io.StringIO()).writerows(rows)
    return content.getvalue().encode(errors="backslashreplace")
