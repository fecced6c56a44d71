"""What a run reports."""

import enum
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..kernels.support.structs import Floats


class Status(enum.Enum):
    """Why a run ended."""

    RUNNING = "running"
    MAX_EVALS = "max_evals"
    TARGET = "target"
    CONVERGED = "converged"
    MAX_TIME = "max_time"
    PATIENCE = "patience"
    EXHAUSTED = "exhausted"
    CALLBACK = "callback"
    INTERRUPTED = "interrupted"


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
    """The best point that a run has seen, and an account of the run."""

    x: Floats
    fun: float
    """The value at `x`; inf (for `maximize`, -inf) if `x` was skipped as infeasible."""
    violation: float
    """The sum of the amounts by which `x` misses the constraints."""
    nfev: int
    """Points at which the objective returned a value."""
    nfev_by_phase: dict[str, int]
    ninfeasible: int
    """Points that used budget but skipped the objective."""
    nit: int
    """Generations completed."""
    status: Status
    seed: int
    """Pass it as `seed` to repeat the run, unless that was asynchronous."""
    population: Floats
    population_fun: Floats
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

    @property
    def success(self) -> bool:
        """The run ended in one of the ways asked for, with a finite, feasible best."""
        return self.status not in (Status.RUNNING, Status.INTERRUPTED) and not self._flaw()

    @property
    def message(self) -> str:
        reason = _REASONS[self.status]
        if self.nfev and self.violation == 0 and not math.isfinite(self.fun):
            reason = reason.partition(";")[0].rstrip(".") + "; check the objective and the bounds."
        failures = f"{self.nfailed:,} of {self._spent:,} points failed." if self.nfailed else ""
        advice = "" if self._has_evolved or self.status not in _SPENT else _NO_GENERATION
        return " ".join(filter(None, (self._flaw(), reason, advice, failures, self._noise)))

    @property
    def _spent(self) -> int:
        return self.nfev + self.nfailed + self.ninfeasible

    def _flaw(self) -> str:
        if not self._spent and math.isnan(self.fun):
            return "Nothing has been evaluated."
        if self.violation > 0:
            return f"No feasible point was found; the least violation is {self.violation:.3g}."
        if self.nfailed and not self.nfev and math.isnan(self.fun):
            return "No evaluation has succeeded."
        if self._sign * self.fun == -math.inf:
            return f"The objective returned {self.fun}."
        if not math.isfinite(self.fun):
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


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
