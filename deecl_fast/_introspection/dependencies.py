"""All that a function's values can depend on, as far as Python shows it.

That is its code, defaults, closure, globals and attributes, and those of the user's functions that
it names. Stored results are compared by it, and workers are brought into line with it.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from .._checks import native

UNKNOWN = "unknown"  # in place of the digest of what cannot be compared

_PLAIN = (type(None), bool, int, float, complex, str, bytes, bytearray, range)
_DATA = (*_PLAIN, np.float64, np.int64, np.ndarray, list, tuple, dict)
_LOOKUPS = {"globals", "getattr", "vars"}
_MOST_OBJECTS = 1_000_000
# Objects from these modules are tools, of which each process has its own, and not data.
_TOOLS = re.compile(
    r"_?(io|thread|threading|multiprocessing|concurrent|asyncio|queue|socket|subprocess|tempfile|"
    r"logging|csv|sqlite3|random|numpy\.random|itertools|weakref|abc|contextvars|ctypes|tqdm|"
    r"matplotlib|distributed)(\.|$)"
)
_SCIENTIFIC = ("deecl_fast", "numba", "numpy", "scipy")


class Dependencies:
    """`deep`: go on from a function to the globals that it names, and into the user's classes."""

    def __init__(self, roots: Mapping[str, Any], deep: bool = True) -> None:
        self.variables: dict[tuple[Any, str], Any] = {}
        """The values found, by the user's module or class that holds them and their name there."""
        self._deep, self._hashes = deep, dict[str, Any]()
        self._seen: dict[int, Any] = {}  # which keeps them alive, and so their ids apart
        self._unknown: set[str] = set()
        self._modules: list[ModuleType] = []  # the user's, in the order met
        self._names: set[str] = set()  # in all of the user's code that was met
        self._homes = {_package(root) for root in roots.values() if callable(root)}
        self._homes -= {*_SCIENTIFIC, *sys.stdlib_module_names}
        for name, root in roots.items():
            self._visit(name, root)

    def widen(self) -> None:
        """Add what may be reached in a module that is passed around, or by a computed name."""
        while missed := self._missed():
            for module, name in missed:
                self._visit(*self._variable(module, name))

    def _missed(self) -> list[tuple[ModuleType, str]]:
        computes_names = bool(self._names & {*_LOOKUPS, "eval", "__dict__"})
        return [
            (module, name)
            for module in self._modules
            for name, value in vars(module).items()
            if (module, name) not in self.variables and not name.startswith("__")
            if name in self._names or (computes_names and type(value) in _DATA)
        ]

    def _meet(self, module: ModuleType) -> None:
        is_script = module.__name__ == "__main__"  # whose functions carry their globals
        if module not in self._modules and not is_script and self._is_users(module):
            self._modules.append(module)

    def digests(self) -> dict[str, str]:
        """By names that mean something to the user."""
        known = {name: digest.hexdigest()[:16] for name, digest in self._hashes.items()}
        return known | dict.fromkeys(self._unknown, UNKNOWN)

    def _add(self, name: str, content: Any) -> None:
        data = content if isinstance(content, memoryview) else ascii(content).encode()
        self._hashes.setdefault(name, hashlib.sha256()).update(data)

    def _visit(self, name: str, value: Any) -> None:
        if type(value) in _PLAIN or isinstance(value, np.generic):
            self._add(name, [native(value)])
        elif len(self._seen) > _MOST_OBJECTS:
            self._unknown.add(name)
        elif isinstance(value, ModuleType):
            self._meet(value)
        else:
            try:
                self._visit_object(name, value)
            except Exception:  # any object's own code may fail, or nest too deeply
                self._unknown.add(name)

    def _visit_object(self, name: str, value: Any) -> None:
        if isinstance(value, np.memmap):  # it may be far larger than memory
            modified = os.stat(value.filename or "").st_mtime
            self._add(name, (value.filename, value.offset, value.shape, modified))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._add(name, (value.shape, value.dtype.descr))
            self._add(name, np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif isinstance(value, list | tuple) and all(type(item) in _PLAIN for item in value):
            self._add(name, list(value))
        elif id(value) in self._seen:
            self._add(name, getattr(value, "__name__", None) if callable(value) else None)
        else:
            self._seen[id(value)] = value
            for part_name, part in self._parts(name, value):
                self._visit(part_name, part)

    def _parts(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        kind = type(value)
        if isinstance(value, FunctionType | type):
            yield from self._definition(name, value)
        elif is_jitted(value) or isinstance(value, staticmethod | classmethod):
            yield name, inspect.unwrap(value)
        elif isinstance(value, MethodType):
            yield from ((name, value.__func__), (name, value.__self__))
        elif isinstance(value, property | functools.cached_property):
            yield name, value.fget if isinstance(value, property) else value.func
        elif kind is functools.partial:
            yield from ((name, part) for part in (value.func, value.args, value.keywords))
        elif isinstance(value, Mapping | list | tuple | set | frozenset):
            yield from ((name, item) for item in (len(value), *_in_order(value)))
        elif _TOOLS.match(kind.__module__):
            key = getattr(value, "key", None)  # a Dask future's names its data
            yield name, (kind.__name__, key)
        elif _package(kind) == "asteval" and hasattr(value, "symtable"):
            # lmfit's interpreter of expressions, whose other state includes the time of day
            yield name, {symbol: value.symtable[symbol] for symbol in value.user_defined_symbols()}
        elif self._is_users(kind) and hasattr(value, "__dict__"):
            yield name, kind
            yield from ((f"{name}.{field}", item) for field, item in sorted(vars(value).items()))
        else:
            yield name, _content(value)

    def _definition(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        yield name, value.__name__
        if isinstance(value, FunctionType):
            yield from self._function(value)
        elif self._deep:
            for owner in filter(self._is_users, value.__mro__):
                for field, item in vars(owner).items():
                    if isinstance(item, FunctionType) or not field.startswith(("__", "_abc_")):
                        yield self._variable(owner, field)

    def _function(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        """A library's function may be a wrapper, with the user's in its closure."""
        code, title = function.__code__, function.__name__
        for free, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # it is still empty
                yield f"{free} in {title}", cell.cell_contents
        if not self._is_users(function):
            return
        codes, doc = list(_nested(code)), function.__doc__
        for one in codes:
            constants = [c for c in one.co_consts if not isinstance(c, CodeType) and c is not doc]
            yield f"the code of {title}", (one.co_code, one.co_names, constants)
        yield f"the defaults of {title}", (function.__defaults__, function.__kwdefaults__)
        yield from ((f"{title}.{field}", item) for field, item in vars(function).items())
        if self._deep:
            names = {name for one in codes for name in one.co_names}
            if names & _LOOKUPS:
                names |= {c for one in codes for c in one.co_consts if isinstance(c, str)}
            self._names |= names
            if names & {"globals", "eval"} and (home := sys.modules.get(function.__module__)):
                self._meet(home)
            yield from self._globals(function, sorted(names))

    def _globals(self, function: FunctionType, names: list[str]) -> Iterator[tuple[str, Any]]:
        """Any of these names in its own module, or in a module of the user's that it names."""
        home, own = sys.modules.get(function.__module__), function.__globals__
        modules = [home] if home and vars(home) is own else []
        found = [] if modules else [(name, own[name]) for name in names if name in own]
        reached = [
            *(value for _, value in found),
            *map(sys.modules.get, names),
            *_closure(function),
        ]
        for value in reached:
            if isinstance(value, ModuleType) and self._is_users(value) and value not in modules:
                modules.append(value)
        for module in modules:
            for name in (name for name in names if name in vars(module)):
                found.append(entry := self._variable(module, name))
                value = entry[1]
                if isinstance(value, ModuleType) and self._is_users(value) and value not in modules:
                    modules.append(value)
        yield from found

    def _variable(self, owner: Any, name: str) -> tuple[str, Any]:
        value = self.variables[owner, name] = vars(owner)[name]
        return f"{owner.__name__}.{name}".removeprefix("__main__."), value

    def _is_users(self, definition: Any) -> bool:
        """Whether it is not installed, or is in the package of a function that the user gave us."""
        package = _package(definition)
        if package in self._homes or package == "__main__":
            return True
        if package in sys.stdlib_module_names or package in _SCIENTIFIC:
            return False
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return not file.startswith(_installed())


def digest(value: Any) -> str:
    """Of one variable, without the globals that its functions name."""
    parts = Dependencies({"value": value}, deep=False).digests()
    whole = hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()
    return UNKNOWN if UNKNOWN in parts.values() else whole


@functools.cache
def _installed() -> tuple[str, ...]:
    return (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib"))


def _package(definition: Any) -> str:
    is_module = isinstance(definition, ModuleType)
    name = definition.__name__ if is_module else getattr(definition, "__module__", None)
    return str(name).partition(".")[0]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            yield cell.cell_contents


def _in_order(items: Any) -> list[Any]:
    """In an order that is the same in every process."""
    if isinstance(items, Mapping):
        return [part for key in _in_order(set(items)) for part in (key, items[key])]
    if isinstance(items, set | frozenset):
        return sorted(items, key=lambda item: repr(item) if type(item) in _PLAIN else digest(item))
    return list(items)


def _content(value: Any) -> Any:
    """A library's object: what it wraps, what pickle would store, or its own description."""
    if hasattr(value, "__wrapped__"):
        return value.__wrapped__
    if type(value) is object or inspect.isroutine(value) or inspect.isdatadescriptor(value):
        owner = getattr(value, "__self__", None)
        return getattr(value, "__name__", None), owner
    with contextlib.suppress(Exception):
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return reduced
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if re.search(r"0x[0-9a-fA-F]{6}", text := repr(value)):
        raise TypeError("it tells only its address")
    return text
