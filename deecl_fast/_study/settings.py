"""Problems and methods as plain data, and whether stored data describes the same ones."""

import dataclasses
import functools
import hashlib
import inspect
import json
import numbers
import re
import sys
from collections.abc import Iterator, Mapping
from types import CodeType
from typing import Any

import numpy as np

from .. import _introspection, methods
from .._checks import brief, native
from .._objective.constraints import as_list, fingerprint, parse_constraints
from .._objective.fingerprint import fingerprint_of
from .._search.variables import label
from ..methods import Method
from ..problems import _BuiltIn
from .plan import Plan, ProblemSpec, Solver, function_name
from .records import Settings, StudyData


def describe(plan: Plan) -> StudyData:
    """Its settings, without any runs."""
    return StudyData(
        plan.seed,
        {name: _describe_problem(spec) for name, spec in plan.problems.items()},
        {name: _describe_method(method) for name, method in plan.methods.items()},
    )


def _describe_problem(spec: ProblemSpec) -> Settings:
    problem, space = spec.problem, spec.problem._space
    built_in = isinstance(problem, _BuiltIn)
    return {
        "name": problem.name,
        "id": getattr(problem, "id", None) if built_in else None,
        "dim": problem.dim,
        "max_evals": spec.max_evals,
        "target_error": spec.target_error,
        "family": getattr(problem, "_family", None),
        "optimum": problem.optimum,
        "bounds": problem.bounds.tolist(),
        "integrality": None if problem.integrality is None else problem.integrality.tolist(),
        "names": space.names and list(space.names),
        "log": None if space.logarithmic is None else space.logarithmic.tolist(),
        "options": [[j, *map(label, options)] for j, options in space.options.items()],
        "constraints": fingerprint(parse_constraints(problem.constraints, space)),
        "fingerprint": fingerprint_of(problem, (), as_list(problem.constraints)),
    } | ({} if built_in else _describe_function(problem.fun, problem.args))


def _describe_method(method: Method | Solver) -> Settings:
    if isinstance(method, Method):
        return json.loads(json.dumps({"method": method.name, **dataclasses.asdict(method)}))
    return {"method": None, "fingerprint": fingerprint_of(method), **_describe_function(method, ())}


def difference(stored: Settings, wanted: Settings) -> str | None:
    """The first conflict, in words. A setting newer than the file counts as at its default."""
    if stored.get("method") in methods.names():
        stored = _describe_method(methods.get(stored["method"])) | stored
    stored = {"target_error": None, "names": None, "log": None, "options": []} | stored
    for name, value in wanted.items():
        if name not in ("code", "fingerprint") and name in stored and stored[name] != value:
            return _contrast(name, stored[name], value)
    return None


def change(stored: Settings, wanted: Settings) -> str | None:
    """What may make the stored runs stale, in words."""
    if "fingerprint" not in wanted:
        return None
    if "fingerprint" in stored:
        return _introspection.difference(stored["fingerprint"], wanted["fingerprint"])
    # Format 1 knew the arguments, and the bytecode of the function itself under each Python.
    before, now = stored.get("code") or {}, wanted.get("code") or {}
    if any(before[python] != now[python] for python in before.keys() & now.keys()):
        return "its code has changed"
    covered = re.compile(
        rf"fun|args\[\d+\]|the (code|defaults) of {re.escape(wanted.get('function', ''))}"
    )
    is_plain = all(map(covered.fullmatch, wanted["fingerprint"]["digests"]))
    return None if is_plain and (now or wanted.get("id")) else _introspection.difference({}, {})


def _contrast(name: str, stored: Any, wanted: Any) -> str:
    if name == "bounds" and len(stored) == len(wanted):
        j = next(j for j, pair in enumerate(stored) if pair != wanted[j])
        return _contrast(f"bounds[{j}]", stored[j], wanted[j])
    return f"{name} = {brief(stored)}, not {brief(wanted)}"


def _describe_function(function: Any, args: tuple[Any, ...]) -> Settings:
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
