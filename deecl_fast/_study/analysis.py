"""Statistics of the errors: summaries, tests of pairs, and ranks."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np
import scipy  # it loads scipy.stats at first use, which workers and most commands are spared

from .records import StudyData

ALPHA = 0.05
TESTS = ("t", "ranksum")

Sample = list[Fraction]  # exact: no sum or square overflows, and equal errors have no spread
Verdict = Literal["better", "worse", "similar", "untested"]


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One method's errors on one problem. The statistics are NaN if a run failed."""

    problem: str
    method: str
    runs: int
    failed: int
    mean: float
    std: float
    median: float
    best: float
    worst: float


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """A two-tailed test at 0.05, whose `verdict` is "better", "worse", "similar" or "untested".

    The verdict is on the reference: "better" means that it beats `method`.
    """

    problem: str
    reference: str
    method: str
    p_value: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """Average ranks by mean error, best first, over the problems that every method completed.

    If there is no such problem, the methods that completed the fewest are left out until there is.
    The instances of a function are not independent evidence, so they count once, by the sum of
    their ranks.
    """

    ranks: dict[str, float]
    p_value: float
    problems: tuple[str, ...]
    functions: int = 0
    critical_difference: float = math.nan
    """The least difference of two ranks that Nemenyi's test finds significant."""


def summarize(data: StudyData, problem: str, method: str) -> Summary:
    runs, errors = data.cell(problem, method), _errors(data, problem, method)

    def of(statistic: Callable[[Sample], Any], fewest: int = 1) -> float:
        return _rounded(statistic(errors)) if len(errors) >= fewest else math.nan

    return Summary(
        problem=problem,
        method=method,
        runs=len(runs),
        failed=len([run for run in runs if run.failure]),
        mean=of(statistics.mean),
        std=of(_deviation, fewest=2),
        median=of(statistics.median),
        best=of(min),
        worst=of(max),
    )


def summaries(data: StudyData) -> list[Summary]:
    return [summarize(data, p, m) for p in data.problems for m in data.methods]


def compare(data: StudyData, reference: str, test: str) -> list[Comparison]:
    """The reference against each other method, problem by problem."""
    rivals, comparisons = [method for method in data.methods if method != reference], []
    for problem in data.problems:
        ours = _errors(data, problem, reference)
        tests = [_test(test, ours, _errors(data, problem, rival)) for rival in rivals]
        p_values = [p for p, _ in tests]
        if test == "ranksum":
            p_values = holm(p_values)
        comparisons += [
            Comparison(
                problem=problem,
                reference=reference,
                method=rival,
                p_value=p,
                verdict=_verdict(p, is_lower),
            )
            for rival, p, (_, is_lower) in zip(rivals, p_values, tests, strict=True)
        ]
    return comparisons


def rank(data: StudyData) -> Ranking:
    problems, methods = _complete_part(data)
    if not problems:
        return Ranking(ranks={}, p_value=math.nan, problems=())
    families = data.select(problems, methods).families().values()
    sums = [sum(_ranks_on(family, p) for p in family.problems) for family in families]
    ranks = scipy.stats.rankdata(sums, axis=1)
    averages = sorted(zip(methods, ranks.mean(axis=0).tolist(), strict=True), key=lambda r: r[1])
    return Ranking(
        ranks=dict(averages),
        p_value=_friedman(ranks),
        problems=problems,
        functions=len(ranks),
        critical_difference=_nemenyi(*ranks.shape),
    )


def _complete_part(data: StudyData) -> tuple[tuple[str, ...], list[str]]:
    """Problems and methods such that each method has a sample on each problem."""
    completed = {m: {p for p in data.problems if data.sample(p, m)} for m in data.methods}
    while completed:
        if common := set.intersection(*completed.values()):
            return tuple(p for p in data.problems if p in common), list(completed)
        fewest = min(map(len, completed.values()))
        completed = {m: problems for m, problems in completed.items() if len(problems) > fewest}
    return (), []


def _ranks_on(data: StudyData, problem: str) -> np.ndarray:
    means = [statistics.mean(_errors(data, problem, method)) for method in data.methods]
    return scipy.stats.rankdata(_places([*map(_as_shown, means)]))


def _nemenyi(functions: int, methods: int) -> float:
    if min(functions, methods) < 2:
        return math.nan
    quantile = scipy.stats.studentized_range.ppf(1 - ALPHA, methods, math.inf)
    return float(quantile * math.sqrt(methods * (methods + 1) / (12 * functions)))


def holm(p_values: list[float]) -> list[float]:
    """Adjusted for the number of tests. NaN is a test that was not made."""
    order = sorted((p, k) for k, p in enumerate(p_values) if not math.isnan(p))
    adjusted, floor = list(p_values), 0.0
    for position, (p, k) in enumerate(order):
        adjusted[k] = floor = max(floor, min(1.0, (len(order) - position) * p))
    return adjusted


def _errors(data: StudyData, problem: str, method: str) -> Sample:
    """A finite value less the optimum may be beyond the largest float."""
    settings = data.problems[problem]
    floor = settings.get("target_error") or -math.inf  # below it lies luck
    return [
        Fraction(max(run.error, floor))
        if math.isfinite(run.error)
        else Fraction(run.fun) - Fraction(settings["optimum"])
        for run in data.sample(problem, method)
    ]


def _rounded(number: Fraction) -> float:
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _as_shown(mean: Fraction) -> Fraction:
    """Means that are the same float tie."""
    return mean if math.isinf(shown := _rounded(mean)) else Fraction(shown)


def _deviation(sample: Sample) -> Fraction:
    try:
        return Fraction(statistics.stdev(sample))
    except OverflowError:
        return 4 * _deviation([error / 4 for error in sample])


def _places(sample: Sample) -> list[int]:
    """Small numbers in the same order, for the tests that use nothing else."""
    places = {error: k for k, error in enumerate(sorted(set(sample)))}
    return [places[error] for error in sample]


def _verdict(p_value: float, is_lower: bool) -> Verdict:
    if math.isnan(p_value):
        return "untested"
    if p_value >= ALPHA:
        return "similar"
    return "better" if is_lower else "worse"


def _test(test: str, a: Sample, b: Sample) -> tuple[float, bool]:
    """The p-value, and whether `a` is the lower."""
    if min(len(a), len(b)) < 2:
        return math.nan, False
    return _welch(a, b) if test == "t" else _rank_sum(a, b)


def _welch(a: Sample, b: Sample) -> tuple[float, bool]:
    """In units of the larger deviation, since the square of 1e-200 is 0 in floating point."""
    gap = statistics.mean(a) - statistics.mean(b)
    std_a, std_b = _deviation(a), _deviation(b)
    if not (unit := max(std_a, std_b)):
        return (1.0 if gap == 0 else 0.0), gap < 0
    shift, spread_a, spread_b = (_rounded(number / unit) for number in (gap, std_a, std_b))
    with np.errstate(under="ignore", over="ignore"):
        result = scipy.stats.ttest_ind_from_stats(
            shift, spread_a, len(a), 0.0, spread_b, len(b), equal_var=False
        )
    return float(result.pvalue), gap < 0


def _rank_sum(a: Sample, b: Sample) -> tuple[float, bool]:
    if len({*a, *b}) == 1:
        return 1.0, False
    places = _places(a + b)
    result = scipy.stats.mannwhitneyu(places[: len(a)], places[len(a) :])
    return float(result.pvalue), bool(result.statistic < len(a) * len(b) / 2)


def _friedman(ranks: np.ndarray) -> float:
    """The p-value for ranks by problem and method. For two methods it is the sign test's."""
    if min(ranks.shape) < 2:
        return math.nan
    if np.ptp(ranks) == 0:
        return 1.0
    if ranks.shape[1] > 2:
        return float(scipy.stats.friedmanchisquare(*ranks.T).pvalue)
    wins, losses = np.count_nonzero(ranks == 1, axis=0).tolist()
    return float(scipy.stats.binomtest(wins, wins + losses).pvalue)
