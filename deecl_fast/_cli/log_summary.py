"""A run's log in a few lines."""

import collections
import re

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
    if (k := run.best) is not None:
        id, value, violation = (log[name][k] for name in ("id", "value", "violation"))
        flaw = f", but its violation is {violation:.3g}" if violation else ""
        place = "in a row without an id" if np.isnan(id) else f"at id {id:.0f}"
        lines.append(f"best value   {value:.10g}, {place}{flaw}")
        for name, column in run.variables.items():
            lines.append(one_line(f"{_INDENT}{name} = {str(column[k]).removesuffix('.0')[:80]}"))
    return "\n".join(lines)


def _kind(error: str) -> str:
    """Without what differs from one point to the next."""
    brief = re.sub(r"(?s)(?<= ends: ).*\n| \(folder .*?\)", "", error)
    return one_line(re.sub(r"(?<=\d\.)\d{3,}", "…", brief))[:150]
