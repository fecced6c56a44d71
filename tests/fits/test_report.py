"""What a `Fit` shows: rival minima, its report and its figure."""

import io
import pickle
import sys

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._search.fits import report

from .models import BOUNDS, DATA, NOISE, T, assert_same, decay, fit


def drug(p):
    """Absorption and elimination may change places, and only fraction / volume counts."""
    ka, ke = p["ka"], p["ke"]
    shape = (np.exp(-ke * T) - np.exp(-ka * T)) / (ka - ke) if ka != ke else T * np.exp(-ka * T)
    return 100 * p["fraction"] / p["volume"] * ka * shape


@pytest.mark.parametrize("noise", [NOISE, 0], ids=["noisy data", "exact data"])
def test_a_rival_minimum_is_listed_once_though_it_is_a_valley(noise):
    rate = de.Real(0.01, 10, log=True)
    space = {"ka": rate, "ke": rate, "volume": de.Real(0.5, 100, log=True), "fraction": (0.1, 1)}
    data = drug({"ka": 1.5, "ke": 0.2, "volume": 20, "fraction": 0.7}) + noise
    result = fit(drug, space, data=data, max_evals=1500)
    assert result.undetermined == ["volume", "fraction"]
    np.testing.assert_allclose(result.alternatives[:, :2], [result.x[1::-1]], rtol=1e-2)
    assert "Another minimum fits as well" in str(result)


def test_a_minimum_that_fits_worse_is_no_alternative():
    def wave(p):
        return p[0] * np.sin(p[1] * T)

    result = fit(wave, [(0, 5), (0, 9)], data=wave([1, 4]) + NOISE)
    assert result.x[1] == pytest.approx(4, abs=0.01) and result.alternatives.shape == (0, 2)


def test_the_report_has_errors_correlations_and_chi_square():
    result = fit(lambda p: p[0] + p[1] * (T + 20), [(-99, 99)] * 2, data=3 * T + NOISE, sigma=0.02)
    (slope, offset), covariance = np.polyfit(T + 20, 3 * T + NOISE, 1, cov=True)
    errors = np.sqrt(np.diag(covariance))
    text = " ".join(str(result).split())
    assert f"x0 {offset:.3f} +/- {errors[1]:.3f} x1 {slope:.5f} +/- {errors[0]:.5f}" in text
    assert f"x0 with x1 ({covariance[0, 1] / errors.prod():.3f})" in text
    assert f"39 degrees of freedom: reduced chi-square {result.fun / 39:.3g}" in text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1234.5678, 0.0123, "1234.568"),
        (1234.5678, 345.0, "1235"),
        (-1.23456e-9, 2e-12, "-1.2346e-09"),
        (0.001, 5.0, "0.0010"),
        (9.9996, 0.01, "10.000"),
        (9.97, 0.01, "9.970"),
        (0.0, 1.0, "0"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert report._number(value, error) == text


def test_any_name_is_printable_and_a_fit_pickles(monkeypatch):
    names = ["τ", "a b", "<b>"]
    result = fit(lambda p: decay([*p.values()]), dict(zip(names, BOUNDS, strict=True)))
    assert_same(pickle.loads(pickle.dumps(result)), result)
    html = result._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html and f"{result.stderr[0]:.2g}" in html
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert b"\\u03c4" in str(result).encode("cp1252")


def test_the_figure_shows_data_model_and_residuals_in_order():
    result = fit(args=(T[::-1],), data=DATA[::-1], sigma=0.02)
    top, bottom = result.plot(T[::-1]).axes
    expected = DATA, decay(result.x), (decay(result.x) - DATA) / 0.02
    for line, y in zip([*top.lines, bottom.lines[0]], expected, strict=True):
        np.testing.assert_allclose(np.array(line.get_data(), float), [T, y])
    with pytest.raises(ValueError, match="x must have the data's shape"):
        result.plot(T[1:])


def test_the_figure_has_a_curve_for_each_column_and_part():
    factors = np.array([1, 2, 1j])
    result = fit(lambda p: np.outer(decay(p), factors), data=np.outer(DATA, factors))
    for figure in (result.plot(T), result.plot()):
        assert [len(line.get_xdata()) for line in figure.axes[0].lines] == [41] * 12
    assert len(fit(lambda p: decay(p) - DATA, data=None).plot().axes) == 1


def test_a_large_baseline_makes_no_worse_minimum_a_rival():
    result = fit(bounds=[*BOUNDS[:2], (0, 2e9)], data=1e9 + DATA)
    assert result.fun < 0.011 and result.alternatives.size == 0


def test_wide_bounds_hide_no_rival():
    def model(p):
        return p[0] + (p[1] - 2) * (p[1] - 3) * T

    result = fit(model, [(-1, 1), (-1e5, 1e5)], data=2 * T + NOISE, max_evals=1000)
    assert result.x[1] + result.alternatives[:, 1] == pytest.approx([5], abs=1e-2)


def test_no_confidence_on_a_plateau_or_under_noise_or_in_a_wrong_known_value():
    rng = np.random.default_rng(0)
    results = {
        "try a log scale": fit(lambda p: decay([2, p[0] + 999, p[1]]), [(0, 1e6), (-2, 2)]),
        "noisy": fit(lambda p: decay(p) + rng.normal(0, 0.3, 41)),
        "is a known one": fit(known=([[1, 1, 1]], [1e-3])),
    }
    for words, result in results.items():
        text = " ".join(str(result).split())
        assert words in text and "unlikely" not in text and result.alternatives.size == 0


def test_a_parameter_that_is_barely_fixed_is_named():
    options = {"data": [0.9, 1.1], "sigma": 2, "absolute_sigma": True}
    result = fit(lambda p: [p[0]] * 2, [de.Real(1e-3, 1e3, log=True)], **options)
    assert result.stderr == pytest.approx([2**0.5]) and "barely fix x0" in str(result)


def test_complex_data_without_imaginary_parts_get_a_warning():
    with pytest.warns(UserWarning, match="pass data.real"):
        fit(data=DATA + 0j, max_evals=5)


def test_decades_get_a_log_axis():
    result = fit(max_evals=5)
    scales = [result.plot(x).axes[0].get_xscale() for x in (T, np.geomspace(1, 1e7, 41))]
    assert scales == ["linear", "log"]


def test_the_heading_shows_that_the_data_were_forgotten():
    assert f"to {len(T)} data points" in str(fit())
    assert f"to {len(T)} residuals" in str(de.fit(decay, BOUNDS, seed=1))


def test_a_fit_on_a_bound_is_confident_only_within_the_bounds():
    result = de.fit(lambda p: p[0] * T, [(0, 1)], data=2 * T, seed=1)
    assert result.message == "Further search is unlikely to find a better fit within these bounds."
