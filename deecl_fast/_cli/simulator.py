"""The flags of `solve` that describe a simulator: its named variables, and how it is run."""

import argparse
import contextlib
import re
from typing import Any

from .._objective.simulation import Simulation
from .._search.variables import Choice, Integer, Real
from .._storage import text
from ..problems import Problem
from .arguments import find_problem, number
from .loading import load_object

_FORMS = "NAME=LOW:HIGH, with :log or :int after it if need be, or NAME=A,B,C"


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("simulators")
    group.add_argument("--param", action="append", metavar="NAME=...", help=f"a variable: {_FORMS}")
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="end a longer attempt")
    group.add_argument("--retries", type=number, help="further attempts at a point that fails")
    group.add_argument("--cache", action="store_true", help="never repeat a point")
    group.add_argument(
        "--template", action="append", metavar="FILE", help="fill it in for the command"
    )
    group.add_argument("--output", metavar="FILE", help="read the command's value from this file")


def split_command(argv: list[str]) -> tuple[list[str], list[str]]:
    """Our own arguments, and the user's command. A lone word after -- may be a problem's name."""
    end = argv.index("--") if "--" in argv else len(argv)
    has_params = any(word.partition("=")[0] == "--param" for word in argv[:end])
    if argv[:1] == ["solve"] and (has_params or len(argv) > end + 2):
        return argv[:end], argv[end + 1 :]
    return argv, []


def find_simulator(options: argparse.Namespace) -> Problem:
    if bool(options.problem) == bool(options.words):
        raise ValueError("solve needs either a PROBLEM, or --param flags and then -- COMMAND")
    if options.words and not options.param:
        raise ValueError(f"a command needs a --param for each of its variables: {_FORMS}")
    if options.param and (options.bounds or options.dim or options.shift or options.rotate):
        raise ValueError("--param takes the place of --bounds, --dim, --shift and --rotate")
    if not options.param:
        problem = find_problem(options.problem, options)
        return problem._through(lambda fun: _simulation(fun, options))
    space = parse_params(options.param)
    run = options.words or load_object(options.problem)
    return Problem(_simulation(run, options), space)


def _simulation(run: Any, options: argparse.Namespace) -> Any:
    """A function stays plain unless some flag says that it may fail."""
    flags = {name: getattr(options, name) for name in ("timeout", "retries", "output")}
    flags |= {"templates": options.template, "cache": options.cache or None}
    given = {name: value for name, value in flags.items() if value is not None}
    return Simulation(run, **given) if given or not callable(run) else run


def parse_params(flags: list[str]) -> dict[str, Any]:
    space = {}
    for flag in flags:
        name, _, form = (part.strip() for part in flag.partition("="))
        try:
            if name in space:
                raise ValueError(f"{name!r} is given twice")
            space[name] = _variable(form)
        except ValueError as error:
            raise ValueError(f"--param {flag}: {error}") from None
    return space


def _option(word: str) -> Any:
    """A number, if it reads the same as one."""
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            if repr(kind(word)) == word:
                return kind(word)
    return word


def _variable(form: str) -> Real | Integer | Choice:
    low, *rest = (part.strip() for part in form.split(":"))
    is_range = bool(rest) and ("," not in form or re.fullmatch(r"[-+]?[\d,.]+", low))
    if not is_range and all(options := [option.strip() for option in form.split(",")]):
        if len(options) == 1 and re.fullmatch(r"[\d.e+-]*\d(-|\.\.)[\d.e+-]+", form):
            raise ValueError("write a range as LOW:HIGH")
        return Choice([*map(_option, options)])
    kinds = {kind.lower() for kind in rest[1:]}
    try:
        ends = [text.number(end) for end in (low, rest[0])]
    except (ValueError, IndexError):
        ends = []
    if not ends or kinds - {"log", "int"}:
        raise ValueError(f"expected {_FORMS}")
    kind: Any = Integer if "int" in kinds else Real
    return kind(*ends, log="log" in kinds)
