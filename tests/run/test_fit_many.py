"""`fit_many` gives each data set the fit that `fit` would, however the work is shared or cut."""

import os
import pickle
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from scipy import optimize

import deecl_fast as de

from ..support import in_process, wait_until

T = np.linspace(0, 4, 16)
BOUNDS = [(0.0, 5.0), de.Real(0.05, 5, log=True), (-1.0, 1.0)]


def decay(p, t):
    return p[0] * np.exp(-p[1] * t) + p[2]


compiled = numba.njit(decay)


def in_python(p, t):
    return compiled(p, t)


def measurements(*shape):
    rng = np.random.default_rng(0)
    truths = rng.uniform([1, 0.5, -0.5], [4, 2, 0.5], (*shape, 3))
    return decay(np.moveaxis(truths, -1, 0)[..., None], T) + rng.normal(0, 0.02, (*shape, len(T)))


def fit_many(data, model=compiled, bounds=BOUNDS, **options):
    return de.fit_many(model, bounds, data=data, args=(T,), **{"seed": 5} | options)


def assert_same_fits(fits, expected):
    np.testing.assert_equal(vars(fits), vars(expected))


def test_values_and_errors_are_those_of_least_squares():
    data = measurements(3, 4)
    fits = fit_many(data)
    assert fits.x.shape == fits.stderr.shape == (3, 4, 3) and fits.success.all()
    for index in np.ndindex(3, 4):
        x, covariance = optimize.curve_fit(lambda t, *p: decay(p, t), T, data[index], [2, 1, 0])
        errors = np.sqrt(np.diag(covariance))
        assert (abs(fits.x[index] - x) < 0.01 * errors).all()
        np.testing.assert_allclose(fits.stderr[index], errors, rtol=1e-3)


EQUALITY = optimize.LinearConstraint([0, 0, 1], 0, 0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_evals": 150, "sigma": np.linspace(1, 2, len(T)), "absolute_sigma": True},
        {"max_evals": 9},
        {"method": "de", "max_evals": 400, "x0": [1, 1, 0]},
        {"bounds": [de.Real(0, 5, step=0.25), (0.05, 5), (0.1, 0.1)]},
        {"constraints": optimize.LinearConstraint([1, 1, 0], ub=3.5), "max_evals": 200},
        {"constraints": EQUALITY, "max_evals": 200, "x0": [1, 1, 0]},
    ],
    ids=", ".join,
)
def test_each_is_the_fit_that_fit_makes_with_its_seed(options):
    data, options = measurements(4), {"bounds": BOUNDS} | options
    data[1, 3] = np.nan
    fits = fit_many(data, **options)
    for k, row in enumerate(data):
        one = de.fit(compiled, data=row, args=(T,), seed=5 + k, **options)
        found = fits.x[k], fits.stderr[k], fits.fun[k], fits.nfev[k], fits.success[k]
        np.testing.assert_equal(found, (one.x, one.stderr, one.fun, one.nfev, True))


def test_results_do_not_depend_on_the_workers():
    data = measurements(40)
    starts = np.tile([2.0, 1.0, 0.0], (40, 1)) + np.linspace(0, 0.5, 40)[:, None]
    starts[2] = np.nan
    expected = fit_many(data, x0=starts)
    with ThreadPoolExecutor(3) as pool:
        for workers in (2, pool, map):
            assert_same_fits(fit_many(data, x0=starts, workers=workers), expected)
    for workers in (1, 2):
        fits = fit_many(data[:5], in_python, x0=starts[:5], workers=workers)
        np.testing.assert_equal((fits.x, fits.stderr), (expected.x[:5], expected.stderr[:5]))


def test_a_bad_data_set_fails_alone():
    data, sigma = np.ma.array(measurements(6)), np.ones((6, len(T)))
    expected = fit_many(data)
    data[0], data[2, 5], data[3], sigma[4, 1] = np.nan, np.inf, np.ma.masked, 0
    with pytest.warns(UserWarning, match=r"2 of 6 data sets will fail, .* first is data\[2\]"):
        fits = fit_many(data, sigma=sigma)
    assert fits.success.tolist() == [False, True, False, False, False, True]
    np.testing.assert_equal(fits.x[fits.success], expected.x[[1, 5]])
    assert np.isnan(fits.x[~fits.success]).all() and not fits.nfev[~fits.success].any()


def test_a_point_that_all_lack_needs_no_sigma():
    data = measurements(3)
    data[:, 4] = np.nan
    assert_same_fits(fit_many(data, sigma=data[0] * 0 + 1), fit_many(data))


def test_a_list_of_masked_arrays_keeps_its_masks():
    data = np.ma.masked_greater(measurements(2), 1)
    assert_same_fits(fit_many([*data]), fit_many(data.filled(np.nan)))
    fit = de.fit(lambda p: [decay(p, T)] * 2, BOUNDS, data=[*data], max_evals=5)
    assert data.mask.any() and (np.isnan(fit.residuals) == data.mask).all()


@numba.njit
def brittle(p, t):
    if p[0] == 3.0:
        raise ZeroDivisionError("three")
    return compiled(p, t)


@pytest.mark.parametrize("model", [brittle, brittle.py_func])
def test_so_does_one_at_which_the_model_raises_unless_all_do(model):
    starts = np.tile([2.0, 1.0, 0.0], (2, 2, 1))
    starts[1, 0, 0] = 3.0
    with pytest.warns(UserWarning, match=r"1 of 4 fits, .* at data\[1, 0\], was ZeroDivision"):
        fits = fit_many(measurements(2, 2), model, x0=starts)
    assert fits.success.tolist() == [[True, True], [False, True]]
    with pytest.raises(ZeroDivisionError, match="No fit has succeeded"):
        fit_many(measurements(500), model, x0=starts[1, 0])


def test_names_give_params_and_a_python_model_its_dict():
    bounds = dict(zip(("size", "rate", "floor"), BOUNDS, strict=True))
    fits = pickle.loads(pickle.dumps(fit_many(measurements(2), bounds=bounds)))
    assert fits.params["rate"].tolist() == fits.x[:, 1].tolist()
    data = np.array([T, T**2, T * np.nan]) * (1 + 1j)
    space = {"power": de.Choice(["1", "2"]), "size": (0, 2)}
    fits = fit_many(data, lambda p, t: p["size"] * t ** int(p["power"]) * (1 + 1j), space)
    assert fits.params["power"].tolist() == ["1", "2", None]


def test_a_memory_map_is_not_loaded(tmp_path):
    data = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (100, 200, 500))
    data[:], t = np.nan, np.linspace(0, 4, 500)
    data[7, 3] = compiled(np.array([2.0, 1.0, 0.0]), t)
    de.fit_many(compiled, BOUNDS, data=data[7, 3], args=(t,))  # compiles
    tracemalloc.start()
    fits = de.fit_many(compiled, BOUNDS, data=data.transpose(1, 0, 2), args=(t,))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.argwhere(fits.success).tolist() == [[3, 7]] and peak < data.nbytes / 3


def _run_slowly(data, path):
    fit_many(data, in_python, checkpoint=path)


def test_a_checkpoint_resumes_a_killed_run(tmp_path):
    path, data = tmp_path / "fits", measurements(600)
    with in_process(_run_slowly, data, path) as process:
        wait_until(lambda: path.exists() and path.stat().st_size > 3000)
        os.kill(process.pid, signal.SIGKILL)
        process.join()
    path.write_bytes(path.read_bytes() + b"\x89DEECL")
    with pytest.warns(UserWarning, match="may hold fits of another model"):
        fits = fit_many(data, checkpoint=path, seed=None, workers=2)
    assert_same_fits(fits, fit_many(data))


@pytest.mark.filterwarnings("ignore:checkpoint .* another model")
def test_ctrl_c_keeps_what_is_finished_and_a_resume_does_only_the_rest(tmp_path, capsys):
    data, calls = measurements(6), []
    expected = fit_many(data)

    def model(p, t):
        calls.append(None)
        if len(calls) == expected.nfev[:3].sum() + 5:
            raise KeyboardInterrupt
        return compiled(p, t)

    with pytest.raises(KeyboardInterrupt) as caught:
        fit_many(data, model, checkpoint=tmp_path / "fits")
    assert caught.value.deecl_result.success.tolist() == [True] * 3 + [False] * 3
    assert_same_fits(fit_many(data, model, checkpoint=tmp_path / "fits", progress=True), expected)
    assert len(calls) == expected.nfev.sum() + 5 and "6/6" in capsys.readouterr().err


def test_a_checkpoint_of_anything_else_is_refused_and_kept(tmp_path):
    data, path = measurements(3), tmp_path / "fits"
    fit_many(data, checkpoint=path)
    de.minimize(sum, BOUNDS, max_evals=5, checkpoint=tmp_path / "run")
    before = path.read_bytes()
    for words, options in {
        "digest of data": {"data": data[::-1]},
        "seed is 5": {"seed": 6},
        "max_evals": {"max_evals": 99},
        "bounds": {"bounds": [(0, 4), *BOUNDS[1:]]},
        "not written by fit_many": {"checkpoint": tmp_path / "run"},
    }.items():
        with pytest.raises(de.CheckpointError, match=words):
            fit_many(**{"data": data, "checkpoint": path} | options)
    with pytest.raises(de.CheckpointError, match="written by fit_many"):
        de.Optimizer.load(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "options, words",
    [
        ({"data": 1.0}, r"shape \(..., n\)"),
        ({"data": [[1, 2], [3]]}, "data must be a regular array"),
        ({"data": measurements(2).T}, "must return 2 numbers, but returned 16"),
        ({"sigma": 0}, "sigma must be above 0"),
        ({"sigma": np.ones(3)}, "sigma must be one number, or fit"),
        ({"x0": np.ones((3, 3))}, r"one for each data set with the shape \(2, 3\)"),
        ({"x0": [[1, 1, 0], [1, 1, 7]]}, "is outside"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        fit_many(**{"data": measurements(2)} | options)


def test_a_list_of_named_starts_is_refused_in_plain_words():
    with pytest.raises(ValueError, match="x0 must be one point, or an array with one for each"):
        de.fit_many(lambda p: [p["a"]], {"a": (0, 1)}, data=[[0.1], [0.2]], x0=[{"a": 0}, {"a": 1}])
