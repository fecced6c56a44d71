"""Standard errors against SciPy and plain algebra, and silence where there can be none."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de
from bench import verdicts

from .models import BOUNDS, DATA, NOISE, TRUTH, T, by_scipy, decay, fit, printed

X, COVARIANCE = by_scipy()
STDERR = np.sqrt(np.diag(COVARIANCE))
CORRELATED = 0.02**2 * 0.6 ** abs(np.subtract.outer(range(41), range(41)))
LOGS = [de.Real(1e-3, 1e3, log=True)] * 3


def assert_no_errors(result, reason):
    assert np.isnan(result.stderr).all() and np.isnan(result.covariance).all()
    assert reason in result.message and "+/-" not in str(result)
    assert result.undetermined == []


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize("sigma", [None, 0.02, 0.01 + T / 100, CORRELATED], ids=np.ndim)
def test_sigma_means_what_it_does_in_scipy(sigma, absolute_sigma):
    result = fit(sigma=sigma, absolute_sigma=absolute_sigma)
    x, covariance = by_scipy(sigma=sigma, absolute_sigma=absolute_sigma)
    np.testing.assert_allclose(result.x, x, rtol=1e-4)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-3)
    scale = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(result.correlation, covariance / np.outer(scale, scale), atol=1e-3)
    assert result.fun == pytest.approx(np.sum(result.residuals**2))
    np.testing.assert_allclose(result._curves["model"], decay(result.x))


@pytest.mark.parametrize("bounds", [BOUNDS, LOGS], ids=["linear", "log"])
@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(decay, 1e-4), (lambda p: decay(p).astype(np.float32), 1e-3), (printed(decay), 0.02)],
    ids=["exact", "float32", "printed"],
)
def test_errors_are_in_the_users_units_whatever_the_digits(model, tolerance, bounds):
    np.testing.assert_allclose(fit(model, bounds).stderr, STDERR, rtol=tolerance)


def test_units_do_not_matter():
    units = np.array([1e-12, 1e9, 1.0])
    result = fit(lambda p: 1e-20 * decay(p / units), BOUNDS * units[:, None], data=1e-20 * DATA)
    np.testing.assert_allclose(result.stderr, STDERR * units, rtol=1e-4)


@pytest.mark.parametrize(("digits", "tolerance"), [(17, 1e-4), (4, 0.02)])
def test_a_narrow_peak_far_from_zero(digits, tolerance):
    def peak(p):
        return p[0] * np.exp(-0.5 * ((6560 + T / 4 - p[1]) / p[2]) ** 2) + 1

    data = peak([2, 6561.5, 0.2]) + NOISE
    x, _ = by_scipy(peak, [2, 6561.5, 0.2], data)
    z, height = (6560 + T / 4 - x[1]) / x[2], peak(x) - 1
    jacobian = np.column_stack([height / x[0], height * z / x[2], height * z**2 / x[2]])
    variances = np.diag(np.linalg.inv(jacobian.T @ jacobian)) * np.sum((peak(x) - data) ** 2) / 38
    bounds = [(0, 9), (6000, 7000), (0.01, 5)]
    result = fit(printed(peak, digits), bounds, data=data, x0=x, max_evals=400)
    np.testing.assert_allclose(result.stderr, np.sqrt(variances), rtol=tolerance)


def test_a_small_budget_gets_errors_from_one_point_for_each_parameter():
    result = fit(x0=X, max_evals=30)
    assert result.nfev == 30 and result.nfev_by_phase["uncertainty"] == 4
    np.testing.assert_allclose(result.stderr, STDERR, rtol=1e-3)


@pytest.mark.parametrize("sigma", [0.01 + T / 100, CORRELATED], ids=np.ndim)
def test_a_missing_point_is_as_if_it_had_never_been_measured(sigma):
    kept = np.arange(41) % 5 != 2
    result = fit(data=np.where(kept, DATA, np.nan), sigma=sigma)
    sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    _, covariance = by_scipy(lambda p: decay(p)[kept], data=DATA[kept], sigma=sigma)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-3)
    assert (np.isnan(result.residuals) != kept).all()


def test_complex_data_of_two_axes_count_as_their_parts():
    def model(p):
        return p[0] / (1 + 1j * p[1] * np.outer([1, 2], T)) + p[2]

    data = model(TRUTH) + np.outer([1, 1j], NOISE) + np.outer([1j, 1], NOISE[::-1])
    result = fit(model, data=data)
    _, covariance = by_scipy(lambda p: model(p).ravel().view(float), data=data.ravel().view(float))
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-3)
    np.testing.assert_allclose(result.residuals, model(result.x) - data)


@pytest.mark.parametrize("digits", [17, 4])
def test_a_product_and_an_unused_parameter_are_undetermined_and_leave_the_others_right(digits):
    model = printed(lambda p: decay([p[0] * p[3], p[1], p[2]]), digits)
    result = fit(model, [*BOUNDS, (0.1, 9), (0, 1)])
    assert result.undetermined == ["x0", "x3", "x4"]
    np.testing.assert_allclose(result.stderr, [np.inf, *STDERR[1:], np.inf, np.inf], rtol=0.02)
    assert result.alternatives.shape == (0, 5)
    assert "The data do not fix x0, x3 and x4" in str(result)


def test_a_rate_too_fast_to_be_seen_is_undetermined():
    result = fit(lambda p: decay(p) + np.exp(-p[3] * T), [*BOUNDS, (100, 1000)])
    np.testing.assert_allclose(result.stderr, [*STDERR, np.inf], rtol=1e-3)


def test_a_parameter_on_a_bound_is_named_and_has_no_error():
    result = fit(bounds={"a": (0, 10), "rate": (0, 0.45), "c": (-2, 2)}, model=by_name)
    assert result.params["rate"] == pytest.approx(0.45)
    assert np.isnan(result.stderr).tolist() == [False, True, False]
    assert "on its upper bound" in str(result) and "rate is on a bound" in str(result)


def test_rounded_output_on_a_bound():
    result = fit(lambda p: np.round(decay(p), 3), [(0, 10), (0, 0.49), (-2, 2)])
    _, covariance = by_scipy(start=[2, 0.4, 0], bounds=([0, 0, -2], [10, 0.49, 2]))
    expected = np.sqrt(np.diag(covariance))[::2]
    np.testing.assert_allclose(result.stderr[::2], expected, rtol=0.03)
    assert "x1 is on a bound" in str(result)


def by_name(p):
    return decay([p["a"], p["rate"], p["c"]]) ** p.get("power", 1)


def test_discrete_and_fixed_parameters_are_held():
    space = {"a": (0, 10), "rate": de.Real(0, 2, step=0.5), "c": (0.3, 0.3)}
    result = fit(by_name, space | {"power": de.Choice([2, 1, 3])})
    assert (result.params["rate"], result.params["power"]) == (0.5, 1)
    expected = np.sqrt(result.fun / (41 - 3) / np.sum(np.exp(-T)))
    np.testing.assert_allclose(result.stderr, [expected, np.nan, 0, np.nan], rtol=1e-6)


@pytest.mark.parametrize("limits", [(-np.inf, 2.4), (2.4, 2.4)], ids=["inequality", "equality"])
def test_no_errors_under_an_active_constraint(limits):
    result = fit(constraints=LinearConstraint([1, 1, 0], *limits), max_evals=1500)
    assert_no_errors(result, "constraint")
    assert result.nfev + result.ninfeasible == 1500


def test_a_constraint_that_is_not_active_changes_nothing():
    result = fit(lambda p: de.Outcome(decay(p), constraints=[p[0] - 2.1]))
    np.testing.assert_allclose(result.stderr, STDERR, rtol=1e-3)


@pytest.mark.parametrize("cache", [False, True])
def test_no_errors_for_a_noisy_model(cache):
    rng = np.random.default_rng(0)
    model = de.Simulation(lambda p: decay(p) + rng.normal(0, 0.01, 41), cache=cache)
    assert_no_errors(fit(model, max_evals=200), "noisy")


def test_no_errors_without_budget_or_before_the_minimum_or_the_end():
    assert_no_errors(fit(max_evals=10), "raise max_evals")
    assert_no_errors(fit(method="de", max_evals=100), "not a minimum")
    assert_no_errors(fit(callback=lambda result: True), "only at the end")


def test_no_errors_where_the_model_fails_beside_the_best_point():
    result = fit(lambda p: decay(p) * (np.nan if p[1] > X[1] else 1), x0=X, max_evals=300)
    assert_no_errors(result, "not finite")


def test_as_many_data_as_parameters_need_an_absolute_sigma():
    few = {"data": DATA[::15], "args": (T[::15],), "sigma": 0.02, "max_evals": 1000}
    assert_no_errors(fit(**few), "too few data")
    _, covariance = by_scipy(lambda p: decay(p)[::15], data=DATA[::15], sigma=0.02, **ABSOLUTE)
    np.testing.assert_allclose(fit(**few, **ABSOLUTE).covariance, covariance, rtol=1e-3)


ABSOLUTE = {"absolute_sigma": True}


def test_exact_data_get_errors_near_zero_and_no_complaint():
    result = fit(data=decay(TRUTH))
    assert (result.stderr < 1e-6).all() and result.alternatives.size == 0


def test_a_sigma_that_is_too_small_is_pointed_out():
    assert "more than sigma allows" in str(fit(sigma=0.005, absolute_sigma=True))
    assert "more than sigma allows" not in str(fit(sigma=0.02, absolute_sigma=True))


def test_intervals_hold_the_truth_about_95_times_in_100():
    case = verdicts.CASES["the same, printed to 4 digits"]
    covered = [verdicts.covers(case, seed) for seed in range(100)]
    assert np.shape(covered) == (100, 3) and 0.9 <= np.mean(covered) <= 0.99
