"""`Simulation`: an objective that may fail, hang or crash."""

import contextlib
import functools
import math
import os
import re
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter, time
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks
from .._search.cache import key_of
from .._search.evaluation import Answer, Evaluation, timed
from .._search.metadata import GIVE_UP
from .._search.outputs import Outputs
from .._search.space import Space
from .._workers import cores
from .._workers.pool import Call, error_settings, perform
from .._workers.processes import WorkerDied, WorkerProcesses
from .._workers.supervisor import Supervisor
from .._workers.transport import Failure
from ..kernels.engine.state import FAILED
from ..kernels.support.structs import Floats
from . import folders
from .command import Command
from .folders import Folder, Tag, remove_abandoned_folders
from .interruptions import Interrupted, Interruptions
from .streams import allow_open_files
from .workplace import CommandError, Workplace

KEEP = {"failed": None, "best": folders.CANDIDATE, "all": folders.KEPT}  # the state of a success
_MOST_RETRIES, _LONGEST_TIMEOUT = 1000, 1e9
_LONGEST_ERROR = 4000  # characters
_MOST_DOUBTS = 5  # in one warning


class Simulation:
    """An objective whose failure costs one point, which ranks last, and does not end the run.

    Parameters
    ----------
    run
        A function like the `fun` of `minimize`, or a command as a list of words. In a command and
        its templates, `{name}` stands for a variable. It runs in a fresh folder, and unless `read`
        is given, the last line of its output is the value and then any constraints.
    timeout
        Seconds after which an attempt is ended, with all the processes that it has started.
    retries
        Further attempts at a point that has failed.
    cache
        A repeated point costs no call and no budget.
    give_up
        So many failures in a row at the start end the run. None: never.
    templates
        Files and folders to fill in and put into the command's folder.
    output
        A file in that folder, to be read in place of the command's output.
    read
        A regular expression whose last match has the numbers as its groups; a list of a table's
        columns, by name or from 0, whose last row has them; or a function of the folder, a `Path`.
    at
        Abscissae at which to interpolate the curve in two columns.
    keep
        Which folders stay: those that have "failed", also that of the "best" point, or "all".
    folder
        Where they lie, named by their points' ids. By default they are temporary ones.
    """

    # For the pickles of a release that lacked them:
    _give_up: int | None = GIVE_UP
    _folder: Path | None = None
    _keep = "failed"

    def __init__(
        self,
        run: Callable[..., Any] | Sequence[Any],
        *,
        timeout: float | None = None,
        retries: int = 0,
        cache: bool = False,
        give_up: int | None = GIVE_UP,
        templates: Sequence[str | os.PathLike[str]] = (),
        output: str | os.PathLike[str] | None = None,
        read: str | re.Pattern[str] | Sequence[str | int] | Callable[[Path], Any] | None = None,
        at: ArrayLike | None = None,
        keep: str = "failed",
        folder: str | os.PathLike[str] | None = None,
    ) -> None:
        if timeout is not None and not _checks.real("timeout", timeout, 0):
            raise ValueError(f"timeout must be more than 0 seconds, or None; got {timeout}")
        self._timeout = math.inf if not timeout or timeout > _LONGEST_TIMEOUT else float(timeout)
        self._retries = _checks.count("retries", retries, 0)
        self._cache = _checks.flag("cache", cache)
        _checks.real("retries", retries, 0, _MOST_RETRIES)
        self._give_up = None if give_up is None else _checks.count("give_up", give_up)
        self._keep = _checks.choice("keep", keep, KEEP)
        self._folder = None if folder is None else _checks.path("folder", folder)
        is_for_command = any(given is not None for given in (output, read, at, folder))
        if isinstance(run, Simulation) or (
            callable(run) and (is_for_command or templates or keep != "failed")
        ):
            raise TypeError(
                "a Simulation takes a plain function, or a command with any templates and output, "
                f"read, at, keep and folder; got {_checks.brief(run)}"
            )
        self._run = run if callable(run) else Command(run, templates, output, read, at)
        self.__name__ = getattr(self._run, "__name__", type(self._run).__name__)
        if self._folder and self._command and self._command.templates.copy_of(self._folder):
            raise ValueError(f"folder must lie outside the templates, got {str(folder)!r}")

    def __call__(self, x: Any, *args: Any) -> Any:
        """One plain attempt, to try it out: a failure raises, and a function has no time-out."""
        if not (command := self._command):
            return self._function(x, *args)
        place = Workplace(Supervisor(), self._timeout, {}, Folder(self._folder, Tag()))
        with contextlib.closing(place), contextlib.closing(place.supervisor):
            try:
                returned = command.run(place, x, None)
            except CommandError:
                place.keep(folders.FAILED)
                raise
            if self._keep == "all":
                place.keep(folders.KEPT)
        return returned

    def __repr__(self) -> str:
        return f"Simulation({self.__name__!r})"

    def _require_fit(
        self, space: Space, args: tuple[Any, ...], vectorized: bool, outputs: Outputs
    ) -> None:
        if vectorized:
            raise ValueError("vectorized must be False for a Simulation, whose points fail singly")
        if not self._command:
            return
        if args:
            raise ValueError(f"args must be empty for a command, got {_checks.brief(args)}")
        if self._keep == "best" and outputs.objectives:
            raise ValueError('keep must be "failed" or "all" for several objectives, got "best"')
        self._command.require_fit(space, outputs)
        if self._folder:
            _make_root(self._folder)

    def _warn_of_doubts(self, space: Space) -> None:
        if self._command and (doubts := self._command.doubts(space)):
            if len(doubts) > _MOST_DOUBTS:
                doubts[_MOST_DOUBTS:] = [f"and {len(doubts) - _MOST_DOUBTS} more"]
            _checks.warn("; ".join(doubts))

    @property
    def _command(self) -> Command | None:
        return self._run if isinstance(self._run, Command) else None

    @property
    def _function(self) -> Callable[..., Any]:
        return self._run if callable(self._run) else self


def _make_root(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = f"folder cannot hold the attempts: {error.strerror}"
        raise type(error)(error.errno, reason, str(folder)) from None


class Simulator:
    """A simulation within one run and one process. Any thread may call it.

    A function gets a process of its own unless it runs alone, in the caller's, with no time-out.
    """

    def __init__(self, simulation: Simulation, objective: Any, neighbours: int) -> None:
        self._objective, self._timeout = objective, simulation._timeout
        self._command, self._root = simulation._command, simulation._folder
        self._state_if_kept = KEEP[simulation._keep]
        self._is_isolated = not self._command and (self._timeout < math.inf or neighbours != 1)
        self._neighbours, self._lock = max(1, neighbours), threading.Lock()
        self._processes: WorkerProcesses | None = None
        self._supervisor = Supervisor()
        self._interruptions = Interruptions(
            self._supervisor, bool(self._command) or self._is_isolated
        )
        self._variables = cores.thread_limits(neighbours) if neighbours > 1 else {}
        if self._command:
            remove_abandoned_folders(self._root)
            allow_open_files(neighbours)

    def close(self) -> None:
        try:
            (self._processes or self._supervisor).close()
        finally:
            self._interruptions.close()

    def __call__(self, x: Floats) -> Evaluation:
        """An attempt that a signal may have cut short is made again, if the run goes on at all."""
        while True:
            with contextlib.suppress(Interrupted):
                if self._command:
                    return self._attempt_command(self._command, x)
                return self._attempt_function(x)

    def _attempt_command(self, command: Command, row: Floats) -> Evaluation:
        """Within a run, the point is followed by the run's number and its own id."""
        space, outputs = self._objective.space, self._objective.outputs
        x, (run, id) = row[: space.dim], map(int, row[space.dim :].tolist() or (0, 0))
        params, state = space.params(x) or space.values(x), self._state_if_kept
        folder = Folder(self._root, Tag(run, id, key_of(x).hex()))
        place = Workplace(self._supervisor, self._timeout, self._variables, folder)
        with contextlib.closing(place):
            work = functools.partial(command.run, place, params, outputs)
            evaluation = self._interruptions.guard(lambda: _evaluated(work, self._objective, x))
            if evaluation.failure and isinstance(evaluation.failure.error, CommandError):
                place.keep(folders.FAILED)
            elif not evaluation.failure and (state == folders.KEPT or (state and run)):
                place.keep(state)  # outside a run, nothing would pick the best
                evaluation.folder = str(place.folder)
        return evaluation

    def _attempt_function(self, x: Floats) -> Evaluation:
        if self._is_isolated:
            return self._interruptions.guard(lambda: self._attempt_isolated(x))
        return self._interruptions.guard(lambda: _attempt(self._objective, x))

    def _attempt_isolated(self, x: Floats) -> Evaluation:
        with self._lock:
            self._processes = self._processes or WorkerProcesses(
                self._objective, self._neighbours, self._supervisor
            )
        started, start = time(), perf_counter()
        try:
            return self._processes.perform(
                perform, Call(_attempt, x, error_settings()), self._timeout
            )
        except (TimeoutError, WorkerDied) as error:
            return timed(_failed(self._objective, x, error), started, perf_counter() - start)


def _attempt(objective: Any, x: Floats) -> Evaluation:
    return _evaluated(lambda: objective.attempt(x), objective, x)


def _evaluated(attempt: Callable[[], Answer], objective: Any, x: Floats) -> Evaluation:
    started, start = time(), perf_counter()
    try:
        answer = attempt()
    except (Exception, SystemExit) as error:
        answer = _failed(objective, x, error)
    return timed(answer, started, perf_counter() - start)


def _failed(objective: Any, x: Floats, error: BaseException) -> Evaluation:
    cause = "".join(traceback.format_exception_only(error)).strip()
    if isinstance(error, CommandError | WorkerDied):
        cause = str(error)
    elif isinstance(error, SystemExit):  # as the run's error, it would end the program in silence
        error = RuntimeError(cause)
    objective.blame(error, x)
    return Evaluation(status=FAILED, error=cause[:_LONGEST_ERROR], failure=Failure(error))
