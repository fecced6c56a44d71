"""The flags that describe a simulator: its named variables, and how it is run."""

import argparse
import functools
import re
from typing import Any

from .._checks import warn
from .._objective.simulation import KEEP, Simulation
from .._storage import text
from .._storage.tables import Column
from ..problems import Problem
from .arguments import find_problem, number
from .loading import load_object
from .params import FORMS, parse_params

# The flags that are arguments of `Simulation` as they stand. Each is absent unless it is given.
_PASSED_ON = "timeout retries cache give_up templates output read at keep folder"


class _Reader(argparse.Action):
    """A second one would otherwise, without a word, have a constraint minimized."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        if "read" in options:
            warn(f"only the last {flag} counts; give one that has the value and any constraints")
        options.read = value


def add_flags(parser: argparse.ArgumentParser, has_at: bool = True) -> None:
    group = parser.add_argument_group("simulators", argument_default=argparse.SUPPRESS)
    add = group.add_argument
    add("--param", action="append", default=None, metavar="NAME=...", help=f"a variable: {FORMS}")
    add("--timeout", type=float, metavar="SECONDS", help="end an attempt that takes longer")
    add("--retries", type=number, help="further attempts at a point that fails")
    add("--cache", action="store_true", help="never evaluate a point twice")
    add(
        "--give-up",
        type=count_or_never,
        metavar="N",
        help="end the run if the first N points fail, or never (default: 10)",
    )
    add(
        "--template",
        action="append",
        dest="templates",
        metavar="PATH",
        help="a file or folder to fill in for the command",
    )
    add("--output", metavar="FILE", help="read this file in place of the command's output")
    read = functools.partial(group.add_mutually_exclusive_group().add_argument, action=_Reader)
    read(
        "--pattern",
        dest="read",
        metavar="REGEX",
        help="read the groups of its last match in the output",
    )
    read(
        "--columns",
        dest="read",
        type=columns,
        metavar="A,B",
        help="read these of a table, by name or by position from 0",
    )
    if has_at:
        add(
            "--at",
            type=numbers,
            metavar="X,...",
            help="interpolate the curve in two columns at these abscissae",
        )
    add("--keep", choices=KEEP, help="which attempts' folders stay (default: failed)")
    add("--folder", metavar="DIR", help="for the attempts' folders (default: a temporary one)")


def count_or_never(word: str) -> float | None:
    return None if word.lower() in ("never", "none") else number(word)


def columns(words: str) -> list[Column]:
    """A comma in brackets is part of a name, as in v(in,out)."""
    names = map(str.strip, re.split(r",(?![^(]*\))", words))
    return [int(name) if re.fullmatch(r"-?[0-9]+", name) else name for name in names]


def numbers(words: str) -> list[float]:
    return [*map(text.number, words.split(","))]


def split_command(argv: list[str]) -> tuple[list[str], list[str]]:
    """Our own arguments, and the user's command. A lone word after -- may be a problem's name."""
    end = argv.index("--") if "--" in argv else len(argv)
    has_params = any(word.partition("=")[0] == "--param" for word in argv[:end])
    if argv[:1] == ["fit"] or (argv[:1] == ["solve"] and (has_params or len(argv) > end + 2)):
        return argv[:end], argv[end + 1 :]
    return argv, []


def find_simulator(options: argparse.Namespace) -> Problem:
    if bool(options.problem) == bool(options.words):
        raise ValueError("solve needs either a PROBLEM, or --param flags and then -- COMMAND")
    if options.param and (options.bounds or options.dim or options.shift or options.rotate):
        raise ValueError("--param takes the place of --bounds, --dim, --shift and --rotate")
    if options.words:
        return find_command(options)
    if not options.param:
        problem = find_problem(options.problem, options)
        return problem._through(lambda fun: _simulation(fun, options))
    space = parse_params(options.param)
    return Problem(_simulation(load_object(options.problem), options), space)


def find_command(options: argparse.Namespace) -> Problem:
    if not options.param:
        raise ValueError(f"a command needs a --param for each of its variables: {FORMS}")
    space = parse_params(options.param)
    return Problem(_simulation(options.words, options), space)


def _simulation(run: Any, options: argparse.Namespace) -> Any:
    """A function stays plain unless some flag says that it may fail."""
    given = {name: getattr(options, name) for name in _PASSED_ON.split() if name in options}
    return Simulation(run, **given) if given or not callable(run) else run
