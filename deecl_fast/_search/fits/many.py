"""Many data sets, read a few at a time, and the table of their fits."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ... import _checks, _memory
from ...kernels.fits.many import EVALUATIONS, POINT, SUCCESS, VALUE
from ...kernels.support.structs import Floats
from ..bounds import parse_start
from ..space import Space
from .data import is_deviation, require_positive, with_masks

Indices = NDArray[np.intp]

_MOST_NUMBERS = 2**17  # that are read at once


class Portion(NamedTuple):
    """Some of the data sets, a row each."""

    indices: Indices
    data: NDArray[Any]
    sigma: Floats
    x0: Floats | None  # if each has its own


class Collection:
    """It holds views, so that a memory map stays on its disk."""

    def __init__(self, data: Any, sigma: Any, x0: Any, space: Space) -> None:
        self._data, self._space = _numbers("data", data, "biufc"), space
        if not self._data.ndim or not self._data.shape[-1]:
            raise ValueError(f"data must have the shape (..., n), got {self._data.shape}")
        self.shape, self.length = self._data.shape[:-1], self._data.shape[-1]
        self.count, self.is_complex = math.prod(self.shape), self._data.dtype.kind == "c"
        self.most_at_once = max(1, _MOST_NUMBERS // self.length)
        sigma = _numbers("sigma", 1.0 if sigma is None else sigma, "iuf")
        self._sigma, self._sigma_shape = self._spread(sigma), sigma.shape
        self.has_starts = np.ndim(x0) > 1
        if self.has_starts and np.shape(x0) != (*self.shape, space.dim):
            raise ValueError(
                f"x0 must be one point, or one for each data set with the shape "
                f"{(*self.shape, space.dim)}; got the shape {np.shape(x0)}"
            )
        self._starts = _numbers("x0", x0, "biuf") if self.has_starts else None

    def _spread(self, sigma: NDArray[Any]) -> NDArray[Any]:
        try:
            return np.broadcast_to(np.ma.filled(sigma, 0), self._data.shape)
        except ValueError:
            raise ValueError(
                f"sigma must be one number, or fit the data's shape {self._data.shape}; "
                f"got the shape {sigma.shape}"
            ) from None

    def portion(self, indices: Indices) -> Portion:
        data = self._rows(self._data, indices).astype(complex if self.is_complex else float)
        sigma = self._rows(self._sigma, indices).astype(float)
        return Portion(indices, np.ma.filled(data, np.nan), sigma, self._starts_of(indices))

    def are_sound(self) -> NDArray[np.bool_]:
        """Which data sets can be fitted. A bad x0 raises here, and a bad sigma that all share."""
        is_empty, is_flawed = np.zeros((2, self.count), bool)
        for indices, data, sigma, _ in self._in_portions():
            is_missing, is_usable = np.isnan(data), np.isfinite(data) & is_deviation(sigma)
            if math.prod(self._sigma_shape[:-1]) == 1:
                require_positive(np.where(is_missing.all(axis=0), 1.0, sigma[0]), self._sigma_shape)
            is_empty[indices] = is_missing.all(axis=1)
            is_flawed[indices] = ~(is_missing | is_usable).all(axis=1)
        if is_flawed.any():
            _checks.warn(
                f"{is_flawed.sum():,} of {self.count:,} data sets will fail, as they hold inf, or "
                "have a sigma that is not above 0 and finite; the first is "
                f"data{self.place(int(is_flawed.argmax()))}. NaN in data leaves a point out"
            )
        return ~(is_empty | is_flawed)

    def digest(self) -> str:
        digest = hashlib.sha256()
        for portion in self._in_portions():
            for array in portion[1:]:
                digest.update(b"" if array is None else array.tobytes())
        return digest.hexdigest()[:16]

    def place(self, index: int) -> list[int]:
        return [*map(int, np.unravel_index(index, self.shape))]

    def _starts_of(self, indices: Indices) -> Floats | None:
        """One with NaN, as an earlier fit that has failed leaves it, is the middle of the box."""
        if self._starts is None:
            return None
        starts = self._rows(self._starts, indices).astype(float)
        starts[np.isnan(starts).any(axis=1)] = self._space.middle()
        return parse_start(self._space, starts)

    def _rows(self, array: NDArray[Any], indices: Indices) -> NDArray[Any]:
        return array[None][np.unravel_index(indices, (1, *self.shape))]

    def _in_portions(self) -> Iterator[Portion]:
        for first in range(0, self.count, self.most_at_once):
            yield self.portion(np.arange(first, min(first + self.most_at_once, self.count)))


def _numbers(name: str, given: Any, kinds: str) -> NDArray[Any]:
    try:
        array = with_masks(given)
        array = array if np.ma.isMaskedArray(array) else np.asarray(array)
        if array.dtype.kind in kinds:
            return array
    except ValueError:
        pass
    raise ValueError(f"{name} must be a regular array of numbers, got {_checks.brief(given)}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fits:
    """Arrays with the data's leading shape. A fit that has failed, or not been made, has NaN."""

    x: Floats
    """The best parameters, along a last axis."""
    stderr: Floats
    """Like a `Fit`'s: inf where the data do not fix a parameter, and NaN without an estimate."""
    fun: Floats
    """The weighted sums of squares."""
    nfev: NDArray[np.int64]
    """The evaluations that each fit has spent."""
    success: NDArray[np.bool_]
    """Which fits have succeeded."""
    params: dict[str, NDArray[Any]] | None
    """`x` by name, if the bounds were a dict."""
    seed: int
    """`fit` with `seed + k` repeats the k-th fit, counted as in `data.reshape(-1, n)`."""

    def __repr__(self) -> str:
        return (
            f"Fits(shape={self.fun.shape}, success={self.success.sum():,} of {self.fun.size:,}, "
            f"nfev={self.nfev.sum():,}, seed={self.seed})"
        )


def blank_results(count: int, dim: int) -> Floats:
    """With the columns of `kernels/fits/many.py`. A data set's row is NaN until its turn."""
    _memory.require(f"data, with {count:,} data sets,", 8 * count * (POINT + 2 * dim + 3))
    return np.full((count, POINT + 2 * dim), math.nan)


def as_fits(results: Floats, shape: tuple[int, ...], space: Space, seed: int) -> Fits:
    table = results.reshape(*shape, POINT + 2 * space.dim)
    x, success = table[..., POINT : POINT + space.dim], table[..., SUCCESS] == 1
    params = {name: x[..., j] for j, name in enumerate(space.names or ())}
    for j, options in space.options.items():
        choices = np.fromiter([*options, None], object)
        params[space.labels[j]] = choices[np.where(success, x[..., j], -1).astype(np.intp)]
    return Fits(
        x=x,
        stderr=table[..., POINT + space.dim :],
        fun=table[..., VALUE],
        nfev=np.nan_to_num(table[..., EVALUATIONS]).astype(np.int64),
        success=success,
        params=params or None,
        seed=seed,
    )
