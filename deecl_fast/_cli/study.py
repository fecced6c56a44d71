"""Run several methods on several problems, many times each, as `run_study` does."""

import argparse
import dataclasses
import itertools
import re
import sys
from collections.abc import Iterable
from typing import Any

from .. import _checks, methods, problems
from .._study import Study, run_study
from .._study.store import locate
from .arguments import add_problem_flags, find_problem, number
from .loading import load_object
from .report import add_test_flag, publish

_LABEL = r"(?P<label>(?:[^()]|\([^()]*\))+?)"
_METHOD = re.compile(rf"(?:{_LABEL}=)??(?P<name>[^=()]+)(?:\((?P<settings>[^()]*)\))?")
_METHOD_FORMS = "NAME, 'NAME(SETTING=VALUE, ...)' or file.py:solver, each with an optional LABEL="


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "problems",
        nargs="+",
        metavar="PROBLEM",
        help="f1 to f13, a name such as rastrigin, all, bbob, file.py:function or module:function",
    )
    add_problem_flags(parser)
    for name, default in (("functions", "1-24"), ("instances", "1-5")):
        meaning = f"the {name} of bbob, such as 1,3,5-9 (default: {default}, with --dim 10)"
        parser.add_argument(f"--{name}", type=numbers, metavar="LIST", help=meaning)
    parser.add_argument(
        "--methods",
        nargs="+",
        action="extend",
        metavar="METHOD",
        help=f"{_METHOD_FORMS}; the others are tested against the first (default: deecl de)",
    )
    add_run_flags(parser, workers=1)
    parser.add_argument(
        "--target-error", type=float, metavar="ERROR", help="end a run at this error"
    )
    parser.add_argument("--out", metavar="DIR", help="store, resume and report there")
    add_test_flag(parser)


def add_run_flags(parser: argparse.ArgumentParser, workers: int) -> None:
    parser.add_argument(
        "--runs", type=number, default=30, help="runs of each method on each problem (default: 30)"
    )
    parser.add_argument(
        "--max-evals",
        type=budget,
        help="the budget of a run; 1000D is 1,000 per variable (default: 5000D)",
    )
    parser.add_argument("--seed", type=int, default=0, help="the seed of the study (default: 0)")
    parser.add_argument(
        "--workers",
        type=int,
        default=workers,
        help=f"how many; -1 for all cores (default: {workers})",
    )


def budget(text: str) -> Any:
    if text[-1:] not in ("D", "d"):
        return number(text)
    per_variable = number(text[:-1])
    return lambda dim: per_variable * dim


def numbers(text: str) -> Iterable[int]:
    """As in 1,3,5-9."""
    spans = [[*map(int, part.split("-", 1))] for part in text.split(",")]
    if any(span[0] > span[-1] for span in spans):
        raise ValueError(text)
    return itertools.chain(*(range(span[0], span[-1] + 1) for span in spans))


def run(options: argparse.Namespace) -> int:
    chosen = [_method(text) for text in _expanded(options.methods or ["deecl", "de"])]
    study = run_with(options, _problems(options), chosen, options.target_error)
    if options.out is None:
        publish(study, None, None, options.test)
    else:  # the report covers all that the file holds, so that extending a study extends it too
        file = locate("--out", options.out)
        publish(Study.load(file), file.parent, study.methods[0], options.test)
    return 1 if study.failures else 0


def _problems(options: argparse.Namespace) -> list[problems.Problem]:
    names = _expanded(options.problems, all=problems.names())
    if "bbob" not in names and (options.functions or options.instances):
        raise ValueError("--functions and --instances are for the problem bbob")
    found = []
    for name in names:
        found += _bbob(options) if name == "bbob" else [find_problem(name, options)]
    return found


def _bbob(options: argparse.Namespace) -> list[problems.Problem]:
    if options.bounds or options.shift or options.rotate:
        raise ValueError("--bounds, --shift and --rotate are not for bbob")
    given = {name: getattr(options, name) for name in ("functions", "instances", "dim")}
    return problems.bbob(**{name: value for name, value in given.items() if value is not None})


def run_with(
    options: argparse.Namespace, problems: Any, methods: Any, target_error: float | None = None
) -> Study:
    """Run a study as the flags of `add_run_flags` and --out say."""
    try:
        return run_study(
            problems,
            methods,
            runs=options.runs,
            max_evals=options.max_evals,
            target_error=target_error,
            seed=options.seed,
            workers=options.workers,
            out=options.out,
            progress=sys.stderr.isatty(),
        )
    except KeyboardInterrupt as error:
        if options.out is not None:
            print("The finished runs are stored; the same command resumes.", file=sys.stderr)
        elif (partial := getattr(error, "deecl_study", None)) and partial.runs:
            publish(partial, None, None, options.test)
        raise


def _expanded(words: list[str], **groups: tuple[str, ...]) -> list[str]:
    """With lists such as de,jde taken apart, and the names of groups replaced by their members."""
    parts = [word.split(",") if re.fullmatch(r"\w+(,\w+)+", word) else [word] for word in words]
    return [name for part in parts for word in part for name in groups.get(word, [word])]


def _method(text: str) -> tuple[str | None, Any]:
    match = _METHOD.fullmatch(text)
    if not match or (":" in match["name"] and match["settings"] is not None):
        raise ValueError(f"--methods takes {_METHOD_FORMS}; got {text!r}")
    name = match["name"].strip()
    if ":" in name or name.endswith(".py"):
        return match["label"], load_object(name)
    return match["label"], _with_settings(methods.get(name), match["settings"] or "")


def _with_settings(method: methods.Method, text: str) -> methods.Method:
    known, settings = [field.name for field in dataclasses.fields(method)], {}
    for assignment in filter(str.strip, text.split(",")):
        name, _, value = map(str.strip, assignment.partition("="))
        settings[_checks.choice(f"a setting of {method.name}", name, known)] = _value(value)
    return dataclasses.replace(method, **settings)


def _value(text: str) -> Any:
    try:
        return number(text)
    except ValueError:
        return {"None": None, "True": True, "False": False}.get(text, text.strip("'\""))
