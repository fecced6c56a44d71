"""Ask and tell: the same run as `minimize`, misuse, and saving at any moment."""

import copy
import math
import pickle

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import deecl_fast as de

from ..support import BOUNDS, SMALL, assert_same, solve, sphere


def new_optimizer(**options):
    return de.Optimizer(BOUNDS, **{"method": SMALL, "max_evals": 60, "seed": 3} | options)


def finish(optimizer):
    while not optimizer.done:
        optimizer.tell([sphere(x) for x in optimizer.ask()])
    return optimizer.result()


@pytest.fixture(params=["file", "pickle", "deepcopy"])
def reopen(request, tmp_path):
    def through_file(optimizer):
        optimizer.save(tmp_path / "state")
        return de.Optimizer.load(tmp_path / "state")

    return {
        "file": through_file,
        "pickle": lambda optimizer: pickle.loads(pickle.dumps(optimizer)),
        "deepcopy": copy.deepcopy,
    }[request.param]


@pytest.mark.parametrize("method", de.methods.names())
def test_reopening_at_every_step_changes_nothing(method, reopen):
    optimizer = new_optimizer(method=method, max_evals=555)
    while not (optimizer := reopen(optimizer)).done:
        points = optimizer.ask()
        optimizer = reopen(optimizer)
        optimizer.tell([sphere(x) for x in points])
    assert_same(optimizer.result(), solve(method=method, max_evals=555))


@pytest.mark.parametrize(
    "options", [{"x0": [1, 2, 3, 4]}, {"target": 12.0}, {"integrality": [1, 0, 0, 1]}]
)
def test_options_mean_what_they_do_in_minimize(options, reopen):
    assert_same(finish(reopen(new_optimizer(**options))), solve(**options))


def test_violations_act_as_constraints_do():
    optimizer = new_optimizer()
    while not optimizer.done:
        points = optimizer.ask()
        violations = np.maximum(points[:, :2], 0)
        values = np.where(violations.any(axis=1), math.nan, [sphere(x) for x in points])
        optimizer.tell(values, violations)
    constraint = NonlinearConstraint(lambda x: x[:2], -np.inf, 0)
    assert_same(optimizer.result(), solve(constraints=constraint))


def test_asking_twice_gives_the_same_points_whatever_became_of_the_first():
    optimizer = new_optimizer()
    first = optimizer.ask()
    kept, first[:] = first.copy(), 99
    np.testing.assert_array_equal(optimizer.ask(), kept)
    assert_same(finish(optimizer), solve())


def test_tell_needs_an_ask_each_time(reopen):
    optimizer = reopen(new_optimizer())
    for _ in range(2):
        with pytest.raises(RuntimeError, match=r"tell\(\) without ask\(\)"):
            optimizer.tell([0.0] * 8)
        optimizer.tell(map(sphere, optimizer.ask()))
    assert_same(finish(optimizer), solve())


@pytest.mark.parametrize(
    ("told", "message"),
    [
        (([0.0] * 7,), "values must have length 8.*got 7"),
        ((0.0,), "values must have length 8.*got 1"),
        (([],), "values must have length 8.*got 0"),
        ((np.zeros((8, 2)),), r"one number for each point, got shape \(8, 2\)"),
        (([0.0] * 7 + [None],), "values must be real numbers"),
        ((["1"] * 8,), "values must be real numbers"),
        (([1j] * 8,), "values must be real numbers"),
        (([0.0] * 8, [1.0] * 9), "violations must have length 8.*got 9"),
        (([0.0] * 8, [1.0] * 7 + [-2.0]), r"violations\[7\] must not be negative"),
    ],
)
def test_a_bad_tell_changes_nothing(told, message):
    optimizer = new_optimizer()
    values = [sphere(x) for x in optimizer.ask()]
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer.tell(*told)
    optimizer.tell(values)
    assert_same(finish(optimizer), solve())


def test_ask_after_done():
    optimizer = new_optimizer()
    result = finish(optimizer)
    with pytest.raises(RuntimeError, match=r"ask\(\) after the run is done.*raise max_evals"):
        optimizer.ask()
    assert_same(optimizer.result(), result)


def test_result_and_repr_before_the_end():
    optimizer = new_optimizer()
    assert (optimizer.result().nfev, optimizer.result().success) == (0, False)
    optimizer.tell(np.arange(len(optimizer.ask()))[:, None] + 5)
    assert (optimizer.result().fun, optimizer.result().status) == (5, de.Status.RUNNING)
    assert repr(optimizer) == "Optimizer(method='deecl', dim=4, spent=8 of 60)"


def test_load_with_a_larger_budget(tmp_path):
    optimizer = new_optimizer(max_evals=21)
    finish(optimizer)
    optimizer.save(tmp_path / "state")
    assert_same(finish(de.Optimizer.load(tmp_path / "state", max_evals=60)), solve())


def test_a_new_budget_must_not_change_the_points_asked_for(tmp_path):
    optimizer = new_optimizer(max_evals=5)
    optimizer.ask()
    optimizer.save(tmp_path / "state")
    with pytest.raises(ValueError, match="max_evals=60 would change the 5 points"):
        de.Optimizer.load(tmp_path / "state", max_evals=60)


def test_save_replaces_an_empty_file_but_not_an_unrelated_one(tmp_path):
    empty, notes = tmp_path / "empty", tmp_path / "notes"
    empty.touch()
    notes.write_text("results")
    new_optimizer().save(empty)
    assert_same(finish(de.Optimizer.load(empty)), solve())
    with pytest.raises(de.CheckpointError, match=r"notes.*not a deecl_fast checkpoint"):
        new_optimizer().save(notes)
    assert notes.read_text() == "results"


def test_missing_file_or_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        de.Optimizer.load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="checkpoint cannot be written"):
        new_optimizer().save(tmp_path / "absent" / "state")


def test_a_gain_in_patience_adds_nothing_to_the_points_asked_for():
    optimizer = de.Optimizer([(-5, 5)] * 2, seed=0, patience=8)
    assert len(optimizer.ask()) == 8
    for id in range(3):
        optimizer.tell_one(id, -id)
    assert [trial.id for trial in optimizer.pending] == [3, 4, 5, 6, 7]
    optimizer.tell([0.0] * 5)
    assert optimizer.result().nfev == 8
