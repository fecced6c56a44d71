"""The model runs that a solver needs to come within 1% of the least sum of squares."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

import deecl_fast as de

from .models import Calibration

CLOSE = 1.01
_FAILED = 1e6  # the residual that a peer sees in place of one that is not finite


class Finished(BaseException):
    """The solver is there, or out of budget."""


class Referee:
    """Counts runs. It judges the point that seems best to the solver by its exact output."""

    def __init__(self, problem: Calibration, digits: int | None, budget: int) -> None:
        self.problem, self.digits, self.budget = problem, digits, budget
        self.runs, self.needed, self._record = 0, math.inf, math.inf

    def residuals(self, p: Any) -> Any:
        problem = self.problem
        exact = problem.model(p, problem.t)
        seen = (printed(exact, self.digits) if self.digits else exact) - problem.data
        self.runs += 1
        if (value := seen @ seen) < self._record:
            self._record = value
            if np.sum((exact - problem.data) ** 2) <= CLOSE * problem.least:
                self.needed = self.runs
        if self.runs in (self.needed, self.budget):
            raise Finished
        return seen

    def in_cube(self, shares: Any) -> Any:
        residuals = self.residuals(self.problem.point(shares))
        return np.where(np.abs(residuals) < _FAILED, residuals, _FAILED)


def printed(values: Any, digits: int) -> Any:
    unit = 10.0 ** (np.floor(np.log10(np.abs(values) + 1e-300)) + 1 - digits)
    return np.rint(values / unit) * unit


def ours(referee: Referee, seed: int, start: Any = None) -> None:
    """Its course does not depend on the budget, so none goes to the standard errors here."""
    problem = referee.problem
    bounds = [
        de.Real(*ends, log=bool(log))
        for ends, log in zip(problem.bounds, problem.is_log, strict=True)
    ]
    x0 = None if start is None else np.clip(problem.point(start), *problem.bounds.T)
    de.fit(referee.residuals, bounds, x0=x0, max_evals=2 * referee.budget, seed=seed)


def least_squares(referee: Referee, seed: int, start: Any = None) -> None:
    """From random points. On printed output its differences are widened to suit."""
    rng, spacing = np.random.default_rng(seed), 3e-3 if referee.digits else None
    while True:  # in a cube from 1 to 2, since `diff_step` is relative
        x0 = 1 + (rng.random(referee.problem.dim) if start is None else start)
        optimize.least_squares(
            lambda x: referee.in_cube(x - 1), x0, bounds=(1, 2), diff_step=spacing, ftol=1e-4
        )
        start = None


def dfols(referee: Referee, seed: int) -> None:
    """From random points."""
    import dfols

    rng, dim = np.random.default_rng(seed), referee.problem.dim
    cube = np.zeros(dim), np.ones(dim)
    while True:
        with contextlib.suppress(np.linalg.LinAlgError):
            dfols.solve(
                referee.in_cube, rng.random(dim), bounds=cube, rhoend=1e-4, do_logging=False
            )


def runs_needed(
    solve: Callable[..., None], problem: Calibration, digits: int | None, most: int, *course: Any
) -> float:
    """For each parameter, or inf if that is above `most`. `course` is a seed, and maybe a start."""
    referee = Referee(problem, digits, most * problem.dim)
    with contextlib.suppress(Finished), warnings.catch_warnings(action="ignore"):
        solve(referee, *course)
    return referee.needed / problem.dim
