"""Statistics of the errors. SciPy is imported late, as workers and most commands do not need it."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, NamedTuple

import numpy as np

from .records import Ledger

ALPHA = 0.05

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
    """The `verdict` is on the reference: "better" means that it beats `method`."""

    problem: str
    reference: str
    method: str
    p_value: float
    verdict: Verdict


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """Average ranks by mean error, best first, over the problems that every method completed.

    If there is no such problem, the methods that completed the fewest are left out until there is.
    The instances of a function are not independent evidence, so together they count once.
    """

    ranks: dict[str, float]
    p_value: float
    problems: tuple[str, ...]
    functions: int = 0
    critical_difference: float = math.nan
    """The least difference of two ranks that Nemenyi's test finds significant."""


class _Evidence(NamedTuple):
    p_value: float = math.nan
    first_is_lower: bool = False


def summarize(ledger: Ledger, problem: str, method: str) -> Summary:
    runs, errors = ledger.cell(problem, method), _errors(ledger, problem, method)

    def of(statistic: Callable[[Sample], Any], fewest: int = 1) -> float:
        return _rounded(statistic(errors)) if len(errors) >= fewest else math.nan

    return Summary(
        problem=problem,
        method=method,
        runs=len(runs),
        failed=sum(bool(run.failure) for run in runs),
        mean=of(statistics.mean),
        std=of(_deviation, fewest=2),
        median=of(statistics.median),
        best=of(min),
        worst=of(max),
    )


def summaries(ledger: Ledger) -> list[Summary]:
    return [summarize(ledger, p, m) for p in ledger.problems for m in ledger.methods]


def compare(ledger: Ledger, reference: str, test: str) -> list[Comparison]:
    """The reference against each other method, problem by problem."""
    rivals, comparisons = [method for method in ledger.methods if method != reference], []
    for problem in ledger.problems:
        ours = _errors(ledger, problem, reference)
        found = TESTS[test](ours, [_errors(ledger, problem, rival) for rival in rivals])
        comparisons += [
            Comparison(
                problem=problem,
                reference=reference,
                method=rival,
                p_value=evidence.p_value,
                verdict=_verdict(evidence),
            )
            for rival, evidence in zip(rivals, found, strict=True)
        ]
    return comparisons


def rank(ledger: Ledger) -> Ranking:
    from scipy import stats

    problems, methods = _complete_part(ledger)
    if not problems:
        return Ranking(ranks={}, p_value=math.nan, problems=())
    families = ledger.select(problems, methods).families().values()
    sums = [sum(_ranks_on(family, p) for p in family.problems) for family in families]
    ranks = stats.rankdata(sums, axis=1)
    averages = sorted(zip(methods, ranks.mean(axis=0).tolist(), strict=True), key=lambda r: r[1])
    return Ranking(
        ranks=dict(averages),
        p_value=_friedman(ranks),
        problems=problems,
        functions=len(ranks),
        critical_difference=_nemenyi(*ranks.shape),
    )


def _complete_part(ledger: Ledger) -> tuple[tuple[str, ...], list[str]]:
    """Problems and methods such that each method has a sample on each problem."""
    completed = {m: {p for p in ledger.problems if ledger.sample(p, m)} for m in ledger.methods}
    while completed:
        if common := set.intersection(*completed.values()):
            return tuple(p for p in ledger.problems if p in common), list(completed)
        fewest = min(map(len, completed.values()))
        completed = {m: problems for m, problems in completed.items() if len(problems) > fewest}
    return (), []


def _ranks_on(ledger: Ledger, problem: str) -> np.ndarray:
    from scipy import stats

    means = [statistics.mean(_errors(ledger, problem, method)) for method in ledger.methods]
    return stats.rankdata(_places([*map(_as_shown, means)]))


def _nemenyi(functions: int, methods: int) -> float:
    from scipy import stats

    if min(functions, methods) < 2:
        return math.nan
    quantile = stats.studentized_range.ppf(1 - ALPHA, methods, math.inf)
    return float(quantile * math.sqrt(methods * (methods + 1) / (12 * functions)))


def holm(p_values: list[float]) -> list[float]:
    """Adjusted for the number of tests. NaN is a test that was not made."""
    order = sorted((p, k) for k, p in enumerate(p_values) if not math.isnan(p))
    adjusted, floor = list(p_values), 0.0
    for position, (p, k) in enumerate(order):
        adjusted[k] = floor = max(floor, min(1.0, (len(order) - position) * p))
    return adjusted


def _errors(ledger: Ledger, problem: str, method: str) -> Sample:
    """A finite value less the optimum may be beyond the largest float."""
    case = ledger.problems[problem]
    optimum, floor = case["optimum"], case.get("target_error") or -math.inf  # below it lies luck
    return [
        Fraction(max(run.error, floor))
        if math.isfinite(run.error)
        else Fraction(run.fun) - Fraction(optimum)
        for run in ledger.sample(problem, method)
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


def _verdict(evidence: _Evidence) -> Verdict:
    if math.isnan(evidence.p_value):
        return "untested"
    if evidence.p_value >= ALPHA:
        return "similar"
    return "better" if evidence.first_is_lower else "worse"


def _t_tests(ours: Sample, rivals: list[Sample]) -> list[_Evidence]:
    return [_welch(ours, theirs) for theirs in rivals]


def _rank_sum_tests(ours: Sample, rivals: list[Sample]) -> list[_Evidence]:
    found = [_rank_sum(ours, theirs) for theirs in rivals]
    adjusted = holm([evidence.p_value for evidence in found])
    return [evidence._replace(p_value=p) for evidence, p in zip(found, adjusted, strict=True)]


def _welch(a: Sample, b: Sample) -> _Evidence:
    """In units of the larger deviation, since the square of 1e-200 is 0 in floating point."""
    from scipy import stats

    if min(len(a), len(b)) < 2:
        return _Evidence()
    gap = statistics.mean(a) - statistics.mean(b)
    std_a, std_b = _deviation(a), _deviation(b)
    if not (unit := max(std_a, std_b)):
        return _Evidence(float(gap == 0), gap < 0)
    shift, spread_a, spread_b = (_rounded(number / unit) for number in (gap, std_a, std_b))
    with np.errstate(under="ignore", over="ignore"):
        result = stats.ttest_ind_from_stats(
            shift, spread_a, len(a), 0.0, spread_b, len(b), equal_var=False
        )
    return _Evidence(float(result.pvalue), gap < 0)


def _rank_sum(a: Sample, b: Sample) -> _Evidence:
    from scipy import stats

    if min(len(a), len(b)) < 2:
        return _Evidence()
    if len({*a, *b}) == 1:
        return _Evidence(1.0)
    places = _places(a + b)
    result = stats.mannwhitneyu(places[: len(a)], places[len(a) :])
    return _Evidence(float(result.pvalue), bool(result.statistic < len(a) * len(b) / 2))


def _friedman(ranks: np.ndarray) -> float:
    """The p-value for ranks by problem and method. For two methods it is the sign test's."""
    from scipy import stats

    if min(ranks.shape) < 2:
        return math.nan
    if np.ptp(ranks) == 0:
        return 1.0
    if ranks.shape[1] > 2:
        return float(stats.friedmanchisquare(*ranks.T).pvalue)
    wins, losses = (ranks == 1).sum(axis=0).tolist()
    return float(stats.binomtest(wins, wins + losses).pvalue)


TESTS: dict[str, Callable[[Sample, list[Sample]], list[_Evidence]]] = {
    "t": _t_tests,
    "ranksum": _rank_sum_tests,
}
