"""`maximize` is `minimize` on the negated objective, and never shows that."""

import math
import pickle

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de

from ..support import BOUNDS, SMALL, read_log, sphere

SETTINGS = {"bounds": BOUNDS, "method": SMALL, "max_evals": 120, "seed": 3}


def loss(x):
    return sphere(x) - 100


def gain(x):
    return 100 - (x[0] * x[0] + x[1] * x[1] + x[2] * x[2] + x[3] * x[3])


compiled_gain = numba.njit(gain)


def assert_mirrored(result, expected):
    mirrored = {"fun": -expected.fun, "population_fun": -expected.population_fun}
    mirrored |= {"history": expected.history * [1, -1]}
    for name in ("x", "fun", "population", "population_fun", "history", "nfev_by_phase", "status"):
        np.testing.assert_equal(getattr(result, name), mirrored.get(name, getattr(expected, name)))


@pytest.mark.parametrize("method", de.methods.names())
def test_every_method_mirrors_its_minimization(method):
    settings = SETTINGS | {"method": method, "max_evals": 400}
    assert_mirrored(de.maximize(compiled_gain, **settings), de.minimize(loss, **settings))


@pytest.mark.parametrize(
    "fun, options",
    [
        (gain, {}),
        (gain, {"workers": map}),
        (gain, {"asynchronous": True}),
        (gain, {"polish": True}),
        (gain, {"patience": 20, "tol": 1.0}),
        (gain, {"constraints": LinearConstraint([1, 1, 0, 0], 1), "polish": True}),
        (compiled_gain, {"workers": 2, "log": True}),
        (lambda x: de.Outcome(gain(x), info={"a": 1}), {}),
        (lambda points: gain(points.T), {"vectorized": True}),
    ],
)
def test_so_does_every_way_of_evaluating(fun, options):
    shared = {k: v for k, v in options.items() if k not in ("workers", "vectorized")}
    assert_mirrored(
        de.maximize(fun, **SETTINGS, **options), de.minimize(loss, **SETTINGS, **shared)
    )


def test_so_does_a_simulation_that_recalls_its_points():
    expected = de.minimize(de.Simulation(loss, cache=True), **SETTINGS)
    assert_mirrored(de.maximize(de.Simulation(gain, cache=True), **SETTINGS), expected)


def test_ask_and_tell_survive_a_save_and_a_pickle(tmp_path):
    optimizer = de.Optimizer(**SETTINGS, maximize=True)
    optimizer.tell([*map(gain, optimizer.ask())])
    optimizer.save(tmp_path / "run")
    optimizer = pickle.loads(pickle.dumps(de.Optimizer.load(tmp_path / "run")))
    while trial := optimizer.ask_one():
        optimizer.tell_one(trial, gain(trial.x))
    assert_mirrored(optimizer.result(), de.minimize(loss, **SETTINGS))


def test_the_target_known_values_log_and_progress_bar_have_the_users_sign(tmp_path, capsys):
    known = ([[1, 1, 1, 1], [5, 5, 5, 5]], [96, 0])
    settings = SETTINGS | {"max_evals": 5000, "log": tmp_path / "a.csv", "progress": True}
    assert de.maximize(gain, BOUNDS, known=known, max_evals=1).fun == 96
    result = de.maximize(compiled_gain, **settings, known=known, target=99)
    assert result.status is de.Status.TARGET and 99 <= result.fun == gain(result.x)
    assert f"best={result.fun:.6g}" in capsys.readouterr().err
    rows = read_log(tmp_path / "a.csv")
    assert rows.value.tolist() == gain(rows[["x0", "x1", "x2", "x3"]].to_numpy().T).tolist()
    [line] = result.plot().axes[0].lines
    assert line.get_ydata()[-1] == result.fun and (np.diff(line.get_ydata()) >= 0).all()


@pytest.mark.parametrize("first, second", [(de.maximize, de.minimize), (de.minimize, de.maximize)])
def test_a_run_cannot_go_on_in_the_other_direction(first, second, tmp_path):
    checkpoint, log = tmp_path / "run", tmp_path / "log.csv"
    first(gain, **SETTINGS, checkpoint=checkpoint, log=log)
    before = checkpoint.read_bytes(), log.read_bytes()
    with pytest.raises(de.CheckpointError, match=f"its direction is '{first.__name__}'"):
        second(gain, **SETTINGS, checkpoint=checkpoint)
    with pytest.raises(FileExistsError, match=f"its run {first.__name__}s"):
        second(gain, **SETTINGS, known=log, log=log)
    assert (checkpoint.read_bytes(), log.read_bytes()) == before


def test_values_that_are_not_finite_are_named_as_they_were_returned():
    assert "returned inf." in de.maximize(lambda x: math.inf, **SETTINGS).message
    assert "only NaN or -inf" in de.maximize(lambda x: -math.inf, **SETTINGS).message
    assert de.maximize(lambda x: math.nan if x[0] > 0 else -1e300, **SETTINGS).fun == -1e300
