"""The one loop that owns a run: its time limit, callback, progress bar, checkpoint and failures."""

import contextlib
import math
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from time import perf_counter
from types import TracebackType
from typing import Any, NamedTuple, Self

from .. import _checks, _introspection
from .._evaluation import choose_evaluator
from .._evaluation.dispatcher import Dispatcher
from .._evaluation.evaluator import SLICE
from .._evaluation.keeper import FolderKeeper
from .._evaluation.recorder import Recorder
from .._objective.constraints import Constraints
from .._objective.fingerprint import fingerprint_of
from .._objective.function import Objective
from .._search.evaluation import Answer
from .._search.result import Status
from .._search.search import Search
from .._signals import deferred_termination, uninterrupted
from .._storage import Saver
from .._storage.log import Log, open_log, parse_log
from .._storage.memory_log import MemoryLog
from .._workers import parse_workers
from .._workers.pool import SLOW
from ..kernels.pareto.archive import Archive

_GRACE = 2.0  # seconds for which a failed run waits for the values in flight
_CALLBACK_GAP = 200  # the most evaluations of a local search between two callbacks
_LEAST_CALLBACKS = 4  # in a small budget
_SHORT_FIT = 30  # evaluations for each variable

Callback = Callable[[], Any]


class Controls(NamedTuple):
    """How a run is carried out. None of this changes its course."""

    workers: Any = 1
    max_time: float | None = None
    checkpoint: Path | None = None
    progress: bool = False
    log: Path | None = None
    logs_in_memory: bool = False
    extends_log: bool = False  # it is also the file of known points
    is_cancelled: Callable[[], bool] | None = None  # for a run on a thread, which cannot be killed

    @property
    def neighbours(self) -> int:
        return self.workers if isinstance(self.workers, int) else 1


def parse_controls(
    workers: Any, max_time: Any, checkpoint: Any, progress: Any = False, log: Any = None
) -> Controls:
    place = parse_log(log)
    controls = Controls(
        parse_workers(workers),
        None if max_time is None else _checks.real("max_time", max_time, 0),
        None if checkpoint is None else _checks.path("checkpoint", checkpoint),
        _checks.flag("progress", progress),
        place if isinstance(place, Path) else None,
        place is True,
    )
    if controls.log and controls.log == controls.checkpoint:
        raise ValueError(f"log and checkpoint must be two files, got {str(log)!r} for both")
    return controls


class Driver:
    """A context manager. An exception leaves it with the best result as `deecl_result`."""

    def __init__(
        self,
        search: Search,
        objective: Objective,
        constraints: Constraints | None,
        controls: Controls,
        first: Answer | None = None,
    ) -> None:
        """`first` is the answer to the next trial, if that is paid for already."""
        self.search, self.constraints = search, constraints
        self._objective, self._is_cancelled = objective, controls.is_cancelled
        self._abandon, self._called_at = True, search.tally.spent
        self._log: Log | None = None
        self._saver: Saver | None = None
        self._keeper: FolderKeeper | None = None
        self._bar: Any = None
        search.advance()
        search.metadata.asked, search.metadata.handed = False, {}
        with contextlib.ExitStack() as stack:
            self._open(stack, controls, first)
            self._resources = stack.pop_all()
        if controls.max_time is not None:
            search.stop.limit_time(controls.max_time)
        has_duties = self._saver or self._log or controls.progress or controls.is_cancelled
        self._is_watched = bool(has_duties or self._keeper) or controls.max_time is not None

    def _open(self, stack: contextlib.ExitStack, controls: Controls, first: Answer | None) -> None:
        search, objective = self.search, self._objective
        if controls.checkpoint or controls.log or objective.simulation:
            stack.enter_context(deferred_termination())
        if controls.log:
            self._log = stack.enter_context(open_log(controls.log, search, controls.extends_log))
        elif stored := search.metadata.log:
            cause = "log is True" if controls.logs_in_memory else "log is not given"
            _checks.warn(f"{cause}, so {stored['path']!r} will lack new points")
        if controls.logs_in_memory:
            MemoryLog.start(search)
        if (simulation := objective.simulation) and simulation._command:
            self._keeper = FolderKeeper(search, simulation, controls.checkpoint)
        self.recorder = Recorder(search, self._log, self.constraints, simulation, self._keeper)
        if first is not None and (id := self.recorder.next_trial()) is not None:
            self.recorder.screen([id])
            self.recorder.tell(id, first)
            if self._log:
                self._log.flush()  # the checkpoint's first snapshot must know of that row
        self.evaluator = choose_evaluator(self.recorder, objective, controls.workers)
        if isinstance(self.evaluator, Dispatcher):  # whose workers must be ended
            stack.enter_context(deferred_termination())
        stack.callback(lambda: self.evaluator.close(self._abandon))
        if controls.checkpoint:
            self._compare_objective(controls.checkpoint)
            self._saver = Saver(controls.checkpoint, search, self._log)
            stack.callback(self._saver.close)
        if self._keeper:
            stack.enter_context(self._keeper.removing_lost_attempts())
        if self._log:
            self._log.flush()
        if controls.progress:
            total = None if search.setup.open_ended else search.max_evals
            self._bar = stack.enter_context(progress_bar(total, search.tally.spent, "eval"))
            stack.callback(self._show_progress)

    def run(
        self, budget: int, callback: Callback | None = None, generations: int = _checks.MAX_COUNT
    ) -> None:
        """Search until `budget` is spent in all, or something ends the search sooner."""
        search, stop, progress = self.search, self.search.stop, self.search.progress
        gap = _callback_gap(search) if callback else 0
        stop.pause_at(budget, generations)
        while not stop.request:
            done = progress.generations
            if callback:
                due = max(self._called_at + gap, search.tally.spent + 1)
                # An asynchronous slice ends soon anyway, and its workers must not wait.
                until = budget if search.asynchronous else min(budget, due)
                stop.pause_at(until, min(done + 1, generations))
            if not search.advance():
                break
            start = perf_counter()
            self.evaluator.run_slice(
                start + min(SLICE, stop.seconds_left) if self._is_watched else None
            )
            if self._is_watched and self.serve(start):
                self._drain()
            search.advance()
            uninterrupted.raise_postponed()
            if callback:
                self._call_back(callback, 0 if progress.generations > done else gap)
        self._drain()

    def call_back_if_due(self, callback: Callback) -> bool:
        """During a polish. Returns whether the run is to stop."""
        self._call_back(callback, _local_gap(self.search))
        return self.search.stop.request is not None

    def _call_back(self, callback: Callback, gap: int) -> None:
        if self.search.tally.spent >= self._called_at + gap:
            self._called_at = self.search.tally.spent
            if callback():
                self.search.stop.end(Status.CALLBACK)

    def _drain(self) -> None:
        """Take the values in flight, which are paid for."""
        while self.evaluator.wind_down():
            start = perf_counter()
            self.evaluator.collect()
            self.serve(start)

    def serve(self, start: float) -> bool:
        """Take a turn after the work that began at `start`. Returns whether time is up."""
        self.search.advance()
        now = perf_counter()
        if self._log:
            self._log.flush()
        if self._keeper:
            self._keeper.tidy(self._saver)
        if self._saver:
            self._saver.save_if_due(urgent=self.evaluator.cost(now - start) >= SLOW)
        if self._bar is not None:
            self._show_progress()
        if self._is_cancelled and self._is_cancelled():
            raise CancelledError
        if is_up := self.search.stop.is_out_of_time:
            self.search.stop.end(Status.MAX_TIME)
        return is_up

    def _show_progress(self) -> None:
        population, failed = self.search.state.population, self.search.tally.failed
        if self.search.setup.outputs.objectives:
            notes = [f"front={self.search.part(Archive).count}"]
        else:
            notes = [f"best={self.search.best_value:.6g}"]
        notes += ["infeasible"] if 0 < population.violation[-1] < math.inf else []
        notes += [f"failed={failed}"] if failed else []
        self._bar.set_postfix_str(", ".join(notes), refresh=False)
        self._bar.update(self.search.tally.spent - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        with self._resources:
            if error is not None:
                self._salvage(error)
            else:
                self._save_last()
                self._abandon = False
        if error is None:
            self.recorder.checks.warn_if_constant()

    def _fingerprint(self) -> _introspection.Fingerprint:
        fun, args = self._objective.given[:2]
        parts = self.constraints.parts if self.constraints else ()
        return fingerprint_of(fun, args, [part.given for part in parts])

    def _compare_objective(self, path: Path) -> None:
        """The first fingerprint stays, so the warning is repeated while the values are mixed."""
        search = self.search
        stored, self._at_start = search.metadata.fingerprint, self._fingerprint()
        has_values = search.tally.spent or search.columns.status.any()
        doubt = (
            has_values and stored is not None and _introspection.difference(stored, self._at_start)
        )
        if doubt:
            _checks.warn(
                f"checkpoint {str(path)!r} may hold values of another objective: {doubt}. The run "
                "goes on from them; if the values would differ now, choose another path"
            )
        search.metadata.fingerprint = stored if stored and has_values else self._at_start

    def _save_last(self) -> None:
        if self._log:
            self._log.flush(sync=True)
        if self._keeper:
            self._keeper.tidy(self._saver, is_last=True)
        if self._saver and (stored := self.search.metadata.fingerprint):
            try:
                self.search.metadata.fingerprint = _introspection.without_own_changes(
                    stored, self._at_start, self._fingerprint()
                )
            finally:
                self._saver.save(is_last=True)

    def _salvage(self, error: BaseException) -> None:
        """Keep what has been paid for. Whatever else fails here, `error` is the one to report."""
        try:
            with contextlib.suppress(Exception):
                self.evaluator.salvage(_GRACE if isinstance(error, Exception) else 0.0)
        finally:
            try:
                self.search.advance()
                self._save_last()
            except RuntimeWarning as warning:  # where warnings are errors
                error.add_note(str(warning))
            finally:  # only now, so that the result knows of the log's latest rows
                with contextlib.suppress(Exception):
                    result = self.search.result(Status.INTERRUPTED)
                    object.__setattr__(error, "deecl_result", result)


def _local_gap(search: Search) -> int:
    """A fit may end by itself long before its budget."""
    least = _SHORT_FIT * search.setup.space.dim if search.setup.open_ended else search.max_evals
    return min(_CALLBACK_GAP, math.ceil(least / _LEAST_CALLBACKS))


def _callback_gap(search: Search) -> int:
    """The evaluations after which a callback is due even though the generation has not ended.

    An ordinary generation is left whole, so its callback stays the only one.
    """
    recipe, batches = search.layout.recipe, [one for one in search.layout.stages if one.accept]
    ordinary = len(batches) * max(recipe.size, recipe.largest_batch)
    is_short = search.max_evals < ordinary and not search.setup.measure_spread
    return _local_gap(search) if recipe.has_long_stages or is_short else _CALLBACK_GAP + ordinary


def progress_bar(total: int | None, done: int, unit: str) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")  # a notebook then gets it as text
        from tqdm.auto import tqdm

    is_large, is_mute = total is None or total >= 10_000, sys.stderr is None  # as in pythonw
    return tqdm(total=total, initial=done, unit=unit, unit_scale=is_large, disable=is_mute)
