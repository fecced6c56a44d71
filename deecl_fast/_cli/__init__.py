"""The `deecl-fast` command."""

import argparse
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from .._search.compilation import always_announce
from .._version import __version__
from . import compile, fit, paper, report, simulator, solve, study
from .arguments import Parser

_DESCRIPTION = """Differential evolution on Numba kernels. `python -m deecl_fast` is the same
command. The exit status is 0 after a success, 1 after a failed run, and 2 after a mistake in the
input."""
_COMMANDS = {
    "solve": (solve, "minimize one problem"),
    "fit": (fit, "fit a program to data"),
    "paper": (paper, "reproduce the paper"),
    "study": (study, "compare methods on problems"),
    "report": (report, "report on a study or a log"),
    "compile": (compile, "compile the kernels now"),
}
_PACKAGE = os.path.dirname(os.path.dirname(__file__))
_INTERRUPTED = 130


def make_parser() -> Parser:
    parser = Parser(prog="deecl-fast", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=f"deecl-fast {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (module, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=module.__doc__)
        command.set_defaults(run=module.run)
        module.add_flags(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    sys.stdout = sys.stdout or io.StringIO()  # pythonw has neither
    sys.stderr = sys.stderr or io.StringIO()
    always_announce()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options = _parse(list(sys.argv[1:] if argv is None else argv))
            return options.run(options)
    except KeyboardInterrupt:
        print("deecl-fast: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        print(f"deecl-fast: error: {_message(error)}", file=sys.stderr)
        return 1 if hasattr(error, "deecl_result") else 2


def _parse(argv: list[str]) -> argparse.Namespace:
    parser, (own, words) = make_parser(), simulator.split_command(argv)
    options, left = parser.parse_known_args(own, argparse.Namespace(words=words))
    if left:
        may_be_program = options.command in ("solve", "fit") and not left[0].startswith("-")
        advice = "; a program to run goes after --" if may_be_program else ""
        parser.error(f"unrecognized arguments: {' '.join(left)}{advice}")
    return options


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"deecl-fast: warning: {message}", file=sys.stderr)


def _message(error: Exception) -> str:
    """Our own errors explain themselves; one from the user's code also needs its kind and place."""
    text = " ".join(str(error).split())
    text = text if len(text) <= 1500 else text[:1500] + " ..."
    notes = "".join(f". {note.rstrip('.')}" for note in getattr(error, "__notes__", ()))[:1000]
    frames = traceback.extract_tb(error.__traceback__)
    if frames[-1].filename.startswith(_PACKAGE) and not hasattr(error, "deecl_result"):
        return text + notes
    foreign = [frame for frame in frames if not frame.filename.startswith((_PACKAGE, "<"))]
    own = [
        frame for frame in foreign if not frame.filename.startswith((sys.prefix, sys.base_prefix))
    ]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {text}{place}{notes}"
