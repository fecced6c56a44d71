"""What an objective may return."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import describe
from .._search.evaluation import Answer, Evaluation, as_evaluation
from .._search.outcome import MOST_CONSTRAINTS, Outcome, constraint_name, plain_info
from .._search.outputs import MINIMUM, Outputs
from ..kernels.support.returns import ReturnError, ShapeError
from ..kernels.support.structs import Floats


def to_answer(returned: Any, outputs: Outputs = MINIMUM) -> Answer:
    if isinstance(returned, Evaluation):
        return returned
    if outputs.sized:
        return _with_template(returned)
    if not isinstance(returned, Outcome):
        return Evaluation(to_vector(returned, outputs)) if outputs.count else to_value(returned)
    names, constraints = constraints_in(returned)
    numbers: Any = (
        np.concatenate([to_vector(returned.value, outputs), constraints])
        if outputs.count
        else (to_value(returned.value), *constraints)
    )
    return Evaluation(numbers, names=names, info=plain_info(returned.info))


def _with_template(returned: Any) -> Evaluation:
    """The first residuals of a fit without data, which may have any shape."""
    value = returned.value if isinstance(returned, Outcome) else returned
    array = real_array(value)
    if array is None and np.iscomplexobj(value):
        array = np.asarray(value, np.complex128)
    if array is None or not array.size:
        raise ReturnError(f"the function must return residuals, but returned {describe(value)}")
    template = np.zeros(array.shape, array.dtype)
    evaluation = as_evaluation(to_answer(returned, Outputs.residuals(template)))
    evaluation.template = template
    return evaluation


def to_answers(returned: Any, count: int, outputs: Outputs) -> Floats | list[Answer]:
    """Of a vectorized objective."""
    if isinstance(returned, Outcome):
        returned = _split(returned, count, outputs)
    is_listed = isinstance(returned, list | tuple) and len(returned) == count
    if not (is_listed and has_outcomes(returned)):
        returned = _by_point(returned, count, outputs)
        if not outputs.count:
            return returned
    return [to_answer(one, outputs) for one in returned]


def has_outcomes(items: Any) -> bool:
    return isinstance(items, list | tuple) and Outcome in map(type, items)


def _split(outcome: Outcome, count: int, outputs: Outputs) -> list[Outcome]:
    """A list or dict has an entry for each constraint, and a matrix a row for each point."""
    values, given = _by_point(outcome.value, count, outputs), outcome.constraints
    rows: Any = real_array([*given.values()] if isinstance(given, Mapping) else given)
    if rows is not None and not isinstance(given, np.ndarray):
        rows = rows.T if rows.size else np.empty((count, 0))
    if rows is None or rows.shape[:1] != (count,):
        raise ReturnError(
            f"a vectorized Outcome's constraints must be a list or dict of arrays of {count} "
            f"values, or a matrix with a row for each of those points, but are {describe(given)}"
        )
    if isinstance(given, Mapping):
        rows = [dict(zip(given, row, strict=True)) for row in rows]
    if not isinstance(info := outcome.info or {}, Mapping):
        plain_info(info)  # which refuses it
    columns = {k: v if np.shape(v)[:1] == (count,) else [v] * count for k, v in info.items()}
    infos = ({name: column[i] for name, column in columns.items()} for i in range(count))
    return [*map(Outcome, values, rows, infos)]


def constraints_in(outcome: Outcome) -> tuple[tuple[str, ...], list[float]]:
    """Their names, if they have any, and their values."""
    given = outcome.constraints
    names: tuple[str, ...] = ()
    if isinstance(given, Mapping):
        given, names = [*given.values()], tuple(map(constraint_name, given))
    array = real_array(() if given is None else given)
    is_flags = isinstance(given, list | tuple) and {bool, np.bool_} & {*map(type, given)}
    if (
        array is None
        or array.size > MOST_CONSTRAINTS
        or (names and array.size != len(names))
        or is_flags
        or np.asarray(given).dtype == bool
    ):
        raise ReturnError(
            f"an Outcome's constraints must be up to {MOST_CONSTRAINTS:,} numbers, each met at or "
            f"below 0, but are {describe(outcome.constraints)}"
        )
    return names, array.ravel().tolist()


def to_value(returned: Any) -> float:
    if isinstance(returned, int | np.floating | numbers.Real):
        return float(returned)
    array = real_array(returned)
    if array is None or array.size != 1:
        is_several = array is not None and array.size > 1
        advice = "; several objectives go to pareto, and residuals to fit" if is_several else ""
        raise ReturnError(
            f"fun must return one real number, but returned {describe(returned)}{advice}"
        )
    return array.item()


def to_vector(returned: Any, outputs: Outputs) -> Floats:
    """A new, flat one. It may come flat, or with more or fewer axes of length 1."""
    array: Any = real_array(returned)
    if outputs.is_complex and (array is not None or np.iscomplexobj(returned)):
        array = np.asarray(returned if array is None else array, np.complex128)
    if array is None:
        kind = "numbers" if outputs.is_complex else "real numbers"
        raise ReturnError(f"the function must return {kind}, but returned {describe(returned)}")
    if array.shape != outputs.shape:
        wanted = tuple(length for length in outputs.shape if length != 1)
        if array.squeeze().shape not in (wanted, (math.prod(wanted),)):
            raise ShapeError(array.shape, outputs.shape)
    return array.flatten().view(np.float64)


def _by_point(returned: Any, count: int, outputs: Outputs) -> Any:
    if not outputs.count:
        return to_values(returned, count)
    if isinstance(returned, tuple) and len(returned) == outputs.objectives:  # a column each
        return np.column_stack([to_values(column, count) for column in returned])
    if np.shape(returned)[:1] != (count,):
        raise ShapeError(np.shape(returned), (count, *outputs.shape))
    return returned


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
