"""A run's log in a few lines."""

import collections
import re
from collections.abc import Iterator

import numpy as np

from .._search.logged_run import LoggedRun
from .._text import one_line

_INDENT = " " * 13


def summary(run: LoggedRun) -> str:
    log = run.columns
    failed = np.count_nonzero(log["status"] == "failed")
    causes = collections.Counter(map(_kind, filter(None, log["error"])))
    lines = [f"points       {len(log['id']):,}, of which {failed:,} failed"]
    lines += [f"{_INDENT}{count:,} × {cause}" for cause, count in causes.most_common(5)]
    lines += _front(run) if len(run.objectives) > 1 else _best(run)
    return "\n".join(map(one_line, lines))


def _best(run: LoggedRun) -> Iterator[str]:
    if (k := run.best) is not None:
        value, violation = run.columns["value"][k], run.columns["violation"][k]
        flaw = f", but its violation is {violation:.3g}" if violation else ""
        yield f"best value   {value:.10g}, {_place(run, k)}{flaw}"
        for name, column in run.variables.items():
            yield f"{_INDENT}{name} = {str(column[k]).removesuffix('.0')[:80]}"


def _front(run: LoggedRun) -> Iterator[str]:
    if not len(rows := run.front):
        yield "front        empty, as no point is feasible and has finite values"
        return
    yield f"front        {len(rows):,} points"
    for name, direction in run.objectives.items():
        values = run.columns[name][rows]
        best, worst = values.argsort()[[-1, 0] if direction == "max" else [0, -1]]
        span = f"{values[best]:.6g}, {_place(run, rows[best])}, to {values[worst]:.6g}"
        yield f"{_INDENT}{name} ({direction}) from {span}"


def _place(run: LoggedRun, row: int) -> str:
    id = run.columns["id"][row]
    return "in a row without an id" if np.isnan(id) else f"at id {id:.0f}"


def _kind(error: str) -> str:
    """Without what differs from one point to the next."""
    brief = re.sub(r"(?s)(?<= ends: ).*\n| \(folder .*?\)", "", error)
    return one_line(re.sub(r"(?<=\d\.)\d{3,}", "…", brief))[:150]
