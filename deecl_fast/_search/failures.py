"""A simulator that only fails is taken to be broken, and ends the run."""

import math
from collections.abc import Iterable

from ..kernels.engine.state import EVALUATED, FAILED
from .evaluation import Evaluation
from .search import Search

_BAD_LUCK = 1e-9  # the chance that a resumed run is ended though its simulator works as before


class FailureLimit:
    """Watches one call's failures until its first success."""

    def __init__(self, search: Search, give_up: int | None) -> None:
        search.metadata.give_up = give_up
        self._limit = _limit(search)
        self._failures: dict[int, Evaluation] = {}

    def note(self, evaluation: Evaluation) -> None:
        if evaluation.status == EVALUATED:
            self._limit = None
        elif evaluation.status == FAILED and self._limit:
            self._failures[evaluation.id] = evaluation

    @property
    def is_reached(self) -> bool:
        """The run will end unless one of its first points, which are still out, succeeds."""
        return self._limit is not None and len(self._failures) >= self._limit

    def enforce(self, awaited: Iterable[int]) -> None:
        """Failures may be quicker than successes, so only those before any awaited id count."""
        if not (self._limit and self.is_reached):
            return
        ids = sorted(self._failures)
        if ids[self._limit - 1] < min(awaited, default=math.inf):
            first = self._failures[ids[0]]
            error = first.failure.error if first.failure else RuntimeError(first.error)
            error.add_note(f"The first {self._limit} points all failed, so the run ends here.")
            self._limit = None
            raise error


def is_false_start(search: Search) -> bool:
    """Whether a stored run has ended with nothing but failures."""
    tally, awaiting = search.tally, search.columns.status[search.batch.taken : search.batch.last]
    if tally.evaluations.any() or (awaiting == EVALUATED).any():
        return False
    failures, limit = tally.failed + (awaiting == FAILED).sum(), _limit(search)
    if limit is None:
        return failures > 0 and not search.advance()
    return failures >= limit


def _limit(search: Search) -> int | None:
    """None if the user says so, or a known point shows that the model works somewhere.

    A resumed run may have lost its simulator too, but must not be ended by bad luck.
    """
    tally, give_up = search.tally, search.metadata.give_up
    if give_up is None or (search.metadata.known and search.cache.has_finite_value):
        return None
    if not tally.spent or not (successes := int(tally.evaluations.sum())):
        return min(give_up, search.max_evals)
    failure_rate = (tally.failed + 1) / (tally.failed + successes + 2)
    return max(3 * give_up, math.ceil(math.log(_BAD_LUCK) / math.log(failure_rate)))
