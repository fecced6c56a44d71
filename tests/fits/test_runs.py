"""All that `minimize` offers works for a fit: budgets, methods, workers, checkpoints and logs."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de

from ..support import other_objective, read_log
from .models import DATA, TRUTH, T, assert_same, by_scipy, compiled_rational, decay, fit, rational

SMALL = de.methods.DEECL(pop_size=8, chaos_steps=2)
X, COVARIANCE = by_scipy()


class Counted:
    """The decay or its residuals, which raises at one call."""

    def __init__(self, fails_at=None, less=0.0):
        self.calls, self._fails_at, self._less = 0, fails_at, less

    def __call__(self, p):
        self.calls += 1
        if self.calls == self._fails_at:
            raise KeyboardInterrupt
        return decay(p) - self._less


def test_every_method_spends_its_budget_and_gets_the_same_errors(method):
    result = fit(model := Counted(), method=method, x0=X, max_evals=333)
    assert model.calls == result.nfev == 333 and result.status == de.Status.MAX_EVALS
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-4)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", ["auto", SMALL], ids=["auto", "deecl"])
def test_any_budget_is_spent_exactly(method, asynchronous):
    for budget in (1, 2, 15, 16, 17, 59, 60, 61, 101):
        result = fit(model := Counted(), method=method, max_evals=budget, asynchronous=asynchronous)
        assert model.calls == result.nfev == budget


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", ["auto", de.methods.DE(pop_size=20)], ids=["auto", "de"])
def test_without_a_budget_a_fit_ends_by_itself(method, asynchronous):
    result = fit(method=method, asynchronous=asynchronous)
    assert result.status == de.Status.CONVERGED and result.success and result.nfev < 3000
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-3)


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("limit", [{"target": 1.0}, {"patience": 9, "tol": 1e-3}])
def test_a_target_or_patience_ends_the_search_but_not_the_errors(limit, asynchronous):
    result = fit(x0=X, max_evals=1000, asynchronous=asynchronous, **limit)
    assert result.status.value == next(iter(limit)) and result.nfev < 100
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-4)


@pytest.mark.parametrize("max_evals", [None, 150])
def test_one_seed_gives_one_result_however_it_is_evaluated(max_evals):
    options = {"args": (T,), "max_evals": max_evals}
    expected, seen = fit(rational, **options), []
    for model, way in [
        (compiled_rational, {}),
        (de.Simulation(rational), {"workers": 2 if max_evals else 1}),
        (rational, {"workers": map}),
        (rational, {"callback": seen.append}),
        (lambda points, t: rational(points.T[..., None], t), {"vectorized": True}),
    ]:
        assert_same(fit(model, **options, **way), expected)
    assert seen and all(isinstance(one, de.Fit) for one in seen)


def test_asynchronous_workers_finish_the_errors():
    with ThreadPoolExecutor(3) as pool:
        result = fit(asynchronous=True, workers=pool, max_evals=200)
    assert result.nfev == 200
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-3)


def test_a_compiled_model_needs_no_python(monkeypatch):
    monkeypatch.delattr("deecl_fast._evaluation.recorder.Recorder.tell")
    assert np.isfinite(fit(compiled_rational, args=(T,), sigma=np.eye(41)).stderr).all()


@other_objective
@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize(("max_evals", "has_data"), [(None, True), (90, False)])
def test_an_interrupted_fit_resumes_to_the_same_result(max_evals, has_data, asynchronous, tmp_path):
    options = {"max_evals": max_evals, "asynchronous": asynchronous}
    options["data"], less = (DATA, 0.0) if has_data else (None, DATA)
    expected = fit(Counted(less=less), **options)
    searched = expected.nfev - expected.nfev_by_phase["uncertainty"]
    for call in (2, searched + 1, searched + 6, expected.nfev):
        files = {"checkpoint": tmp_path / f"{call}", "log": tmp_path / f"{call}.csv"}
        with pytest.raises(KeyboardInterrupt) as caught:
            fit(Counted(call, less), **options, **files)
        assert "Interrupted" in str(caught.value.deecl_result)
        for calls in (expected.nfev - call + 1, 0):
            assert_same(fit(model := Counted(less=less), **options, **files), expected)
            assert model.calls == calls
        assert read_log(files["log"])["id"].tolist() == [*range(expected.nfev)]


@pytest.mark.parametrize("asynchronous", [False, True])
@pytest.mark.parametrize("method", ["auto", de.methods.DE(pop_size=20)], ids=["auto", "de"])
def test_a_finished_fit_goes_on_with_a_larger_budget(method, asynchronous, tmp_path):
    options = {"method": method, "asynchronous": asynchronous, "checkpoint": tmp_path / "fit"}
    results = [fit(max_evals=budget, **options) for budget in (20, 21, 2000)]
    assert [result.nfev for result in results] == [20, 21, 2000]
    np.testing.assert_allclose(results[-1].covariance, COVARIANCE, rtol=1e-2)


def test_a_fit_that_has_ended_by_itself_can_be_given_a_budget(tmp_path):
    budget = fit(checkpoint=tmp_path / "fit").nfev + 200
    result = fit(checkpoint=tmp_path / "fit", max_evals=budget)
    assert (result.nfev, result.status) == (budget, de.Status.MAX_EVALS)
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-3)


def test_a_checkpoint_refuses_other_data(tmp_path):
    options = {"checkpoint": tmp_path / "fit", "max_evals": 20}
    fit(**options)
    for change in ({"data": DATA + (T == 12)}, {"sigma": 2}, {"absolute_sigma": True}):
        with pytest.raises(de.CheckpointError, match="other data, sigma or absolute_sigma"):
            fit(**options, **change)
    with pytest.raises(de.CheckpointError, match="written by fit"):
        de.Optimizer.load(options["checkpoint"])


def test_the_log_has_no_column_for_a_datum_and_serves_as_known_points(tmp_path):
    first = fit(log=tmp_path / "log.csv")
    rows = read_log(tmp_path / "log.csv")
    assert len(rows) == first.nfev and len(rows.columns) < 15 and rows["value"].min() == first.fun
    second = fit(known=tmp_path / "log.csv", seed=2, max_evals=70, method=SMALL)
    np.testing.assert_allclose(second.covariance, COVARIANCE, rtol=1e-3)
    np.testing.assert_allclose(second.residuals, decay(second.x) - DATA)


def test_a_polish_leaves_the_errors_their_share():
    result = fit(method=SMALL, max_evals=900, polish=True)
    assert result.nfev == 900 and result.nfev_by_phase["polish"]
    np.testing.assert_allclose(result.covariance, COVARIANCE, rtol=1e-2)


# Such a run takes another course if its whole first population is infeasible.
ASYNCHRONOUS = {"asynchronous": True, "x0": [[3, 3, 0], [1, 1, 0]]}


@pytest.mark.parametrize("way", [{}, {"workers": map}, ASYNCHRONOUS, {"sigma": 1 + T}])
def test_residuals_without_data_are_as_good_as_data(way):
    options = {"max_evals": 150, "constraints": LinearConstraint([1, 1, 0], ub=4), **way}
    expected = fit(**options)
    assert expected.ninfeasible
    assert_same(fit(model := Counted(less=DATA), data=None, **options), expected, "residuals")
    assert model.calls == expected.nfev


def test_failures_before_the_first_residuals_are_counted_and_logged(tmp_path):
    calls = itertools.count()
    model = de.Simulation(lambda p: 1 / 0 if next(calls) < 5 else decay(p) - DATA, retries=1)
    result = fit(model, data=None, max_evals=100, log=tmp_path / "log.csv")
    assert (result.nfailed, result.nfev, next(calls)) == (2, 98, 103)
    assert read_log(tmp_path / "log.csv")["status"][:3].tolist() == ["failed", "failed", "ok"]


def test_a_model_that_is_never_finite_spends_its_budget_and_says_so():
    result = fit(lambda p: T * np.nan, max_evals=100)
    assert result.nfev == 100 and not result.success and "no finite value" in str(result)


def test_only_integers_need_no_reserve():
    result = fit(lambda p: decay([p[0], *TRUTH[1:]]), [de.Integer(0, 9)], max_evals=50)
    assert result.x == [2] and "uncertainty" not in result.nfev_by_phase
    np.testing.assert_allclose(result.residuals, decay(TRUTH) - DATA)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": 0}, "sigma must be above 0 and finite, got 0"),
        ({"sigma": -1, "data": None}, "sigma must be above 0"),
        ({"sigma": np.where(T == 12, -1, 1)}, r"sigma\[40\] = -1"),
        ({"sigma": np.nan}, "sigma must be above 0"),
        ({"sigma": np.ones(40)}, r"shape \(41,\).*got the shape \(40,\)"),
        ({"sigma": np.ones((41, 41))}, "positive definite"),
        ({"sigma": np.tri(41)}, "symmetric"),
        ({"sigma": "wide"}, "sigma must be a regular array"),
        ({"data": []}, "data must hold a number"),
        ({"data": T * np.nan}, "data must hold a number"),
        ({"data": [1, np.inf]}, r"data\[1\] = inf"),
        ({"data": [[1, 2], [3]]}, "data must be a regular array"),
        ({"absolute_sigma": "yes"}, "absolute_sigma must be True or False"),
    ],
)
def test_bad_input_costs_no_evaluation(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(model := Counted(), **options)
    assert model.calls == 0


def test_a_loss_in_place_of_residuals_gets_a_warning():
    with pytest.warns(UserWarning, match="a loss goes to minimize"):
        fit(lambda p: p @ p, data=None, max_evals=5)


def test_a_model_of_another_length_is_refused_at_once():
    with pytest.raises(ValueError, match="must return 40 numbers, but returned 41"):
        fit(model := Counted(), data=DATA[1:])
    assert model.calls == 1
    lengths = itertools.count(5)
    with pytest.raises(ValueError, match="must return 5 numbers, but returned 6"):
        fit(lambda p: np.ones(next(lengths)), data=None)
