"""Run the experiments of the DEECL paper, and set the results beside its claims."""

import argparse

from .._study import paper
from .._study.markup import as_text
from .._study.store import locate
from .arguments import number
from .report import show
from .study import add_run_flags, run_with


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        default="paper-results",
        help="store, resume and report there (default: paper-results)",
    )
    add_run_flags(parser, workers=-1)
    parser.add_argument("--dim", type=number, default=paper.DIM, help="variables (default: 30)")
    parser.add_argument("--shift", action="store_true", help="move each function's minimum")


def run(options: argparse.Namespace) -> int:
    folder = locate("--out", options.out).parent
    study = run_with(options, paper.paper_problems(options.dim, options.shift), paper.METHODS)
    show("\n\n".join(map(as_text, paper.write_paper(study._data, folder))), folder)
    return 1 if study.failures else 0
