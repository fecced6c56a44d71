"""The compile flags, as the four decorators that every kernel uses."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global

from .cache import KernelCache
from .pipeline import HelperCompiler, KernelCompiler

_F = TypeVar("_F", bound=Callable[..., Any])

if numba.config.DISABLE_JIT:
    raise ImportError(
        "deecl_fast cannot run with NUMBA_DISABLE_JIT set. To debug an @njit objective, "
        "unset it and pass objective.py_func."
    )

# No fastmath: it would make `isnan` false and let the order of sums depend on the caller.
_FLAGS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: _F, **flags: Any) -> _F:
    dispatcher = numba.njit(**_FLAGS, **flags)(function)
    dispatcher._cache = KernelCache(function)
    return cast(_F, dispatcher)


def _linked(function: _F, **flags: Any) -> _F:
    """Let kernels call a function that stays plain Python.

    Numba's `register_jitable` would compile it again for each set of its callers' flags.
    """
    flags |= {"pipeline_class": HelperCompiler, "_nrt": False, "no_cpython_wrapper": True}
    compiler = functools.cache(lambda: numba.njit(**_FLAGS, **flags)(function))

    class Call(AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            kinds, named = tuple(map(_widened, args)), {k: _widened(v) for k, v in keywords.items()}
            return types.Dispatcher(compiler()).get_call_type(self.context, kinds, named)

        def get_impl_key(self, signature: Any) -> Any:
            return compiler().get_overload(signature)

    infer_global(function, types.Function(Call))
    return function


def _widened(kind: Any) -> Any:
    """One compilation serves a constant, an entry of `Indices` and any other int."""
    return types.int64 if kind == types.uint32 else types.unliteral(kind)


def kernel(function: _F) -> _F:
    """Compile on first use and cache on disk.

    Numba's runtime is off, so code that would allocate or count references does not compile.
    """
    return _cached(function, pipeline_class=KernelCompiler, _nrt=False)


def gateway(function: _F) -> _F:
    """A kernel that calls users' code: it releases the GIL, and may hold their objects."""
    return _cached(function, nogil=True)


def helper(function: _F) -> _F:
    """A function that only kernels call. It compiles in much less time than a kernel."""
    return _linked(function, forceinline=False)


def inline(function: _F) -> _F:
    """A helper that becomes part of each kernel that calls it."""
    return _linked(function, forceinline=True)
