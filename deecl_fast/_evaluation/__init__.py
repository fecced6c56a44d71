"""The ways of evaluating points: the compiled loop, the serial loop, and the dispatcher."""

from typing import Any

from .._objective.function import Objective
from .._workers import is_map
from .advice import AdvisingDispatcher
from .compiled import CompiledLoop
from .dispatcher import Dispatcher
from .evaluator import Evaluator
from .recorder import Recorder
from .serial import SerialLoop
from .threaded import ThreadedLoop


def choose_evaluator(recorder: Recorder, objective: Objective, workers: Any) -> Evaluator:
    if workers == 1:
        return (CompiledLoop if stays_compiled(recorder, objective) else SerialLoop)(
            recorder, objective
        )
    if isinstance(workers, int) and _shares_compiled_loop(recorder, objective):
        return ThreadedLoop(recorder, objective, workers)
    if is_map(workers) or recorder.search.asynchronous:
        return Dispatcher(recorder, objective, workers)
    return AdvisingDispatcher(recorder, objective, workers)


def stays_compiled(recorder: Recorder, objective: Objective) -> bool:
    """Whether the run needs no Python between its points."""
    constraints = recorder.constraints
    has_compiled_parts = objective.function and (not constraints or constraints.is_compiled)
    needs_python = recorder.watches_points or recorder.search.needs_scheduler
    return bool(has_compiled_parts and not needs_python)


def _shares_compiled_loop(recorder: Recorder, objective: Objective) -> bool:
    constraints = recorder.constraints
    return (
        stays_compiled(recorder, objective)
        and objective.suits_threads
        and not objective.has_copied_args
        and (not constraints or constraints.suits_threads)
    )
