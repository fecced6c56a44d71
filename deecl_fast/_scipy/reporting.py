"""A run as SciPy reports it: the OptimizeResult, the callback's two forms and `disp`."""

import dataclasses
import inspect
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import warn
from .._objective.constraints import Constraints
from .._run.local_solvers import default_method
from .._run.polish import Polished, Solver
from .._search.result import Result, Status
from .._search.search import Search
from ..kernels.variants.convergence import Spread
from .strategies import best_first

CONVERGED = "Optimization terminated successfully."
MAX_ITERATIONS = "Maximum number of iterations has been exceeded."
STOPS = {
    Status.MAX_EVALS: "Maximum number of function evaluations has been exceeded.",
    Status.MAX_TIME: "Maximum time has been exceeded.",
    Status.CALLBACK: "callback function requested stop early",
}


class Reporter:
    def __init__(
        self,
        search: Search,
        constraints: Constraints | None,
        vectorized: bool,
        callback: Callable[..., Any] | None,
        disp: bool,
    ) -> None:
        self._search, self._constraints, self._vectorized = search, constraints, vectorized
        self._notify, self._disp = None if callback is None else _in_its_form(callback), disp
        self.after_generation = self._report_generation if self._notify or disp else None

    def final(self, message: str, polished: Polished | None) -> OptimizeResult:
        """As in SciPy, the polish's own answer stands if it is an improvement."""
        best = self._search.result(Status.RUNNING)
        if polished:
            best = dataclasses.replace(
                best, x=polished.x, fun=polished.value, violation=polished.violation
            )
        result = self._result(best, message, message == CONVERGED)
        if polished:
            result.jac = polished.gradient
        if best.violation > 0:
            result.message = (
                f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
            )
        elif not best.fun < math.inf:
            result.message += " The objective returned no finite value, only NaN or inf."
        return result

    def announce_polish(self, solver: Solver | bool, feasible: bool) -> None:
        if not feasible:
            warn(
                "differential evolution didn't find a solution satisfying the constraints; "
                "the polish starts from the least infeasible one"
            )
        if self._disp and not callable(solver):
            print(f"Polishing solution with '{default_method(bool(self._constraints))}'")

    def _result(self, best: Result, message: str, success: bool) -> OptimizeResult:
        violations = self._search.state.population.violation[: len(best.population)]
        order = best_first(best.population_fun, violations)
        result = OptimizeResult(
            x=best.x,
            fun=np.float64(best.fun),
            nfev=self._search.tally.calls if self._vectorized else best.nfev,
            nevals=best.nfev,
            nit=best.nit,
            message=message,
            success=success and best.violation == 0,
            population=best.population[order],
            population_energies=best.population_fun[order],
        )
        result.population[:1], result.population_energies[:1] = best.x, best.fun
        if self._constraints:
            result.constr = self._constraints.excesses(best.x)
            result.constr_violation = result.maxcv = np.max(np.concatenate([[0.0], *result.constr]))
        return result

    def _report_generation(self) -> bool:
        """Returns whether to stop."""
        result = self._result(self._search.result(Status.RUNNING), "in progress", True)
        result.convergence = self._convergence()
        if self._disp:
            print(f"differential_evolution step {result.nit}: f(x)= {result.fun}")
        try:
            return bool(self._notify and self._notify(result))
        except StopIteration:
            return True

    def _convergence(self) -> float:
        """`tol` over the relative spread of the values: above 1, the search has converged."""
        spread, epsilon = self._search.part(Spread), 2.0**-52
        if not math.isfinite(spread.deviation):
            return 0.0
        relative = spread.deviation / (spread.magnitude + epsilon)
        return spread.tol / (relative + epsilon)


def _in_its_form(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    if _parameters(callback) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    return lambda result: callback(result.x, result.convergence)


def _parameters(function: Callable[..., Any]) -> set[str]:
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # where an annotation may name what is not defined
        import annotationlib

        options["annotation_format"] = annotationlib.Format.FORWARDREF
    try:
        return set(inspect.signature(function, **options).parameters)
    except ValueError:  # a built-in without a signature
        return set()
