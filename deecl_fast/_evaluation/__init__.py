"""The ways of evaluating points. Each is a short loop around the engine."""

from typing import Any

from .._constraints import Constraints
from .._objective import Objective
from .._search import Search
from .base import Evaluator
from .local import Compiled, Interpreted, Vectorized


def choose_evaluator(
    search: Search, objective: Objective, constraints: Constraints | None, workers: Any
) -> Evaluator:
    if workers != 1:
        from .parallel import parallel_evaluator

        return parallel_evaluator(search, objective, constraints, workers)
    if objective.vectorized:
        return Vectorized(search, objective, constraints)
    if objective.function and (constraints is None or constraints.is_compiled):
        return Compiled(search, objective, constraints)
    return Interpreted(search, objective, constraints)
