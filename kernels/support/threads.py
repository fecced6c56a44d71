"""What kernels on several threads need: atomic words, a clock, and a way to sleep.

The clock and the locks are CPython's, which work on every system and need no GIL.
"""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import call_llvm

_WORD, _INT, _VOID = ir.IntType(64), ir.IntType(32), ir.VoidType()
_BYTES = ir.IntType(8).as_pointer()


def _from_cpython(name: str, returns: Any, *takes: Any) -> Any:
    return ctypes.PYFUNCTYPE(returns, *takes)((name, ctypes.pythonapi))


_allocate = _from_cpython("PyThread_allocate_lock", ctypes.c_void_p)
_acquire = _from_cpython("PyThread_acquire_lock", ctypes.c_int, ctypes.c_void_p, ctypes.c_int)
free_lock = _from_cpython("PyThread_free_lock", None, ctypes.c_void_p)


def new_lock() -> int:
    """The address of a lock that is held."""
    if not (lock := _allocate()):
        raise MemoryError("cannot allocate a lock")
    _acquire(lock, 1)
    return lock


def _word(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(array.data, [values[1]])


@intrinsic
def peek(typingctx: Any, words: Any, index: Any) -> Any:
    """`words[index]`. All threads see this, `add` and `swap` in one order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_word(context, builder, signature, values), "seq_cst", 8)

    return types.int64(words, types.intp), generate


def _updater(operation: str) -> Any:
    """Make `f(words, index, operand)`, which changes a word and returns what it was."""

    @intrinsic
    def update(typingctx: Any, words: Any, index: Any, operand: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            word = _word(context, builder, signature, values)
            return builder.atomic_rmw(operation, word, values[2], "seq_cst")

        return types.int64(words, types.intp, types.int64), generate

    return update


add, swap = _updater("add"), _updater("xchg")


@intrinsic
def relax(typingctx: Any) -> Any:
    """Tell the processor that this loop only waits."""

    def generate(context: Any, builder: Any, *_: Any) -> None:
        # Not `platform.machine()`, which names the hardware even when it emulates another.
        machine = binding.get_process_triple().partition("-")[0]
        if machine == "x86_64":
            call_llvm(builder, "llvm.x86.sse2.pause", _VOID)
        elif machine in ("aarch64", "arm64"):
            call_llvm(builder, "llvm.aarch64.hint", _VOID, _INT(1))  # yield

    return types.none(), generate


@intrinsic
def clock(typingctx: Any) -> Any:
    """`time.perf_counter_ns()`."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        if sys.version_info >= (3, 13):
            now = cgutils.alloca_once(builder, _WORD)
            call_llvm(builder, "PyTime_PerfCounterRaw", _INT, now)
            return builder.load(now)
        return call_llvm(builder, "_PyTime_GetPerfCounter", _WORD)

    return types.int64(), generate


@intrinsic
def acquire(typingctx: Any, lock: Any) -> Any:
    """Sleep until this `new_lock` is free, and take it."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        pointer = builder.inttoptr(values[0], _BYTES)
        call_llvm(builder, "PyThread_acquire_lock", _INT, pointer, _INT(1))

    return types.none(types.uint64), generate


@intrinsic
def release(typingctx: Any, lock: Any) -> Any:
    """Any thread may release a lock that is held."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        call_llvm(builder, "PyThread_release_lock", _VOID, builder.inttoptr(values[0], _BYTES))

    return types.none(types.uint64), generate
