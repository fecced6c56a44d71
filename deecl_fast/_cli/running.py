"""What `solve` and `fit` share: the flags of a run, and its report however it ends."""

import argparse
import contextlib
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .. import methods
from .._search.fronts.front import Front
from .._search.result import Result
from .._search.variables import label
from ..problems import Problem
from .arguments import number
from .guess import parse_guess
from .report import show

_R = TypeVar("_R", covariant=True)

# The flags that are arguments of `minimize` as they stand.
_PASSED_ON = """max_evals seed target patience tol max_time workers asynchronous checkpoint log
    known"""


class Report(NamedTuple, Generic[_R]):
    problem: Problem
    method: methods.Method
    result: _R
    seconds: float


def add_flags(parser: argparse.ArgumentParser, method: str, budget: str) -> None:
    """`method` and `budget` describe the defaults."""
    parser.add_argument("--method", help=f"{', '.join(methods.names())} (default: {method})")
    parser.add_argument("--max-evals", type=number, help=f"the budget (default: {budget})")
    parser.add_argument("--seed", type=int, help="the same seed repeats a run")
    parser.add_argument(
        "--x0",
        action="append",
        metavar="NAME=VALUE",
        help="a starting guess, once for each variable, where one that is left out starts in the "
        "middle of its range; or all values at once, as 1,2,3",
    )
    parser.add_argument("--target", type=float, help="stop at this value")
    parser.add_argument("--patience", type=number, help="stop after so many points without gain")
    parser.add_argument("--tol", type=float, default=0.0, help="the gain that counts as none")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--workers", type=int, default=1, help="how many; -1 for all cores")
    parser.add_argument(
        "--asynchronous",
        action="store_true",
        help="give each worker a new point as soon as it is free",
    )
    parser.add_argument("--checkpoint", metavar="FILE", help="save to it, and resume from it")
    parser.add_argument("--log", metavar="FILE", help="a CSV with a row for each point")
    parser.add_argument("--known", metavar="FILE", help="a table of points and their values")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def carry_out(
    options: argparse.Namespace,
    find_problem: Callable[[argparse.Namespace], Problem],
    solve: Callable[..., Any],
    default_method: str,
    form: Callable[[Report[Any]], str],
) -> int:
    """Returns the exit status."""
    method = methods.get(default_method if options.method is None else options.method)
    settings = {name: getattr(options, name) for name in _PASSED_ON.split()}
    start = perf_counter()
    with _output_aside(options.json):
        problem = find_problem(options)
    x0 = parse_guess(options.x0, problem._space)

    def report(result: Any) -> None:
        show(form(Report(problem, method, result, perf_counter() - start)))

    try:
        with _output_aside(options.json):
            result = solve(problem, method=method, x0=x0, progress=sys.stderr.isatty(), **settings)
    except BaseException as error:
        if (partial := getattr(error, "deecl_result", None)) and partial.nfev:
            report(partial)
        raise
    report(result)
    return 0 if result.success else 1


@contextlib.contextmanager
def _output_aside(wanted: bool) -> Iterator[None]:
    """Send what the user's code prints to stderr, from workers and the programs it runs too."""
    with contextlib.ExitStack() as stack:
        if wanted and sys.__stdout__:
            stdout = os.dup(1)
            stack.callback(os.close, stdout)
            stack.callback(os.dup2, stdout, 1)
            os.dup2(2, 1)
            stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


def _plain(value: Any) -> Any:
    """JSON has no NaN or inf."""
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else label(value)


def _plain_params(params: Any) -> Any:
    """Of one point, or of each point of a front."""
    if isinstance(params, list):
        return [*map(_plain_params, params)]
    return params and {name: _plain(value) for name, value in params.items()}


def as_json(report: Report[Result], **more: Any) -> str:
    problem, result = report.problem, report.result
    fields = {
        "problem": problem.name,
        "dim": problem.dim,
        "method": report.method.name,
        "seed": result.seed,
        **({"objectives": result.objectives} if isinstance(result, Front) else {}),
        "fun": _plain(np.asarray(result.fun).tolist()),
        "x": result.x.tolist(),
        "params": _plain_params(result.params),
        "violation": _plain(result.violation),
        "info": result.info and json.loads(json.dumps(result.info), parse_constant=lambda _: None),
        "folder": result.folder and str(result.folder),
        "nfev": result.nfev,
        "nfailed": result.nfailed,
        "nit": result.nit,
        "success": result.success,
        "status": result.status.value,
        "message": result.message,
        "seconds": report.seconds,
    }
    return json.dumps(fields | {name: _plain(value) for name, value in more.items()})
