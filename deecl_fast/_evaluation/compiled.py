"""Evaluation of an @njit objective in the compiled loop."""

import contextlib
from time import perf_counter

from numba import types

from .._objective.function import Objective
from .._search.compilation import compiled
from ..kernels.engine import loop
from ..kernels.engine.state import State
from .evaluator import SLICE, Evaluator
from .recorder import Recorder
from .tracer import Tracer

GROWTH = 16  # from one step of the loop to the next, at most
_PLAIN = {type(None): types.none, float: types.float64}  # `typeof` takes microseconds


class CompiledLoop(Evaluator):
    """Runs it in steps of about `SLICE` seconds; Python sees Ctrl-C between them."""

    def __init__(self, recorder: Recorder, objective: Objective) -> None:
        super().__init__(recorder, objective)
        assert objective.function is not None
        rules = recorder.constraints.rules if recorder.constraints else None
        outputs = objective.outputs
        reduction = self.search.state.reduction if outputs.count else outputs.sign
        self._tracer = tracer = recorder.log and Tracer(self.search, recorder.log)
        self._tracing = tracer or contextlib.nullcontext()
        trace = tracer and tracer.trace
        self._arguments = (objective.function, objective.args, rules, reduction, trace)
        self._types = (
            objective.function._numba_type_,
            objective.args_type,
            *(
                getattr(one, "_numba_type_", None) or _PLAIN[type(one)]
                for one in self._arguments[2:]
            ),
        )
        signature = (State._numba_type_, types.int64, types.int64, *self._types)
        self._run = compiled(loop.run, signature).entry_point
        self._quota = self._call_quota = 1

    def run_slice(self, until: float | None) -> None:
        while self._step() and not (until and perf_counter() >= until):
            pass

    def salvage(self, seconds: float) -> None:
        if self._tracer:
            self._tracer.collect()

    def _step(self, seconds: float = SLICE, most_growth: int = GROWTH) -> int:
        """Run the loop once, and size the next step to take this long. Returns what is due."""
        search, tally = self.search, self.search.tally
        spent, start = tally.spent, perf_counter()
        try:
            with self._tracing:
                calls = self._run(search.state, self._quota, self._call_quota, *self._arguments)
        except Exception as error:
            self._blame_next_point(error)
            raise
        due = search.advance()
        growth = min(most_growth, seconds / max(perf_counter() - start, 1e-9))
        self._quota = int((tally.spent - spent) * growth) or 1
        self._call_quota = int(calls * growth) or 1
        return due
