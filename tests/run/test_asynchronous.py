"""Asynchronous search, by ask and tell and on real workers."""

import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de

from ..support import (
    ASYNCHRONOUS,
    BOUNDS,
    PATIENCE,
    SMALL,
    assert_same,
    in_process,
    logged_sphere,
    other_objective,
    solve,
    sphere,
    wait_until,
)

asynchronous_methods = pytest.mark.parametrize("method", ASYNCHRONOUS)


def start(method=SMALL, bounds=BOUNDS, **options):
    return de.Optimizer(bounds, **{"method": method, "seed": 3, "asynchronous": True} | options)


def drive(optimizer, width, fun=sphere, each=lambda optimizer: optimizer):
    """`width` trials are out, and they come back in a random order."""
    rng, out, seen = np.random.default_rng(0), optimizer.pending, {}
    while True:
        while len(out) < width and (trial := optimizer.ask_one()):
            out.append(trial)
        if not out:
            return optimizer.result(), seen
        trial = out.pop(rng.integers(len(out)))
        seen[trial.id] = fun(trial.params or trial.x)
        optimizer.tell_one(trial, seen[trial.id])
        optimizer = each(optimizer)


@asynchronous_methods
@pytest.mark.parametrize("width", [1, 30, 300])
def test_it_converges_on_the_exact_budget(method, width):
    optimizer = start(method, max_evals=12_000)
    result, seen = drive(optimizer, width)
    assert sorted(seen) == [*range(12_000)] and result.nfev == 12_000 and optimizer.done
    assert result.fun == min(seen.values()) == sphere(result.x) < 1e-2
    assert ("chaotic" in result.nfev_by_phase) == (method in ("deecl", "dewec")) and result.nit > 20


@asynchronous_methods
def test_there_is_a_point_while_budget_is_left(method):
    optimizer = start(method, max_evals=700)
    points = np.array([optimizer.ask_one().x for _ in range(700)])
    assert optimizer.ask_one() is None and not optimizer.done and len(optimizer.pending) == 700
    assert (abs(points) <= 5).all() and len(np.unique(points, axis=0)) > 650


@asynchronous_methods
def test_trials_that_never_return_block_nothing(method):
    optimizer, rng = start(method, max_evals=12_000), np.random.default_rng(1)
    while trial := optimizer.ask_one():
        if trial.id > 3 and rng.random() > 0.01:
            optimizer.tell_one(trial.id, sphere(trial.x))
    assert optimizer.result().fun < 1e-6
    for trial in optimizer.pending:
        optimizer.tell_one(trial, sphere(trial.x))
    assert optimizer.result().nfev == 12_000


def test_a_lost_chaotic_step_does_not_end_the_chaotic_search():
    optimizer = start(max_evals=3000)
    while trial := optimizer.ask_one():
        if not 8 <= trial.id < 30:
            optimizer.tell_one(trial, sphere(trial.x))
    assert optimizer.result().nfev_by_phase["chaotic"] > 100


def test_a_value_meets_the_present_holder_of_its_slot():
    optimizer = start(de.methods.DE(pop_size=5))
    trials = [optimizer.ask_one() for _ in range(15)]
    for id, value, holder in [(7, 5.0, 7), (2, 6.0, 7), (12, 4.0, 12)]:
        optimizer.tell_one(id, value)
        assert (optimizer.result().population[2] == trials[holder].x).all()


@pytest.mark.parametrize("asynchronous", [True, False])
def test_a_refused_tell_changes_nothing(asynchronous):
    optimizer = start(asynchronous=asynchronous)
    first, second = optimizer.ask_one(), optimizer.ask_one()
    optimizer.tell_one(first, de.Outcome(1.0, [0, 0]))
    assert len(optimizer.pending) == 1
    before = pickle.dumps(optimizer)
    mistakes = [
        (first, 0),
        (2, 0),
        (-1, 0),
        ("1", 0),
        (True, 0),
        (second, "0"),
        (second, de.Outcome(0, [0])),
    ]
    for trial, value in mistakes:
        with pytest.raises((ValueError, TypeError)):
            optimizer.tell_one(trial, value)
    assert pickle.dumps(optimizer) == before and optimizer.pending[0].id == second.id


def test_one_by_one_within_a_batch_changes_nothing(method):
    optimizer = start(method, max_evals=400, asynchronous=False)
    reloaded = lambda o: pickle.loads(pickle.dumps(o)) if o.result().nfev % 37 == 0 else o  # noqa: E731
    assert_same(drive(optimizer, 50, each=reloaded)[0], solve(method=method, max_evals=400))


@asynchronous_methods
def test_saving_with_trials_out_changes_nothing(method, tmp_path):
    space = {
        "a": de.Real(1e-3, 10, log=True),
        "b": (-5, 5),
        "n": de.Integer(0, 9),
        "c": de.Choice([0, 1]),
    }

    def fun(p):
        return de.Outcome(sphere(p.values()), [1 - p["b"]], {"b": p["b"]})

    def reloaded(optimizer):
        if optimizer.result().nfev % 13:
            return optimizer
        optimizer.save(tmp_path / "run")
        loaded = de.Optimizer.load(tmp_path / "run")
        np.testing.assert_equal(loaded.pending, optimizer.pending)
        return loaded

    runs = (start(method, space, max_evals=600) for _ in range(2))
    assert_same(drive(next(runs), 20, fun, reloaded)[0], drive(next(runs), 20, fun)[0])


def replay(path, optimizer):
    asked = 0
    for row in pd.read_csv(path, converters={"value": float, "constraint_0": str}).itertuples():
        while asked < row.asked:
            asked = optimizer.ask_one().id + 1
        constraints = [float(row.constraint_0)] if row.status == "ok" else []
        optimizer.tell_one(row.id, de.Outcome(row.value, constraints))
    return optimizer.result()


def uneven(x):
    time.sleep(abs(x[1] * 1e3) % 1 / 500)
    if x[3] * 1e9 % 1 > 0.9:  # a tenth of the points, wherever the search goes
        raise ArithmeticError
    return de.Outcome(sphere(x), [1 - x[2]])


@pytest.mark.parametrize("method", [SMALL, "auto"])
def test_a_log_replays_a_run_on_threads(method, tmp_path):
    options = {"method": method, "max_evals": 400, "known": ([[1, 1, 1, 1]], [de.Outcome(4, [0])])}
    with ThreadPoolExecutor(12) as pool:
        for callback in (lambda result: result.nfev > 150, None):
            files = {"log": tmp_path / "log", "checkpoint": tmp_path / "run", "callback": callback}
            result = solve(
                de.Simulation(uneven), workers=pool, asynchronous=True, **files, **options
            )
    again = replay(tmp_path / "log", start(**options))
    assert result.nfailed and result.nfev + result.nfailed == 400
    np.testing.assert_equal(
        [again.x, again.population, again.history], [result.x, result.population, result.history]
    )


@pytest.mark.parametrize("workers", [1, 3])
def test_with_constraints_polish_and_a_count_of_workers(workers, log, tmp_path):
    options = {
        "constraints": LinearConstraint([[1, 0, 0, 0]], 1, 5),
        "polish": True,
        "max_evals": 900,
    }
    result = solve(
        logged_sphere,
        args=(log,),
        workers=workers,
        asynchronous=True,
        log=tmp_path / "csv",
        **options,
    )
    assert result.nfev == len(log) == 900 - result.ninfeasible and result.fun == pytest.approx(
        1, abs=0.05
    )
    assert sorted(pd.read_csv(tmp_path / "csv").id) == [*range(900)]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"target": 0.1}, "target"),
        ({"patience": 40, "tol": 1}, "patience"),
        ({"max_time": 0.2}, "max_time"),
        ({"callback": lambda result: result.nit == 3}, "callback"),
    ],
)
def test_every_call_is_counted_however_the_run_ends(options, status, log):
    with ThreadPoolExecutor(20) as pool:
        common = {"args": (log, 0.002), "max_evals": 10**6, "workers": pool, "asynchronous": True}
        result = solve(logged_sphere, **common, **options)
    assert result.status.value == status and result.nfev == len(log)


def test_the_callback_sees_every_generation_with_more_workers_than_members():
    seen = []
    with ThreadPoolExecutor(50) as pool:
        options = {"max_evals": 2000, "workers": pool, "asynchronous": True}
        result = solve(callback=lambda result: seen.append(result.nit), **options)
    assert seen == [*range(1, result.nit + 1)] and len(seen) > 50


def test_a_cache_never_has_one_point_out_twice(log):
    simulation = de.Simulation(lambda x: log.add(x) or time.sleep(0.003) or sphere(x), cache=True)
    with ThreadPoolExecutor(20) as pool:
        options = {"workers": pool, "asynchronous": True, "max_evals": 500}
        result = solve(simulation, bounds=[de.Integer(-2, 2)] * 3, **options)
    assert len(log) == len({*log.lines()}) == result.nfev and result.status is de.Status.EXHAUSTED


@pytest.mark.parametrize("method", ["deecl", "auto"])
def test_all_of_a_hundred_workers_get_work_while_one_hangs(method):
    """Nine times over, 99 trials must be out at once."""
    barrier, calls, others_done = threading.Barrier(99), iter(range(10**6)), threading.Event()

    def fun(x):
        call = next(calls)
        if call == 0:
            assert others_done.wait(PATIENCE)
        else:
            barrier.wait(PATIENCE)
        if call == 9 * 99:
            others_done.set()
        return sphere(x)

    with ThreadPoolExecutor(100) as pool:
        assert solve(fun, method=method, max_evals=892, workers=pool, asynchronous=True).nfev == 892


def _stuck_run(log, folder):
    def fun(x):
        time.sleep(0.05 if len(log) < 30 else PATIENCE)
        return logged_sphere(x, log)

    with ThreadPoolExecutor(5) as pool:
        solve(fun, workers=pool, asynchronous=True, checkpoint=folder / "run", log=folder / "csv")


@other_objective
def test_a_kill_costs_only_the_trials_in_flight_which_go_out_again(log, tmp_path):
    def all_are_saved():
        saved = len(log) >= 30 and de.Optimizer.load(tmp_path / "run")
        return saved and saved.result().nfev == len(log) and len(saved.pending) == 5

    with in_process(_stuck_run, log, tmp_path) as process:
        wait_until(lambda: all_are_saved() and (time.sleep(0.2) or all_are_saved()))
        os.kill(process.pid, signal.SIGKILL)
    lost, seen = de.Optimizer.load(tmp_path / "run").pending, []
    with pytest.raises(de.CheckpointError, match="5 trials out"):
        solve(checkpoint=tmp_path / "run")
    files = {"checkpoint": tmp_path / "run", "log": tmp_path / "csv"}
    solve(lambda x: seen.append(x.copy()) or sphere(x), asynchronous=True, **files)
    np.testing.assert_equal(seen[:5], [trial.x for trial in lost])
    assert len(seen) + len(log) == 60 and sorted(pd.read_csv(tmp_path / "csv").id) == [*range(60)]


@pytest.mark.parametrize("method", [de.methods.DEECL(pop_size=30, chaos_steps=2), "auto"])
@pytest.mark.parametrize("first", [5, 50])
def test_a_run_can_change_its_mode(method, first, tmp_path):
    files = {"checkpoint": tmp_path / "run", "log": tmp_path / "csv", "method": method}
    for budget, asynchronous in [(first, False), (100, True), (150, False), (1500, True)]:
        result = solve(max_evals=budget, asynchronous=asynchronous, **files)
    rows = pd.read_csv(tmp_path / "csv")
    assert sorted(rows.id) == [*range(1500)] and result.fun == pytest.approx(rows.value.min())
    assert result.fun < 0.1


def test_idle_workers_are_pointed_out_once():
    def fun(x):
        time.sleep(0.02)
        return sphere(x)

    with (
        ThreadPoolExecutor(100) as pool,
        pytest.warns(UserWarning, match="asynchronous=True") as said,
    ):
        solve(fun, workers=pool, max_evals=150)
    assert len(said) == 1


@pytest.mark.parametrize("method", sorted({*de.methods.names()} - {*ASYNCHRONOUS}))
def test_a_method_of_whole_generations_refuses(method):
    with pytest.raises(ValueError, match=f"{method!r} .* asynchronous must be False"):
        start(method)


def test_mistakes():
    with pytest.raises(TypeError, match="deliver one by one"):
        solve(workers=map, asynchronous=True)
    with pytest.raises(RuntimeError, match="use ask_one"):
        start().ask()


def test_a_broken_simulator_gets_no_more_trials_while_a_slow_one_is_out(log):
    def fun(x):
        time.sleep(0.5 * (x == 0).all())
        log.add("failed")
        raise OSError("no licence")

    with ThreadPoolExecutor(4) as pool, pytest.raises(OSError, match="first 10"):
        solve(de.Simulation(fun), x0=np.zeros(4), workers=pool, asynchronous=True, max_evals=2000)
    assert len(log) <= 14


def test_the_later_of_two_overlapping_ticks_is_refused(tmp_path):
    optimizer = start(log=tmp_path / "csv")
    optimizer.ask_one()
    optimizer.save(tmp_path / "run")
    first, second = (de.Optimizer.load(tmp_path / "run") for _ in range(2))
    first.tell_one(0, 1.0)
    first.save(tmp_path / "run")
    first.save(tmp_path / "run")
    for action in (lambda: second.tell_one(0, 2.0), lambda: second.save(tmp_path / "run")):
        with pytest.raises(de.CheckpointError, match="load it again"):
            action()
    assert pd.read_csv(tmp_path / "csv").value.tolist() == [1]


def test_a_stalled_run_is_done_only_when_no_value_can_revive_it():
    optimizer = start(patience=5)
    for trial in [optimizer.ask_one() for _ in range(8)]:
        assert not optimizer.done
        optimizer.tell_one(trial, 1.0)
    assert optimizer.done and optimizer.result().status is de.Status.PATIENCE


def test_under_noise_auto_returns_a_mean_and_not_a_lucky_value():
    rng = np.random.default_rng(0)
    result, seen = drive(start("auto", max_evals=4000), 30, lambda x: sphere(x) + rng.normal())
    assert sphere(result.x) < 0.5 and min(seen.values()) + 1 < result.fun
    assert result.fun == pytest.approx(sphere(result.x), abs=1)
