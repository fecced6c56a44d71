"""Polish: a local solver from SciPy, whose evaluations are counted and kept within bounds."""

import contextlib
import functools
import hashlib
import math
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._evaluation.constraints import Constraint, Constraints
from .._search.outcome import Answer, Entry, Report, key_of
from .._search.result import Status
from .._search.search import PolishLog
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
        log = self._search.polish_log
        best = self._search.result(Status.RUNNING)
        if log is None or log.occasion != occasion:
            log = self._search.polish_log = PolishLog(occasion, best.x, best.fun, best.violation)
            if best.violation == 0 and not self._search.notes.constraint_count:
                log.values[_digest(best.x)] = best.fun
        self.start = log
        self._low, self._high = space.bounds.T.copy()
        if space.integer is not None:
            self._low[space.integer] = self._high[space.integer] = log.x[space.integer]
        has_slope = (np.isfinite(log.value) or log.violation > 0) and not best._noise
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
        for error in errors:
            raise error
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
        point, log = self._inside(x), self.start
        while (digest := _digest(point)) not in log.values:
            search, driver = self._search, self._driver
            out_of_time = perf_counter() >= driver.evaluator.deadline
            if out_of_time or search.tally.spent >= search.max_evals or search.reached_target():
                raise _Stop
            if self._callback and driver.call_back_if_due(self._callback):
                raise _Stop
            start, constraints = perf_counter(), driver.constraints
            violation = constraints.violation(point) if constraints else 0.0
            if violation and constraints and constraints.forbids(point):
                return math.nan
            if known := driver.evaluator.clerk.recall(key_of(point)):
                self._keep(digest, known)
            else:
                count = search.notes.constraint_count
                self._evaluate(point, violation)
                driver.serve(start)
                if search.notes.constraint_count != count:
                    raise _Restart
        return log.values[digest]

    def _evaluate(self, point: Floats, violation: float) -> None:
        search, evaluator = self._search, self._driver.evaluator
        answer = self._value_outside(point) if violation else evaluator.value_at(point)
        report = answer if isinstance(answer, Report) else Report(answer)
        report.violation = violation
        id = search.steady.asked if search.steady else search.tally.spent
        with uninterrupted:
            count = search.notes.constraint_count
            entry = evaluator.clerk.enter(id, point, "polish", report)
            if search.notes.constraint_count != count:  # which the values so far lack
                self.start.values.clear()
                self.start.constraints.clear()
            if entry:
                search.admit_polish(point, entry.value, entry.violation, entry.status)
                self._keep(_digest(point), entry)

    def _keep(self, digest: int, entry: Entry) -> None:
        self.start.values[digest] = entry.value
        if count := self._search.notes.constraint_count:
            has_them = len(entry.constraints) >= count and not math.isnan(entry.value)
            self.start.constraints[digest] = (
                entry.constraints[-count:] if has_them else (math.nan,) * count
            )

    def _value_outside(self, point: Floats) -> Answer:
        """The search never asks at an infeasible point, so the objective need have no value."""
        try:
            with np.errstate(all="ignore"):
                return self._driver.evaluator.value_at(point)
        except BrokenExecutor:
            raise
        except Exception:
            return math.nan

    def _margins(self, point: Floats) -> Floats:
        """An Outcome's constraints, from the call that also gives the value."""
        self._value(point)
        unknown = (math.nan,) * self._search.notes.constraint_count
        return np.array(self.start.constraints.get(_digest(point), unknown))

    def _violation(self, point: Floats) -> float:
        constraints = self._driver.constraints
        violation = constraints.violation(point) if constraints else 0.0
        if self._search.notes.constraint_count:
            margins = tuple(_shielded(self._margins)(point).tolist())
            return Report(math.nan, margins, violation=violation).total_violation
        return violation

    def _constraints(self) -> tuple[Any, ...]:
        from scipy import optimize

        rules = self._driver.constraints
        listed = [self._for_solver(rules, part) for part in rules.parts] if rules else []
        if self._search.notes.constraint_count:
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


def _digest(point: Floats) -> int:
    return int.from_bytes(hashlib.blake2b(point.tobytes(), digest_size=8).digest(), "little")
