"""SciPy's constraint objects, as one violation for each point."""

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import describe
from .._search.compilation import compiled
from .._search.space import Space
from ..kernels.engine import constraints as kernels
from ..kernels.engine.constraints import Rules
from ..kernels.support.returns import is_sequence
from ..kernels.support.structs import Floats
from .function import POINT, is_nopython, require_arrays, specialize
from .returns import real_array

_RULES = Rules._numba_type_
EQUALITY_TOLERANCE = 1e-4  # as in the CEC 2006 benchmark of constrained problems
# What NumPy says to code that takes a vector for a matrix.
_WANTS_BATCH = re.compile("too many indices|array of dimension 1|index to scalar|tuple index out")


class Constraint(NamedTuple):
    """low <= g(x) <= high, where g is `matrix @ x` or `fun(x)`."""

    name: str
    low: Floats
    high: Floats
    matrix: Any = None
    fun: Callable[..., Any] | None = None
    given: Any = None  # the user's object, which also holds `keep_feasible` and any derivatives

    def widened(self, tolerance: float) -> "Constraint":
        slack = np.where(self.low == self.high, tolerance, 0.0)
        return self._replace(low=self.low - slack, high=self.high + slack)

    def values(self, x: Floats) -> Floats:
        """g at a point, or at each column of x."""
        if self.fun is None:
            return self.matrix @ x
        try:
            returned = self.fun(x.copy())
        except IndexError as error:
            if x.ndim == 1 and _WANTS_BATCH.search(str(error)):
                raise IndexError(
                    f"{self.name} gets one point at a time, of shape {x.shape}, and may expect a "
                    f"batch; in minimize, vectorized=True applies only to the objective: {error}"
                ) from error
            raise
        values = real_array(returned)
        if values is None:
            raise TypeError(
                f"{self.name} must return real numbers, but returned {describe(returned)}"
            )
        if x.ndim == 1:
            return values.ravel()
        if x.shape[1] > 1 and values.shape[-1:] != x.shape[1:]:
            raise RuntimeError(
                f"vectorized {self.name} must return shape (M, {x.shape[1]}), got {values.shape}"
            )
        return values.reshape(-1, x.shape[1])


class Constraints:
    """`by_columns`: the functions take an array with a point in each column."""

    def __init__(self, parts: list[Constraint], dim: int, tolerance: float, by_columns: bool):
        self.parts, self._by_columns = parts, by_columns
        widened = [part.widened(tolerance) for part in parts]
        nonlinear = [part for part in widened if part.fun is not None]
        # All in Python or none, so that the sum is taken in the same order either way.
        self.is_compiled = not (nonlinear and by_columns) and all(map(_compiles, nonlinear))
        self._interpreted = [] if self.is_compiled else nonlinear
        linear = [part for part in widened if part.fun is None]
        self.rules = _rules(linear, nonlinear if self.is_compiled else [], dim)
        self._margins = self.rules.margins
        self._violation = compiled(kernels.violation, (_RULES, POINT)).entry_point

    @property
    def suits_threads(self) -> bool:
        functions = (specialize(part.name, part.fun) for part in self.parts if part.fun is not None)
        return self.is_compiled and all(function.suits_threads for function in functions)

    @property
    def has_equality(self) -> bool:
        return any((part.low == part.high).any() for part in self.parts)

    def violation(self, x: Floats) -> float:
        if self._by_columns:
            return next(self.judge(x[None, :]))
        total = self._violation(self.rules, x)
        for part in self._interpreted:
            total += _excess(self.rules, part, part.values(x))
        return total

    def judge(self, points: Floats) -> Iterator[float]:
        """Each point's violation. Until the next one, `margins` holds its single constraints."""
        if not self._by_columns:
            yield from map(self.violation, points)
            return
        together = [part.values(points.T).T for part in self._interpreted]
        for i, x in enumerate(points):
            total = self._violation(self.rules, x)
            for part, values in zip(self._interpreted, together, strict=True):
                total += _excess(self.rules, part, values[i])
            yield total

    @property
    def margins(self) -> Floats:
        return self._margins[: self.rules.count]

    def values(self, part: Constraint, x: Floats) -> Floats:
        return part.values(x[:, None])[:, 0] if self._by_columns else part.values(x)

    def forbids(self, x: Floats) -> bool:
        """Whether x violates an inequality that is marked `keep_feasible`."""
        for part in self.parts:
            if (kept := np.logical_and(part.given.keep_feasible, part.low < part.high)).any():
                values = self.values(part, x)
                if (kept & ~((part.low <= values) & (values <= part.high))).any():
                    return True
        return False

    def excesses(self, x: Floats) -> list[Floats]:
        """For each constraint, how far each component is from its limits, with no tolerance."""
        result = []
        for part in self.parts:
            columns = np.broadcast_arrays(self.values(part, x), part.low, part.high)
            result.append(np.array([*map(kernels.excess, *(c.tolist() for c in columns))]))
        return result


def fingerprint(constraints: Constraints | None) -> str:
    """Covers the matrices and limits. A function's code cannot be compared."""
    if constraints is None:
        return "none"
    digest = hashlib.sha256()
    for part in constraints.parts:
        matrix = part.matrix
        entries = () if matrix is None else (matrix.indptr, matrix.indices, matrix.data)
        for array in (part.low, part.high, *entries):
            digest.update(array.astype("<f8").tobytes())
    return f"{len(constraints.parts)} with digest {digest.hexdigest()[:16]}"


def parse_constraints(
    given: Any, space: Space, tolerance: float = EQUALITY_TOLERANCE, by_columns: bool = False
) -> Constraints | None:
    listed = as_list(given)
    parts = [_parse(f"constraints[{k}]", one, space) for k, one in enumerate(listed)]
    return Constraints(parts, space.dim, tolerance, by_columns) if parts else None


def as_list(given: Any) -> list[Any]:
    if isinstance(given, tuple | list | Iterable) and not isinstance(given, dict | str):
        return list(given)
    return [] if given is None else [given]


def _parse(name: str, given: Any, space: Space) -> Constraint:
    from scipy import optimize, sparse

    if isinstance(given, optimize.NonlinearConstraint):
        fun = _checks.function(f"{name}.fun", given.fun)
        if is_nopython(fun):
            require_arrays(name, space)
        by_name = (lambda x: fun(space.params(x))) if space.names else fun
        return Constraint(name, *_limits(name, given, None), fun=by_name, given=given)
    dim = space.dim
    if not isinstance(given, optimize.Bounds | optimize.LinearConstraint):
        raise TypeError(
            f"{name} must be a LinearConstraint, NonlinearConstraint or Bounds from "
            f"scipy.optimize, got {_checks.brief(given)}"
        )
    coefficients = sparse.eye_array(dim) if isinstance(given, optimize.Bounds) else given.A
    matrix = sparse.csr_array(coefficients, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if matrix.shape[1:] != (dim,) or not np.isfinite(matrix.data).all():
        raise ValueError(
            f"{name}.A must be finite and have {dim} columns, one for each variable; "
            f"got {_checks.brief(given.A)} of shape {matrix.shape}"
        )
    return Constraint(name, *_limits(name, given, matrix.shape[0]), matrix=matrix, given=given)


def _limits(name: str, given: Any, count: int | None) -> tuple[Floats, Floats]:
    low, high = (
        _checks.floats(f"{name}.{side}", getattr(given, side)).ravel() for side in ("lb", "ub")
    )
    count = max(len(low), len(high)) if count is None else count
    if {len(low), len(high)} <= {1, count} and (low <= high).all():
        return np.resize(low, count), np.resize(high, count)
    raise ValueError(
        f"{name} needs lb <= ub, each with one value or {count}; "
        f"got lb={_checks.brief(given.lb)}, ub={_checks.brief(given.ub)}"
    )


def _compiles(part: Constraint) -> bool:
    if not is_nopython(part.fun):
        return False
    function = specialize(part.name, part.fun)
    return is_sequence(function.returns)


def _excess(rules: Rules, part: Constraint, values: Floats) -> float:
    total_excess = compiled(kernels.total_excess, (_RULES, POINT, POINT, POINT)).entry_point
    try:
        return total_excess(rules, np.array(values), part.low, part.high)
    except kernels.ComponentCountError as error:
        raise ValueError(f"{part.name}: {error}") from None


def _rules(linear: list[Constraint], jitted: list[Constraint], dim: int) -> Rules:
    from scipy import sparse

    matrix = sparse.vstack([sparse.csr_array((0, dim)), *(part.matrix for part in linear)], "csr")
    starts = np.cumsum([matrix.shape[0], *(len(part.low) for part in jitted)])
    rules = Rules.allocate(
        {
            "row_starts": len(matrix.indptr),
            "entries": matrix.nnz,
            "functions": len(jitted),
            "limit_starts": len(starts),
            "limits": int(starts[-1]),
            "dim": dim,
        }
    )
    rules.row_start[:], rules.column[:] = matrix.indptr, matrix.indices
    rules.coefficient[:], rules.limit_start[:] = matrix.data, starts
    rules.low[:] = np.concatenate([[], *(part.low for part in linear + jitted)])
    rules.high[:] = np.concatenate([[], *(part.high for part in linear + jitted)])
    for k, part in enumerate(jitted):
        function = specialize(part.name, part.fun)
        judge = compiled(kernels.function_excess, (function._numba_type_, _RULES, POINT, POINT))
        rules.function[k], rules.judge[k] = function.address, judge.address
    return rules
