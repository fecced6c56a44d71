"""What a run's objective returns, and its reduction to what selection compares."""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numba import types

from ..kernels.engine import outputs as kernels
from ..kernels.engine.state import Reduction
from ..kernels.support.lanes import padded
from ..kernels.support.structs import Floats
from .compilation import compiled
from .evaluation import Evaluation, total_violation

_REDUCED = (Reduction._numba_type_, types.float64[::1])  # making a type takes 20 microseconds


@dataclass(frozen=True, eq=False)
class Outputs:
    """One value or a vector, and then any constraints. See `kernels/engine/outputs.py`."""

    sign: float = 1.0  # of `value`, as the user sees it: -1 to maximize
    shape: tuple[int, ...] = ()  # of a vector as it is returned
    is_complex: bool = False  # then each entry is two outputs, its real and imaginary parts
    are_residuals: bool = False  # otherwise a vector is of objectives
    offset: Floats | float = 0.0  # flat, like the next
    scale: Floats | float = 1.0
    names: tuple[str, ...] = ()  # of several objectives
    # Of a fit:
    whitening: Floats | None = None  # multiplies the residuals of correlated data
    has_sigma: bool = False
    is_absolute: bool = False
    sized: Callable[[Any], "Outputs"] | None = None
    """Until the model has shown the residuals' shape: gives the outputs for zeros of that shape."""

    @classmethod
    def residuals(cls, data: Any, weights: Any = 1.0) -> Self:
        """Of predictions for an array of floats or complex numbers, in which NaN is missing."""
        data = np.atleast_1d(data)
        is_complex = data.dtype.kind == "c"
        scale = np.where(np.isnan(data), 0.0, weights).ravel().repeat(2 if is_complex else 1)
        return cls(1.0, data.shape, is_complex, True, data.ravel().view(np.float64), scale)

    @cached_property
    def count(self) -> int:
        """The length of a vector; 0 for one value."""
        return math.prod(self.shape) * (2 if self.is_complex else 1) if self.shape else 0

    @property
    def objectives(self) -> int:
        """Their number if there are several. Unlike residuals, they are logged and cached."""
        return 0 if self.are_residuals else self.count

    @property
    def directions(self) -> dict[str, str]:
        """Of several objectives, by name."""
        signs = zip(self.names, np.ravel(self.scale), strict=False)
        return {name: "max" if sign < 0 else "min" for name, sign in signs}

    @cached_property
    def sizes(self) -> dict[str, int]:
        """Of the axes of a `Reduction`."""
        correlated = 0 if self.whitening is None else self.count
        width = padded(self.count)
        return {"output_axes": len(self.shape), "output_width": width, "correlated": correlated}

    @cached_property
    def digest(self) -> str:
        """Of a fit's data and sigma."""
        arrays = [np.nan_to_num(self.offset), np.asarray(self.scale), np.array(self.is_absolute)]
        arrays += [] if self.whitening is None else [self.whitening]
        return hashlib.blake2b(b"".join(one.tobytes() for one in arrays), digest_size=8).hexdigest()

    def constraints_of(self, evaluation: Evaluation) -> tuple[float, ...]:
        given = evaluation.outputs[self.count or 1 :]
        return given if isinstance(given, tuple) else tuple(given.tolist())

    def reduce(self, evaluation: Evaluation) -> None:
        """Fill in what selection compares."""
        if not len(outputs := evaluation.outputs):
            return
        if self.count:
            row = np.zeros(padded(self.count))
            row[: self.count] = outputs[: self.count]
            reduce = compiled(kernels.reduce, _REDUCED)
            evaluation.value = reduce.entry_point(self._reduction, row)
            evaluation.vector = row[: self.count]
        else:
            evaluation.value = self.sign * outputs[0]
        if constraints := self.constraints_of(evaluation):
            evaluation.violation = total_violation(constraints, evaluation.violation)
            evaluation.constraints += constraints

    def fill(self, reduction: Reduction) -> None:
        reduction.count, reduction.are_residuals = self.count, self.are_residuals
        reduction.shape[:] = self.shape
        reduction.offset[: self.count], reduction.scale[: self.count] = self.offset, self.scale
        reduction.is_absolute = self.is_absolute
        if self.whitening is not None:
            reduction.whitening[:, : self.count] = self.whitening

    @cached_property
    def _reduction(self) -> Reduction:
        self.fill(reduction := Reduction.allocate(self.sizes))
        return reduction

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_reduction"}


MINIMUM, MAXIMUM = Outputs(), Outputs(sign=-1.0)
