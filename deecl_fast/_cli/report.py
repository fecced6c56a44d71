"""Write the tables and figures of a stored study, or a summary and a picture of a run's log.

A log may be that of a running job, and of up to 2 GiB. Figures need the `plot` extra.
"""

import argparse
import warnings
from pathlib import Path

from .._checks import path
from .._storage import container, files, log_reading
from .._study import Study
from .._study.analysis import TESTS
from .._study.store import locate
from .._text import printable
from .log_summary import summary


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="PATH", help="a study's directory or file, or a run's log")
    parser.add_argument("--problems", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument("--methods", nargs="+", metavar="LABEL", help="only these, in this order")
    parser.add_argument(
        "--reference", metavar="LABEL", help="the method to test against (default: the first)"
    )
    add_test_flag(parser)
    parser.add_argument(
        "--out", metavar="DIR", help="the folder for the files (default: beside PATH)"
    )


def add_test_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--test", choices=TESTS, default="t", help="t-test, or rank-sum with Holm's correction"
    )


def run(options: argparse.Namespace) -> int:
    given = path("PATH", options.study)
    folder = None if options.out is None else path("--out", options.out)
    if _starts_with(given, container.MAGIC):
        raise ValueError(
            f"PATH {options.study!r} is a checkpoint; give the file of the run's --log"
        )
    if not _is_log(given):
        file = locate("PATH", given)
        study = Study.load(file).select(options.problems, options.methods)
        publish(study, folder or file.parent, options.reference, options.test)
    elif options.problems or options.methods or options.reference:
        raise ValueError("--problems, --methods and --reference are for a study, not for a log")
    else:
        _report_log(given, folder or given.parent)
    return 0


def _is_log(file: Path) -> bool:
    is_csv = file.suffix.lower() == ".csv" and not file.is_dir()
    return is_csv or _starts_with(file, b"id,status,")


def _starts_with(file: Path, start: bytes) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as content:
        return content.read(len(start)) == start


def _report_log(file: Path, folder: Path) -> None:
    run = log_reading.read(file)
    show(summary(run))
    if not len(run.columns["id"]):
        return
    from .._plots.style import render

    folder.mkdir(parents=True, exist_ok=True)
    picture = folder / f"{file.name.removesuffix('.csv')}.png"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        files.replace(picture, render(run.figure(), "png", dpi=110))
    show(f"\nThe picture is {picture}")


def publish(study: Study, folder: Path | None, reference: str | None, test: str) -> None:
    """Print the tables, and write the files if there is a place for them."""
    text = study.table(reference=reference, test=test)
    if folder:
        study.report(folder, reference=reference, test=test)
    show(text, folder)


def show(text: str, folder: Path | None = None) -> None:
    """Print, also where the output's encoding lacks some of the characters."""
    if folder:
        text += f"\n\nThe report's files are in {folder}"
    print(printable(text))
