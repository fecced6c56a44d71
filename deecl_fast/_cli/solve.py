"""`deecl-fast solve`: one run on one problem, or on the COMMAND that follows --."""

import argparse

import numpy as np

from .._run.minimize import maximize, minimize
from .._search.result import Result
from .._search.variables import label
from . import running, simulator
from .arguments import add_problem_flags


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problem",
        metavar="PROBLEM",
        nargs="?",
        help="f1 to f13, a name such as rastrigin, file.py:function or module:function",
    )
    add_problem_flags(parser)
    simulator.add_flags(parser)
    parser.add_argument("--maximize", action="store_true", help="seek the highest value")
    running.add_flags(parser, method="deecl, and for a command auto", budget="5000 a variable")


def run(options: argparse.Namespace) -> int:
    solve, method = maximize if options.maximize else minimize, "auto" if options.words else "deecl"
    form = running.as_json if options.json else _as_text
    return running.carry_out(options, simulator.find_simulator, solve, method, form)


def _as_text(report: running.Report[Result]) -> str:
    problem, method, result, seconds = report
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
