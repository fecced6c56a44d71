"""What a run reports."""

import enum
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import listed
from .._text import html_table
from ..kernels.support.structs import Floats
from .logged_run import LoggedRun
from .variables import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 30  # of variables, and of info, in a notebook's table


class Status(enum.Enum):
    """Why a run ended."""

    RUNNING = "running"
    """It has not ended yet."""
    MAX_EVALS = "max_evals"
    """The budget is spent."""
    TARGET = "target"
    """A feasible value has reached `target`."""
    CONVERGED = "converged"
    """A fit without `max_evals` has ended by itself."""
    MAX_TIME = "max_time"
    """`max_time` has passed."""
    PATIENCE = "patience"
    """The best value has not gained within `patience`."""
    EXHAUSTED = "exhausted"
    """The search only repeats points that are known or cached."""
    CALLBACK = "callback"
    """The callback has asked for it."""
    INTERRUPTED = "interrupted"
    """An exception or Ctrl-C has ended it."""


_REASONS = {
    Status.RUNNING: "The run is in progress.",
    Status.MAX_EVALS: "Spent the whole budget; raise max_evals to search further.",
    Status.TARGET: "Reached the target.",
    Status.CONVERGED: "Further search is unlikely to find a better fit.",
    Status.MAX_TIME: "Ran out of time; raise max_time to search further.",
    Status.PATIENCE: "The best has stopped gaining; raise patience to search further.",
    Status.EXHAUSTED: "New points have dried up: the search only repeats those it knows.",
    Status.CALLBACK: "Stopped by the callback.",
    Status.INTERRUPTED: "Interrupted by an exception.",
}
_SPENT = (Status.MAX_EVALS, Status.MAX_TIME, Status.PATIENCE)
_NO_GENERATION = (
    'No generation ran to its end, so this was close to a random search; try method="auto".'
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The best point that a run has seen, and an account of the run. A notebook shows a table.

    A run that spends its budget has `nfev + ninfeasible + nfailed == max_evals`. Each point counts
    once, when its value arrives. A call that raised, was lost in a kill, or was repeated by a
    cluster is not counted, so the objective may then have been started more than `nfev` times.
    """

    x: Floats
    """The best point, or else the least violating one. A choice is the index of its option."""
    fun: float
    """The value at `x`; inf (for `maximize`, -inf) if `x` was skipped as infeasible.

    If "auto" has found noise, this is the mean of repeated values there.
    """
    violation: float
    """The sum of the amounts by which `x` misses the constraints."""
    nfev: int
    """Points at which the objective returned a value."""
    nfev_by_phase: dict[str, int]
    """The same, by the part of the method that proposed them."""
    ninfeasible: int
    """Points that used budget but skipped the objective."""
    nit: int
    """Generations completed."""
    status: Status
    """Why the run ended, as a `Status`."""
    seed: int
    """Pass it as `seed` to repeat the run, unless that was asynchronous."""
    population: Floats
    """The members at the end, a row each."""
    population_fun: Floats
    """Their values."""
    history: Floats
    """Up to 512 rows of (budget spent, best feasible value); the last is the present state."""
    params: dict[str, Any] | None = None
    """`x` by name, if the bounds were a dict."""
    info: dict[str, Any] | None = None
    """From the `Outcome` at `x`."""
    nfailed: int = 0
    """Points at which a `Simulation` failed."""
    folder: Path | None = None
    """The one in which a command has run at `x`, if its `Simulation` has kept that."""
    _noise: str = ""  # what `fun` means, if the method has found noise
    _has_evolved: bool = True  # otherwise no generation has been completed
    _sign: float = 1.0  # -1 if the run maximizes
    _missed: Sequence[str] = ()  # the names of the constraints that `x` does not meet
    _log: Callable[[], LoggedRun] | None = None

    @property
    def evaluations(self) -> dict[str, Any] | None:
        """A dict of the log's columns as arrays, in the order of the ids; None without a log.

        A choice is there as a number, or as text unless all its options are numbers. A file is read
        when this or `plot` is first used, so it must still be there.
        """
        return self._logged.columns if self._log else None

    def plot(self) -> "Figure":
        """The best value as the run went on, its failures, and its values against each variable.

        It needs a log and the `plot` extra, and returns a matplotlib figure.
        """
        if not len(self._logged.columns["id"]):
            raise ValueError("there is nothing to plot, as the log has no points yet")
        return self._logged.figure()

    @functools.cached_property
    def _logged(self) -> LoggedRun:
        if not self._log:
            raise ValueError("plot() needs the run's evaluations: run it with log=True")
        return self._log()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_logged"}

    @property
    def success(self) -> bool:
        """The run ended in one of the ways asked for, with a finite, feasible best.

        This makes no claim that the point is optimal.
        """
        return self.status not in (Status.RUNNING, Status.INTERRUPTED) and not self._flaw()

    @property
    def message(self) -> str:
        """Why the run ended, and what is wrong with its answer, in words."""
        reason = _REASONS[self.status]
        if self.nfev and self.violation == 0 and self._lacks_value:
            reason = reason.partition(";")[0].rstrip(".") + "; check the objective and the bounds."
        failures = f"{self.nfailed:,} of {self._spent:,} points failed." if self.nfailed else ""
        advice = "" if self._has_evolved or self.status not in _SPENT else _NO_GENERATION
        return " ".join(filter(None, (self._flaw(), reason, advice, failures, self._noise)))

    @property
    def _lacks_value(self) -> bool:
        return not math.isfinite(self.fun)

    @property
    def _spent(self) -> int:
        return self.nfev + self.nfailed + self.ninfeasible

    def _flaw(self) -> str:
        if not self._spent and math.isnan(self.fun):
            return "Nothing has been evaluated."
        if self.violation > 0:
            names = f", in {listed([*map(repr, self._missed)])}" if self._missed else ""
            if self._noise:  # a single evaluation may well have seemed feasible
                return f"No point has proved feasible; x misses by {self.violation:.3g}{names}."
            return (
                f"No feasible point was found; the least violation is {self.violation:.3g}{names}."
            )
        if self.nfailed and not self.nfev and math.isnan(self.fun):
            return "No evaluation has succeeded."
        if self._sign * self.fun == -math.inf:
            return f"The objective returned {self.fun}."
        if self._lacks_value:
            return f"The objective returned no finite value, only NaN or {self._sign * math.inf}."
        return ""

    def __repr__(self) -> str:
        x = np.array2string(self.x, precision=6, threshold=6, separator=", ", max_line_width=200)
        named = (f"{name!r}: {_short(value)}" for name, value in (self.params or {}).items())
        point = f"params={{{', '.join(named)}}}" if self.params else f"x={x}"
        point += f",\n       folder={str(self.folder)!r}" if self.folder else ""
        return (
            f"Result(fun={self.fun:.6g}, nfev={self.nfev}, nit={self.nit}, "
            f"success={self.success}, seed={self.seed},\n"
            f"       {point},\n"
            f"       message={self.message!r})"
        )

    def _repr_html_(self) -> str:
        point = self.params or {f"x{j}": value for j, value in enumerate(self.x.tolist())}
        rows = [("best value", f"{self.fun:.10g}"), *_rows(point), *_rows(self.info or {})]
        rows += [("folder", str(self.folder))] if self.folder else []
        rows += [("evaluations", f"{self.nfev:,}"), ("seed", str(self.seed))]
        return html_table([*rows, ("success" if self.success else "no success", self.message)])


def _rows(values: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [
        (name, f"{value:.6g}" if isinstance(value, float) else label(value)[:200])
        for name, value in values.items()
    ]
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [("...", f"and {len(rows) - _MOST_ROWS:,} more")]
    return rows


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
