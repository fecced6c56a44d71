"""Polish: a local solver from SciPy, whose evaluations are counted and kept within bounds."""

import copy
import functools
import hashlib
import math
import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from . import _checks
from ._constraints import Constraint, Constraints
from ._driver import Driver
from ._result import Status
from ._search import PolishLog
from .kernels.ranking import better
from .kernels.support.structs import Floats

Solver = Callable[..., Any]


class _Stop(BaseException):
    """Ends the solver, past any handler of its own. Its argument, if any, is the user's error."""


class Polished(NamedTuple):
    x: Floats
    value: float
    violation: float
    gradient: Any


def parse_polish(polish: Any) -> Solver | bool:
    return polish if callable(polish) else _checks.flag("polish", polish)


def default_method(constrained: bool) -> str:
    return "trust-constr" if constrained else "L-BFGS-B"


def reserve_for_polish(budget: int, dim: int) -> int:
    """A tenth of the budget; of a small one up to half, to afford ten gradients."""
    return max(budget // 10, min(budget // 2, 10 * (dim + 1)))


class Polish:
    """A polish from the best point. A second one on the same `occasion` replays the first."""

    def __init__(self, driver: Driver, occasion: int) -> None:
        self._driver, self._search = driver, driver.search
        space = self._search.setup.space
        log = self._search.polish_log
        if log is None or log.occasion != occasion:
            best = self._search.result(Status.RUNNING)
            log = self._search.polish_log = PolishLog(occasion, best.x, best.fun, best.violation)
            if best.violation == 0:
                log.values[_digest(best.x)] = best.fun
        self.start = log
        self._low, self._high = space.bounds.T.copy()
        if space.integer is not None:
            self._low[space.integer] = self._high[space.integer] = log.x[space.integer]
        has_slope = np.isfinite(log.value) or log.violation > 0
        self.is_possible = bool(has_slope and (self._low < self._high).any())

    def run(self, solver: Solver | bool) -> Polished | None:
        """The solver's answer, if it finishes and has improved on the start."""
        from scipy import optimize

        if not self.is_possible:
            return None
        bounds = optimize.Bounds(self._low, self._high)
        value = _shielded(lambda x, *_: self._value(x))  # the objective has its `args` already
        try:
            found = (solver if callable(solver) else _default_solver)(
                value, self.start.x.copy(), bounds=bounds, constraints=self._constraints()
            )
            if not isinstance(found, optimize.OptimizeResult):
                raise ValueError(
                    "The result from a user defined polishing function must be an "
                    f"OptimizeResult; polish returned {_checks.brief(found)}"
                )
            point = self._inside(found.x)
            answer = Polished(point, value(point), self._violation(point), found.get("jac"))
            gained = better(answer.value, answer.violation, self.start.value, self.start.violation)
            return answer if gained and not math.isnan(answer.value) else None
        except _Stop as stop:
            errors = stop.args
        for error in errors:
            raise error
        return None

    def _inside(self, x: Any) -> Floats:
        """Solvers step past bounds, and may propose NaN once they have seen it."""
        point = np.array(x, np.float64).reshape(len(self._low))
        if np.isnan(point).any():
            raise _Stop
        return np.clip(point, self._low, self._high)

    def _value(self, x: Any) -> float:
        search, driver, point = self._search, self._driver, self._inside(x)
        digest = _digest(point)
        if digest not in self.start.values:
            out_of_time = driver.stopped is Status.MAX_TIME
            if out_of_time or search.tally.spent >= search.max_evals or search.reached_target():
                raise _Stop
            start, violation = perf_counter(), self._violation(point)
            value = driver.evaluator.value_at(point)
            search.admit_polish(point, value, violation)
            self.start.values[digest] = value
            driver.serve(start)
        return self.start.values[digest]

    def _violation(self, point: Floats) -> float:
        constraints = self._driver.constraints
        return constraints.violation(point) if constraints else 0.0

    def _constraints(self) -> tuple[Any, ...]:
        constraints = self._driver.constraints
        return (
            tuple(self._for_solver(constraints, p) for p in constraints.parts)
            if constraints
            else ()
        )

    def _for_solver(self, constraints: Constraints, part: Constraint) -> Any:
        """A nonlinear constraint's functions are kept within the bounds, like the objective."""
        from scipy import optimize

        if part.fun is None:
            return optimize.LinearConstraint(part.matrix.toarray(), part.low, part.high)
        twin = copy.copy(part.given)
        twin.fun, twin.keep_feasible = functools.partial(constraints.values, part), False
        for name in ("fun", "jac", "hess"):
            if callable(function := getattr(twin, name)):
                setattr(twin, name, _shielded(functools.partial(self._call_inside, function)))
        return twin

    def _call_inside(self, function: Callable[..., Any], x: Any, *rest: Any) -> Any:
        return function(self._inside(x), *rest)


def _shielded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Users' code runs under their own NumPy error settings, and its exceptions pass the solver."""
    settings = np.geterr()

    def shielded(*args: Any) -> Any:
        try:
            with np.errstate(**settings):
                return function(*args)
        except Exception as error:
            raise _Stop(error) from None

    return shielded


def _default_solver(fun: Any, x0: Floats, bounds: Any, constraints: tuple[Any, ...]) -> Any:
    """Its troubles with NaN, inf or a singular matrix only end it."""
    from scipy import optimize

    method = default_method(bool(constraints))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy.optimize|deecl_fast._polish")
        try:
            return optimize.minimize(fun, x0, method=method, bounds=bounds, constraints=constraints)
        except (ValueError, ArithmeticError):
            raise _Stop from None


def _digest(point: Floats) -> int:
    return int.from_bytes(hashlib.blake2b(point.tobytes(), digest_size=8).digest(), "little")
