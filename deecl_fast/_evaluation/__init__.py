"""The ways of evaluating points. Each is a short loop around the engine."""

from typing import Any

from .._search.search import Search
from .._storage.clerk import Clerk
from .._storage.log import Log
from .audited import Audited
from .base import Evaluator
from .constraints import Constraints
from .local import Compiled, Interpreted, Vectorized
from .mapped import Mapped
from .objective import Objective
from .pools import is_executor
from .streamed import Streamed
from .threaded import Threaded


def choose_evaluator(
    search: Search,
    objective: Objective,
    constraints: Constraints | None,
    workers: Any,
    log: Log | None = None,
) -> Evaluator:
    simulation = objective.simulation
    if simulation:
        is_command = not callable(simulation._run)
        clerk = Clerk(search, log, simulation._retries, simulation._cache, is_command)
    else:
        clerk = Clerk(search, log)
    parts = clerk, objective, constraints
    if search.steady:
        return Streamed(*parts, workers)
    compiles = objective.function and not (clerk.is_needed or objective.needs_python)
    if workers == 1:
        if compiles and (not constraints or constraints.is_compiled):
            return Compiled(*parts)
        return Vectorized(*parts) if objective.vectorized else Interpreted(*parts)
    if not isinstance(workers, int):
        return Audited(*parts, workers) if is_executor(workers) else Mapped(*parts, workers)
    shares = objective.suits_threads and (not constraints or constraints.suits_threads)
    if compiles and shares and not objective.has_copied_args:
        return Threaded(*parts, workers)
    return Audited(*parts, workers)
