"""The one protocol between a search and whatever evaluates its points: ask and tell, by id."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..kernels.support.structs import Floats
from .evaluation import Evaluation


class Scheduler(abc.ABC):
    """Ids count the points that use budget, from 0 and in the order proposed.

    A point that is in the cache gets its value from there, and no id.
    """

    pending: Mapping[int, Any]
    """The trials that have been asked for and await their values, in the order of their ids."""
    advance: Callable[[], int]
    """Take the values told so far. Returns 0 if the search is at a limit."""

    @property
    def is_paused(self) -> bool:
        """Whether the driver is due its turn, though trials may be out."""
        return False

    @abc.abstractmethod
    def ask(self) -> Sequence[int]:
        """New trials. There are none at a limit, or while the search waits for values."""

    @abc.abstractmethod
    def point(self, id: int) -> Floats:
        """In the user's units, and not to be changed or kept."""

    @abc.abstractmethod
    def points(self, ids: Sequence[int]) -> Floats:
        """A new array, with a row for each."""

    @abc.abstractmethod
    def phase(self, id: int) -> str: ...

    @abc.abstractmethod
    def tell(self, evaluation: Evaluation) -> None:
        """One that has been reduced. Any order will do."""

    def tell_values(self, ids: Sequence[int], values: Any) -> None:
        """Plain numbers, at feasible points."""
        for id, value in zip(ids, values, strict=True):
            self.tell(Evaluation(id=id, value=float(value)))

    @abc.abstractmethod
    def take_id(self) -> int:
        """For a point that the search has not proposed, and that is about to be counted."""
