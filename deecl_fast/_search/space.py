"""The space searched: its variables, in the user's units and in the coordinates of the search."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..kernels.engine.variables import coordinate_of, exponentiate
from ..kernels.support.structs import Floats
from .compilation import compiled
from .variables import Grid

Flags = NDArray[np.bool_]
_ONE_ARRAY = (types.float64[::1],)
_ROUNDING = 1e-6  # of a step: an error that arithmetic has left, as in 0.1 + 0.2


class Space(NamedTuple):
    bounds: Floats  # (D, 2), as the user gave them
    integer: Flags | None  # None unless some variable is an integer or a choice
    logarithmic: Flags | None = None
    names: tuple[str, ...] | None = None
    options: Mapping[int, tuple[Any, ...]] = {}  # of the choices, by position
    ordered: tuple[int, ...] = ()  # the positions of those whose options have an order
    grids: Mapping[int, Grid] = {}  # of the variables with steps, whose bounds end at the last one

    @property
    def dim(self) -> int:
        return len(self.bounds)

    @property
    def is_plain(self) -> bool:
        """The user's units are the coordinates of the search."""
        return self.integer is None and self.logarithmic is None and not self.grids

    @property
    def discrete(self) -> Flags:
        """The integers, choices and variables with steps."""
        flags = np.zeros(self.dim, bool) if self.integer is None else self.integer.copy()
        flags[list(self.grids)] = True
        return flags

    @property
    def unordered(self) -> list[int]:
        return [j for j in self.options if j not in self.ordered]

    @property
    def steps(self) -> list[list[float]]:
        """Positions and lengths, as a file holds them."""
        return [[j, grid.step] for j, grid in self.grids.items()]

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j}" for j in range(self.dim))

    def tight_bounds(self) -> Floats:
        """The bounds, with those of integer variables moved in to whole numbers."""
        bounds = self.bounds.copy()
        if self.integer is not None:
            low, high = bounds[self.integer].T
            bounds[self.integer] = np.column_stack([np.ceil(low), np.floor(high)])
        return bounds

    def search_bounds(self) -> Floats:
        """The box that the search moves in, where every whole number has its due share."""
        if self.is_plain:
            return self.bounds
        bounds = self.in_steps(self.tight_bounds().T).T
        varying = self.discrete & (bounds[:, 0] < bounds[:, 1])
        varying[self.unordered] = True
        tight = bounds[varying]
        wide = tight + np.array([-0.5, 0.5])
        bounds[varying] = np.where(np.rint(wide) == tight, wide, np.nextafter(wide, tight))
        return self.in_logs(bounds.T).T

    def middle(self) -> Floats:
        """Of the box, in the user's units."""
        return self.decoded(self.search_bounds().mean(axis=1))

    def fixed(self) -> Flags:
        """The variables that can take one value only."""
        return np.equal(*self.tight_bounds().T)

    def continuous(self) -> Flags:
        """The variables that are neither fixed nor discrete."""
        return (self.bounds[:, 0] < self.bounds[:, 1]) & ~self.discrete

    def has_continuum(self) -> bool:
        return bool(self.continuous().any())

    def contains(self, points: Floats) -> Flags:
        """For each value, whether its variable can take it."""
        low, high = self.bounds.T
        return (low <= points) & (points <= high) & (self.rounded(points) == points)

    def rounded(self, points: Floats) -> Floats:
        whole = False if self.integer is None else self.integer
        rounded = np.where(whole, np.rint(points) + 0.0, points)
        for j, grid in self.grids.items():
            rounded[..., j] = grid.value(grid.position(points[..., j]))
        return rounded

    def snapped(self, points: Floats) -> Floats:
        """In place: a value that misses a step only by a rounding error is put on it."""
        for j, grid in self.grids.items():
            given, nearest = points[..., j], grid.value(grid.position(points[..., j]))
            is_close = np.isclose(given, nearest, rtol=0.0, atol=_ROUNDING * grid.step)
            points[..., j] = np.where(is_close, nearest, given)
        return points

    def in_steps(self, points: Floats) -> Floats:
        counted = points.copy()
        for j, grid in self.grids.items():
            counted[..., j] = grid.position(points[..., j])
        return counted

    def in_logs(self, points: Floats) -> Floats:
        where = False if self.logarithmic is None else self.logarithmic
        return np.log(points, out=points.copy(), where=where)

    def coordinates(self, points: Floats) -> Floats:
        """Of points in the user's units."""
        x = self.in_logs(self.in_steps(points))
        for j in self.unordered:
            x[..., j] = np.vectorize(coordinate_of, otypes=[float])(x[..., j])
        return x if self.is_plain else np.clip(x, *self.search_bounds().T)

    def decoded(self, x: Floats) -> Floats:
        """A copy of points of the search, in the user's units."""
        points = x.copy()
        if self.is_plain:
            return points
        for j, grid in self.grids.items():
            points[..., j] = grid.value(np.rint(x[..., j]))
        if self.logarithmic is not None:
            points[..., self.logarithmic] = _exp(x[..., self.logarithmic])
        return np.clip(self.rounded(points), *self.tight_bounds().T)

    def values(self, point: Floats) -> list[Any]:
        """As floats, ints and options."""
        values = point.tolist()
        if self.integer is not None and not math.isnan(values[0]):  # else there is no point yet
            for j in self.integer.nonzero()[0].tolist():
                values[j] = self.options[j][int(values[j])] if j in self.options else int(values[j])
        return values

    def params(self, point: Floats) -> dict[str, Any] | None:
        return dict(zip(self.names, self.values(point), strict=True)) if self.names else None

    def columns(self, points: Floats) -> dict[str, Any]:
        columns = [*points.T.copy()]
        for j in () if self.integer is None else self.integer.nonzero()[0].tolist():
            columns[j] = columns[j].astype(np.int64)
            if j in self.options:
                columns[j] = _as_array(self.options[j])[columns[j]]
        return dict(zip(self.labels, columns, strict=True))

    def describe(self, point: Floats) -> str:
        """In full, so that the point can be pasted into a call."""
        return repr(self.params(point)) if self.names else f"x = {point.tolist()}"


def _exp(x: Floats) -> Floats:
    values = np.array(x, float).ravel()
    compiled(exponentiate, _ONE_ARRAY).entry_point(values)
    return values.reshape(x.shape)


def _as_array(options: tuple[Any, ...]) -> NDArray[Any]:
    is_uniform = {*map(type, options)} in ({str}, {int}, {float}, {bool})
    return np.array(options) if is_uniform else np.fromiter(options, object)
