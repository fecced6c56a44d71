"""Problems and methods as plain data, and whether stored data describes the same ones."""

import dataclasses
import json
import re
from typing import Any

from .. import _introspection, methods
from .._checks import brief
from .._objective.constraints import as_list, fingerprint, parse_constraints
from .._objective.fingerprint import fingerprint_of
from .._search.variables import label
from ..methods import Method
from ..problems import _BuiltIn
from .plan import Plan, ProblemSpec, Solver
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
        "steps": space.steps,
        "ordered": list(space.ordered),
        "constraints": fingerprint(parse_constraints(problem.constraints, space)),
        "fingerprint": fingerprint_of(problem, (), as_list(problem.constraints)),
    } | ({} if built_in else _introspection.describe_function(problem.fun, problem.args))


def _describe_method(method: Method | Solver) -> Settings:
    if isinstance(method, Method):
        return json.loads(json.dumps({"method": method.name, **dataclasses.asdict(method)}))
    return {
        "method": None,
        "fingerprint": fingerprint_of(method),
        **_introspection.describe_function(method, ()),
    }


def difference(stored: Settings, wanted: Settings) -> str | None:
    """The first conflict, in words. A setting newer than the file counts as at its default."""
    if stored.get("method") in methods.names():
        stored = _describe_method(methods.get(stored["method"])) | stored
    added = dict.fromkeys(("target_error", "names", "log"))
    stored = added | {"options": [], "steps": [], "ordered": []} | stored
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
