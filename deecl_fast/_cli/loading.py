"""Importing the user's code by `file.py:name` or `module:name`."""

import functools
import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle


def load_object(reference: str) -> Any:
    source, _, name = reference.rpartition(":")
    if not source or not name or name.endswith(".py"):
        raise ValueError(f"expected file.py:function or module:function, got {reference!r}")
    is_file = source.endswith(".py") or os.sep in source
    module = _import_file(Path(source).expanduser()) if is_file else _import_module(source)
    try:
        found = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        raise ValueError(f"{source!r} has no function {name!r}") from None
    if not callable(found):
        raise ValueError(f"{reference!r} is a {type(found).__name__}, not a function")
    return found


def _import_module(name: str) -> ModuleType:
    _search_in(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise ValueError(f"no module named {name!r}; for a file, write {name}.py:...") from None


def _import_file(file: Path) -> ModuleType:
    if not file.is_file() or file.suffix != ".py":
        raise ValueError(f"no Python file at {str(file)!r}")
    file = file.resolve()
    _search_in(file.parent)
    if "." not in file.stem and file.stem != "__main__":
        found = importlib.util.find_spec(file.stem)
        if found and found.origin == str(file):
            return importlib.import_module(file.stem)
    # Another module has this name, so workers cannot import the file: they get its code instead.
    spec = importlib.util.spec_from_file_location(f"_deecl_file_{len(sys.modules)}", file)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    cloudpickle.register_pickle_by_value(module)
    return module


def _search_in(folder: Path) -> None:
    """Last, so that a file such as `random.py` does not replace a module that we still need."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
