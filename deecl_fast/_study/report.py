"""A study's tables and figures as files. No file is named after a label."""

import dataclasses
import itertools
import json
import operator
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._checks import warn
from .._storage import files
from . import analysis, tables, targets
from .markup import ReportTable, as_csv, as_latex, as_markdown
from .records import StudyData

_RUN_COLUMNS = ["problem", "method", "number", "seed", "fun", "error", "nfev", "seconds", "failure"]
_KINDS = ("png", "pdf")
_DOTS_PER_INCH, _PANELS_ON_A_PAGE = 150, 16


def write_report(data: StudyData, folder: Path, reference: str, test: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    content = [
        *tables.overview(data, reference, test),
        tables.error_table(data, "median" if test == "t" else "mean"),
        *tables.running_time_table(data),
        tables.setup_table(data),
    ]
    write_data(data, folder, reference, test)
    write_tables(folder / "report", content)
    timed = targets.timed(data)
    if timed.problems:
        _write_running_times(folder / "ert.csv", timed)
    write_figures(folder, {"convergence": data}, data, timed)


def write_tables(stem: Path, content: Sequence[ReportTable]) -> None:
    for suffix, render in ((".md", as_markdown), (".tex", as_latex)):
        text = "\n\n".join(map(render, content)) + "\n"
        _write(stem.with_suffix(suffix), text.encode())


def write_data(data: StudyData, folder: Path, reference: str, test: str) -> None:
    """runs.csv, summary.csv and comparisons.csv, at full precision."""
    cells = operator.attrgetter(*_RUN_COLUMNS)
    runs = ([*cells(run), json.dumps(run.x.tolist())] for run in data.runs())
    _write(folder / "runs.csv", as_csv([*_RUN_COLUMNS, "x"], runs).encode())
    for name, kind, records in (
        ("summary.csv", analysis.Summary, analysis.summaries(data)),
        ("comparisons.csv", analysis.Comparison, analysis.compare(data, reference, test)),
    ):
        columns = [field.name for field in dataclasses.fields(kind)]
        _write(folder / name, as_csv(columns, map(operator.attrgetter(*columns), records)).encode())


def write_figures(
    folder: Path, curves: dict[str, StudyData], ranked: StudyData, timed: StudyData | None = None
) -> None:
    """Convergence plots by file name, ranks and ECDFs. Without matplotlib there is a warning."""
    try:
        from . import figures
    except ModuleNotFoundError as error:
        warn(f"only the tables are written: {error}")
        return
    for name, data in curves.items():
        _save_pages(figures.convergence, data.families(), folder / name)
    _save(figures.ranks(ranked), folder / "ranks")
    if timed and timed.problems:
        _save_pages(figures.ecdf, timed.dimensions(), folder / "ecdf")
        if suite := [label for label, case in timed.problems.items() if case.get("family")]:
            families = timed.select(suite, timed.methods).families()
            _save_pages(figures.ecdf, families, folder / "ecdf-functions")


def _save_pages(plot: Callable[..., Any], panels: dict[str, StudyData], stem: Path) -> None:
    """One page at a time, and then remove the further pages of an earlier, longer report."""
    waiting = iter(panels.items())
    for number in itertools.count(1):
        page = stem.with_name(f"{stem.name}-page{number}") if number > 1 else stem
        if content := dict(itertools.islice(waiting, _PANELS_ON_A_PAGE)):
            _save(plot(content), page)
        elif stale := [path for kind in _KINDS if (path := page.with_suffix(f".{kind}")).exists()]:
            for path in stale:
                path.unlink(missing_ok=True)
        else:
            return


def _save(figure: Any, stem: Path) -> None:
    from .._plots.style import render

    for kind in _KINDS:
        _write(stem.with_suffix(f".{kind}"), render(figure, kind, _DOTS_PER_INCH))


def _write(path: Path, content: bytes) -> None:
    try:
        files.replace(path.resolve(), content, f"draft-{secrets.token_hex(4)}")  # no lock is held
    except OSError as error:  # it names the draft, or no file at all
        raise OSError(error.errno, error.strerror, str(path)) from None


def _write_running_times(path: Path, timed: StudyData) -> None:
    pursued = targets.pursued(timed)
    rows = (
        [function, method, *times[: len(pursued)].tolist()]
        for function, by_method in targets.running_times(timed).items()
        for method, times in by_method.items()
    )
    _write(path, as_csv(["problem", "method", *(f"{t:.3g}" for t in pursued)], rows).encode())
