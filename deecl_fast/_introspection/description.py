"""A function by its name, code and arguments alone, as studies have always stored it."""

import functools
import hashlib
import inspect
import numbers
import sys
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from .._checks import native


def function_name(function: Any) -> str:
    function = getattr(function, "func", function)  # of a functools.partial
    return getattr(function, "__name__", type(function).__name__)


def describe_function(function: Any, args: tuple[Any, ...]) -> dict[str, Any]:
    """Stored studies hold these digests, so the way of computing them must not change."""
    data: list[Any] = [args]
    if isinstance(function, functools.partial):
        function, data = function.func, [args, function.args, function.keywords]
    code = getattr(inspect.unwrap(function), "__code__", None)
    return {
        "function": function_name(function),
        "args": f"data with digest {_digest(data)}",
        "code": code and {sys.implementation.cache_tag: _digest(code)},
    }


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for part in _parts(value, ()):
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return digest.hexdigest()[:16]


def _parts(value: Any, parents: tuple[int, ...]) -> Iterator[Any]:
    """The content of data or code, in a form that is the same in every process."""
    value = native(value)
    if value is None or isinstance(value, numbers.Number | str | bytes):
        yield [value]
    elif hasattr(value, "__array__") and not isinstance(value, type):
        array = np.asarray(value)
        yield array.shape, array.dtype.str
        yield from _parts(array.tolist(), parents) if array.dtype.hasobject else [array.tobytes()]
    elif id(value) not in parents and (members := _members(value)) is not None:
        yield len(members)
        for member in members:
            yield from _parts(member, (*parents, id(value)))
    else:
        yield function_name(value)


def _members(value: Any) -> list[Any] | None:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: _digest(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(value, key=_digest)
    return list(value) if isinstance(value, list | tuple) else None
