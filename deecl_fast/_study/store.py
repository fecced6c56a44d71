"""A study's tables, which every later release reads. See docs/reference/formats.md."""

import contextlib
import json
import math
import sqlite3
import struct
import threading
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from . import database
from .database import APPLICATION_ID, FORMAT, Unusable, explained, value
from .records import TARGETS, Run, Settings, StudyData, error_of

FILE_NAME = "study.sqlite"

_SUFFIXES = (".sqlite", ".sqlite3", ".db")
_FLOATS = np.dtype("<f8")
_LABELS = """(
    id INTEGER PRIMARY KEY AUTOINCREMENT, label TEXT NOT NULL UNIQUE, settings TEXT NOT NULL)"""
_FORMAT_1 = (
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
    "CREATE TABLE study (seed TEXT NOT NULL)",
    f"CREATE TABLE problems {_LABELS}",
    f"CREATE TABLE methods {_LABELS}",
    """CREATE TABLE runs (
    problem INTEGER NOT NULL REFERENCES problems ON DELETE CASCADE,
    method INTEGER NOT NULL REFERENCES methods ON DELETE CASCADE,
    number INTEGER NOT NULL, seed INTEGER NOT NULL, fun REAL, nfev INTEGER NOT NULL,
    seconds REAL NOT NULL, failure TEXT, traceback TEXT, versions TEXT NOT NULL,
    x BLOB NOT NULL, history BLOB NOT NULL,
    PRIMARY KEY (problem, method, number))""",
)
_CHECKED = {
    "study": "seed",
    "problems": "id, label, settings",
    "methods": "id, label, settings",
    "runs": "problem, method, number, seed, fun, nfev, seconds, failure, traceback, versions, "
    "x, history, hits",
}
_SELECT_RUNS = """
    SELECT runs.*, problems.label AS problem_label, methods.label AS method_label FROM runs
    LEFT JOIN problems ON problems.id = problem LEFT JOIN methods ON methods.id = method"""


def locate(name: str, given: Any) -> Path:
    """The file that a path stands for: itself, or the study in that directory."""
    path = _checks.path(name, given)
    is_file = not path.is_dir() if path.exists() else path.suffix.lower() in _SUFFIXES
    return path if is_file else path / FILE_NAME


def load(path: Path) -> StudyData:
    if not path.exists():
        raise FileNotFoundError(f"there is no study at {str(path)!r}")
    with explained(path), database.open_to_read(path) as db:
        if (data := _read(db)) is None:
            raise Unusable("it is empty")
        return data


class Store:
    """A file that is open for writing. Its content changes only once it has been read whole."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._ids: dict[str, dict[str, int]] = {}
        self._in_use = threading.Lock()  # a second Ctrl-C must not close it under a commit
        with explained(path):
            self._db = database.open_to_write(path)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        with self._in_use, explained(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def read(self) -> StudyData | None:
        """All that the file holds; None if it is new."""
        return _read(self._db)

    def create(self, seed: int) -> None:
        for statement in _FORMAT_1:
            self._db.execute(statement)
        self._db.execute("INSERT INTO study VALUES (?)", (str(seed),))
        self._upgrade()

    def define(self, table: str, label: str, settings: Settings) -> None:
        """Add a problem or method. One that had the label goes, and its runs with it."""
        self._upgrade()
        self._db.execute(f"DELETE FROM {table} WHERE label = ?", (label,))
        insert = f"INSERT INTO {table} (label, settings) VALUES (?, ?)"
        self._db.execute(insert, (label, json.dumps(settings)))
        self._set_checksums(table, "rowid = last_insert_rowid()")

    def settings(self, table: str, label: str) -> Settings:
        select = f"SELECT settings FROM {table} WHERE id = ?"
        row = self._db.execute(select, (self._ids[table][label],)).fetchone()
        return json.loads(row[0]) if row else {}

    def amend(self, table: str, label: str, settings: Settings) -> None:
        """Change a problem's or method's settings, and keep its runs."""
        id = self._ids[table][label]
        update = f"UPDATE {table} SET settings = ? WHERE id = ?"
        self._db.execute(update, (json.dumps(settings), id))
        self._set_checksums(table, f"id = {id}")

    def note_ids(self) -> None:
        """Runs go in under these, so another process that redefines a label cannot get ours."""
        for table in ("problems", "methods"):
            self._ids[table] = dict(self._db.execute(f"SELECT label, id FROM {table}").fetchall())

    def add(self, runs: list[Run]) -> None:
        rows = [(*row, _checksum(*row)) for row in map(self._row, runs)]
        with self.transaction():
            self._upgrade()
            self._db.executemany(f"INSERT OR REPLACE INTO runs VALUES ({'?, ' * 13}?)", rows)

    def close(self) -> None:
        with self._in_use:
            self._db.close()

    def _upgrade(self) -> None:
        """From format 1, within the transaction that first adds something."""
        if value(self._db, "PRAGMA user_version") == 1:
            self._db.execute("ALTER TABLE runs ADD hits BLOB")
            for table in _CHECKED:
                self._db.execute(f"ALTER TABLE {table} ADD checksum INTEGER")
                self._set_checksums(table, "TRUE")
            self._db.execute(f"PRAGMA user_version = {FORMAT}")

    def _set_checksums(self, table: str, condition: str) -> None:
        rows = self._db.execute(f"SELECT rowid, {_CHECKED[table]} FROM {table} WHERE {condition}")
        sums = [(_checksum(*cells), rowid) for rowid, *cells in rows]
        self._db.executemany(f"UPDATE {table} SET checksum = ? WHERE rowid = ?", sums)

    def _row(self, run: Run) -> tuple[Any, ...]:
        return (
            self._ids["problems"][run.problem],
            self._ids["methods"][run.method],
            *(int(run.number), int(run.seed), None if math.isnan(run.fun) else float(run.fun)),
            *(int(run.nfev), float(run.seconds), run.failure, run.traceback),
            json.dumps(run.versions),
            np.asarray(run.x, _FLOATS).tobytes(),
            np.asarray(run.history, _FLOATS).tobytes(),
            None if run.hits is None else np.asarray(run.hits, _FLOATS).tobytes(),
        )


def _read(db: sqlite3.Connection) -> StudyData | None:
    if (version := value(db, "PRAGMA user_version")) == 0:
        return None
    database.check_version(version)
    try:
        if (verdict := value(db, "PRAGMA integrity_check(1)")) != "ok":
            raise ValueError(verdict)
        if version > 1:
            _verify(db)
        problems = _settings(db, "problems", "name", "id", "dim", "max_evals", "optimum")
        methods = _settings(db, "methods", "method")
        runs = (_run(row, problems[row["problem_label"]]) for row in db.execute(_SELECT_RUNS))
        return StudyData(int(value(db, "SELECT seed FROM study")), problems, methods, runs)
    except (sqlite3.Error, LookupError, TypeError, ValueError) as error:
        raise Unusable(f"it is damaged ({error})") from None


def _verify(db: sqlite3.Connection) -> None:
    for table, columns in _CHECKED.items():
        for rowid, *cells, stored in db.execute(f"SELECT rowid, {columns}, checksum FROM {table}"):
            if _checksum(*cells) != stored:
                raise ValueError(f"rowid {rowid} of the table {table} fails its checksum")


def _checksum(*cells: Any) -> int:
    crc = 0
    for kind, content in map(_encoded, cells):
        crc = zlib.crc32(content, zlib.crc32(struct.pack("<cQ", kind, len(content)), crc))
    return crc


def _encoded(cell: Any) -> tuple[bytes, bytes]:
    match cell:
        case None:
            return b"n", b""
        case int():
            return b"i", struct.pack("<q", cell)
        case float():
            return b"f", struct.pack("<d", cell + 0.0)  # SQLite drops the sign of zero
        case str():
            return b"t", cell.encode()
    return b"b", cell


def _settings(db: sqlite3.Connection, table: str, *required: str) -> dict[str, Settings]:
    rows = db.execute(f"SELECT label, settings FROM {table} ORDER BY id").fetchall()
    found = {label: dict(json.loads(settings)) for label, settings in rows}
    if not found or any(set(required) - settings.keys() for settings in found.values()):
        raise ValueError(f"the table of {table} is incomplete")
    return found


def _run(row: sqlite3.Row, problem: Settings) -> Run:
    fun = float("nan" if row["fun"] is None else row["fun"])  # SQLite stores NaN as NULL
    if not row["failure"] and not np.isfinite(fun):
        raise ValueError("a run has neither a value nor a failure")
    hits = dict(row).get("hits")  # format 1 has none
    return Run(
        problem=row["problem_label"],
        method=row["method_label"],
        number=int(row["number"]),
        seed=int(row["seed"]),
        fun=fun,
        error=error_of(fun, problem["optimum"], row["failure"]),
        x=np.frombuffer(row["x"], _FLOATS).reshape(problem["dim"]).copy(),
        nfev=int(row["nfev"]),
        history=np.frombuffer(row["history"], _FLOATS).reshape(-1, 2).copy(),
        hits=np.frombuffer(hits, _FLOATS).reshape(len(TARGETS)).copy() if hits else None,
        seconds=float(row["seconds"]),
        failure=row["failure"],
        traceback=row["traceback"],
        versions=dict(json.loads(row["versions"])),
    )
