"""Carrying out single runs, in whichever thread or process they are sent to."""

import functools
import importlib.metadata
import math
import platform
import traceback
from concurrent.futures import CancelledError
from time import perf_counter
from typing import Any, NamedTuple

from .._evaluation.compiled import CompiledLoop
from .._objective.constraints import parse_constraints
from .._objective.function import Objective
from .._run.driver import Controls, Driver
from .._search.result import Status
from .._search.search import Search, Setup
from .._version import __version__
from ..kernels.support.structs import Floats
from ..methods import Method
from .counting import BudgetSpent, CountedObjective
from .plan import Case, Plan, Solver, run_seed
from .records import Run, Task, error_of, levels_for

_FAULTS = (Exception, SystemExit)  # of one run; anything else, such as Ctrl-C, ends the study


class _Ending(NamedTuple):
    x: Floats
    fun: float
    nfev: int
    history: Floats
    hits: Floats
    flaw: str | None
    raised: BaseException | None


class Job:
    """What the workers share."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.seed = plan, seed
        self.halted = False
        """Stops the runs in this process's threads, which cannot be killed."""

    def roots(self) -> dict[str, Any]:
        problems = [case.problem for case in self.plan.cases.values()]
        given = [part for p in problems for part in (p.fun, p.args, p.constraints)]
        return {str(k): part for k, part in enumerate([*given, *self.plan.methods.values()])}

    def perform(self, task: Task) -> Run:
        case, method = self.plan.cases[task.problem], self.plan.methods[task.method]
        seed, start = run_seed(self.seed, case.problem, task.number), perf_counter()
        if isinstance(method, Method):
            ending = self._search(case, method, seed)
        else:
            ending = self._solve(case, method, seed)
        return _record(task, case, seed, ending, perf_counter() - start)

    def _search(self, case: Case, method: Method, seed: int) -> _Ending:
        driver, raised = (
            _driver(case, method, seed, Controls(is_cancelled=lambda: self.halted)),
            None,
        )
        search = driver.search
        try:
            with driver:
                driver.run(search.max_evals)
        except _FAULTS as error:
            raised = error
        self._check_halt()
        result = search.result(Status.MAX_EVALS)
        flaw = result._flaw() or None
        hits = search.tally.hits.copy()
        return _Ending(result.x, result.fun, result.nfev, result.history, hits, flaw, raised)

    def _solve(self, case: Case, solver: Solver, seed: int) -> _Ending:
        counted, raised = CountedObjective(case, seed, lambda: self.halted), None
        try:
            solver(counted, case.problem.bounds.copy(), case.max_evals, seed)
        except (BudgetSpent, *_FAULTS) as error:
            raised = None if counted.refused else error  # a solver may wrap BudgetSpent
        finally:
            counted.close()
        self._check_halt()
        flaw = None if math.isfinite(counted.fun) else "The solver saw no finite, feasible best."
        return _Ending(
            counted.x, counted.fun, counted.nfev, counted.history(), counted.hits, flaw, raised
        )

    def _check_halt(self) -> None:
        if self.halted:
            raise CancelledError


def prepare(plan: Plan) -> bool:
    """Compile, and meet bad input, before any run. Returns whether threads suit every run."""
    threads = True
    for case in plan.cases.values():
        for method in plan.methods.values():
            if isinstance(method, Method):
                threads &= _releases_gil(case, method)
            else:
                CountedObjective(case, 0)
                threads = False
    return threads


def _releases_gil(case: Case, method: Method) -> bool:
    with _driver(case, method, 0, Controls()) as driver:
        evaluator = driver.evaluator
    return isinstance(evaluator, CompiledLoop) and evaluator.objective.suits_threads


def _driver(case: Case, method: Method, seed: int, controls: Controls) -> Driver:
    problem, levels = case.problem, levels_for(case.problem.optimum)
    setup = Setup(method, case.space, case.max_evals, seed, target=case.target)
    search = Search(setup, levels=len(levels))
    search.tally.levels[:], search.tally.hits[:] = levels, math.inf
    objective = Objective(problem, (), case.space, noise_key=search.noise_key)
    constraints = parse_constraints(problem.constraints, case.space)
    return Driver(search, objective, constraints, controls)


def _record(task: Task, case: Case, seed: int, ending: _Ending, seconds: float) -> Run:
    failure, trace = ending.flaw, None
    if ending.raised is not None:
        failure = _text(traceback.format_exception_only(ending.raised))
        trace = _text(traceback.format_exception(ending.raised))
    return Run(
        **task._asdict(),
        seed=seed,
        fun=ending.fun,
        error=error_of(ending.fun, case.problem.optimum, failure),
        x=ending.x,
        nfev=ending.nfev,
        history=ending.history,
        hits=ending.hits if len(ending.hits) else None,
        seconds=seconds,
        failure=failure,
        traceback=trace,
        versions=_versions(),
    )


def _text(lines: list[str]) -> str:
    """Valid Unicode, which a message that quotes a file name may not be."""
    return "".join(lines).strip().encode(errors="backslashreplace").decode()


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numba", "numpy", "scipy")}
    return {"deecl_fast": __version__, **libraries, "python": platform.python_version()}
