"""What an optimizer may be told. A mistake is refused before anything has changed."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import describe
from .._objective.returns import has_outcomes, real_array, to_answer, to_answers
from .._search.evaluation import Answer
from .._search.outcome import Outcome
from .._search.outputs import Outputs
from ..kernels.support.structs import Floats


def parse_value(value: Any, outputs: Outputs) -> Answer:
    if not isinstance(value, Outcome) and outputs.objectives:
        if getattr(real_array(value), "size", 0) != outputs.objectives:
            raise ValueError(
                f"value must be {outputs.objectives} numbers, one for each objective, or an "
                f"Outcome; got {describe(value)}"
            )
    elif not isinstance(value, Outcome) and getattr(real_array(value), "size", 0) != 1:
        raise TypeError(f"value must be a number or an Outcome, got {describe(value)}")
    return to_answer(value, outputs)


def parse_values(values: Any, count: int, outputs: Outputs) -> Any:
    values = list(values) if isinstance(values, Iterator) else values
    if has_outcomes(values) and len(values) != count:
        raise ValueError(f"values must have length {count}, as ask() gave; got {len(values)}")
    if isinstance(values, Outcome) or has_outcomes(values):
        return to_answers(values, count, outputs)
    told = _per_point("values", values, count)
    if told.shape[1] != (outputs.objectives or 1):
        wanted = f"{outputs.objectives} numbers" if outputs.objectives else "one number"
        raise ValueError(f"values must hold {wanted} for each point, got shape {told.shape}")
    return to_answers(told, count, outputs) if outputs.objectives else told[:, 0]


def _per_point(name: str, given: Any, count: int) -> Floats:
    """A row for each point."""
    given = list(given) if isinstance(given, Iterator) else given
    array = real_array(given)
    if array is None:
        raise TypeError(f"{name} must be real numbers, got {describe(given)}")
    array = np.atleast_1d(array)
    if len(array) != count:
        raise ValueError(f"{name} must have length {count}, as ask() gave; got {len(array)}")
    return array.reshape(count, -1)


def parse_violations(given: Any, count: int) -> list[float]:
    """Each point's total."""
    violations = _per_point("violations", np.zeros(count) if given is None else given, count)
    if (violations < 0).any():
        row = np.argwhere(violations < 0)[0, 0]
        raise ValueError(f"violations[{row}] must not be negative, got {violations[row].tolist()}")
    with np.errstate(over="ignore"):
        return np.where(np.isnan(violations), np.inf, violations).sum(axis=1).tolist()
