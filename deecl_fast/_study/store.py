"""A study's SQLite file. docs/studies.md describes the format, which every later release reads."""

import contextlib
import json
import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks
from .records import Ledger, Run, Settings, error_of

FORMAT = 1
FILE_NAME = "study.sqlite"

_SUFFIXES = (".sqlite", ".sqlite3", ".db")
_APPLICATION_ID = int.from_bytes(b"DECL")
_HEADER = struct.Struct(">16s44xi4xi")  # SQLite's magic text, user_version, application_id
_PATIENCE = 30.0  # seconds to wait for another process's transaction
_FLOATS = np.dtype("<f8")
_LABELS = """(
    id INTEGER PRIMARY KEY AUTOINCREMENT, label TEXT NOT NULL UNIQUE, settings TEXT NOT NULL)"""
_SCHEMA = (
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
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
_SELECT_RUNS = """
    SELECT runs.*, problems.label AS problem_label, methods.label AS method_label FROM runs
    LEFT JOIN problems ON problems.id = problem LEFT JOIN methods ON methods.id = method"""


class _Unusable(Exception):
    """Why a file is refused."""


def locate(name: str, given: Any) -> Path:
    """The file that a path stands for: itself, or the study in that directory."""
    path = _checks.path(name, given)
    is_file = not path.is_dir() if path.exists() else path.suffix.lower() in _SUFFIXES
    return path if is_file else path / FILE_NAME


def load(path: Path) -> Ledger:
    if not path.exists():
        raise FileNotFoundError(f"there is no study at {str(path)!r}")
    with contextlib.closing(Store(path)) as store, store.transaction("DEFERRED"):
        ledger = store.read()
        if ledger is None:
            raise _Unusable("it is empty")
        return ledger


class Store:
    """An open file. Nothing is written to one that has not been read whole."""

    def __init__(self, path: Path) -> None:
        self.path, self._logging = path, False
        self._ids: dict[str, dict[str, int]] = {}
        with self._explained():
            _check_header(path)
            path.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(path, timeout=_PATIENCE, isolation_level=None)
            self._db.row_factory = sqlite3.Row
            self._db.execute("PRAGMA foreign_keys = ON")

    @contextlib.contextmanager
    def transaction(self, kind: str = "IMMEDIATE") -> Iterator[None]:
        with self._explained(), self._db:
            self._db.execute(f"BEGIN {kind}")
            yield

    def read(self) -> Ledger | None:
        """All that the file holds; None if it is new."""
        version = self._value("PRAGMA user_version")
        if version == 0:
            return None
        _check_version(version)
        try:
            if (verdict := self._value("PRAGMA integrity_check(1)")) != "ok":
                raise ValueError(verdict)
            return self._read_tables()
        except (sqlite3.Error, LookupError, TypeError, ValueError) as error:
            raise _Unusable(f"it is damaged ({error})") from None

    def create(self, seed: int) -> None:
        for statement in _SCHEMA:
            self._db.execute(statement)
        self._db.execute("INSERT INTO study VALUES (?)", (str(seed),))

    def define(self, table: str, label: str, settings: Settings) -> None:
        """Add a problem or method. One that had the label goes, and its runs with it."""
        self._db.execute(f"DELETE FROM {table} WHERE label = ?", (label,))
        self._db.execute(f"INSERT INTO {table} VALUES (NULL, ?, ?)", (label, json.dumps(settings)))

    def note_ids(self) -> None:
        """Runs go in under these, so another process that redefines a label cannot get ours."""
        for table in ("problems", "methods"):
            self._ids[table] = dict(self._db.execute(f"SELECT label, id FROM {table}").fetchall())

    def add(self, runs: list[Run]) -> None:
        if not self._logging:
            self._start_log()
        with self.transaction():
            self._db.executemany(
                "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                map(self._row, runs),
            )

    def close(self) -> None:
        """At rest a study is one file, which can be read where nothing can be written."""
        if self._logging:
            with contextlib.suppress(sqlite3.Error):  # a reader is at it; the log stays valid
                self._db.execute("PRAGMA busy_timeout = 0")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def _start_log(self) -> None:
        """With a write-ahead log, a commit outlives the process without waiting for the disk."""
        self._logging = True
        with contextlib.suppress(sqlite3.OperationalError):  # then commits are slower, no less safe
            if self._value("PRAGMA journal_mode = WAL") == "wal":
                self._db.execute("PRAGMA synchronous = NORMAL")

    def _value(self, query: str) -> Any:
        return self._db.execute(query).fetchone()[0]

    def _read_tables(self) -> Ledger:
        problems = self._read_settings("problems", "name", "id", "dim", "max_evals", "optimum")
        methods = self._read_settings("methods", "method")
        runs = (_run(row, problems[row["problem_label"]]) for row in self._db.execute(_SELECT_RUNS))
        return Ledger(int(self._value("SELECT seed FROM study")), problems, methods, runs)

    def _read_settings(self, table: str, *required: str) -> dict[str, Settings]:
        rows = self._db.execute(f"SELECT label, settings FROM {table} ORDER BY id").fetchall()
        found = {label: dict(json.loads(settings)) for label, settings in rows}
        if not found or any(set(required) - settings.keys() for settings in found.values()):
            raise ValueError(f"the table of {table} is incomplete")
        return found

    def _row(self, run: Run) -> tuple[Any, ...]:
        return (
            self._ids["problems"][run.problem],
            self._ids["methods"][run.method],
            *(run.number, run.seed, run.fun, run.nfev, run.seconds, run.failure, run.traceback),
            json.dumps(run.versions),
            np.asarray(run.x, _FLOATS).tobytes(),
            np.asarray(run.history, _FLOATS).tobytes(),
        )

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        subject = f"the study {str(self.path)!r} cannot be used"
        try:
            yield
        except _Unusable as error:
            raise ValueError(f"{subject}: {error}") from None
        except sqlite3.IntegrityError:
            raise ValueError(f"{subject}: another process has changed its settings") from None
        except (sqlite3.OperationalError, OSError) as error:
            raise OSError(f"{subject}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise ValueError(f"{subject}: it is damaged ({error})") from None


def _check_header(path: Path) -> None:
    """Without SQLite, which may write to a file that it opens. An empty file is a new study."""
    if not path.exists():
        return
    if not path.is_file():
        raise _Unusable("it is not a regular file")
    with path.open("rb") as file:
        header = file.read(_HEADER.size)
    magic, version, application = _HEADER.unpack(header.ljust(_HEADER.size, b"\0"))
    if header and (magic, application) != (b"SQLite format 3\0", _APPLICATION_ID):
        raise _Unusable("it is not a study written by deecl-fast")
    if header:
        _check_version(version)


def _check_version(version: int) -> None:
    if version > FORMAT:
        raise _Unusable(
            f"it has format {version}, and this release reads up to {FORMAT}; upgrade deecl-fast"
        )
    if version < 1:
        raise _Unusable(f"it is damaged (its format is given as {version})")


def _run(row: sqlite3.Row, problem: Settings) -> Run:
    fun = float("nan" if row["fun"] is None else row["fun"])  # SQLite stores NaN as NULL
    if not row["failure"] and not np.isfinite(fun):
        raise ValueError("a run has neither a value nor a failure")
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
        seconds=float(row["seconds"]),
        failure=row["failure"],
        traceback=row["traceback"],
        versions=dict(json.loads(row["versions"])),
    )
