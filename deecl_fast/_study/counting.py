"""The objective handed to a user's solver: it counts, keeps the best, and enforces the budget."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._objective.constraints import parse_constraints
from .._objective.function import Objective
from .._search.bounds import parse_points
from .._search.evaluation import Evaluation
from .._search.seeds import stream_keys
from ..kernels.engine.state import HISTORY_SIZE
from ..kernels.support.structs import Floats
from .plan import ProblemSpec
from .records import levels_for


class BudgetSpent(BaseException):
    """Ends a solver. Like KeyboardInterrupt, it passes through `except Exception`."""


class CountedObjective:
    """A point that fails, or is outside the bounds or constraints, uses budget and gets inf."""

    def __init__(self, spec: ProblemSpec, seed: int, is_cancelled: Callable[[], bool]) -> None:
        problem = spec.problem
        self._space, self._is_cancelled = problem._space, is_cancelled
        self._objective = Objective(problem, (), self._space, noise_key=stream_keys(seed)[1])
        simulation = self._objective.simulation
        self._attempts = 1 + (simulation._retries if simulation else 0)
        self._constraints = parse_constraints(problem.constraints, self._space)
        self._low, self._high = self._space.tight_bounds().T
        self._budget, self._spent, self._lock = spec.max_evals, 0, threading.Lock()
        self._improvements: dict[int, tuple[int, float]] = {}  # the last in each interval
        self.x, self.fun, self.nfev = np.full(problem.dim, math.nan), math.inf, 0
        self._target = math.nan if spec.target is None else spec.target
        self._levels = levels_for(problem.optimum)
        self.hits = np.full(len(self._levels), math.inf)
        self.refused = False
        """The solver has asked for more than its budget, or after reaching its target."""

    def __call__(self, x: ArrayLike | Mapping[str, Any]) -> Any:
        """The value at a point, or an array of the values at a matrix's rows, taken in order."""
        points = self._points(x)
        inside = ((self._low <= points) & (points <= self._high)).all(axis=-1)
        if points.ndim == 1:
            return self._value(points, inside)
        return np.fromiter(map(self._value, points, inside), np.float64, len(points))

    def history(self) -> Floats:
        rows = dict(self._improvements.values())
        if rows:
            rows[self._spent] = self.fun
        return np.array(list(rows.items()), np.float64).reshape(-1, 2)

    def _points(self, x: Any) -> Floats:
        """Rounding never takes a value out of the bounds that the solver was given."""
        is_named = isinstance(x[0] if isinstance(x, list | tuple) and x else x, Mapping)
        points = parse_points(self._space, "x", x) if is_named else _checks.floats("x", x)
        if points.ndim > 2 or points.shape[-1:] != self.x.shape:
            raise ValueError(
                f"x must be a point of {len(self.x)} values, got shape {points.shape}; "
                "a batch has a point in each row"
            )
        if not self._space.discrete.any():
            return points.copy()
        low, high = self._space.bounds.T
        within = (low <= points) & (points <= high)
        return self._space.rounded(np.where(within, points.clip(self._low, self._high), points))

    def _value(self, point: Floats, is_inside: Any) -> float:
        with self._lock:
            if self._spent >= self._budget or self.fun <= self._target or self._is_cancelled():
                self.refused = True
                raise BudgetSpent
            self._spent += 1
            if not is_inside or (self._constraints and self._constraints.violation(point)):
                return math.inf
        for _ in range(self._attempts):
            answer = self._objective(point)
            if isinstance(answer, Evaluation):
                if answer.error:
                    continue
                self._objective.outputs.reduce(answer)
                answer = math.inf if answer.violation else answer.value
            with self._lock:
                self._note(point, answer)
            return answer
        return math.inf

    def close(self) -> None:
        self._objective.close()

    def _note(self, point: Floats, value: float) -> None:
        self.nfev += 1
        if value < self.fun:
            self.x, self.fun = point.copy(), value
            self.hits[(value <= self._levels) & (self.hits == math.inf)] = self._spent
            interval = (self._spent - 1) * (HISTORY_SIZE - 2) // self._budget
            self._improvements[interval if self._improvements else -1] = self._spent, value

    def __deepcopy__(self, memo: Any = None) -> Self:
        """Some libraries copy their objective, and a copy would have a count of its own."""
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        raise TypeError("a study's objective counts its calls, so it cannot go to another process")
