"""A study's tables and figures as files. No file is named after a label."""

import dataclasses
import itertools
import json
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._checks import warn
from .._storage import files
from . import analysis, tables, targets
from .markup import Table, as_csv, as_latex, as_markdown
from .records import Ledger

_RUN_COLUMNS = ["problem", "method", "number", "seed", "fun", "error", "nfev", "seconds", "failure"]
_KINDS = ("png", "pdf")
_DOTS_PER_INCH, _PANELS_ON_A_PAGE = 150, 16


def write_report(ledger: Ledger, folder: Path, reference: str, test: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    content = [
        *tables.overview(ledger, reference, test),
        tables.error_table(ledger, "median" if test == "t" else "mean"),
        *tables.running_time_table(ledger),
        tables.setup_table(ledger),
    ]
    write_data(ledger, folder, reference, test)
    write_tables(folder / "report", content)
    timed = targets.timed(ledger)
    if timed.problems:
        _write_running_times(folder / "ert.csv", timed)
    write_figures(folder, {"convergence": ledger}, ledger, timed)


def write_tables(stem: Path, content: Sequence[Table]) -> None:
    for suffix, render in ((".md", as_markdown), (".tex", as_latex)):
        text = "\n\n".join(map(render, content)) + "\n"
        _write(stem.with_suffix(suffix), text.encode())


def write_data(ledger: Ledger, folder: Path, reference: str, test: str) -> None:
    """runs.csv, summary.csv and comparisons.csv, at full precision."""
    runs = ([*_cells(run, _RUN_COLUMNS), json.dumps(run.x.tolist())] for run in ledger.runs())
    _write(folder / "runs.csv", as_csv([*_RUN_COLUMNS, "x"], runs).encode())
    _write_records(folder / "summary.csv", _fields(analysis.Summary), analysis.summaries(ledger))
    comparisons = analysis.compare(ledger, reference, test)
    _write_records(folder / "comparisons.csv", _fields(analysis.Comparison), comparisons)


def write_figures(
    folder: Path, curves: dict[str, Ledger], ranked: Ledger, timed: Ledger | None = None
) -> None:
    """Convergence plots by file name, ranks and ECDFs. Without matplotlib there is a warning."""
    try:
        from . import figures
    except ModuleNotFoundError as error:
        warn(f"only the tables are written: {error}")
        return
    for name, ledger in curves.items():
        _save_pages(figures.convergence, ledger.families(), folder / name)
    _save(figures.ranks(ranked), folder / "ranks")
    if timed and timed.problems:
        _save_pages(figures.ecdf, timed.dimensions(), folder / "ecdf")
        if suite := [label for label, case in timed.problems.items() if case.get("family")]:
            families = timed.select(suite, timed.methods).families()
            _save_pages(figures.ecdf, families, folder / "ecdf-functions")


def _save_pages(plot: Callable[..., Any], panels: dict[str, Ledger], stem: Path) -> None:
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
    from .._plots import render

    for kind in _KINDS:
        _write(stem.with_suffix(f".{kind}"), render(figure, kind, _DOTS_PER_INCH))


def _write(path: Path, content: bytes) -> None:
    try:
        files.replace(path.resolve(), content, f"draft-{secrets.token_hex(4)}")  # no lock is held
    except OSError as error:  # it names the draft, or no file at all
        raise OSError(error.errno, error.strerror, str(path)) from None


def _fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _write_records(path: Path, columns: list[str], records: Sequence[Any]) -> None:
    _write(path, as_csv(columns, (_cells(record, columns) for record in records)).encode())


def _cells(record: Any, columns: list[str]) -> list[Any]:
    return [getattr(record, name) for name in columns]


def _write_running_times(path: Path, timed: Ledger) -> None:
    pursued = targets.pursued(timed)
    rows = (
        [function, method, *times[: len(pursued)].tolist()]
        for function, by_method in targets.running_times(timed).items()
        for method, times in by_method.items()
    )
    _write(path, as_csv(["problem", "method", *(f"{t:.3g}" for t in pursued)], rows).encode())
