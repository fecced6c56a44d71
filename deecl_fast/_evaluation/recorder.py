"""Where every answer passes on its way to the search: it is checked, retried, cached and logged."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import MAX_COUNT
from .._objective.constraints import Constraints
from .._objective.simulation import Simulation
from .._search.cache import key_of
from .._search.evaluation import Answer, Evaluation, as_evaluation
from .._search.failures import FailureLimit
from .._search.search import Search
from .._signals import uninterrupted
from .._storage.log import AnyLog, Log
from .._storage.memory_log import MemoryLog
from ..kernels.engine.state import FAILED, SKIPPED
from ..kernels.support.structs import Floats
from .checks import OutputChecks
from .keeper import FolderKeeper

_RECENT = 8  # points whose info is kept, as a method may still declare one of them the best


class Recorder:
    """The scheduler's protocol, for answers as an objective gives them."""

    def __init__(
        self,
        search: Search,
        log: Log | None = None,
        constraints: Constraints | None = None,
        simulation: Simulation | None = None,
        keeper: FolderKeeper | None = None,
    ) -> None:
        self.search, self.constraints = search, constraints
        self.log: AnyLog | None = search.log if isinstance(search.log, MemoryLog) else log
        self.keeper = keeper
        self._scheduler, self.checks = search.scheduler, OutputChecks(search, simulation)
        self._sign = search.setup.outputs.sign
        self._retries = simulation._retries if simulation else 0
        self._failures = FailureLimit(search, simulation._give_up) if simulation else None
        search.cache.keeps_new_points = bool(simulation and simulation._cache)
        self._attempts: dict[int, int] = {}  # of the trials that are to be tried again
        self._margins: dict[int, tuple[float, ...]] = {}  # of `constraints=`, until the value comes
        self._keeps_margins = search.layout.recipe.reads_constraints or search.cache.is_used
        self._is_plain_by_batch = self.is_plain and not search.asynchronous

    @property
    def is_plain(self) -> bool:
        """Whether a plain number needs no record, and may go straight to the engine."""
        return not (self.log or self.watches_points)

    @property
    def watches_points(self) -> bool:
        """For failures, or for points that it knows."""
        return bool(self._failures or self.search.cache.rows)

    def ask(self) -> Sequence[int]:
        if self._failures and self._failures.is_reached:
            self._failures.enforce(self._scheduler.pending)
            return []
        if not self.search.asynchronous:
            return self._scheduler.ask()
        with uninterrupted:
            return self._scheduler.ask()

    def next_trial(self) -> int | None:
        """With no other beside it. The search stays paused there until the driver runs it."""
        search = self.search
        search.advance()
        search.stop.pause_at(search.tally.spent + 1, MAX_COUNT)
        return next(iter(self._scheduler.pending or self.ask()), None)

    def screen(self, ids: Sequence[int]) -> Sequence[int]:
        """The trials that meet `constraints=`. The others are settled without the objective."""
        if self.constraints is None or not ids:
            return ids
        violations = self.constraints.judge(self._scheduler.points(ids))
        return [id for id, total in zip(ids, violations, strict=True) if self._admits(id, total)]

    def is_feasible(self, id: int, point: Floats) -> bool:
        """As `screen`, for one trial."""
        return self.constraints is None or self._admits(id, self.constraints.violation(point))

    def _admits(self, id: int, violation: float) -> bool:
        if self._keeps_margins and self.constraints:
            self._margins[id] = tuple(self.constraints.margins.tolist())
        if violation > 0:
            self.tell(id, skipped(violation))
        return not violation > 0

    def tell_all(self, ids: Sequence[int], answers: Any) -> list[int]:
        """Returns the trials that are to be tried again. An error waits until all are recorded."""
        are_numbers = not isinstance(answers, list) or Evaluation not in map(type, answers)
        if are_numbers and not self._margins and self._is_direct():
            self.tell_values(ids, answers)
            return []
        again, errors = [], []
        for id, answer in zip(ids, answers, strict=True):
            try:
                if not self.tell(id, answer):
                    again.append(id)
            except Exception as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return again

    def tell_values(self, ids: Sequence[int], values: Any) -> None:
        """Plain numbers that need no record."""
        self._scheduler.tell_values(ids, values if self._sign > 0 else np.negative(values))

    def tell(self, id: int, answer: Answer) -> bool:
        """Returns False if the trial is to be tried again."""
        scheduler = self._scheduler
        if self._is_direct() and not (isinstance(answer, Evaluation) and len(answer.outputs)):
            evaluation = (
                answer if isinstance(answer, Evaluation) else Evaluation(value=self._sign * answer)
            )
            evaluation.id, evaluation.constraints = id, self._margins.pop(id, ())
            scheduler.tell(evaluation)
            return True
        evaluation = as_evaluation(answer)
        evaluation.id, evaluation.point = id, scheduler.point(id)
        evaluation.phase, evaluation.constraints = scheduler.phase(id), self._margins.get(id, ())
        with uninterrupted:
            if is_final := self._complete(evaluation):
                self._margins.pop(id, None)
                self._record(evaluation)
                scheduler.tell(evaluation)
        if self._failures:
            self._failures.enforce(scheduler.pending)
        return is_final

    def tell_polish(self, point: Floats, answer: Answer, violation: float) -> Evaluation | None:
        """For a point that the search has not proposed. None: it is to be tried again."""
        evaluation = as_evaluation(answer)
        evaluation.point, evaluation.phase, evaluation.violation = point, "polish", violation
        if not self._complete(evaluation):
            return None
        evaluation.id = self._scheduler.take_id()
        self._record(evaluation)
        self.search.count_outside(evaluation)
        return evaluation

    def _is_direct(self) -> bool:
        """Whether a value need only be written into its row of the batch."""
        return self._is_plain_by_batch and not (self.log or self.search.metadata.infos)

    def _complete(self, evaluation: Evaluation) -> bool:
        """Returns False if it has failed, and has attempts left."""
        if evaluation.status == SKIPPED:
            return True
        self.checks.check(evaluation)
        if evaluation.folder and self.keeper:
            self.keeper.note(evaluation)
        evaluation.attempts = self._attempts.pop(evaluation.id, 0) + 1
        if evaluation.status == FAILED and evaluation.attempts <= self._retries:
            self._attempts[evaluation.id] = evaluation.attempts
            return False
        return True

    def _record(self, evaluation: Evaluation) -> None:
        search = self.search
        if search.cache.keeps_new_points:
            search.cache.add(search.cache.key(evaluation.point), evaluation)
        if evaluation.info or search.metadata.infos:
            self._keep_info(evaluation)
        if self.log:
            self.log.add(evaluation)
        if self._failures:
            self._failures.note(evaluation)

    def _keep_info(self, evaluation: Evaluation) -> None:
        infos, batch, key = self.search.metadata.infos, self.search.batch, key_of(evaluation.point)
        rank, earlier = list(evaluation.rank), infos.pop(key, None)
        infos[key] = earlier if earlier and earlier[:2] <= rank else [*rank, evaluation.info]
        if len(infos) > (most := _RECENT + batch.last - batch.first):
            best = key_of(self.search.best_point())
            for old in [*infos][:-most]:
                if old != best:
                    del infos[old]


def skipped(violation: float) -> Evaluation:
    return Evaluation((), SKIPPED, math.inf, violation)
