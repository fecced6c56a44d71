"""From what an objective returns to what selection compares.

One number is only given its sign. A vector becomes a row of `Batch.outputs`,

    outputs = (returned - offset) * scale

which are a fit's weighted residuals, or several objectives that are all to be minimized.
"""

import math
from typing import Any

from numba import types
from numba.extending import overload

from ..support.jit import inline, kernel
from ..support.lanes import LANES, fma, lane_sum, splat, where
from ..support.memory import load, store
from ..support.returns import as_value, unpack
from ..support.structs import Floats
from .state import Reduction


@kernel
def reduce(reduction: Reduction, row: Floats) -> float:
    """Turn a padded row into outputs, and return its value. A scale of 0 marks a missing datum."""
    squares = splat(0.0)
    for k in range(0, len(row), LANES):
        scale = load(reduction.scale, k)
        outputs = where(scale == 0.0, 0.0, (load(row, k) - load(reduction.offset, k)) * scale)
        store(row, k, outputs)
        squares = fma(outputs, outputs, squares)
    total = _whiten(reduction.whitening, row) if len(reduction.whitening) else lane_sum(squares)
    return total if reduction.are_residuals or math.isnan(total) else row[0]


@inline
def _whiten(matrix: Floats, row: Floats) -> float:
    """Multiply in place, from the last entry up. Returns the new sum of squares."""
    squares = 0.0
    for i in range(len(matrix) - 1, -1, -1):
        total = splat(0.0)
        for k in range(0, i + 1, LANES):
            total = fma(load(matrix, (i, k)), load(row, k), total)
        row[i] = lane_sum(total)
        squares += row[i] ** 2
    return squares


@inline
def forget(reduction: Reduction, outputs: Floats, i: int) -> None:
    """For a point that has not reached the objective."""
    for k in range(reduction.count):
        outputs[i, k] = math.nan


def value_of(returned: Any, reduction: Reduction | float, outputs: Floats, i: int) -> float:
    """Row i's value. For one number `reduction` is its sign, and nothing more is compiled."""
    raise NotImplementedError("only for compiled code")


@overload(value_of, strict=False, jit_options={"forceinline": True})
def _value_of(returned: Any, reduction: Any, outputs: Any, i: Any) -> Any:
    def of_number(returned: Any, reduction: float, outputs: Floats, i: int) -> float:
        return reduction * as_value(returned)

    def of_vector(returned: Any, reduction: Reduction, outputs: Floats, i: int) -> float:
        unpack(returned, reduction.shape, outputs[i])
        return reduce(reduction, outputs[i])

    return of_number if isinstance(reduction, types.Float) else of_vector
