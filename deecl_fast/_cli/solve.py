"""`deecl-fast solve`: one run on one problem, or on the COMMAND that follows --."""

import argparse
import contextlib
import json
import math
import os
import sys
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from .. import methods
from .._run.minimize import maximize, minimize
from .._search.result import Result
from .._search.variables import label
from ..problems import Problem
from . import simulator
from .arguments import add_problem_flags, number
from .guess import parse_guess
from .report import show

# The flags that are arguments of `minimize` as they stand.
_PASSED_ON = """max_evals seed target patience tol max_time workers asynchronous checkpoint log
    known"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        help="f1 to f13, a name such as rastrigin, file.py:function or module:function",
    )
    add_problem_flags(parser)
    simulator.add_flags(parser)
    default = "default: deecl, and for a command auto"
    parser.add_argument("--method", help=f"{', '.join(methods.names())} ({default})")
    parser.add_argument("--max-evals", type=number, help="the budget (default: 5000 a variable)")
    parser.add_argument("--seed", type=int, help="repeats a run")
    parser.add_argument("--maximize", action="store_true", help="seek the highest value")
    parser.add_argument(
        "--x0",
        action="append",
        metavar="NAME=VALUE",
        help="a starting guess, once for each variable; or all values at once, as 1,2,3",
    )
    parser.add_argument("--target", type=float, help="stop at this value")
    parser.add_argument("--patience", type=number, help="stop after so many points without gain")
    parser.add_argument("--tol", type=float, default=0.0, help="the gain that counts as none")
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--workers", type=int, default=1, help="-1 for all cores")
    parser.add_argument("--asynchronous", action="store_true", help="let no worker wait")
    parser.add_argument("--checkpoint", metavar="FILE", help="save to it, and resume from it")
    parser.add_argument("--log", metavar="FILE", help="a CSV with a row for each point")
    parser.add_argument("--known", metavar="FILE", help="a table of points and their values")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def run(options: argparse.Namespace) -> int:
    default = "auto" if options.words else "deecl"
    method = methods.get(default if options.method is None else options.method)
    settings = {name: getattr(options, name) for name in _PASSED_ON.split()}
    start = perf_counter()
    with _output_aside(options.json):
        problem = simulator.find_simulator(options)
    solve, x0 = maximize if options.maximize else minimize, parse_guess(options.x0, problem._space)

    def report(result: Result) -> None:
        form = _as_json if options.json else _as_text
        show(form(problem, method, result, perf_counter() - start))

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


def _as_text(problem: Problem, method: methods.Method, result: Result, seconds: float) -> str:
    x = np.array2string(result.x, precision=6, threshold=100, max_line_width=88, prefix=" " * 13)
    if result.params:
        x = f"\n{'':13}".join(f"{name} = {label(value)}" for name, value in result.params.items())
    lines = {
        "problem": f"{problem.name}, D = {problem.dim}",
        "method": f"{method.name}, seed {result.seed}",
        "best value": f"{result.fun:.10g}",
        "best x": x,
        "best folder": result.folder,
        "info": result.info,
        "evaluations": f"{result.nfev:,} in {seconds:.3g} s, set-up included",
        "status": result.message,
    }
    return "\n".join(f"{title:13}{text}" for title, text in lines.items() if text)


def _plain(value: Any) -> Any:
    """JSON has no NaN or inf."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int) else label(value)


def _as_json(problem: Problem, method: methods.Method, result: Result, seconds: float) -> str:
    fields = {
        "problem": problem.name,
        "dim": problem.dim,
        "method": method.name,
        "seed": result.seed,
        "fun": _plain(result.fun),
        "x": result.x.tolist(),
        "params": result.params and {name: _plain(v) for name, v in result.params.items()},
        "violation": _plain(result.violation),
        "info": result.info and json.loads(json.dumps(result.info), parse_constant=lambda _: None),
        "folder": result.folder and str(result.folder),
        "nfev": result.nfev,
        "nfailed": result.nfailed,
        "nit": result.nit,
        "success": result.success,
        "status": result.status.value,
        "message": result.message,
        "seconds": seconds,
    }
    return json.dumps(fields)
