"""Make one run on a PROBLEM, or on the COMMAND that follows `--`.

The flags are the arguments of `minimize`, `pareto` and `Simulation`, which have the details.
"""

import argparse
import functools
from typing import Any

import numpy as np

from .._run.minimize import maximize, minimize
from .._run.pareto import pareto
from .._search.fronts.front import Front
from .._search.result import Result
from .._search.variables import label
from . import running, simulator
from .arguments import add_problem_flags

_NEXT_LINE = "\n" + " " * 13


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        help="f1 to f13, a name such as rastrigin, file.py:function or module:function",
    )
    add_problem_flags(parser)
    simulator.add_flags(parser)
    aim = parser.add_mutually_exclusive_group().add_argument
    aim("--maximize", action="store_true", help="seek the highest value")
    aim(
        "--objectives",
        type=_objectives,
        metavar="NAME=min,NAME=max",
        help="seek the front of these objectives; or give their number, to minimize all",
    )
    default_method = "deecl, and for a command or several objectives auto"
    running.add_flags(parser, method=default_method, budget="5,000 per variable")


def _objectives(words: str) -> int | dict[str, str]:
    if words.strip().isdecimal():
        return int(words)
    pairs = [word.rpartition("=")[::2] for word in words.split(",")]
    objectives = {name.strip(): direction.strip() for name, direction in pairs}
    if "" in objectives or len(objectives) < len(pairs):
        raise argparse.ArgumentTypeError(
            f"must be a count, or different names as in mass=min,stiffness=max; got {words!r}"
        )
    return objectives


def run(options: argparse.Namespace) -> int:
    solve: Any = maximize if options.maximize else minimize
    method = "auto" if options.words else "deecl"
    if options.objectives is not None:
        solve, method = functools.partial(pareto, objectives=options.objectives), "auto"
    form = running.as_json if options.json else _as_text
    return running.carry_out(options, simulator.find_simulator, solve, method, form)


def _as_text(report: running.Report[Result]) -> str:
    problem, method, result, seconds = report
    lines = {
        "problem": f"{problem.name}, D = {problem.dim}",
        "method": f"{method.name}, seed {result.seed}",
        **(_front(result) if isinstance(result, Front) else _best(result)),
        "evaluations": f"{result.nfev:,} in {seconds:.3g} s, set-up included",
        "status": result.message,
    }
    return "\n".join(f"{title:13}{text}" for title, text in lines.items() if text)


def _best(result: Result) -> dict[str, Any]:
    x = np.array2string(result.x, precision=6, threshold=100, max_line_width=88, prefix=" " * 13)
    if result.params:
        x = _NEXT_LINE.join(f"{name} = {label(value)}" for name, value in result.params.items())
    return {
        "best value": f"{result.fun:.10g}",
        "best x": x,
        "best folder": result.folder,
        "info": result.info,
    }


def _front(front: Front) -> dict[str, Any]:
    lines = front._lines()
    note = "; --json gives them all" if len(front.x) > len(lines[1:]) else ""
    return {"front": _NEXT_LINE.join([f"{len(front.x)} points{note}", *lines])}
