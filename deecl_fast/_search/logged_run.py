"""A run as its log shows it, finished or not."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ..kernels.support.structs import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LoggedRun(NamedTuple):
    columns: dict[str, Any]  # arrays of numbers or of objects, in the order of the ids
    variables: dict[str, Any]  # those of them that are variables or info, by the user's names
    objectives: dict[str, str]  # "min" or "max", by the name of each column of values

    @property
    def values(self) -> Floats:
        """A column for each objective."""
        return np.column_stack([self.columns[name] for name in self.objectives])

    @property
    def feasible_values(self) -> Floats:
        return self.values[self._feasible_rows]

    @property
    def best(self) -> int | None:
        """The row of the best value of the first objective."""
        value, violation = self._signs[0] * self.values[:, 0], self.columns["violation"]
        ranks = np.lexsort((value, np.where(np.isnan(value), np.nan, violation)))
        return None if np.isnan(value).all() else int(ranks[0])

    @property
    def front(self) -> Any:
        """The rows of the feasible points that none dominates."""
        rows = self._feasible_rows
        return rows[is_nondominated(self._signs * self.values[rows])]

    def figure(self) -> "Figure":
        """Until a run has a front, that of its first objective shows its failures."""
        if len(self.objectives) > 1 and len(front := self.front):
            from .._plots.front import front_figure

            return front_figure(self.objectives, self.values[front], self.feasible_values)
        from .._plots.run import run_figure

        log = self.columns | {"value": self.values[:, 0]}
        return run_figure(log, self.variables, self.best, self._signs[0])

    @property
    def _signs(self) -> Floats:
        return np.array([-1.0 if word == "max" else 1.0 for word in self.objectives.values()])

    @property
    def _feasible_rows(self) -> Any:
        is_finite = np.isfinite(self.values).all(axis=1)
        return np.flatnonzero(is_finite & (self.columns["violation"] == 0))


def is_nondominated(values: Floats) -> Any:
    """For each row of finite objectives to be minimized. Of equal rows, only the first is."""
    import moocore

    return moocore.is_nondominated(values) if len(values) else np.zeros(0, bool)


class Logbook(Protocol):
    """What a search knows of its log."""

    def so_far(self) -> Callable[[], LoggedRun]:
        """A quick step, which leaves the work to the function. That can be pickled."""
