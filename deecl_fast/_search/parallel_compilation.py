"""Filling the cache of kernels on several cores. Numba has one lock, so that takes processes.

All of them take their next kernel from one pipe, the largest first. What a process fails to deliver
is simply compiled when it is needed.
"""

import contextlib
import dis
import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ..kernels.support.cache import writable_folders
from .compilation import Kernel, compiled, compiling, declared_types, is_ready, is_worker

_MOST_PROCESSES = 4
_WORTH_A_PROCESS = 6000  # bytes of bytecode, which take longer to compile than it takes to start
_WORKER = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as m; m._work()"


def compile_ahead(kernels: Iterable[Kernel]) -> None:
    """If that is quicker than leaving them to `compiled`."""
    missing = [one for one in dict.fromkeys(kernels) if not is_ready(one, declared_types(one))]
    if not missing or (count := _count_processes(missing)) < 2:
        return
    missing.sort(key=_size, reverse=True)
    names = [f"{kernel.__module__}:{kernel.__name__}" for kernel in missing]
    with compiling(), contextlib.ExitStack() as stack:
        queue = stack.enter_context(_queue(len(missing)))
        workers = [stack.enter_context(_worker(queue, names)) for _ in range(count - 1)]
        _compile_from(queue, missing)
        for worker in filter(None, workers):
            worker.wait()


def _count_processes(kernels: list[Kernel]) -> int:
    """A run's workers have the cores already, and an embedded Python has no program to start."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if is_worker() or not (is_python and writable_folders()):
        return 1
    import loky

    return min(loky.cpu_count(), _MOST_PROCESSES, _size(*kernels) // _WORTH_A_PROCESS)


def _size(*kernels: Any) -> int:
    """Of their bytecode and that of all they call, which is a fair measure of the work."""
    waiting, seen = [kernel.py_func for kernel in kernels], set()
    while waiting:
        if (function := waiting.pop()) not in seen:
            seen.add(function)
            waiting += _callees(function)
    return sum(len(function.__code__.co_code) for function in seen)


def _callees(function: Any) -> list[FunctionType]:
    names, code = function.__code__.co_names, dis.get_instructions(function)
    found = [function.__globals__.get(one.argval) for one in code if one.opname == "LOAD_GLOBAL"]
    modules = [one for one in found if isinstance(one, ModuleType)]
    found += [vars(module).get(name) for module in modules for name in names]
    functions = [getattr(one, "py_func", one) for one in found]
    return [
        one for one in functions if isinstance(one, FunctionType) and ".kernels." in one.__module__
    ]


@contextlib.contextmanager
def _queue(count: int) -> Iterator[int]:
    """A pipe that holds a byte for each kernel."""
    reader, writer = os.pipe()
    try:
        with open(writer, "wb") as file:
            file.write(bytes(range(count)))
        yield reader
    finally:
        os.close(reader)


def _compile_from(queue: int, kernels: list[Kernel]) -> None:
    while taken := os.read(queue, 1):
        compiled(kernels[taken[0]])


@contextlib.contextmanager
def _worker(queue: int, names: list[str]) -> Iterator[subprocess.Popen[bytes] | None]:
    """With `-P`, no file in the user's folder can stand in for a module."""
    words = [sys.executable, "-P", "-c", _WORKER, str(Path(__file__).parents[2]), *names]
    try:
        process = subprocess.Popen(
            words, stdin=queue, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
    except OSError:
        yield None
        return
    with process:
        try:
            yield process
        finally:
            process.kill()


def _work() -> None:
    with open(0, "rb", buffering=0), compiling():  # opening it makes it binary on Windows
        _compile_from(0, [*map(pkgutil.resolve_name, sys.argv[2:])])
    os._exit(0)  # the caller waits, and an orderly exit would take a further half second
