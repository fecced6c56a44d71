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
    """Run every method on every problem, `runs` times, and return a `Study`.

    A run that raises, or finds no finite, feasible value, is recorded with a warning, and the
    others go on. An exception that ends the study, such as Ctrl-C, carries the finished runs as its
    `deecl_study`.

    Parameters
    ----------
    problems
        Names of built-ins and `problems.Problem` objects: one, a list, or a dict by label.
    methods
        Names, settings such as `methods.DEECL(pop_size=50)`, and solvers of your own: one, a list,
        or a dict by label.
    runs
        How often each method is run on each problem, and so on each instance.
    max_evals
        The budget of a run, or a function of the dimension that gives it. The default is 5,000
        evaluations per variable.
    target_error
        End a run once its error is at most this: ours with their batch, and a solver at its next
        point. Statistics count any lower error as this one.
    seed
        It decides each run's seed, together with the problem's name and dimension and the run's
        number. Workers, order and the rest of the study change nothing.
    workers
        A count (-1 for all cores), an `Executor` or a Dask `Client`. A count means threads for
        compiled problems, and processes for Python ones.
    out
        A directory, which gets a `study.sqlite`, or a .sqlite file. Calling again makes only the
        missing runs and those that raised. A label whose settings or data differ from the stored
        ones is refused, with the difference named. Runs from another release get a warning, and so
        does a change in anything else that a function or solver reaches.
    progress
        Show a progress bar.

    Your own solver
    ---------------
    A callable is run as `solver(objective, bounds, max_evals, seed)`, and what it returns is
    ignored. The objective takes a point, or a batch with a point in each row. It counts, keeps the
    best point, and ends the solver when the budget is spent, also within a batch. A point outside
    the bounds or constraints uses budget and gets inf.

    `bounds` is an array with a (low, high) row for each variable, in the problem's own units, also
    on a log scale. A choice runs from 0 to its last index. The objective rounds integers and
    choices to the nearest within their bounds. Named variables are in the order of their names, and
    the objective then also takes a dict or a list of dicts.

    The built-in methods use log scales, and know that options have no order. A study that sets a
    solver against them on such a problem therefore warns, and notes it under its table of errors.
    To compare on equal terms, give the solver the variables yourself, or state the problem in plain
    bounds, which needs no warning.

    The study's file
    ----------------
    - After a kill or a power cut, every committed run is in the one file. Python code on one worker
      is committed before the next run starts, and other runs in groups, 0.05 s apart.
    - After a kill in the middle of a commit, `study.sqlite-journal` stays until the study is
      resumed. Copy it along, or the file may be refused as damaged.
    - A network disk is safe if its locks work. Without locks, writing is refused. If they hold only
      within a machine (NFS `nolock`, Lustre `localflock`), use a running study from that machine
      alone.
    - While another program keeps the file locked, finished runs wait, with a warning.
    - A damaged file is refused, and a failed checksum names its row. Delete a damaged run's row,
      and resuming makes the run again.
    - On a full disk, the error names the file. The study, and each file of a report, keep their
      last good content.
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
