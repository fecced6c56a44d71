"""A run as its log shows it, finished or not."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LoggedRun(NamedTuple):
    columns: dict[str, Any]  # arrays of numbers or of objects, in the order of the ids
    variables: dict[str, Any]  # those of them that are variables or info, by the user's names
    sign: float  # -1 if the run maximizes

    @property
    def best(self) -> int | None:
        """Its row."""
        value, violation = self.sign * self.columns["value"], self.columns["violation"]
        ranks = np.lexsort((value, np.where(np.isnan(value), np.nan, violation)))
        return None if np.isnan(value).all() else int(ranks[0])

    def figure(self) -> "Figure":
        from .._plots.run import run_figure

        return run_figure(self.columns, self.variables, self.best, self.sign)


class Logbook(Protocol):
    """What a search knows of its log."""

    def so_far(self) -> Callable[[], LoggedRun]:
        """A quick step, which leaves the work to the function. That can be pickled."""
