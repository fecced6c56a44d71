"""What the figures of a study show. Import it late, as it loads matplotlib."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .._plots.curves import Convergence, Ecdf, convergence_figure, ecdf_figure
from .._plots.ranks import rank_figure
from .._text import counted
from ..kernels.support.structs import Floats
from . import analysis, tables, targets
from .records import StudyData, errors_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 200  # along a curve


def convergence(families: Mapping[str, StudyData]) -> "Figure":
    problems = [problem for family in families.values() for problem in family.problems.values()]
    return convergence_figure(
        {title: _convergence(family) for title, family in families.items()},
        has_target=any(problem.get("target_error") for problem in problems),
    )


def _convergence(family: StudyData) -> Convergence:
    problems = list(family.problems.values())
    spent = np.linspace(0, min(problem["max_evals"] for problem in problems), _POINTS + 1)[1:]
    curves = {method: _curves(family, method, spent) for method in family.methods}
    return Convergence(spent, curves, is_error=problems[0]["optimum"] is not None)


def _curves(family: StudyData, method: str, spent: Floats) -> list[Floats]:
    """Empty unless the method has a sample on every instance."""
    curves = []
    for label, problem in family.problems.items():
        if not (runs := family.sample(label, method)):
            return []
        floor = problem.get("target_error") or -math.inf
        curves += [np.maximum(errors_at(run, spent, problem["optimum"]), floor) for run in runs]
    return curves


def ecdf(groups: Mapping[str, StudyData]) -> "Figure":
    """Of groups of `timed` problems."""
    pursued = min(map(targets.pursued, groups.values()), key=len)
    panels = {title: _ecdf(group, len(pursued)) for title, group in groups.items()}
    return ecdf_figure(panels, f"mean share reached of {tables.target_range(pursued)}")


def _ecdf(group: StudyData, count: int) -> Ecdf:
    last = max(problem["max_evals"] / problem["dim"] for problem in group.problems.values())
    budgets = np.geomspace(min(1.0, last / 10), last, _POINTS)
    shares = {m: targets.distribution(group, m, count, budgets) for m in group.methods}
    return Ecdf(budgets, shares, counted(len(group.problems), "problem"))


def ranks(data: StudyData) -> "Figure":
    """Bars join the methods that Nemenyi's test cannot tell apart."""
    ranking = analysis.rank(data)
    bars = list(_cliques(list(ranking.ranks.values()), ranking.critical_difference))
    if math.isnan(ranking.p_value):
        key = ["Too few methods or problems for a test."]
    elif bars:
        meaning = "A thick bar joins methods within the critical difference."
        key = [tables.significance(ranking), meaning]
    else:
        key = [tables.significance(ranking), "No two are that close."]
    key += tables.unranked(data, ranking)
    return rank_figure(ranking.ranks, bars, tables.rank_title(ranking), key)


def _cliques(ranks: list[float], critical: float) -> Iterator[tuple[float, float]]:
    """The ends of each longest row of ranks that differ by less than the critical difference."""
    reached = -math.inf
    for first, low in enumerate(ranks):
        close = [rank for rank in ranks[first + 1 :] if rank - low < critical]
        if close and close[-1] > reached:
            reached = close[-1]
            yield low, reached
