"""When a run ends, and why. The rules that the compiled loop obeys too are the engine's."""

import math

from .. import _checks
from ..kernels.engine import stopping
from ..kernels.engine.state import State
from .compilation import clock
from .result import Status


class StopRules:
    def __init__(
        self, state: State, max_evals: int, target: float | None, patience: int | None, tol: float
    ) -> None:
        self._state, self._max_evals, self._has_target = state, max_evals, target is not None
        limits = self._limits = state.limits
        limits.budget, limits.patience, limits.tol = max_evals, patience or _checks.MAX_COUNT, tol
        limits.target = math.nan if target is None else target
        self._end = math.inf  # by `compilation.clock`
        self.request: Status | None = None
        """Set when the time limit or the callback has ended the run."""

    def pause_at(self, budget: int, generations: int) -> None:
        """A pause never changes the course of the search."""
        self._limits.budget, self._limits.generations = budget, generations

    def end(self, reason: Status) -> None:
        self.request = self.request or reason

    def limit_time(self, seconds: float) -> None:
        """From now on, compilation aside."""
        self._end = clock() + seconds

    @property
    def seconds_left(self) -> float:
        """In which work may be started."""
        return self._end - clock()

    @property
    def is_out_of_time(self) -> bool:
        return self.seconds_left <= 0

    @property
    def is_on_target(self) -> bool:
        return self._has_target and bool(stopping.is_on_target(self._state))

    def allows_trial(self, pending: int) -> bool:
        """Whether another may go out beside so many."""
        state = self._state
        has_budget = state.tally.spent + pending < self._limits.budget
        is_over = self.is_on_target or state.progress.converged
        return has_budget and stopping.allowance(state) > 0 and not is_over

    @property
    def allows_polish(self) -> bool:
        """A search that has lost its patience, or is exhausted, is still polished."""
        has_budget = self._state.tally.spent < self._max_evals
        return has_budget and not (self.is_on_target or self.is_out_of_time)

    def status(self) -> Status:
        state = self._state
        if self.is_on_target:
            return Status.TARGET
        if state.tally.spent >= self._max_evals:
            return Status.MAX_EVALS
        if stopping.patience_left(state) <= 0:
            return Status.PATIENCE
        if stopping.is_exhausted(state):
            return Status.EXHAUSTED
        return self.request or Status.RUNNING
