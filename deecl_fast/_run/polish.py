"""Polish: a local solver from SciPy, whose evaluations are counted and kept within bounds."""

import contextlib
import functools
import math
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._objective.constraints import Constraint, Constraints
from .._search.evaluation import Answer, Evaluation, total_violation
from .._search.metadata import PolishRecord, polish_key
from .._search.result import Status
from .._signals import uninterrupted
from ..kernels.engine.ranking import better
from ..kernels.support.structs import Floats
from . import local_solvers
from .driver import Callback, Driver

Solver = Callable[..., Any]

_RETREATS = np.geomspace(1e-4, 1, 13)  # shares of the way back from a boundary to a point inside


class _Stop(BaseException):
    """Ends the solver, past any handler of its own. Its argument, if any, is the user's error."""


class _Restart(BaseException):
    """An Outcome has shown constraints that the solver was not given."""


class Polished(NamedTuple):
    x: Floats
    value: float
    violation: float
    gradient: Any


def parse_polish(polish: Any) -> Solver | bool:
    return polish if callable(polish) else _checks.flag("polish", polish)


def reserve_for_polish(budget: int, dim: int) -> int:
    """A tenth of the budget; of a small one up to half, to afford ten gradients."""
    return max(budget // 10, min(budget // 2, 10 * (dim + 1)))


class Polish:
    """A polish from the best point. A second one on the same `occasion` replays the first."""

    def __init__(self, driver: Driver, occasion: int, callback: Callback | None = None) -> None:
        self._driver, self._search, self._callback = driver, driver.search, callback
        space = self._search.setup.space
        metadata, best = self._search.metadata, self._search.result(Status.RUNNING)
        if metadata.polish is None or metadata.polish.occasion != occasion:
            value = best._sign * best.fun
            metadata.polish = PolishRecord(occasion, best.x, value, best.violation)
            if best.violation == 0 and not metadata.constraint_count:
                metadata.polish.cache.add(polish_key(best.x), Evaluation(value=value))
        self.start = start = metadata.polish
        self._low, self._high = space.bounds.T.copy()
        self._low[space.discrete] = self._high[space.discrete] = start.x[space.discrete]
        has_slope = (np.isfinite(start.value) or start.violation > 0) and not best._noise
        self.is_possible = bool(has_slope and space.has_continuum())
        self._fun = _shielded(lambda x, *_: self._for_descent(x))  # `args` are bound already

    def run(self, solver: Solver | bool, to_boundary: bool = True) -> Polished | None:
        """The solver's answer, if it finishes and has improved on the start.

        trust-constr keeps away from the constraints. `to_boundary` has SLSQP go the rest of the
        way, for about as many evaluations again.
        """
        if not self.is_possible:
            return None
        try:
            while True:
                with contextlib.suppress(_Restart):
                    return self._descend(solver, to_boundary)
        except _Stop as stop:
            errors = stop.args
        if errors:  # raised out here, so that it does not get `_Stop` as its context
            raise errors[0]
        return None

    def _descend(self, solver: Solver | bool, to_boundary: bool) -> Polished | None:
        start = Polished(self.start.x, self.start.value, self.start.violation, None)
        default = local_solvers.in_logs(local_solvers.default, self._search.setup.space)
        best = self._improve(start, solver if callable(solver) else default)
        if to_boundary and self._constraints() and not callable(solver):
            best = self._improve(best, self._to_boundary)
        return None if best is start else best

    def _to_boundary(self, fun: Any, x0: Floats, bounds: Any, constraints: Any) -> Any:
        """SLSQP may end a rounding error outside, so this steps back towards x0."""
        slsqp = local_solvers.in_logs(local_solvers.slsqp, self._search.setup.space)
        found = slsqp(fun, x0, bounds, constraints)
        end = self._inside(found.x)
        retreats = (self._inside(end + share * (x0 - end)) for share in _RETREATS)
        found.x = next((x for x in retreats if self._violation(x) == 0), end)
        return found

    def _improve(self, start: Polished, solver: Solver) -> Polished:
        """The better of the start and the solver's answer, whose value is not taken on trust."""
        from scipy import optimize

        bounds = optimize.Bounds(self._low.copy(), self._high.copy())
        found = solver(self._fun, start.x.copy(), bounds=bounds, constraints=self._constraints())
        if not isinstance(found, optimize.OptimizeResult) or "x" not in found:
            raise ValueError(
                "The result from a user defined polishing function must be an "
                f"OptimizeResult with an x; polish returned {_checks.brief(found)}"
            )
        point = self._inside(found.x)
        answer = Polished(
            point, _shielded(self._value)(point), self._violation(point), found.get("jac")
        )
        gained = better(answer.value, answer.violation, start.value, start.violation)
        return answer if gained and not math.isnan(answer.value) else start

    def _inside(self, x: Any) -> Floats:
        """Solvers step past bounds, and may propose NaN once they have seen it."""
        point = _checks.floats("the x that polish proposes", x).ravel()
        if len(point) != len(self._low):
            raise ValueError(f"polish must propose {len(self._low)} values, got {len(point)}")
        if np.isnan(point).any():
            raise _Stop
        return np.clip(point, self._low, self._high)

    def _for_descent(self, x: Any) -> float:
        """Where the constraints leave the objective undefined, NaN would ruin the Hessian."""
        value = self._value(x)
        if math.isfinite(value) or not self._violation(self._inside(x)):
            return value
        return self.start.value

    def _value(self, x: Any) -> float:
        evaluation = self._evaluation(self._inside(x))
        return math.nan if evaluation is None else evaluation.value

    def _evaluation(self, point: Floats) -> Evaluation | None:
        """With an Outcome's constraints alone. None where the objective must not be called."""
        search, driver, cache = self._search, self._driver, self.start.cache
        while not (evaluation := cache.recall(cache.key(point))):
            if not search.stop.allows_polish:
                raise _Stop
            if self._callback and driver.call_back_if_due(self._callback):
                raise _Stop
            start, constraints = perf_counter(), driver.constraints
            violation = constraints.violation(point) if constraints else 0.0
            if violation and constraints and constraints.forbids(point):
                return None
            if known := search.cache.recall(search.cache.key(point)):
                self._keep(point, known)
            else:
                count = search.metadata.constraint_count
                self._evaluate(point, violation)
                driver.serve(start)
                if search.metadata.constraint_count != count:
                    raise _Restart
        return evaluation

    def _evaluate(self, point: Floats, violation: float) -> None:
        metadata, driver = self._search.metadata, self._driver
        answer = self._value_outside(point) if violation else driver.evaluator.evaluate(point)
        with uninterrupted:
            count = metadata.constraint_count
            evaluation = driver.recorder.tell_polish(point, answer, violation)
            if metadata.constraint_count != count:  # which the values so far lack
                self.start.cache.rows.clear()
            if evaluation:
                self._keep(point, evaluation)

    def _keep(self, point: Floats, evaluation: Evaluation) -> None:
        value, given = evaluation.value, evaluation.constraints
        count = self._search.metadata.constraint_count
        has_them = len(given) >= count and not math.isnan(value)
        own = given[len(given) - count :] if has_them else (math.nan,) * count
        self.start.cache.add(self.start.cache.key(point), Evaluation(value=value, constraints=own))

    def _value_outside(self, point: Floats) -> Answer:
        """The search never asks at an infeasible point, so the objective need have no value."""
        try:
            with np.errstate(all="ignore"):
                return self._driver.evaluator.evaluate(point)
        except BrokenExecutor:
            raise
        except Exception:
            return Evaluation()

    def _margins(self, point: Floats) -> Floats:
        """An Outcome's constraints, from the call that also gives the value."""
        evaluation = self._evaluation(self._inside(point))
        unknown = (math.nan,) * self._search.metadata.constraint_count
        return np.array(evaluation.constraints if evaluation else unknown)

    def _violation(self, point: Floats) -> float:
        constraints = self._driver.constraints
        violation = constraints.violation(point) if constraints else 0.0
        if self._search.metadata.constraint_count:
            return total_violation(_shielded(self._margins)(point).tolist(), violation)
        return violation

    def _constraints(self) -> tuple[Any, ...]:
        from scipy import optimize

        rules = self._driver.constraints
        listed = [self._for_solver(rules, part) for part in rules.parts] if rules else []
        if self._search.metadata.constraint_count:
            listed.append(optimize.NonlinearConstraint(self._confined(self._margins), -np.inf, 0))
        return tuple(listed)

    def _for_solver(self, constraints: Constraints, part: Constraint) -> Any:
        """All Jacobians are dense, as trust-constr takes no mixture."""
        from scipy import optimize

        keep = part.given.keep_feasible
        if part.fun is None:
            return optimize.LinearConstraint(part.matrix.toarray(), part.low, part.high, keep)
        is_named = self._search.setup.space.names  # then derivatives would not get a dict
        jac, hess = ("2-point", None) if is_named else (part.given.jac, part.given.hess)
        return optimize.NonlinearConstraint(
            self._confined(functools.partial(constraints.values, part)),
            part.low,
            part.high,
            self._confined(lambda x: _dense(jac(x))) if callable(jac) else _real_scheme(jac),
            self._confined(hess) if callable(hess) else optimize.BFGS(),
            keep_feasible=keep,
            finite_diff_rel_step=part.given.finite_diff_rel_step,
        )

    def _confined(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A constraint's functions are kept within the bounds, like the objective."""
        return _shielded(lambda x, *rest: function(self._inside(x), *rest))


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _real_scheme(scheme: str) -> str:
    """A complex step has no place within the bounds; central differences come closest to it."""
    return "3-point" if scheme == "cs" else scheme


def _shielded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Users' code runs with their own NumPy and BLAS settings, and its errors pass the solver."""
    settings = np.geterr()

    def shielded(*args: Any) -> Any:
        try:
            with np.errstate(**settings), local_solvers.one_blas_thread(False):
                return function(*args)
        except Exception as error:
            raise _Stop(error) from None

    return shielded
