"""The one record of an evaluation."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..kernels.engine.state import EVALUATED, Batch
from ..kernels.support.structs import Floats


@dataclass(slots=True, eq=False)
class Evaluation:
    """All that is known of one point.

    The objective gives the outputs and the metadata, and the recorder adds the rest.
    """

    outputs: tuple[float, ...] | Floats = ()  # see `Outputs`; empty unless the objective returned
    status: int = EVALUATED
    # What selection compares. Before `Outputs.reduce`, there is only what `constraints=` gives.
    value: float = math.nan
    violation: float = 0.0
    constraints: tuple[float, ...] = ()
    vector: Floats | None = None  # residuals, or objectives that are all to be minimized
    template: Any = None  # zeros like the residuals, if the run is yet to learn their shape
    id: int = -1
    point: Any = None  # in the user's units
    # Metadata:
    phase: str = ""
    names: tuple[str, ...] = ()  # of the constraints among the outputs, if they have any
    info: dict[str, Any] | None = None
    started: float = math.nan  # seconds since 1970
    seconds: float = math.nan
    attempts: int = 0
    error: str = ""  # why it failed
    failure: Any = None  # holds the exception
    folder: str = ""  # of a command, if it has been kept for this value
    warning: str = ""  # for the user, from whichever process made the attempt

    @property
    def rank(self) -> tuple[float, float]:
        """A key that sorts the best first, and one without a value last."""
        return (math.inf, math.inf) if math.isnan(self.value) else (self.violation, self.value)


Answer: TypeAlias = float | Evaluation
"""What an objective gives for a point. A plain number needs no record, and so pays for none."""


def as_evaluation(answer: Answer) -> Evaluation:
    return answer if isinstance(answer, Evaluation) else Evaluation((float(answer),))


def timed(answer: Answer, started: float, seconds: float) -> Evaluation:
    evaluation = as_evaluation(answer)
    evaluation.started, evaluation.seconds = started, seconds
    return evaluation


def total_violation(constraints: Iterable[float], start: float = 0.0) -> float:
    """The sum of the excesses. A constraint that is NaN is missed by inf."""
    return sum((math.inf if math.isnan(g) else max(g, 0.0) for g in constraints), start)


def total_violations(constraints: Floats) -> Floats:
    """The same for each row of a matrix."""
    with np.errstate(over="ignore"):
        return np.nan_to_num(constraints.clip(min=0), nan=math.inf, posinf=math.inf).sum(axis=1)


class Columns:
    """A batch's evaluations as the engine holds them, by column and row."""

    NAMES = ("value", "violation", "status", "constraints", "outputs")

    def __init__(self, batch: Batch, outputs: int) -> None:
        self._batch, self.outputs = batch, batch.outputs[:, :outputs]
        self.value, self.violation = batch.value, batch.violation
        self.status, self.constraints = batch.status, batch.constraints

    def write(self, row: int, evaluation: Evaluation) -> None:
        """Constraints beyond the method's room are folded into its last one."""
        self.value[row], self.violation[row] = evaluation.value, evaluation.violation
        if self.constraints.size:
            cells, given = self.constraints[row], evaluation.constraints
            if len(given) > len(cells):
                given = (*given[: len(cells) - 1], max(given[len(cells) - 1 :]))
            cells[: len(given)], cells[len(given) :] = given, math.nan
            self._batch.constraint_count = max(self._batch.constraint_count, len(given))
        if self.outputs.size:
            self.outputs[row] = math.nan if evaluation.vector is None else evaluation.vector
        self.status[row] = evaluation.status

    def read(self, row: int) -> Evaluation:
        return Evaluation(
            status=int(self.status[row]),
            value=float(self.value[row]),
            violation=float(self.violation[row]),
            constraints=tuple(self.constraints[row, : self._batch.constraint_count].tolist()),
            vector=self.outputs[row].copy() if self.outputs.size else None,
        )
