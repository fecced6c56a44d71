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

    A failure is an exception, a dead process, a nonzero exit, unreadable output or a time-out. NaN
    is a value, and no failure. Call a simulation with one point to try it out.

    Parameters
    ----------
    run
        A function like the `fun` of `minimize`, or a command as a list of words. With a time-out or
        a count of workers, a function runs in a process of its own. Otherwise it runs in yours,
        where a segfault ends the run.
    timeout
        Seconds after which an attempt is ended, with all that it has started, under every kind of
        workers. Ctrl-C, SIGTERM and a kill of the run end it too, but on other machines or in an
        executor's own processes it may go on until its time-out. A daemon, which leaves its
        session, may escape.
    retries
        Further attempts at a point that has failed. It uses one unit of budget whatever its
        attempts. `max_time` waits for attempts in flight, but leaves their retries to a resume.
    cache
        A repeated point costs no call and no budget. After 2,000 repeats in a row the run ends with
        `Status.EXHAUSTED`.
    give_up
        If so many points fail at the start, the first error is raised, and the next call starts
        afresh. A resumed run ends likewise after three times as many failures in a row, or more if
        failures were common before. Neither rule applies with None, or if a known point has a
        value.
    templates
        Files and folders to fill in, and to put into the command's folder under their own names.
    output
        A file in that folder, to be read in place of what the command prints.
    read
        Where the numbers are: a regular expression, a list of a table's columns by name or from 0,
        or a function of the folder. They are the value, or one for each objective, and then any
        constraints.
    at
        Abscissae at which to interpolate, linearly, the curve in two columns or groups. It may rise
        or fall. One that does not reach a point, within 1e-5 for rounding, fails.
    keep
        Which folders stay: those that have "failed", also that of the "best" point (not for several
        objectives), or "all". They hold the output as `deecl-stdout.txt` and `deecl-stderr.txt`.
    folder
        Where they lie, by default under `TMPDIR`. Point 17 runs in `17` there, or in `17-2` if that
        name is taken. To keep the best, the workers and the run must both see the place.

    Commands
    --------
    Each word reaches the program as it is, without a shell. The exception is a `.bat` or `.cmd`
    file, which Windows runs with `cmd.exe`. There an argument with a line break or one of
    `" % ! ^ & | < >` is refused, so put such text in a template.

    Each attempt runs in a fresh folder. The program, and a script such as `model.py`, are found
    from your directory; other files need a full path or a place among the templates. `DEECL_ID` in
    the environment is the point's id. With a count of workers, `OMP_NUM_THREADS` and its like are
    lowered to each program's share of the cores. To choose for yourself, start the command with
    `env OMP_NUM_THREADS=8`. A command that gives the same value at every point gets a warning.

    Templates
    ---------
    In the command and the templates, `{rate}` becomes the exact value, and `{rate:12.5e}` the value
    in a format of Python's. Other braces, `${rate}` too, and a template's encoding and line ends
    stay as they are. A binary file is copied untouched. A variable that appears nowhere is refused.
    These get a warning before the first evaluation:

    - a value that overflows its width, as `{E:8.1f}` does at 5e8;
    - a format in which every value reads the same, or on a log scale the lowest reads as 0;
    - a place that is not filled in, such as `{B/2}`, `{ B }` or `{B:F8.3}`.

    Files of over 64 MiB, or of over 1 MiB within a folder, are not checked for these. They, and a
    folder's files without any `{name}`, stay on disk and are copied for each attempt. Leave them
    unchanged during a run, and where all workers can read them. The folders may hold 100,000 files.

    A folder keeps its tree and modes. The program gets copies, and no way back to the originals: a
    link within a folder leads to the copy of its target, and one that leads outside is replaced by
    a copy. A word of the command that is a path into a folder, such as `sub/case/Allrun`, means the
    copy too. Paths within your own files stay as they are.

    Reading the output
    ------------------
    - Without `read`, the last non-empty line is parted by spaces, semicolons or commas. A lone
      `1,5` fails, as it could be one number or two. If the line continues a table of times or
      steps, there is a warning.
    - A regular expression gives the groups of its last match, which may span lines and 65,000
      characters. `^` and `$` match at each line. A group may hold several numbers.
    - Columns come from the last row of the last table that has them all. Failing that, each comes
      from its own last table.
    - A function gets the folder as a `Path`, and returns whatever an objective may. The time-out
      does not cover it.

    A table's header may be in a comment, above a rule or a row of units, and repeated after page
    breaks. A name matches in any letter case, and without a unit such as `(N)` or `[m/s]`. Banners,
    remarks and other tables may stand around it. When its first column starts again after some text
    or an empty line, a new table begins.

    Cells are parted by spaces, tabs, commas, semicolons or bars, and `1.5D-03` is read. A vector in
    brackets is a column for each component. Where the header does not name these one by one, as in
    some of OpenFOAM's force tables or for ngspice's complex numbers, give positions. Words after a
    whole row, such as "converged", are ignored. A row that is cut short, or has stars or text for a
    wanted number, fails the point. The failure gives the cause, the end of the output and any
    columns that were there.

    Output may be of any size, is read in bounded memory, and is what a pipe would show. A process
    that the program leaves behind, such as a `tee`, may add to it for one second (not on Windows),
    and is then ended. So a script must wait for a solver that it starts in the background.

    As the model of a fit
    ---------------------
    - Without `read`, the output is one prediction for each datum, as a column or on one line. With
      `at`, it is a curve in a table of two columns.
    - One column, or every match of a pattern with one group, picks the predictions from a wider
      table or from text. Two of either, with `at`, pick a curve.
    - A wrong number of predictions fails the point. Only a `read` function can give constraints or
      `info`.

    Kept folders
    ------------
    A former best folder goes only once the checkpoint has the new one, so it survives kills and
    resumes. Under noise it is from one of the best point's evaluations. If a known point stays the
    best, `result.folder` is the one that its own run has left in `folder`, or else None.

    Only folders that we made are ever removed, and never one that another run has kept. The file
    `.deecl-point.json` marks them: delete it to keep a folder for good. Those that a killed run was
    using are removed by its resume, or by your next run in that place on that host.

    When a job is stopped
    ---------------------
    When all processes of a job get SIGTERM, SIGHUP or Ctrl-C, a program's attempts in flight are no
    results, even if it traps the signal and prints a number. They are not logged, and run again on
    resume, or at once if the run survives. As the signal may reach the program first, a value is
    held back for 5% of its attempt's time, and a failure for as long as it took, both for at most
    0.25 s. A signal to the program alone cannot be seen if it traps it.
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
