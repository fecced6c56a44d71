"""`Optimizer`: the search inside the user's own loop."""

import collections
import contextlib
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from time import time
from typing import Any, NamedTuple, Self

from numpy.typing import ArrayLike

from .. import _checks, _storage
from .._evaluation.recorder import Recorder, skipped
from .._search.bounds import parse_space
from .._search.evaluation import Answer, timed
from .._search.fronts.objectives import parse_objectives
from .._search.outcome import Outcome
from .._search.outputs import MAXIMUM, MINIMUM, Outputs
from .._search.result import Result, Status
from .._search.search import Search, parse_setup
from .._search.seeds import Seed
from .._storage.log import Log, parse_log
from .._storage.log_lock import LogLock
from .._storage.memory_log import MemoryLog
from ..kernels.support.structs import Floats
from ..methods import Method
from .telling import parse_value, parse_values, parse_violations
from .warm_start import is_log, warm_start


class Trial(NamedTuple):
    """A point to evaluate, from `Optimizer.ask_one`."""

    id: int
    """It counts from 0, as in the log."""
    x: Floats
    """The point, with a choice as the index of its option."""
    params: dict[str, Any] | None
    """`x` by name, if the bounds were a dict."""


class Optimizer:
    """Ask for points, evaluate them in any way, and tell their values.

    The arguments and defaults are those of `minimize`; with `maximize=True`, of `maximize`; and
    with `objectives`, of `pareto`. One seed gives the same run. It can be saved or pickled at any
    moment, between `ask` and `tell` too. A `tell` that is refused changes nothing.

    An asynchronous optimizer has only `ask_one` and `tell_one`. It goes on past a trial that never
    returns, but is not `done` until that is told or the `target` is reached.

    An optimizer keeps other processes from its log from a `tell` until it is saved, pickled, done
    or gone. If its checkpoint has been saved anew before its first `tell` to a log, it must be
    loaded again. Of two asynchronous ones that have loaded a checkpoint, the later to save it is
    refused.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str | Method | None = None,
        max_evals: float | None = None,
        seed: Seed = None,
        x0: ArrayLike | None = None,
        target: float | None = None,
        integrality: ArrayLike | None = None,
        log: str | os.PathLike[str] | bool | None = None,
        known: Any = None,
        patience: float | None = None,
        tol: float = 0.0,
        asynchronous: bool = False,
        maximize: bool = False,
        objectives: int | Mapping[str, str] | None = None,
    ) -> None:
        space = parse_space(bounds, integrality)
        outputs = _outputs(_checks.flag("maximize", maximize), objectives)
        if method is None:
            method = "auto" if outputs.objectives else "deecl"
        limits = target, patience, tol
        search = Search(
            parse_setup(method, space, max_evals, seed, x0, *limits, asynchronous, outputs)
        )
        file = place if isinstance(place := parse_log(log), Path) else None
        warm_start(search, known, file)
        if place is True:
            MemoryLog.start(search)
        self._adopt(search)
        if file:
            with self._locked(file):
                self._open_log(file, is_log(known, file)).flush()
            self._unlock()

    def _adopt(self, search: Search) -> None:
        self._search, self._recorder = search, Recorder(search)
        self._unasked: collections.deque[int] = collections.deque()  # of a batch, for `ask_one`
        self._asked: Sequence[int] = ()  # by the latest `ask`
        self._origin: tuple[Path, bytes | None] | None = None
        self._lock: LogLock | None = None
        self._log: Log | None = None  # a file

    def _open_log(self, path: Path, extend: bool = False) -> Log:
        self._log = self._recorder.log = Log(path, self._search, extend)
        return self._log

    @property
    def done(self) -> bool:
        """The budget is spent, or a stop rule has ended the run."""
        search = self._search
        may_recall_the_rest = search.cache.is_used and not search.asynchronous
        if search.advance() and (not may_recall_the_rest or self._due()):
            return False
        if self._lock and self._lock.is_held:
            self._complete_log()
            self._unlock()
        return True

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for, and await their values."""
        return [self._trial(id) for id in self._due() if self._is_handed_out(id)]

    def ask(self) -> Floats:
        """The next points, as a (k, D) array: a generation, or one step of a local search.

        A choice is the index of its option. Until `tell`, asking again returns the same points.
        """
        self._require_batches("ask")
        if self.done:
            raise RuntimeError(f"ask() after the run is done. {self.result().message}")
        metadata, ids = self._search.metadata, self._batch()
        if self._search.log:
            metadata.handed = dict.fromkeys(ids, time()) | metadata.handed
        metadata.asked, self._asked = True, ids
        return self._search.scheduler.points(ids)

    def tell(
        self, values: Iterable[Any] | Outcome, violations: Iterable[Any] | None = None
    ) -> None:
        """Give the values of the points asked for, in their order: numbers or `Outcome`s.

        With several objectives, each value is a row of numbers.

        `violations` says by how much each point misses its constraints: 0 if it is feasible.
        Shape (k, m) is summed over m. An infeasible point's value is ignored, and may be NaN.
        """
        self._require_batches("tell")
        metadata, scheduler = self._search.metadata, self._search.scheduler
        if not metadata.asked:
            raise RuntimeError("tell() without ask(): no points are waiting for their values")
        is_as_asked = self._asked and len(self._asked) == len(scheduler.pending)
        ids = self._asked if is_as_asked else self._batch()
        told = parse_values(values, len(ids), self._search.setup.outputs)
        needs_record = isinstance(told, list) or self._search.log or metadata.known_columns
        if violations is None and not needs_record:
            self._recorder.tell_values(ids, told)
            metadata.handed.clear()
        else:
            totals = parse_violations(violations, len(ids))
            answers = [skipped(v) if v else one for one, v in zip(told, totals, strict=True)]
            with self._logging():
                self._recorder.checks.check_all([*told], scheduler.points(ids))
                self._tell(ids, answers)
        metadata.asked = False

    def ask_one(self) -> Trial | None:
        """One more point. None if the run is done, or has to wait for pending trials.

        An asynchronous run waits only when they take up the rest of the budget.
        """
        search, unasked = self._search, self._unasked
        if search.asynchronous:
            unasked += self._recorder.ask()
        elif not search.metadata.asked:
            due = self._due()
            while unasked and (unasked[0] not in due or self._is_handed_out(unasked[0])):
                unasked.popleft()
        if search.metadata.asked or not unasked:
            return None
        search.metadata.handed[id := unasked.popleft()] = time()
        return self._trial(id)

    def tell_one(self, trial: Trial | int, value: Any) -> None:
        """Give one pending trial's value, a number or an `Outcome`. Any order will do."""
        id: Any = trial.id if isinstance(trial, Trial) else trial
        if not isinstance(id, numbers.Integral) or isinstance(id, bool):
            raise TypeError(f"trial must be a Trial or its id, an int; got {_checks.describe(id)}")
        if (id := int(id)) not in self._due() or not self._is_handed_out(id):
            raise ValueError(f"trial {id} is not pending: it is unknown, or has been told already")
        answer = parse_value(value, self._search.setup.outputs)
        with self._logging():
            self._tell([id], [answer])
        self._asked = ()
        self._search.metadata.asked &= bool(self._search.scheduler.pending)

    def _require_batches(self, name: str) -> None:
        if self._search.asynchronous:
            raise RuntimeError(f"an asynchronous run has no batches: use {name}_one, not {name}")

    def _due(self) -> Mapping[int, Any]:
        """The trials that await their values. A batch has its own before they are asked for."""
        scheduler = self._search.scheduler
        is_asked = self._search.metadata.asked and scheduler.pending  # then they stay the same
        if not (self._search.asynchronous or is_asked):
            if not scheduler.pending:
                self._unasked.clear()
            self._unasked += self._recorder.ask()
        return scheduler.pending

    def _batch(self) -> Sequence[int]:
        """All that are due: as the scheduler gives them if they are all new, which is quicker."""
        scheduler = self._search.scheduler
        if scheduler.pending:
            return [*self._due()]
        self._unasked.clear()
        return self._recorder.ask()

    def _is_handed_out(self, id: int) -> bool:
        metadata = self._search.metadata
        return bool(self._search.asynchronous or metadata.asked or id in metadata.handed)

    def _trial(self, id: int) -> Trial:
        point = self._search.scheduler.point(id)
        return Trial(id, point.copy(), self._search.setup.space.params(point))

    def _tell(self, ids: Sequence[int], answers: list[Answer]) -> None:
        handed, recorder, now = self._search.metadata.handed, self._recorder, time()
        for id, answer in zip(ids, answers, strict=True):
            asked_at = handed.get(id, math.nan)
            recorder.tell(id, timed(answer, asked_at, now - asked_at))
            handed.pop(id, None)
        if self._log:
            self._log.flush()

    @contextlib.contextmanager
    def _logging(self) -> Iterator[None]:
        """Only a tell opens the log, since a look at a run must change nothing.

        It then stays locked against other processes until its rows are in a checkpoint.
        """
        search = self._search
        if not search.metadata.log or isinstance(search.log, MemoryLog):
            yield
            return
        with self._locked(path := Path(search.metadata.log["path"])):
            if self._log:
                self._log.require_unchanged()
            else:
                self._require_latest()
                self._open_log(path)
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
        if log := self._log:
            with contextlib.suppress(OSError), self._logging():
                log.flush(sync=True)
                log.catch_up()

    def result(self) -> Result:
        """The result so far: with several objectives, a `Front`."""
        return self._search.result(None if self.done else Status.RUNNING)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically. A file at `path` is replaced only if it is one too."""
        file = _checks.path("path", path)
        if self._search.asynchronous and self._origin and self._origin[0] == file:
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
        """Open a checkpoint from `save` or `minimize`. `max_evals` gives it another budget.

        Loading changes no file, so you can look at a running job. Telling continues the run's log,
        and is refused while that job writes to it. So is saving over the checkpoint of a running
        `minimize`. A choice's options come back as text unless they are literals.
        """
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


def _outputs(maximize: bool, objectives: Any) -> Outputs:
    if objectives is None:
        return MAXIMUM if maximize else MINIMUM
    if maximize:
        raise ValueError('maximize is for one objective; give each of several "min" or "max"')
    return parse_objectives(objectives)
