"""What an objective may return."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import describe
from .._search.evaluation import Answer, Evaluation
from .._search.outcome import MOST_CONSTRAINTS, Outcome, plain_info
from ..kernels.support.returns import ReturnError
from ..kernels.support.structs import Floats


def to_answer(returned: Any) -> Answer:
    if isinstance(returned, Outcome):
        outputs = (to_value(returned.value), *_constraints(returned))
        return Evaluation(outputs, info=plain_info(returned.info))
    return returned if isinstance(returned, Evaluation) else to_value(returned)


def to_answers(returned: Any, count: int) -> Floats | list[Answer]:
    """Of a vectorized objective."""
    if isinstance(returned, Outcome):
        returned = _split(returned, count)
    if isinstance(returned, list | tuple) and len(returned) == count and has_outcomes(returned):
        return [*map(to_answer, returned)]
    return to_values(returned, count)


def has_outcomes(items: Any) -> bool:
    return isinstance(items, list | tuple) and Outcome in map(type, items)


def _constraints(outcome: Outcome) -> list[float]:
    given = outcome.constraints
    array = real_array(() if given is None else given)
    is_flags = isinstance(given, list | tuple) and {bool, np.bool_} & {*map(type, given)}
    if (
        array is None
        or array.size > MOST_CONSTRAINTS
        or is_flags
        or np.asarray(given).dtype == bool
    ):
        raise ReturnError(
            f"an Outcome's constraints must be up to {MOST_CONSTRAINTS:,} numbers, each met at or "
            f"below 0, but are {describe(given)}"
        )
    return array.ravel().tolist()


def _split(outcome: Outcome, count: int) -> list[Outcome]:
    """A list has an entry for each constraint, and a matrix a row for each point."""
    values, given = to_values(outcome.value, count), outcome.constraints
    rows = real_array(given)
    if rows is not None and not isinstance(given, np.ndarray):
        rows = rows.T if rows.size else np.empty((count, 0))
    if rows is None or rows.shape[:1] != (count,):
        raise ReturnError(
            f"a vectorized Outcome's constraints must be a list of arrays of {count} values, or "
            f"a matrix with a row for each of those points, but are {describe(given)}"
        )
    if not isinstance(info := outcome.info or {}, Mapping):
        plain_info(info)
    columns = {k: v if np.shape(v)[:1] == (count,) else [v] * count for k, v in info.items()}
    infos = ({name: column[i] for name, column in columns.items()} for i in range(count))
    return [*map(Outcome, values, rows, infos)]


def to_value(returned: Any) -> float:
    if isinstance(returned, int | np.floating | numbers.Real):
        return float(returned)
    array = real_array(returned)
    if array is None or array.size != 1:
        raise ReturnError(f"fun must return one real number, but returned {describe(returned)}")
    return array.item()


def to_values(returned: Any, count: int) -> Floats:
    array = real_array(returned)
    if array is None or array.size != count or (count > 1 and count not in array.shape):
        raise ReturnError(
            f"a vectorized fun must return one real number for each of the {count} points, "
            f"but returned {describe(returned)}"
        )
    return array.reshape(count)


def real_array(returned: Any) -> Floats | None:
    """Real numbers from any array library; a masked one is NaN. None for anything else."""
    try:
        array = np.asanyarray(returned)
        if array.dtype.kind == "O" and all(hasattr(v, "__float__") for v in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind not in "biuf":
        return None
    if type(array) is not np.ndarray:
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return np.asarray(array, np.float64)
