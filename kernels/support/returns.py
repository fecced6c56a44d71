"""What users' @njit functions may return, and its conversion inside a kernel."""

from typing import Any

from numba import types
from numba.extending import overload, register_jitable

_REAL = (types.Integer, types.Float, types.Boolean)


class ReturnError(TypeError, ValueError):
    """An objective returned something other than what the run has declared."""


class _SizeError(ReturnError):
    def __str__(self) -> str:
        return f"fun must return one real number, but returned an array of {self.args[0]} values"


class ShapeError(ReturnError):
    """Its arguments are the shapes that were returned and wanted."""

    def __str__(self) -> str:
        returned, wanted = map(_describe_shape, self.args)
        return f"the function must return {wanted}, but returned {returned}"


class _AxisError(ShapeError):
    """Compiled code has the wanted shape as an array, which an exception cannot take."""

    def __str__(self) -> str:
        returned, axis, length = self.args
        return str(ShapeError(returned, (*returned[:axis], length, *returned[axis + 1 :])))


def _describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) > 1:
        return f"an array of shape {shape}"
    return "one number" if shape in ((), (1,)) else f"{shape[0]} numbers"


def is_vector(kind: Any, axes: int, is_complex: bool) -> bool:
    """Whether `unpack` takes this type for such a vector."""
    if not isinstance(kind, types.Array | types.UniTuple) or getattr(kind, "ndim", 1) != axes:
        return False
    return isinstance(kind.dtype, types.Complex if is_complex else _REAL)


def is_value(kind: Any) -> bool:
    """Whether `as_value` takes this type."""
    return isinstance(kind.dtype if isinstance(kind, types.Array) else kind, _REAL)


def is_sequence(kind: Any) -> bool:
    """Whether `as_sequence` takes this type."""
    flat = isinstance(kind, types.UniTuple | types.List) or getattr(kind, "ndim", None) == 1
    return isinstance(kind.dtype if flat else kind, _REAL)


def as_value(returned: Any) -> float:
    """A number, or the only element of an array."""
    raise NotImplementedError("only for compiled code")


def as_sequence(returned: Any) -> Any:
    """A number as a tuple of one; a tuple, list or vector as it is."""
    raise NotImplementedError("only for compiled code")


def unpack(returned: Any, shape: Any, row: Any) -> None:
    """Copy a tuple or an array of this shape. A complex number takes two places."""
    raise NotImplementedError("only for compiled code")


@overload(unpack, strict=False)
def _unpack(returned: Any, shape: Any, row: Any) -> Any:
    is_complex = isinstance(returned.dtype, types.Complex)

    def from_tuple(returned: Any, shape: Any, row: Any) -> None:
        _require_shape((len(returned),), shape)
        _copy(returned, len(returned), row, is_complex)

    def from_array(returned: Any, shape: Any, row: Any) -> None:
        _require_shape(returned.shape, shape)
        _copy(returned.flat, returned.size, row, is_complex)

    return from_array if isinstance(returned, types.Array) else from_tuple


@register_jitable(forceinline=True)
def _require_shape(returned: Any, shape: Any) -> None:
    for axis in range(len(returned)):
        if returned[axis] != shape[axis]:
            raise _AxisError(returned, axis, shape[axis])


@register_jitable(forceinline=True)
def _copy(numbers: Any, count: int, row: Any, is_complex: bool) -> None:
    for k in range(count):
        number = numbers[k] * 1.0
        if is_complex:
            row[2 * k], row[2 * k + 1] = number.real, number.imag
        else:
            row[k] = number.real


@overload(as_value, strict=False)
def _as_value(returned: Any) -> Any:
    def only_element(returned: Any) -> float:
        if returned.size != 1:
            raise _SizeError(returned.size)
        return returned.item() * 1.0

    return only_element if isinstance(returned, types.Array) else lambda returned: returned * 1.0


@overload(as_sequence, strict=False)
def _as_sequence(returned: Any) -> Any:
    if isinstance(returned, _REAL):
        return lambda returned: (returned,)
    return lambda returned: returned
