"""The kernels' machine code: from the cache, or else compiled, with a notice and off the clock."""

import contextlib
import functools
import gc
import inspect
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from time import perf_counter
from typing import Any

from numba import types

from .._signals import catching_lost_signals
from ..kernels.support.pointers import Function

Kernel = Callable[..., Any]

_NOTICE = "deecl_fast: compiling kernels; later runs load them from a cache ..."


@dataclass
class _Account:
    seconds: float = 0.0  # spent on compiling and loading
    always_announces: bool = False
    has_announced: bool = False


_account = _Account()


def clock() -> float:
    """`perf_counter`, less the time that kernels have taken to compile."""
    return perf_counter() - _account.seconds


def always_announce() -> None:
    """Not only on a terminal or in a notebook."""
    _account.always_announces = True


@functools.cache
def compiled(kernel: Kernel, argument_types: tuple[object, ...] | None = None) -> Function:
    """For these types, or else for those that it declares."""
    signature = declared_types(kernel) if argument_types is None else argument_types
    with compiling(is_new=not is_ready(kernel, signature)):
        return Function(kernel, signature)


@functools.cache
def declared(kernel: Kernel) -> tuple[Any, ...]:
    return tuple(one.annotation for one in inspect.signature(kernel).parameters.values())


def declared_types(kernel: Kernel) -> tuple[Any, ...]:
    return tuple(types.int64 if kind is int else kind._numba_type_ for kind in declared(kernel))


def is_ready(kernel: Any, signature: tuple[Any, ...]) -> bool:
    """Whether it is in memory or in the cache."""
    codegen = kernel.targetctx.codegen()
    return signature in kernel.overloads or kernel._cache.holds(signature, codegen)


@contextlib.contextmanager
def compiling(is_new: bool = True) -> Iterator[None]:
    """The compiler leaves little garbage, and looking for it would take a twentieth of the time."""
    start, collects_garbage = clock(), gc.isenabled()
    if is_new:
        _announce()
    gc.disable()
    try:
        with catching_lost_signals():  # LLVM calls back into Python
            yield
    finally:
        _account.seconds += max(0.0, clock() - start)
        if collects_garbage:
            gc.enable()


def is_worker() -> bool:
    processes = sys.modules.get("multiprocessing")
    return bool(processes and processes.parent_process())


def _announce() -> None:
    if _account.has_announced or is_worker():
        return
    with contextlib.suppress(AttributeError, OSError, ValueError):  # it is None, or closed
        if _account.always_announces or "ipykernel" in sys.modules or sys.stderr.isatty():
            _account.has_announced = True
            sys.stderr.write(f"{_NOTICE}\n")
            sys.stderr.flush()
