"""A resumed run ends as the unbroken one would, and pays for no value twice."""

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen

import deecl_fast as de

from ..evaluation.objectives import rows_sphere, waits_at
from ..support import (
    PATIENCE,
    assert_same,
    compiled_sphere,
    logged_sphere,
    other_objective,
    points_of_first_batch,
    saved_count,
    solve,
    sphere,
    wait_until,
)
from .support import crash

pytestmark = other_objective


@pytest.mark.parametrize("method", de.methods.names())
def test_every_method_after_crashes_in_each_phase(method, path, log):
    options = {"method": method, "max_evals": 900}
    for calls in (0, 7, 93, 60, 40, 1, 1, 333):
        crash(path, calls, lambda x: logged_sphere(x, log), **options)
    result = solve(logged_sphere, args=(log,), checkpoint=path, **options)
    assert_same(result, solve(**options))
    assert len(log) == result.nfev


@pytest.mark.parametrize(
    "options",
    [
        {"method": de.methods.DEECL(pop_size=6, updating="immediate", chaos="coordinate")},
        {"constraints": LinearConstraint([[1, 1, 0, 0]], -2, np.inf)},
        {"integrality": [True, False, True, False]},
        {"x0": [[1, 1, 1, 1], [2, 2, 2, 2]]},
        {"polish": True, "max_evals": 50},
        {"fun": lambda x: math.nan if x[0] > 2 else math.inf if x[1] > 2 else sphere(x)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_crash_after_every_value(options, path):
    expected = solve(**options)
    for count in range(1, expected.nfev):
        assert crash(path, 1, **options).nfev == count
    assert_same(solve(checkpoint=path, **options), expected)


@pytest.mark.parametrize(
    "options",
    [{"fun": compiled_sphere}, {"fun": rows_sphere, "vectorized": True}, {"workers": map}],
    ids=["compiled", "vectorized", "map"],
)
def test_resuming_with_another_way_of_evaluating(options, path):
    crash(path, 21)
    assert_same(solve(checkpoint=path, **options), solve())


@pytest.mark.parametrize("stop", [{"max_time": 0}, {"callback": bool}, {"target": 30.0}])
def test_resuming_a_run_that_was_stopped(stop, path):
    assert solve(checkpoint=path, **stop).nfev < 60
    assert_same(solve(checkpoint=path), solve())


def test_seed_and_budget_default_to_the_checkpoints(path):
    seed = crash(path, 21, seed=None).seed
    assert_same(solve(checkpoint=path, seed=None, max_evals=None), solve(seed=seed))


def test_a_finished_run_returns_its_result_again(path):
    first = solve(checkpoint=path)
    assert_same(solve(pytest.fail, checkpoint=path, workers=2), first)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("method", de.methods.names())
def test_a_larger_budget_where_the_method_allows_it(method, path):
    solve(method=method, max_evals=250, checkpoint=path)
    if method == "auto":
        with pytest.raises(de.CheckpointError, match="must stay 250 or rise, got 249"):
            solve(pytest.fail, method=method, max_evals=249, checkpoint=path)
        assert solve(method=method, max_evals=777, checkpoint=path).nfev == 777
    elif method == "lshade":
        with pytest.raises(de.CheckpointError, match="max_evals must stay 250, got 777"):
            solve(pytest.fail, method=method, max_evals=777, checkpoint=path)
    else:
        longer = solve(method=method, max_evals=777, checkpoint=path)
        assert_same(longer, solve(method=method, max_evals=777))


def test_an_optimizer_can_take_over_and_hand_back(path):
    crash(path, 11)
    optimizer = de.Optimizer.load(path)
    optimizer.tell(map(sphere, optimizer.ask()))
    optimizer.save(path)
    assert_same(solve(checkpoint=path), solve())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"workers": map},
        {"polish": True},
        {"method": de.methods.DE(pop_size=4, updating="immediate")},
    ],
    ids=["serial", "map", "polish", "immediate"],
)
def test_each_slow_value_is_on_disk_before_the_next_call(options, path):
    on_disk = []

    def slow(x):
        on_disk.append(saved_count(path))
        time.sleep(0.05)
        return sphere(x)

    method = de.methods.DEECL(pop_size=4, chaos_steps=1)
    solve(slow, checkpoint=path, max_evals=10, **{"method": method} | options)
    assert on_disk == list(range(10))


def test_values_behind_a_missing_one_are_on_disk(path, tmp_path, log):
    marker, copy = tmp_path / "release", tmp_path / "copy"

    def slow(x):
        time.sleep(0.05)
        return waits_at(x, points_of_first_batch()[2], marker)

    with ThreadPoolExecutor(4) as pool:
        run = pool.submit(solve, slow, workers=pool, checkpoint=path, max_evals=8)
        wait_until(lambda: saved_count(path) == 7)
        copy.write_bytes(path.read_bytes())
        marker.touch()
        run.result()
    with pytest.raises(de.CheckpointError, match="8 evaluations into its run, so max_evals cannot"):
        solve(pytest.fail, checkpoint=copy, max_evals=7)
    assert_same(solve(logged_sphere, args=(log,), checkpoint=copy, max_evals=60), solve())
    assert len(log) == 60 - 7


def test_a_cheap_run_is_saved_as_it_goes(path):
    options = {"max_evals": 10**12, "max_time": PATIENCE, "callback": lambda _: saved_count(path)}
    assert solve(compiled_sphere, checkpoint=path, **options).status is de.Status.CALLBACK


def test_a_polish_that_is_the_first_to_see_an_outcomes_constraints(path):
    """An equality has every point of the search skipped."""

    calls = []

    def limited(x):
        calls.append(x)
        if "checkpoint" in options and len(calls) % 3 == 0:
            raise KeyboardInterrupt  # the polish would take an exception for an undefined value
        return de.Outcome(sphere(x - 1), [x[0] - 0.25])

    options = {"constraints": LinearConstraint([[1, 1, 0, 0]], 1, 1), "polish": True}
    options |= {"max_evals": 120}
    expected = solve(limited, **options)
    assert "polish" in expected.nfev_by_phase and "initial" not in expected.nfev_by_phase
    options["checkpoint"], resumed = path, None
    while resumed is None:
        with contextlib.suppress(KeyboardInterrupt):
            resumed = solve(limited, **options)
    assert_same(resumed, expected)


def test_a_second_polish_as_long_as_the_first_is_saved(path):
    for budget in (1000, 1050, 1100):
        options = {"bounds": [(-5, 5)] * 10, "method": "de", "polish": True, "max_evals": budget}
        assert solve(rosen, checkpoint=path, **options).nfev == saved_count(path) == budget
