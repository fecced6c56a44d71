"""Checks of users' arguments. Each error names the argument and the value."""

import contextlib
import inspect
import math
import numbers
import os
import reprlib
import warnings
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_COUNT = 2**62

_OWN_FRAMES = (os.path.dirname(__file__) + os.sep, contextlib.__file__)

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 80
brief = _brief.repr


def count(name: str, value: Any, minimum: int = 1) -> int:
    """A whole number, which may be written as a float such as 1e5."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{name} must be a whole number, got {brief(value)}")
        if not math.isfinite(value) or value != math.floor(value):
            raise ValueError(f"{name} must be a whole number, got {value}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    if value > MAX_COUNT:
        raise ValueError(f"{name} must be at most 2**62, got {value}")
    return int(value)


def real(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """A number from low to high. NaN is never accepted."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise TypeError(f"{name} must be a number, got {brief(value)}")
    if not low <= float(value) <= high:
        wanted = "a number" if low == -math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {wanted}, got {value}")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; got {brief(value)}")
    return value


def name(among: str, value: Any) -> str:
    """One that can head a column."""
    if not (isinstance(value, str) and value.isprintable() and value and value == value.strip()):
        raise ValueError(
            f"the names in {among} must be text on one line, with no space at either end; "
            f"got {brief(value)}"
        )
    return str.__str__(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {brief(value)}")
    return bool(value)


def function(name: str, value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {brief(value)}")
    return value


def arguments(args: Any) -> tuple[Any, ...]:
    if not isinstance(args, tuple | list):
        raise TypeError(f"args must be a tuple, such as (data,); got {brief(args)}")
    return tuple(args)


def path(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be a path, got {brief(value)}")
    if not os.fspath(value):
        raise ValueError(f"{name} must be a path, got an empty string")
    return Path(os.path.realpath(os.path.expanduser(value)))


def floats(name: str, value: Any) -> NDArray[np.float64]:
    """A new array of real numbers, of any shape."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf" or all(isinstance(v, numbers.Real) for v in array.flat):
            return np.array(array, dtype=np.float64, order="C")
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a regular array of real numbers, got {brief(value)}")


def listed(words: Sequence[str], most: int = 4) -> str:
    *leading, last = words if len(words) <= most else [*words[:most], f"{len(words) - most} more"]
    return f"{', '.join(leading)} and {last}" if leading else last


def describe(returned: Any) -> str:
    if isinstance(returned, np.ndarray) and returned.size != 1:
        return f"{returned.size} values: a {returned.dtype} array of shape {returned.shape}"
    return "None" if returned is None else f"{brief(returned)} ({type(returned).__name__})"


def native(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """From the line of the user's code that has called us, however deep inside we are."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_back and frame.f_code.co_filename.startswith(_OWN_FRAMES):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
