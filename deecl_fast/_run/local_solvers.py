"""SciPy's local solvers as the polish runs them: quietly, at any scale and on one BLAS thread."""

import contextlib
import functools
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._search.space import Space
from .._workers import cores
from ..kernels.support.structs import Floats

_Function = Callable[[Floats], float]

_blas_libraries = functools.cache(cores.blas_libraries)  # NumPy's and SciPy's are loaded by then


def default_method(constrained: bool) -> str:
    return "trust-constr" if constrained else "L-BFGS-B"


def default(fun: _Function, x0: Floats, bounds: Any, constraints: Any) -> Any:
    """As SciPy polishes, but for an objective whose squared slope would overflow or vanish."""
    is_extreme = _is_extreme(fun(x0)) and _is_extreme(slope := _slope(fun, x0))
    method, unit = default_method(bool(constraints)), slope if is_extreme else 1.0
    return _minimize(fun, x0, unit, method=method, bounds=bounds, constraints=constraints)


def slsqp(fun: _Function, x0: Floats, bounds: Any, constraints: Any) -> Any:
    """Its tolerances are absolute, so it gets the objective scaled to a slope of 1."""
    narrowed = [_with_margin(one, x0) for one in constraints]
    settings = {"bounds": bounds, "constraints": narrowed, "options": {"ftol": 1e-14}}
    return _minimize(fun, x0, _slope(fun, x0), method="SLSQP", **settings)


def in_logs(solver: Callable[..., Any], space: Space) -> Callable[..., Any]:
    """The solver, moving in the logarithm of each variable that has a log scale."""
    from scipy import optimize

    def solve(fun: _Function, x0: Floats, bounds: Any, constraints: Any) -> Any:
        start = space.in_logs(x0)

        def at(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
            return lambda z: function(
                np.exp(z, out=np.where(z == start, x0, z), where=logs & (z != start))
            )

        box = optimize.Bounds(space.in_logs(bounds.lb), space.in_logs(bounds.ub))
        rules = [
            optimize.NonlinearConstraint(
                at(one.A.dot if hasattr(one, "A") else one.fun), one.lb, one.ub
            )
            for one in constraints
        ]
        return optimize.OptimizeResult(x=at(np.copy)(solver(at(fun), start, box, rules).x))

    logs: Any = space.logarithmic
    return solver if logs is None else solve


def _is_extreme(value: float) -> bool:
    return 0 < abs(value) < 1e-100 or 1e100 < abs(value) < math.inf


def _slope(fun: _Function, x0: Floats) -> float:
    """The steepest slope along an axis; where that overflows, the value stands in for it."""
    from scipy import optimize

    with np.errstate(all="ignore"):
        slope = float(np.abs(optimize.approx_fprime(x0, fun)).max())
    slope = abs(fun(x0)) if slope == math.inf else slope
    return slope if 0 < slope < math.inf else 1.0


def _minimize(fun: _Function, x0: Floats, unit: float, **settings: Any) -> Any:
    """SciPy's `minimize`, whose troubles with NaN, inf or a singular matrix leave it at x0."""
    from scipy import optimize

    with np.errstate(all="ignore"), warnings.catch_warnings(), one_blas_thread():
        warnings.filterwarnings("ignore", module="scipy.optimize|deecl_fast._run")
        try:
            found = optimize.minimize(lambda x: fun(x) / unit, x0, **settings)
        except (ValueError, ArithmeticError):
            return optimize.OptimizeResult(x=x0)
        if isinstance(found.get("jac"), np.ndarray):  # trust-constr's is that of the constraints
            found.jac = unit * found.jac
        return found


def _with_margin(constraint: Any, x: Floats) -> Any:
    """Linear inequalities narrowed, so that they hold in whatever order `A @ x` is summed."""
    from scipy import optimize

    if not isinstance(constraint, optimize.LinearConstraint):
        return constraint
    matrix, low, high = constraint.A, constraint.lb, constraint.ub
    margin = np.minimum(1e-13 * (np.abs(matrix) @ np.abs(x)), high / 2 - low / 2)
    return optimize.LinearConstraint(matrix, low + margin, high - margin)


@contextlib.contextmanager
def one_blas_thread(wanted: bool = True) -> Iterator[None]:
    """The solvers' matrices are small, and further threads would only spin beside them."""

    def hold(is_held: bool) -> None:
        if is_held:
            cores.blas.limit(thread, 1, _blas_libraries())
        else:
            cores.blas.release(thread)

    thread = threading.current_thread()
    before = thread in cores.blas.limits
    try:
        hold(wanted)
        yield
    finally:
        hold(before)
