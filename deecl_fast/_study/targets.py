"""Scores by error targets, as on BBOB: the share reached, and the evaluations that it took.

A run that failed counts with what it had reached, and with its whole budget, so failing never pays.
"""

import math
import statistics
from collections.abc import Iterable

import numpy as np

from ..kernels.support.structs import Floats
from .records import TARGETS, Run, StudyData, levels_for


def scored(data: StudyData) -> StudyData:
    """The problems that have an optimum, and runs of every method."""
    problems = [
        label
        for label, settings in data.problems.items()
        if settings["optimum"] is not None and all(data.cell(label, m) for m in data.methods)
    ]
    return data.select(problems, data.methods)


def timed(data: StudyData) -> StudyData:
    """Those of them whose runs all have first-hit times, which format 1 did not keep."""
    data = scored(data)
    untimed = {run.problem for run in data.runs() if run.hits is None}
    return data.select((p for p in data.problems if p not in untimed), data.methods)


def pursued(data: StudyData) -> Floats:
    """The leading targets, down to the error at which runs were stopped."""
    floor = max((p.get("target_error") or 0 for p in data.problems.values()), default=0)
    return TARGETS[: max(1, np.count_nonzero(floor * (1 - 1e-9) <= TARGETS))]


def shares(data: StudyData) -> dict[str, float]:
    """For each method. Each of the `scored` problems weighs the same."""
    count = len(pursued(data))

    def share(problem: str, method: str) -> float:
        levels = levels_for(data.problems[problem]["optimum"])[:count]
        return float(np.mean([_best(run) <= levels for run in data.cell(problem, method)]))

    return {m: statistics.fmean(share(p, m) for p in data.problems) for m in data.methods}


def distribution(data: StudyData, method: str, count: int, per_variable: Floats) -> Floats:
    """The share of the first `count` targets that is reached within each budget: the ECDF."""
    total = np.zeros(len(per_variable))
    for problem, settings in data.problems.items():
        hits = np.sort(_hits(data.cell(problem, method))[:, :count], axis=None)
        total += np.searchsorted(hits / settings["dim"], per_variable, side="right") / len(hits)
    return total / len(data.problems)


def running_times(data: StudyData) -> dict[str, dict[str, Floats]]:
    """The expected running time to each target, by function and method, on `timed` problems."""
    return {
        title: {method: _running_time(family, method) for method in data.methods}
        for title, family in data.families().items()
    }


def _running_time(family: StudyData, method: str) -> Floats:
    """All that the runs spent before they reached a target or ended, over those that reached it."""
    runs = [run for problem in family.problems for run in family.cell(problem, method)]
    hits = _hits(runs)
    ends = [[_spent(run, family.problems[run.problem]["max_evals"])] for run in runs]
    reached = np.count_nonzero(np.isfinite(hits), axis=0)
    with np.errstate(divide="ignore"):
        return np.minimum(hits, ends).sum(axis=0) / reached


def _spent(run: Run, budget: int) -> float:
    return budget if run.failure else run.history[-1, 0]


def _hits(runs: Iterable[Run]) -> Floats:
    return np.array([run.hits for run in runs])


def _best(run: Run) -> float:
    return run.history[-1, 1] if len(run.history) else math.inf
