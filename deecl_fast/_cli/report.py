"""`deecl-fast report`: the tables and figures of a stored study."""

import argparse
import sys
from pathlib import Path
from typing import Any

from .._checks import path
from .._study import Study
from .._study.analysis import TESTS
from .._study.store import locate

_ASCII = str.maketrans({"±": "~", "−": "-", "≈": "="})


def add_to(commands: Any) -> None:
    parser = commands.add_parser("report", help="report on a stored study", description=__doc__)
    parser.set_defaults(run=run)
    parser.add_argument("study", metavar="DIR", help="the study's directory or .sqlite file")
    parser.add_argument("--problems", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument("--methods", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument("--reference", metavar="LABEL", help="to test against (default: the first)")
    add_test_flag(parser)
    parser.add_argument("--out", metavar="DIR", help="for the files (default: beside the study)")


def add_test_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--test", choices=TESTS, default="t", help="t-test, or rank-sum with Holm's correction"
    )


def run(options: argparse.Namespace) -> int:
    file = locate("DIR", options.study)
    study = Study.load(file).select(options.problems, options.methods)
    folder = file.parent if options.out is None else path("--out", options.out)
    publish(study, folder, options.reference, options.test)
    return 0


def publish(study: Study, folder: Path | None, reference: str | None, test: str) -> None:
    """Print the tables, and write the files if there is a place for them."""
    text = study.table(reference=reference, test=test)
    if folder:
        study.report(folder, reference=reference, test=test)
    show(text, folder)


def show(text: str, folder: Path | None) -> None:
    """Print, also where the output's encoding lacks some of the characters."""
    if folder:
        text += f"\n\nThe report's files are in {folder}"
    encoding = sys.stdout.encoding or "utf-8"
    signs = {
        code: sign for code, sign in _ASCII.items() if not chr(code).encode(encoding, "ignore")
    }
    print(text.translate(signs).encode(encoding, "backslashreplace").decode(encoding))
