"""Carrying out a single run, in whichever thread or process it is sent to."""

import functools
import importlib.metadata
import math
import platform
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from time import perf_counter
from typing import NamedTuple

from .._evaluation.compiled import CompiledLoop
from .._objective.constraints import parse_constraints
from .._objective.function import Objective
from .._objective.simulation import Simulation
from .._run.driver import Controls, Driver
from .._search.outputs import MINIMUM
from .._search.result import Status
from .._search.search import Search, Setup
from .._version import __version__
from ..kernels.support.structs import Floats
from ..methods import Method
from .counting import BudgetSpent, CountedObjective
from .plan import Plan, ProblemSpec, Solver
from .records import Run, RunId, error_of, levels_for

_RUN_ERRORS = (Exception, SystemExit)  # anything else, such as Ctrl-C, ends the study


class _Found(NamedTuple):
    x: Floats
    fun: float
    nfev: int
    history: Floats
    hits: Floats
    failure: str | None  # why there is no finite, feasible best
    raised: BaseException | None


def perform(plan: Plan, id: RunId) -> Run:
    spec, method = plan.problems[id.problem], plan.methods[id.method]
    seed, start = plan.run_seed(id), perf_counter()
    if isinstance(method, Method):
        found = _run_method(spec, method, seed, lambda: plan.cancelled)
    else:
        found = _run_solver(spec, method, seed, lambda: plan.cancelled)
    seconds = perf_counter() - start
    if plan.cancelled:
        raise CancelledError
    failure, trace = found.failure, None
    if found.raised is not None:
        failure = _text(traceback.format_exception_only(found.raised))
        trace = _text(traceback.format_exception(found.raised))
    return Run(
        **id._asdict(),
        seed=seed,
        fun=found.fun,
        error=error_of(found.fun, spec.problem.optimum, failure),
        x=found.x,
        nfev=found.nfev,
        history=found.history,
        hits=found.hits if len(found.hits) else None,
        seconds=seconds,
        failure=failure,
        traceback=trace,
        versions=_versions(),
    )


def prepare(plan: Plan) -> bool:
    """Compile, and meet bad input, before any run. Returns whether threads suit every run."""
    threads = True
    for spec in plan.problems.values():
        if isinstance(simulation := spec.problem.fun, Simulation):
            simulation._require_fit(spec.problem._space, spec.problem.args, False, MINIMUM)
        for method in plan.methods.values():
            if isinstance(method, Method):
                with _driver(spec, method, 0, Controls()) as driver:
                    loop = driver.evaluator
                threads &= isinstance(loop, CompiledLoop) and loop.objective.suits_threads
            else:
                CountedObjective(spec, 0, lambda: False)
                threads = False
    return threads


def _run_method(
    spec: ProblemSpec, method: Method, seed: int, is_cancelled: Callable[[], bool]
) -> _Found:
    driver = _driver(spec, method, seed, Controls(is_cancelled=is_cancelled))
    search, raised = driver.search, None
    try:
        with driver:
            driver.run(search.max_evals)
    except _RUN_ERRORS as error:
        raised = error
    result, hits = search.result(Status.MAX_EVALS), search.tally.hits.copy()
    failure = result._flaw() or None
    return _Found(result.x, result.fun, result.nfev, result.history, hits, failure, raised)


def _run_solver(
    spec: ProblemSpec, solver: Solver, seed: int, is_cancelled: Callable[[], bool]
) -> _Found:
    seen, raised = CountedObjective(spec, seed, is_cancelled), None
    try:
        solver(seen, spec.problem.bounds.copy(), spec.max_evals, seed)
    except (BudgetSpent, *_RUN_ERRORS) as error:
        raised = None if seen.refused else error  # a solver may wrap BudgetSpent
    finally:
        seen.close()
    failure = None if math.isfinite(seen.fun) else "The solver saw no finite, feasible best."
    return _Found(seen.x, seen.fun, seen.nfev, seen.history(), seen.hits, failure, raised)


def _driver(spec: ProblemSpec, method: Method, seed: int, controls: Controls) -> Driver:
    problem, space, levels = spec.problem, spec.problem._space, levels_for(spec.problem.optimum)
    setup = Setup(method, space, spec.max_evals, seed, target=spec.target)
    search = Search(setup, levels=len(levels))
    search.tally.levels[:], search.tally.hits[:] = levels, math.inf
    objective = Objective(problem, (), space, noise_key=search.noise_key)
    return Driver(search, objective, parse_constraints(problem.constraints, space), controls)


def _text(lines: list[str]) -> str:
    """Valid Unicode, which a message that quotes a file name may not be."""
    return "".join(lines).strip().encode(errors="backslashreplace").decode()


@functools.cache
def _versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numba", "numpy", "scipy")}
    return {"deecl_fast": __version__, **libraries, "python": platform.python_version()}
