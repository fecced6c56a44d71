"""`run_study`: from the user's arguments to a finished Study."""

import contextlib
import os
import sys
from collections.abc import Callable
from typing import Any

from .. import _checks
from .._search.seeds import Seed
from .._signals import deferred_termination
from .._workers import is_executor, parse_workers
from .plan import Plan, parse_plan
from .records import Run, StudyData
from .resuming import note_own_changes, resume
from .scheduling import perform_all
from .settings import describe
from .single_run import prepare
from .store import Store, locate
from .study import Study
from .tables import unequal_terms
from .writer import BackgroundWriter


def run_study(
    problems: Any,
    methods: Any,
    *,
    runs: int = 30,
    max_evals: float | Callable[[int], float] | None = None,
    target_error: float | None = None,
    seed: Seed = 0,
    workers: Any = 1,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Run every method on every problem, `runs` times, and return the results.

    A run that raises is recorded, with a warning, and the others go on. An exception that ends
    the study, such as Ctrl-C, carries the finished runs as its `deecl_study`.

    Parameters
    ----------
    problems
        Names of built-ins and `problems.Problem` objects: one, a list, or a dict by label.
    methods
        Names, settings such as `methods.DEECL(pop_size=50)`, and solvers of your own, which are
        called as `solver(objective, bounds, max_evals, seed)`: one, a list, or a dict by label.
    runs
        How often each method is run on each problem.
    max_evals
        The budget of a run, or a function of the dimension that gives it. The default is 5000 D.
    target_error
        End a run once its error is at most this. Statistics count any lower error as this one.
    seed
        Decides each run's seed, together with the problem and the run's number and nothing else.
    workers
        A count (-1: all cores), an Executor or a Dask Client. It never changes the results.
    out
        A directory, or a .sqlite file, that receives each finished run. Calling again resumes
        or extends the study there.
    progress
        Show a progress bar.
    """
    plan = parse_plan(problems, methods, runs, max_evals, target_error, seed)
    workers, progress = _parse_workers(workers), _checks.flag("progress", progress)
    path = None if out is None else locate("out", out)
    data = describe(plan)
    threads = prepare(plan)
    for caveat in unequal_terms(data):
        remedy = "Give the solver the variables yourself, or state the problem in plain bounds"
        _checks.warn(f"{caveat} {remedy}")
    with deferred_termination(), contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(Store(path))) if path else None
        if store:
            resume(store, data, plan.runs, any_seed=seed is None)
            plan.seed = data.seed
            stack.callback(lambda: note_own_changes(store, data, describe(plan)))
        try:
            _complete(plan, data, store, workers, threads, progress)
        except BaseException as error:
            with contextlib.suppress(AttributeError):
                object.__setattr__(error, "deecl_study", Study(data))
            raise
    if failures := data.failures():
        count = f"{len(failures)} of {len(data.runs())} runs failed"
        _checks.warn(f"{count}; the first is {failures[0]!r}", RuntimeWarning)
    return Study(data)


def _parse_workers(given: Any) -> Any:
    with contextlib.suppress(TypeError):
        workers = parse_workers(given)
        if isinstance(workers, int) or is_executor(workers):
            return workers
    raise TypeError(
        f"workers must be a count, an Executor or a Dask Client, got {_checks.brief(given)}"
    )


def _complete(
    plan: Plan, data: StudyData, store: Store | None, workers: Any, threads: bool, progress: bool
) -> None:
    """Perform the runs that are missing."""
    done, missing = len(data.runs()), [id for id in plan.run_ids() if id not in data]
    # Python code in this process could hold the GIL, or crash, before a commit is through.
    at_once = workers == 1 and not threads
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(_progress_bar(done, len(missing))) if progress else None
        writer = stack.enter_context(BackgroundWriter(store, at_once)) if store else None

        def keep(runs: list[Run]) -> None:
            data.add(runs)
            if writer:
                writer.add(runs)
            if bar is not None:
                bar.update(len(runs))

        perform_all(plan, missing, keep, workers, threads)


def _progress_bar(done: int, left: int) -> Any:
    from tqdm.auto import tqdm

    return tqdm(total=done + left, initial=done, unit="run", disable=sys.stderr is None)
