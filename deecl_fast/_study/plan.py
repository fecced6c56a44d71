"""What a study is asked to do: labelled problems and methods, budgets, and each run's seed."""

import collections
import dataclasses
import hashlib
import inspect
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple, TypeAlias, TypeVar

from .. import _checks, _memory, methods, problems
from .._introspection import function_name
from .._search.search import EVALS_PER_VARIABLE
from .._search.seeds import Seed, parse_seed
from ..methods import Method
from ..problems import Problem
from .records import RunId

Solver: TypeAlias = Callable[..., Any]  # solver(objective, bounds, max_evals, seed)

_SEED_RANGE = 2**31  # what the generators of other libraries, and spreadsheets, take whole
_SEED_STRIDE = 1_327_217_885  # odd, so the runs on a problem never share a seed
_BYTES_PER_RUN = 1000  # at the least

_Item = TypeVar("_Item")


class ProblemSpec(NamedTuple):
    """A problem, and what ends a run on it."""

    problem: Problem
    max_evals: int
    target_error: float | None

    @property
    def target(self) -> float | None:
        """The value at which a run ends."""
        optimum, error = self.problem.optimum, self.target_error
        return None if optimum is None or error is None else optimum + error


@dataclasses.dataclass
class Plan:
    """What the workers share."""

    problems: dict[str, ProblemSpec]
    methods: dict[str, Method | Solver]
    runs: int
    seed: int
    cancelled: bool = False
    """Stops the runs in this process's threads, which cannot be killed."""

    def run_ids(self) -> Iterator[RunId]:
        """Round by round, so that an unfinished study has about as many runs of every pair."""
        for number, problem, method in product(range(self.runs), self.problems, self.methods):
            yield RunId(problem, method, number)

    def run_seed(self, id: RunId) -> int:
        problem = self.problems[id.problem].problem
        key = f"{self.seed} {problem.dim} {problem.name}".encode(errors="backslashreplace")
        first = int.from_bytes(hashlib.sha256(key).digest()[:4])
        return (first + id.number * _SEED_STRIDE) % _SEED_RANGE

    def roots(self) -> dict[str, Any]:
        """The user's objects, whose globals the workers need."""
        problems = [spec.problem for spec in self.problems.values()]
        given = [part for p in problems for part in (p.fun, p.args, p.constraints)]
        return {str(k): part for k, part in enumerate([*given, *self.methods.values()])}


def parse_plan(
    problems: Any, methods: Any, runs: Any, max_evals: Any, target_error: Any, seed: Seed
) -> Plan:
    runs = _checks.count("runs", runs)
    specs = {
        label: ProblemSpec(p, _budget(max_evals, p.dim), _target_error(target_error, p))
        for label, p in _parse_problems(problems).items()
    }
    entries = [(label, _method(item)) for label, item in _entries("methods", methods)]
    methods = _labelled("methods", entries, _method_label)
    _memory.require(f"runs={runs:,}", _BYTES_PER_RUN * runs * len(specs) * len(methods))
    return Plan(specs, methods, runs, parse_seed(seed))


def _budget(max_evals: Any, dim: int) -> int:
    if callable(max_evals):
        return _checks.count(f"max_evals({dim})", max_evals(dim))
    return EVALS_PER_VARIABLE * dim if max_evals is None else _checks.count("max_evals", max_evals)


def _target_error(given: Any, problem: Problem) -> float | None:
    if given is None:
        return None
    error = _checks.real("target_error", given, 0, sys.float_info.max)
    if problem.optimum is None:
        raise ValueError(f"target_error = {given} needs an optimum, which {problem!r} lacks")
    return error


def _parse_problems(given: Any) -> dict[str, Problem]:
    entries = [(label, _problem(item)) for label, item in _entries("problems", given)]
    uses = collections.Counter(problem.name for label, problem in entries if label is None)

    def default_label(problem: Problem) -> str:
        return problem.name if uses[problem.name] == 1 else f"{problem.name} (D={problem.dim})"

    return _labelled("problems", entries, default_label)


def _entries(name: str, given: Any) -> list[tuple[Any, Any]]:
    """(label or None, item) from one item, a mapping, or a list of items and pairs."""
    if isinstance(given, set | frozenset):
        raise TypeError(f"{name} must be in order, as in a list; got {_checks.brief(given)}")
    if isinstance(given, Mapping):
        given = given.items()
    items = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not items:
        raise ValueError(f"{name} must not be empty")
    return [item if isinstance(item, tuple) and len(item) == 2 else (None, item) for item in items]


def _labelled(
    name: str, entries: list[tuple[Any, _Item]], default_label: Callable[[_Item], str]
) -> dict[str, _Item]:
    labelled: dict[str, _Item] = {}
    for given, item in entries:
        label = default_label(item) if given is None else given
        if not isinstance(label, str) or not label.strip() or not _is_unicode(label):
            raise ValueError(f"a label in {name} must be some text, got {_checks.brief(label)}")
        if label in labelled:
            raise ValueError(f"{name} has {label!r} twice; give each its own label")
        labelled[label] = item
    return labelled


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text


def _problem(item: Any) -> Problem:
    if isinstance(item, str):
        return problems.get(item)
    if not isinstance(item, Problem):
        raise TypeError(
            "problems must hold names of built-ins or problems.Problem(fun, bounds), "
            f"got {_checks.brief(item)}"
        )
    if item.optimum is not None and math.isinf(item.optimum):
        raise ValueError(f"the optimum of {item!r} must be finite or None, got {item.optimum}")
    return item


def _method(item: Any) -> Method | Solver:
    if not callable(item) or (isinstance(item, type) and issubclass(item, Method)):
        return methods.get(item)
    try:
        inspect.signature(item).bind("objective", "bounds", "max_evals", "seed")
    except TypeError as error:
        raise TypeError(
            "a solver in methods must take (objective, bounds, max_evals, seed), "
            f"but {_checks.brief(item)} does not: {error}"
        ) from None
    except ValueError:  # a function written in C may not tell its signature
        pass
    return item


def _method_label(method: Method | Solver) -> str:
    if not isinstance(method, Method):
        return function_name(method)
    changed = [
        f"{field.name}={getattr(method, field.name)}"
        for field in dataclasses.fields(method)
        if getattr(method, field.name) != field.default
    ]
    return f"{method.name}({', '.join(changed)})" if changed else method.name
