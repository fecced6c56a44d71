"""Lists the runs of the benchmark and carries out those that are missing."""

import time
from collections.abc import Collection, Sequence
from itertools import groupby
from pathlib import Path

from . import store, suites
from .meter import Meter
from .solvers import SOLVERS
from .store import Outcome, Run


def plan(solvers: Sequence[str], suite_names: Collection[str]) -> list[Run]:
    """The chosen runs, shortest first."""
    runs = [
        Run(solver, suite, dim, budget, function, repeat)
        for (suite, dim), counts in suites.REPEATS.items()
        for budget, count in zip(suites.BUDGETS, counts, strict=True)
        if suite in suite_names
        for solver in solvers
        for repeat in range(_affordable(count, solver, budget))
        for function in suites.FUNCTIONS[suite]
    ]
    return sorted(runs, key=lambda run: run.dim * run.budget)


def perform(run: Run) -> Outcome:
    problem = suites.load(run.suite, run.function, run.dim, run.repeat)
    meter = Meter(problem, run.budget * run.dim)
    start = time.process_time()
    try:
        SOLVERS[run.solver](meter, 1_000 * run.function + run.repeat)
    except Exception:
        # Solvers wrap the meter's RunOver in exceptions of their own, so ask the meter.
        if not meter.over:
            raise
    return Outcome(meter.error, meter.evals, time.process_time() - start)


def complete(runs: Sequence[Run], folder: Path) -> None:
    """Perform and store each run that has no result yet."""
    finished = store.read(folder, {run.solver for run in runs})
    missing = (run for run in runs if run not in finished)
    for label, group in groupby(missing, key=_label):
        print(label, flush=True)
        for run in group:
            store.append(folder, run, perform(run))


def _affordable(repeats: int, solver: str, budget: int) -> int:
    """SciPy takes about ten times as long as the others, so its longest runs are not repeated."""
    return 1 if solver == "scipy" and budget == max(suites.BUDGETS) else repeats


def _label(run: Run) -> str:
    return f"{run.suite}, D = {run.dim}, {run.budget:,} D: {run.solver}"
