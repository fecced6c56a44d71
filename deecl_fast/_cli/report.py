"""`deecl-fast report`: the tables and figures of a stored study, or a picture of a run's log."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from .._checks import path
from .._storage import files
from .._study import Study
from .._study.analysis import TESTS
from .._study.store import locate
from .._text import printable
from . import logged_run


def add_to(commands: Any) -> None:
    parser = commands.add_parser("report", help="report on a study or a log", description=__doc__)
    parser.set_defaults(run=run)
    parser.add_argument("study", metavar="PATH", help="a study's directory or file, or a run's log")
    parser.add_argument("--problems", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument("--methods", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument("--reference", metavar="LABEL", help="to test against (default: the first)")
    add_test_flag(parser)
    parser.add_argument("--out", metavar="DIR", help="for the files (default: beside PATH)")


def add_test_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--test", choices=TESTS, default="t", help="t-test, or rank-sum with Holm's correction"
    )


def run(options: argparse.Namespace) -> int:
    if _is_log(given := path("PATH", options.study)):
        return _report_log(given, options)
    file = locate("PATH", options.study)
    study = Study.load(file).select(options.problems, options.methods)
    folder = file.parent if options.out is None else path("--out", options.out)
    publish(study, folder, options.reference, options.test)
    return 0


def _is_log(file: Path) -> bool:
    if not file.is_file():
        return file.suffix.lower() == ".csv" and not file.is_dir()
    with file.open("rb") as content:
        return file.suffix.lower() == ".csv" or content.read(10) == b"id,status,"


def _report_log(file: Path, options: argparse.Namespace) -> int:
    if options.problems or options.methods or options.reference:
        raise ValueError("--problems, --methods and --reference are for a study, not for a log")
    run = logged_run.read(file)
    show(logged_run.summary(run), None)
    if len(run.ids):
        from .. import _plots

        folder = file.parent if options.out is None else path("--out", options.out)
        folder.mkdir(parents=True, exist_ok=True)
        picture = folder / f"{file.name.removesuffix('.csv')}.png"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = _plots.run_figure(run.log, run.variables)
            files.replace(picture, _plots.render(figure, "png", dpi=110))
        show(f"\nThe picture is {picture}", None)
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
    print(printable(text))
