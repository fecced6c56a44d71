"""What users' @njit functions may return, and its conversion inside a kernel."""

from typing import Any

from numba import types
from numba.extending import overload

_REAL = (types.Integer, types.Float, types.Boolean)


class ReturnError(TypeError, ValueError):
    """An objective returned something other than one real number for each point."""


class _SizeError(ReturnError):
    def __str__(self) -> str:
        return f"fun must return one real number, but returned an array of {self.args[0]} values"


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
