"""`Optimizer`: the search inside the user's own loop."""

import contextlib
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from time import time
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from .. import _checks, _storage
from .._evaluation.answers import describe, timed
from .._search.bounds import parse_space
from .._search.outcome import Answer, Outcome, Report
from .._search.result import Result, Status
from .._search.search import Search, parse_setup
from .._search.seeds import Seed
from .._storage.clerk import Clerk
from .._storage.head_start import give_head_start, is_log
from .._storage.log import Log
from .._storage.log_lock import LogLock
from ..kernels.support.structs import Floats
from ..methods import Method
from .telling import parse_value, parse_values, parse_violations


class Trial(NamedTuple):
    """A point to evaluate. `params` is `x` by name, if the bounds were a dict."""

    id: int
    x: Floats
    params: dict[str, Any] | None


class Optimizer:
    """Ask for points, evaluate them in any way, and tell their values.

    The arguments are those of `minimize`, and one seed gives the same run. It can be saved or
    pickled at any moment, between `ask` and `tell` too.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Method = "deecl",
        max_evals: float | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        target: float | None = None,
        integrality: ArrayLike | None = None,
        log: str | os.PathLike[str] | None = None,
        known: Any = None,
        patience: float | None = None,
        tol: float = 0.0,
        asynchronous: bool = False,
    ) -> None:
        space = parse_space(bounds, integrality)
        search = Search(
            parse_setup(method, space, max_evals, seed, x0, target, patience, tol, asynchronous)
        )
        file = None if log is None else _checks.path("log", log)
        give_head_start(search, known, file)
        self._adopt(search)
        if file:
            with self._locked(file):
                self._clerk.log = Log(file, search, is_log(known, file))
                self._clerk.log.flush()
            self._unlock()

    def _adopt(self, search: Search) -> None:
        self._search, self._clerk = search, Clerk(search, None)
        self._rows: dict[int, int] = {}
        self._fresh: Iterator[int] = iter(())
        self._listed_at = (-1, -1)
        self._origin: tuple[Path, bytes | None] | None = None
        self._lock: LogLock | None = None

    @property
    def done(self) -> bool:
        """The budget is spent, or a stop rule has ended the run."""
        search = self._search
        if search.advance() and (search.steady or not search.notes.values or self._open()):
            return False
        if self._lock and self._lock.is_held:
            self._complete_log()
            self._unlock()
        return True

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for, and await their values."""
        steady = self._search.steady
        ids = [*(steady.pending if steady else self._open())]
        return [self._trial(id) for id in ids if self._is_pending(id)]

    def ask(self) -> Floats:
        """The next points, as a (k, D) array. Until `tell`, asking again returns the same ones."""
        self._require_batches("ask")
        if self.done:
            raise RuntimeError(f"ask() after the run is done. {self.result().message}")
        search = self._search
        if search.notes.log:
            search.notes.handed = dict.fromkeys(self._open(), time()) | search.notes.handed
        search.asked = True
        return search.points[search.due()]

    def tell(
        self, values: Iterable[Any] | Outcome, violations: Iterable[Any] | None = None
    ) -> None:
        """Give the values of the points asked for, in their order: numbers or `Outcome`s.

        `violations` says by how much each point misses its constraints: 0 if it is feasible.
        Shape (k, m) is summed over m. An infeasible point's value is ignored, and may be NaN.
        """
        self._require_batches("tell")
        search = self._search
        if not search.asked:
            raise RuntimeError("tell() without ask(): no points are waiting for their values")
        rows = search.due()
        told = parse_values(values, len(rows))
        if violations is None and not (isinstance(told, list) or search.notes.log):
            search.give(rows, told)
            search.notes.handed.clear()
        else:
            totals = parse_violations(violations, len(rows))
            with self._logging():
                self._clerk.require_alike([*told], search.points[rows])
                self._settle(dict(self._open()), [*told], totals)
        search.asked = False

    def ask_one(self) -> Trial | None:
        """One more point. None if the run is done, or has to wait for pending trials.

        An asynchronous run waits only when they take up the rest of the budget.
        """
        search, handed = self._search, self._search.notes.handed
        if search.steady:
            id = self._clerk.ask_one()
        else:
            rows = () if search.asked else self._open()
            id = next((id for id in self._fresh if id in rows and id not in handed), None)
        if id is None:
            return None
        handed[id] = time()
        return self._trial(id)

    def tell_one(self, trial: Trial | int, value: Any) -> None:
        """Give one pending trial's value, a number or an `Outcome`. Any order will do."""
        search = self._search
        id: Any = trial.id if isinstance(trial, Trial) else trial
        if not isinstance(id, numbers.Integral) or isinstance(id, bool):
            raise TypeError(f"trial must be a Trial or its id, an int; got {describe(id)}")
        if not self._is_pending(id := int(id)):
            raise ValueError(f"trial {id} is not pending: it is unknown, or has been told already")
        answer = parse_value(value)
        with self._logging():
            self._settle({id: self._rows.get(id, 0)}, [answer], [0.0])
        search.asked = search.asked and bool(self._rows)

    def _require_batches(self, name: str) -> None:
        if self._search.steady:
            raise RuntimeError(f"an asynchronous run has no batches: use {name}_one, not {name}")

    def _open(self) -> dict[int, int]:
        """The batch's rows that are due, by their ids."""
        if self._listed_at != self._moment():
            self._clerk.open_rows()
            self._rows = {id: row for row, id in self._clerk.ids.items()}
            self._fresh, self._listed_at = iter([*self._rows]), self._moment()
        return self._rows

    def _moment(self) -> tuple[int, int]:
        """While it stays the same, no further row falls due."""
        search, due = self._search, self._search.advance()
        return search.progress.batches, due and search.batch.taken + due

    def _is_pending(self, id: int) -> bool:
        search = self._search
        if search.steady:
            return id in search.steady.pending
        return id in self._open() and (search.asked or id in search.notes.handed)

    def _trial(self, id: int) -> Trial:
        search = self._search
        point = search.steady.pending[id].point if search.steady else search.points[self._rows[id]]
        return Trial(id, point.copy(), search.setup.space.params(point))

    def _settle(self, rows: dict[int, int], answers: list[Answer], violations: list[float]) -> None:
        search, clerk, now = self._search, self._clerk, time()
        for (id, row), answer, violation in zip(rows.items(), answers, violations, strict=True):
            asked_at = search.notes.handed.get(id, math.nan)
            answer = Report(math.inf, violation=violation) if violation else answer
            report = timed(answer, asked_at, now - asked_at)
            if search.steady:
                clerk.tell_one(id, report)
            else:
                clerk.take(row, report, skipped=violation > 0)
            search.notes.handed.pop(id, None)
            self._rows.pop(id, None)
        if clerk.log:
            clerk.log.flush()

    @contextlib.contextmanager
    def _logging(self) -> Iterator[None]:
        """Only a tell opens the log, since a look at a run must change nothing.

        It then stays locked against other processes until its rows are in a checkpoint.
        """
        search, clerk = self._search, self._clerk
        if not search.notes.log:
            yield
            return
        with self._locked(path := Path(search.notes.log["path"])):
            if clerk.log:
                clerk.log.require_unchanged()
            else:
                self._require_latest()
                clerk.log = Log(path, search)
            yield

    @contextlib.contextmanager
    def _locked(self, path: Path) -> Iterator[None]:
        """A call that is refused leaves the lock as it was."""
        lock = self._lock = self._lock or LogLock(path)
        with contextlib.ExitStack() as undo:
            if not lock.is_held:
                undo.callback(lock.release)
            with lock:
                yield
            undo.pop_all()

    def _unlock(self) -> None:
        if self._lock:
            self._lock.release()

    def _complete_log(self) -> None:
        """Unless another run has taken it over."""
        if log := self._clerk.log:
            with contextlib.suppress(OSError), self._logging():
                log.flush(sync=True)
                log.catch_up()

    def result(self) -> Result:
        """The result so far."""
        return self._search.result(self._search.status() if self.done else Status.RUNNING)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. A file at `path` is replaced only if it is one too."""
        file = _checks.path("path", path)
        if self._search.steady and self._origin and self._origin[0] == file:
            self._require_latest()
        self._complete_log()
        _storage.save(file, self._search)
        self._unlock()
        self._note_origin(file)

    def _note_origin(self, file: Path) -> None:
        self._origin = (file, _storage.stamp(file))

    def _require_latest(self) -> None:
        """An outdated copy would cut the log and, if asynchronous, give its ids to other points."""
        if self._origin and _storage.stamp(file := self._origin[0]) not in (self._origin[1], None):
            raise _storage.CheckpointError(
                f"checkpoint {str(file)!r} has been saved by another optimizer or run since this "
                "one read it; load it again"
            )

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, max_evals: float | None = None) -> Self:
        """Open a checkpoint from `save` or `minimize`. `max_evals` gives it another budget."""
        file, self = _checks.path("path", path), cls.__new__(cls)
        self._adopt(_storage.load(file))
        if max_evals is not None:
            awaited = {trial.id for trial in self.pending}
            self._adopt(_storage.load(file, max_evals=_checks.count("max_evals", max_evals)))
            if awaited != {trial.id for trial in self.pending}:
                raise ValueError(
                    f"max_evals={max_evals} would change the {len(awaited)} points that "
                    "await tell(); load without it, tell their values and save first"
                )
        self._note_origin(file)
        return self

    def __getstate__(self) -> Any:
        """A choice's options may be objects, which a checkpoint does not hold."""
        self._unlock()
        content, options = _storage.dumps(self._search), self._search.setup.space.options
        return (content, options) if options else content

    def __setstate__(self, state: Any) -> None:
        content, options = (state, {}) if isinstance(state, bytes) else state
        with warnings.catch_warnings(action="ignore") if options else contextlib.nullcontext():
            self._adopt(search := _storage.loads(content))
        search.setup = search.setup._replace(space=search.setup.space._replace(options=options))

    def __repr__(self) -> str:
        search = self._search
        search.advance()
        return (
            f"Optimizer(method={search.setup.method.name!r}, dim={search.setup.space.dim}, "
            f"spent={search.tally.spent} of {search.max_evals})"
        )
