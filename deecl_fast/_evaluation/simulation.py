"""`Simulation`: an objective that may fail, hang or crash."""

import contextlib
import functools
import math
import os
import threading
import traceback
import warnings
from collections.abc import Callable, Sequence
from time import perf_counter, time
from typing import Any

from .. import _checks
from .._search.outcome import Answer, Outcome, Report
from .._search.space import Space
from ..kernels.support.structs import Floats
from .answers import timed
from .command import Command, CommandError, Workplace
from .folders import remove_abandoned_folders
from .interruptions import Interrupted, Interruptions
from .pools import cores
from .pools.crew import Crew, WorkerDied
from .pools.pool import Order, error_settings, perform
from .pools.transport import Failure
from .pools.warden import Warden
from .streams import allow_open_files

_MOST_RETRIES, _LONGEST_TIMEOUT = 1000, 1e9
_LONGEST_ERROR = 4000  # characters
_MOST_DOUBTS = 5  # in one warning


class Simulation:
    """An objective whose failure costs one point, which ranks last, and does not end the run.

    Parameters
    ----------
    run
        A function like the `fun` of `minimize`, or a command as a list of words. In a command and
        its templates, `{name}` stands for a variable. It runs in a fresh folder, and the last line
        of its output is the value and then any constraints.
    timeout
        Seconds after which an attempt is ended, with all the processes that it has started.
    retries
        Further attempts at a point that has failed.
    cache
        A repeated point costs no call and no budget.
    templates
        Files to fill in and put into the command's folder.
    output
        A file in that folder, to be read in place of the command's output.
    """

    def __init__(
        self,
        run: Callable[..., Any] | Sequence[Any],
        *,
        timeout: float | None = None,
        retries: int = 0,
        cache: bool = False,
        templates: Sequence[str | os.PathLike[str]] = (),
        output: str | os.PathLike[str] | None = None,
    ) -> None:
        if timeout is not None and not _checks.real("timeout", timeout, 0):
            raise ValueError(f"timeout must be more than 0 seconds, or None; got {timeout}")
        self._timeout = math.inf if not timeout or timeout > _LONGEST_TIMEOUT else float(timeout)
        self._retries = _checks.count("retries", retries, 0)
        self._cache = _checks.flag("cache", cache)
        _checks.real("retries", retries, 0, _MOST_RETRIES)
        if isinstance(run, Simulation) or (callable(run) and (templates or output)):
            raise TypeError(
                "a Simulation takes a plain function, or a command with any templates and output; "
                f"got {_checks.brief(run)}"
            )
        self._run = run if callable(run) else Command(run, templates, output)
        self.__name__ = getattr(self._run, "__name__", type(self._run).__name__)

    def __call__(self, x: Any, *args: Any) -> Any:
        """One plain attempt, to try it out: a failure raises, and a function has no time-out."""
        if not isinstance(self._run, Command):
            return self._run(x, *args)
        with (
            contextlib.closing(Workplace(Warden(), self._timeout, {})) as place,
            contextlib.closing(place.warden),
        ):
            try:
                report = self._run.run(place, x)
            except CommandError:
                place.keep()
                raise
        if report.warning:
            warnings.warn(report.warning, stacklevel=2)
        return Outcome(report.value, report.constraints) if report.constraints else report.value

    def __repr__(self) -> str:
        return f"Simulation({self.__name__!r})"

    def _require_fit(self, space: Space, args: tuple[Any, ...], vectorized: bool) -> None:
        if vectorized:
            raise ValueError("vectorized must be False for a Simulation, whose points fail singly")
        if isinstance(self._run, Command):
            if args:
                raise ValueError(f"args must be empty for a command, got {_checks.brief(args)}")
            self._run.require_fit(space)

    def _warn_of_doubts(self, space: Space) -> None:
        if isinstance(self._run, Command) and (doubts := self._run.doubts(space)):
            if len(doubts) > _MOST_DOUBTS:
                doubts[_MOST_DOUBTS:] = [f"and {len(doubts) - _MOST_DOUBTS} more"]
            warnings.warn("; ".join(doubts), stacklevel=4)

    @property
    def _function(self) -> Callable[..., Any]:
        return self if isinstance(self._run, Command) else self._run


class Simulator:
    """A simulation within one run and one process. Any thread may call it.

    A function gets a process of its own unless it runs alone, in the caller's, with no time-out.
    """

    def __init__(self, simulation: Simulation, objective: Any, neighbours: int) -> None:
        self._objective, self._timeout = objective, simulation._timeout
        self._command = simulation._run if isinstance(simulation._run, Command) else None
        self._is_apart = not self._command and (self._timeout < math.inf or neighbours != 1)
        self._neighbours, self._lock = max(1, neighbours), threading.Lock()
        self._crew: Crew | None = None
        self._warden = Warden()
        self._interruptions = Interruptions(self._warden, bool(self._command) or self._is_apart)
        self._variables = cores.thread_limits(neighbours) if neighbours > 1 else {}
        if self._command:
            remove_abandoned_folders()
            allow_open_files(neighbours)

    def close(self) -> None:
        try:
            (self._crew or self._warden).close()
        finally:
            self._interruptions.close()

    def __call__(self, x: Floats) -> Report:
        """An attempt that a signal may have cut short is made again, if the run goes on at all."""
        while True:
            with contextlib.suppress(Interrupted):
                if self._command:
                    return self._attempt_command(self._command, x)
                return self._attempt_function(x)

    def _attempt_command(self, command: Command, x: Floats) -> Report:
        space = self._objective.space
        params = space.params(x) or space.values(x)
        with contextlib.closing(Workplace(self._warden, self._timeout, self._variables)) as place:
            run = functools.partial(command.run, place, params)
            report = self._interruptions.guard(lambda: _reported(run, self._objective, x))
            if report.failure and isinstance(report.failure.error, CommandError):
                place.keep()
        return report

    def _attempt_function(self, x: Floats) -> Report:
        if self._is_apart:
            return self._interruptions.guard(lambda: self._attempt_apart(x))
        return self._interruptions.guard(lambda: _attempt(self._objective, x))

    def _attempt_apart(self, x: Floats) -> Report:
        with self._lock:
            self._crew = self._crew or Crew(self._objective, self._neighbours, self._warden)
        started, start = time(), perf_counter()
        try:
            return self._crew.perform(perform, Order(_attempt, x, error_settings()), self._timeout)
        except (TimeoutError, WorkerDied) as error:
            return timed(_failed(self._objective, x, error), started, perf_counter() - start)


def _attempt(objective: Any, x: Floats) -> Report:
    return _reported(lambda: objective.attempt(x), objective, x)


def _reported(attempt: Callable[[], Answer], objective: Any, x: Floats) -> Report:
    started, start = time(), perf_counter()
    try:
        answer = attempt()
    except (Exception, SystemExit) as error:
        answer = _failed(objective, x, error)
    return timed(answer, started, perf_counter() - start)


def _failed(objective: Any, x: Floats, error: BaseException) -> Report:
    cause = "".join(traceback.format_exception_only(error)).strip()
    if isinstance(error, CommandError | WorkerDied):
        cause = str(error)
    elif isinstance(error, SystemExit):  # as the run's error, it would end the program in silence
        error = RuntimeError(cause)
    objective.blame(error, x)
    return Report(math.nan, error=cause[:_LONGEST_ERROR], failure=Failure(error))
