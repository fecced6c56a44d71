"""What the commands share: a parser with one-line errors, and how a problem is named."""

import argparse
import re
from typing import Any, NoReturn

from .. import _checks, _memory, problems
from .loading import load_object


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # Without abbreviations, a flag added later cannot break a command that works today.
        super().__init__(**settings, allow_abbrev=False)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)")  # argparse misses -1e3

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def number(text: str) -> int | float:
    """A count, which may be written as 1e5. The library checks that it is whole."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def add_problem_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dim", type=number, help="number of variables (built-ins: 30)")
    parser.add_argument(
        "--bounds",
        nargs=2,
        type=float,
        action="append",
        metavar=("LOW", "HIGH"),
        help="once for each variable, or once for all with --dim",
    )
    parser.add_argument("--shift", action="store_true", help="move a built-in's minimum")
    parser.add_argument("--rotate", action="store_true", help="turn a built-in's axes")


def find_problem(name: str, options: argparse.Namespace) -> problems.Problem:
    """A built-in, or `file.py:name` or `module:name` for a function or a Problem."""
    if ":" not in name and not name.endswith(".py"):
        pairs = len(options.bounds or ())
        implied = pairs if pairs > 1 else 30
        dim = implied if options.dim is None else options.dim
        problem = problems.get(name, dim, shift=options.shift, rotate=options.rotate)
        return problem._with_bounds(_bounds(options.bounds, dim)) if options.bounds else problem
    if options.shift or options.rotate:
        raise ValueError(f"--shift and --rotate are for built-in problems, not {name!r}")
    found = load_object(name)
    if isinstance(found, problems.Problem):
        if options.dim not in (None, found.dim):
            raise ValueError(f"--dim is {options.dim}, but {name!r} has {found.dim} variables")
        return found._with_bounds(_bounds(options.bounds, found.dim)) if options.bounds else found
    if not options.bounds:
        raise ValueError(f"{name!r} needs bounds, such as --bounds -5 5 --dim 10")
    dim = len(options.bounds) if options.dim is None else options.dim
    return problems.Problem(found, _bounds(options.bounds, dim), name=name.rpartition(":")[2])


def _bounds(pairs: list[Any], dim: int) -> list[Any]:
    dim = _checks.count("--dim", dim)
    if len(pairs) not in (1, dim):
        raise ValueError(f"--bounds is given {len(pairs)} times, but there are {dim} variables")
    _memory.require(f"--dim {dim}", 64 * dim)
    return pairs * (dim // len(pairs))
