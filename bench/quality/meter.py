"""Counts a solver's evaluations from outside, and scores the best of them."""

import math
from collections.abc import Sequence

import numpy as np

from .suites import Problem, Rows

TARGETS = np.logspace(2, -8, 51)
LAST_TARGET = float(TARGETS[-1])


class RunOver(Exception):
    """Raised through the solver when the budget is spent or the last target is reached."""


class Meter:
    """The objective as a solver sees it. Points beyond the budget are never evaluated."""

    def __init__(self, problem: Problem, max_evals: int) -> None:
        self.problem = problem
        self.max_evals = max_evals
        self.evals = 0
        self.error = math.inf

    @property
    def over(self) -> bool:
        return self.evals >= self.max_evals or self.error <= LAST_TARGET

    def __call__(self, rows: Rows) -> Sequence[float]:
        if self.over:
            raise RunOver
        values = self.problem.evaluate(rows[: self.max_evals - self.evals])
        self.evals += len(values)
        self.error = min(self.error, min(values) - self.problem.optimum)
        if self.over:
            raise RunOver
        return values


def share_of_targets(error: float) -> float:
    """The share of the 51 targets that a run ending at this error has reached."""
    return float(np.mean(error <= TARGETS))
