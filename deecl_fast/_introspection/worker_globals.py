"""What another process does not get by importing a function's module, but the function sees.

A pickle names a module's function, and the worker imports it afresh, without what the caller has
set since. So the variables that a job reaches travel with it, and replace those that differ.
"""

import contextlib
import decimal
import importlib
import os
import pickle
import re
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from . import origins
from .dependencies import UNKNOWN, Dependencies, digest

_INTERPRETER = uuid.uuid4()
_replaced: set[tuple[Any, str]] = set()


class _Variable(NamedTuple):
    module: str
    owner: Any  # a class; None for the module itself
    name: str
    digest: str
    packed: bytes | None
    marks: set[str]


class WorkerGlobals:
    """Unpickling it brings that process into line with this one."""

    def __init__(self, roots: dict[str, Any], dumps: Callable[[Any], bytes]) -> None:
        found = Dependencies(roots)
        named = set(found.variables)
        found.widen()
        self._variables = []
        for (owner, name), value in found.variables.items():
            is_module = isinstance(owner, ModuleType)
            module = owner.__name__ if is_module else owner.__module__
            if not _is_imported(module) or "<locals>" in getattr(owner, "__qualname__", ""):
                continue
            packed = None
            with contextlib.suppress(Exception):
                packed = dumps(value)
            if packed or (owner, name) in named:
                holder = None if is_module else owner
                variable = _Variable(module, holder, name, digest(value), packed, _marks(value))
                self._variables.append(variable)

    def __reduce__(self) -> tuple[Any, ...]:
        mpmath = sys.modules.get("mpmath")
        precisions = decimal.getcontext().prec, mpmath and mpmath.mp.prec
        return _adopt, ((_INTERPRETER, os.getpid()), self._variables, *precisions)


def _is_imported(module: str) -> bool:
    """The others' functions travel whole, with their globals."""
    import cloudpickle

    has_file = hasattr(sys.modules.get(module), "__file__")
    return has_file and module not in {"__main__", *cloudpickle.list_registry_pickle_by_value()}


def _adopt(sender: Any, variables: list[_Variable], digits: int, bits: int | None) -> None:
    if sender == (_INTERPRETER, os.getpid()):
        return
    decimal.getcontext().prec = decimal.DefaultContext.prec = digits
    with contextlib.suppress(ImportError):
        if bits:
            importlib.import_module("mpmath").mp.prec = bits
    prepared = set(sys.modules)
    for variable in variables:
        _align(variable, variable.module in prepared)


def _align(variable: _Variable, was_imported: bool) -> None:
    module = importlib.import_module(variable.module)
    owner, name = variable.owner or module, variable.name
    own = vars(owner).get(name, _align)  # object() would pass for a user's own sentinel
    is_same = variable.digest != UNKNOWN and variable.digest == digest(own)
    if is_same or _is_private(variable, own):
        return
    if variable.packed is None:
        if variable.digest == UNKNOWN:
            return
        raise TypeError(
            f"{owner.__name__}.{name} differs between this process and its workers, and cannot be "
            "pickled for them; set it when its module is imported, or use workers=1"
        )
    value = pickle.loads(variable.packed)
    is_blank = value is None or (type(value) in (list, dict) and not value)
    may_be_prepared = was_imported and (owner, name) not in _replaced
    if is_blank and may_be_prepared and origins.may_start_blank(module, name):
        return  # a pool's initializer has filled it in
    setattr(owner, name, value)
    _replaced.add((owner, name))


def _is_private(variable: _Variable, own: Any) -> bool:
    """Whether each process makes its own, as a scratch folder, and the sender has kept its."""
    if not variable.marks & _marks(own):
        return False
    return origins.is_made_for_each_process(sys.modules[variable.module], variable.name)


def _marks(value: Any) -> set[str]:
    """What a value that was made for this process would share with one made for another."""
    marks = set()
    if isinstance(value, str | Path) or (type(value) is int and value.bit_length() < 64):
        text, scratch = str(value), tempfile.gettempdir()
        if str(os.getpid()) in re.findall(r"\d+", text):
            marks.add("the process id")
        if text.startswith(scratch + os.sep):
            marks.add(f"a temporary name of {len(text) - len(scratch)} characters")
    return marks
