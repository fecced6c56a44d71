"""What the driver needs from a way of evaluating."""

import abc
from collections.abc import Sequence

from .._objective.function import Objective
from .._search.evaluation import Answer
from ..kernels.support.structs import Floats
from .recorder import Recorder

SLICE = 0.01  # seconds between the driver's turns to serve time limits, progress and checkpoints


class Evaluator(abc.ABC):
    def __init__(self, recorder: Recorder, objective: Objective) -> None:
        self.recorder, self.objective, self.search = recorder, objective, recorder.search

    @abc.abstractmethod
    def run_slice(self, until: float | None) -> None:
        """Evaluate points that are due; return soon after `perf_counter` passes `until`."""

    def cost(self, slice_seconds: float) -> float:
        """The seconds of work that the latest slice's slowest value stands for."""
        return slice_seconds

    def evaluate(self, point: Floats) -> Answer:
        """One that the search has not proposed."""
        answer = self.objective(self._outside(point)[0])
        if self.objective.vectorized:
            self.search.tally.calls += 1
        return answer

    def _outside(self, point: Floats) -> Floats:
        """A new matrix with that point, which is the next trial or else gets the next id."""
        search = self.search
        id = search.asynchronous.asked if search.asynchronous else search.tally.spent
        return self._with_ids(point[None, :].copy(), [next(iter(search.scheduler.pending), id)])

    def _with_ids(self, points: Floats, ids: Sequence[int]) -> Floats:
        """Only a command is told them."""
        keeper = self.recorder.keeper
        return keeper.with_ids(points, ids) if keeper else points

    def wind_down(self) -> bool:
        """Recall the work that has not started. Returns whether any is still in flight."""
        return False

    def collect(self) -> None:  # noqa: B027
        """Wait a moment for work in flight, and take the values that have arrived."""

    def salvage(self, seconds: float) -> None:  # noqa: B027
        """After a failure, take the values that arrive within this time. Ignore other failures."""

    def close(self, abandon: bool) -> None:
        """Stop the workers that were started for this run; with `abandon`, in mid-task."""
        self.objective.close()

    def _blame_next_point(self, error: Exception) -> None:
        """For a loop that writes the batch's columns itself, in order."""
        if self.search.advance():
            self.objective.blame(error, self.search.points[self.search.batch.taken])
