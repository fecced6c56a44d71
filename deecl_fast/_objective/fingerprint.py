"""Which of the user's objects a run's values depend on."""

from collections.abc import Sequence
from typing import Any

from .._introspection import Fingerprint, fingerprint
from ..problems import Problem, _BuiltIn
from .command import Command
from .simulation import Simulation


def fingerprint_of(
    fun: Any, args: tuple[Any, ...] = (), constraints: Sequence[Any] = ()
) -> Fingerprint:
    if isinstance(fun, Problem):
        fun, args = (fun.name, ()) if isinstance(fun, _BuiltIn) else (fun.fun, fun.args)
    fun = fun._run if isinstance(fun, Simulation) else fun  # its time-out and retries may change
    roots = fun.content() if isinstance(fun, Command) else {"fun": fun}
    roots |= {f"args[{k}]": value for k, value in enumerate(args)}
    for k, constraint in enumerate(constraints):
        if getattr(constraint, "fun", None):
            roots[f"constraints[{k}]"] = constraint.fun
    return fingerprint(roots)
