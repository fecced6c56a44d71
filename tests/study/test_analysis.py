"""The statistics, against SciPy on well-scaled data, exact counting and mpmath."""

import io
import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from deecl_fast._study.analysis import holm

from .helpers import study_of

A, B = [1.0, 2.0, 4.0, 3.5, 2.25], [3.0, 9.0, 7.5, 12.0, 6.0]
SCALES = [1.0, 1e-200, 1e-310, 1e200]


def pair(a, b):
    return study_of({"a": {"p": a}, "b": {"p": b}})


@pytest.mark.parametrize("scale", SCALES)
def test_summary(scale):
    errors = [value * scale for value in B[:4]]
    (summary,) = study_of({"a": {"p": errors}}).summary()
    mean = mpmath.fsum(errors) / 4
    std = mpmath.sqrt(mpmath.fsum((value - mean) ** 2 for value in errors) / 3)
    found = [summary.mean, summary.std, summary.median, summary.best, summary.worst]
    wanted = [float(mean), float(std), 8.25 * scale, 3 * scale, 12 * scale]
    np.testing.assert_allclose(found, wanted, rtol=1e-12)


def test_equal_errors_have_no_spread():
    (summary,) = study_of({"a": {"p": [0.1] * 30}}).summary()
    assert (summary.mean, summary.std) == (0.1, 0.0)


@pytest.mark.parametrize("scale", SCALES)
def test_the_t_test_is_welchs_at_any_scale(scale):
    study = pair(*np.multiply([A, B], scale).tolist())
    with np.errstate(all="raise"):
        (forward,), (backward,) = study.compare(), study.compare(reference="b")
    wanted = stats.ttest_ind(A, B, equal_var=False).pvalue
    assert forward.p_value == backward.p_value == pytest.approx(wanted, rel=1e-9)
    assert (forward.verdict, backward.verdict) == ("better", "worse")


def test_against_a_constant_it_is_the_one_sample_test():
    (found,) = pair([0.0] * 5, B).compare()
    assert found.p_value == pytest.approx(stats.ttest_1samp(B, 0).pvalue)


@pytest.mark.parametrize("test", ["t", "ranksum"])
@pytest.mark.parametrize(
    ("a", "b", "verdict"),
    [
        (A, A, "similar"),
        ([0.0] * 5, [0.0] * 5, "similar"),
        ([0.1] * 5, [0.1] * 5, "similar"),
        ([0.0] * 5, [1e-200] * 5, "better"),
        ([2e-200] * 5, [1e-200] * 5, "worse"),
        ([1e200] * 5, [value * 1e-200 for value in A], "worse"),
        ([1.0], [2.0], "untested"),
    ],
)
def test_degenerate_samples(a, b, verdict, test):
    (found,) = pair(a, b).compare(test=test)
    assert found.verdict == verdict
    assert (found.p_value == 1) == (a == b)


def test_rank_sums_are_corrected_within_a_problem():
    """Of the 252 ways to rank 5 among 10, 1 is as extreme as b on its side, and 4 as c."""
    errors = {"a": [1, 2, 3, 4, 5], "b": [6, 7, 8, 9, 1e9], "c": [3.5, 6, 7, 8, 9]}
    study = study_of({method: {"p": values, "q": values} for method, values in errors.items()})
    found = study.compare(test="ranksum")
    assert [c.p_value for c in found] == pytest.approx([2 * 2 / 252, 8 / 252] * 2)


def test_the_rank_sum_verdict_follows_the_ranks_not_the_means():
    assert pair([0.0] * 9 + [1e9], [1.0] * 10).compare(test="ranksum")[0].verdict == "better"


def test_holm():
    adjusted = holm([0.01, 0.04, math.nan, 0.03, 0.005])
    np.testing.assert_allclose(adjusted, [0.03, 0.06, math.nan, 0.06, 0.02])
    assert holm([0.7, 0.6]) == [1.0, 1.0]


def ranking_of(**means):
    cells = {m: {f"p{k}": [mean] for k, mean in enumerate(row)} for m, row in means.items()}
    return study_of(cells).ranking()


def test_friedman_by_hand():
    """Rank sums 11, 5 and 8 give chi-square 4.5, whose tail at 2 degrees is exp(-4.5 / 2)."""
    ranking = ranking_of(a=[9, 3e-200, 7, 2], b=[1, 1e-200, 6, 1], c=[5, 2e-200, 5, 3])
    assert list(ranking.ranks.items()) == [("b", 1.25), ("c", 2.0), ("a", 2.75)]
    assert ranking.p_value == pytest.approx(math.exp(-2.25))


def test_friedman_with_ties():
    means = {"a": [0, 0, 1, 2], "b": [0, 1, 1, 3], "c": [0, 2, 5, 3]}
    ranking = ranking_of(**means)
    assert ranking.ranks == {"a": 1.375, "b": 2.0, "c": 2.625}
    assert ranking.p_value == pytest.approx(stats.friedmanchisquare(*means.values()).pvalue)
    assert ranking_of(a=[0, 1], b=[0, 1], c=[0, 1]).p_value == 1


def test_two_methods_get_the_sign_test_and_one_gets_none():
    assert ranking_of(a=[1] * 6, b=[2, 2, 2, 2, 2, 1]).p_value == pytest.approx(2 / 2**5)
    assert math.isnan(ranking_of(a=[1, 2]).p_value)


def test_a_failure_takes_its_cell_out_of_every_statistic():
    with pytest.warns(RuntimeWarning):
        study = study_of({"a": {"p": A, "q": A}, "b": {"p": B, "q": [0, 0, None, 0, 0]}})
    summary = study.summary()[-1]
    assert (summary.runs, summary.failed) == (5, 1)
    assert np.isnan([summary.mean, summary.std, summary.median, summary.best]).all()
    assert [c.verdict for c in study.compare()] == ["better", "untested"]
    assert study.ranking().problems == ("p",)
    assert "Left out for failed or missing runs: q." in study.table()


FAILED = [None] * 5


def test_the_others_are_ranked_when_a_method_fails_everywhere():
    errors = {"a": {"p": A, "q": A}, "b": {"p": B, "q": B}}
    with pytest.warns(RuntimeWarning):
        study = study_of({"$broken^$": {"p": FAILED, "q": [0, 0, None, 0, 0]}} | errors)
    assert study.ranking() == study_of(errors).ranking()
    assert study.ranking().ranks == {"a": 1, "b": 2}
    note = "Not ranked, for failed or missing runs: $broken^$."
    assert note in study.table() and "Left out" not in study.table()
    figure = study.plot_ranks()
    figure.savefig(io.BytesIO())  # fails if a label is read as mathematics
    assert note in figure.get_supxlabel() and figure.axes[0].get_xlim() == (0.8, 2.2)


@pytest.mark.parametrize(
    ("completed", "methods", "problems"),
    [
        ({"a": "pqr", "b": "pq", "c": ""}, "ab", "pq"),
        ({"a": "pq", "b": "pq", "c": "p", "d": "q"}, "ab", "pq"),
        ({"a": "pqr", "b": ""}, "a", "pqr"),
        ({"a": "p", "b": "q"}, "", ""),
    ],
)
def test_those_that_completed_the_fewest_problems_are_not_ranked(completed, methods, problems):
    errors = {m: {p: A if p in done else FAILED for p in "pqr"} for m, done in completed.items()}
    with pytest.warns(RuntimeWarning):
        study = study_of(errors)
    assert (tuple(study.ranking().ranks), study.ranking().problems) == ((*methods,), (*problems,))
    assert "Not ranked" in study.plot_ranks().get_supxlabel()
