"""A Python function that raises, hangs and crashes."""

import math
import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest

import deecl_fast as de

from ..support import (
    PATIENCE,
    assert_same,
    in_process,
    is_alive,
    is_first,
    other_objective,
    points_of_first_batch,
    solve,
    sphere,
    wait_until,
)

FIRST = points_of_first_batch()


def flaky(x):
    if int(x[0] * 1e6) % 10 == 0 or (x == FIRST[2]).all():
        raise ArithmeticError("diverged")
    return sphere(x)


def hang_with_children(log):
    children = [subprocess.Popen(["sleep", "600"], start_new_session=own) for own in (False, True)]
    log.add("\n".join(str(pid) for pid in (os.getpid(), *(child.pid for child in children))))
    time.sleep(PATIENCE)


def test_failed_points_rank_last_and_are_counted(method):
    result = solve(de.Simulation(flaky), method=method, max_evals=600)
    assert result.nfev + result.nfailed == 600 and result.nfailed > 10 and result.ninfeasible == 0
    assert result.success and result.fun == sphere(result.x)
    assert f"{result.nfailed} of 600 points failed" in result.message


def test_any_workers_and_a_resume_give_one_result(workers, tmp_path):
    simulation = de.Simulation(flaky, retries=1, cache=True)
    solve(simulation, workers=workers, max_evals=25, checkpoint=tmp_path / "run")
    again = de.Simulation(flaky, retries=2, cache=True)
    assert_same(solve(again, workers=workers, checkpoint=tmp_path / "run"), solve(simulation))


def test_retries_use_no_budget(tmp_path):
    attempts = []

    def fun(x):
        attempts.append(x.tobytes())
        assert attempts.count(x.tobytes()) > 2 and not (x == FIRST[2]).all()
        return sphere(x)

    result = solve(de.Simulation(fun, retries=2), max_evals=8, log=tmp_path / "log")
    assert (len(attempts), result.nfev, result.nfailed) == (24, 7, 1)
    assert pd.read_csv(tmp_path / "log").attempts.tolist() == [3] * 8


@pytest.mark.parametrize("count", [1, 2])
def test_a_hang_and_a_crash_cost_one_point_each(count, log, tmp_path):
    def fun(x):
        if (x == FIRST[1]).all():
            hang_with_children(log)
        if (x == FIRST[4]).all():
            os.kill(os.getpid(), signal.SIGKILL)
        return sphere(x)

    result = solve(de.Simulation(fun, timeout=1), workers=count, log=tmp_path / "run.csv")
    errors = pd.read_csv(tmp_path / "run.csv", index_col="id").error
    assert result.nfailed == 2 and "timeout of 1 s" in errors[1] and "signal 9" in errors[4]
    assert len(log) == 3
    wait_until(lambda: not any(map(is_alive, log.lines())))


def test_a_time_out_holds_on_the_users_workers(workers, tmp_path):
    def fun(x):
        time.sleep(PATIENCE * is_first(tmp_path / "marker"))
        return sphere(x)

    assert solve(de.Simulation(fun, timeout=0.5), workers=workers, max_evals=4).nfailed == 1


def _hanging_run(log, count, path):
    solve(
        de.Simulation(lambda x: hang_with_children(log), timeout=600),
        workers=count,
        checkpoint=path,
    )


@pytest.mark.parametrize(("count", "number"), [(1, signal.SIGINT), (2, signal.SIGTERM)])
def test_a_signal_leaves_no_orphan_and_no_failure(count, number, log, tmp_path):
    with in_process(_hanging_run, log, count, tmp_path / "run") as process:
        wait_until(lambda: len(log) == 3 * count)
        if number == signal.SIGTERM:  # as a scheduler does, in the least kind order
            os.kill(int(log.lines()[0]), number)
        os.killpg(process.pid, number)
        process.join(PATIENCE)
    survivors = [pid for k, pid in enumerate(log.lines()) if (number, k) != (signal.SIGTERM, 2)]
    wait_until(lambda: not any(map(is_alive, survivors)))
    subprocess.run(["kill", log.lines()[2]], capture_output=True)
    assert de.Optimizer.load(tmp_path / "run").result().nfailed == 0


def test_max_time_starts_no_retry(log):
    def fun(x):
        log.add("attempt")
        time.sleep(PATIENCE)

    result = solve(de.Simulation(fun, timeout=0.3, retries=5), max_time=0.1)
    assert (result.status, result.nfailed, len(log)) == (de.Status.MAX_TIME, 0, 1)


@pytest.mark.parametrize("count", [1, map])
def test_a_typo_ends_the_run_with_the_first_error(count, tmp_path):
    with pytest.raises(KeyError, match=r"(?s)rtae.*first 10 points all failed") as caught:
        de.minimize(
            de.Simulation(lambda p: p["rtae"]),
            {"rate": (0, 1)},
            workers=count,
            log=tmp_path / "log",
        )
    assert caught.value.deecl_result.nfailed == len(pd.read_csv(tmp_path / "log")) == 10


def test_quick_failures_wait_for_a_slow_success(log, threads):
    def fun(x):
        if x[0] != 0:
            log.add("failed")
            raise SystemExit(1)
        wait_until(lambda: len(log) == 19)
        return 0.0

    result = solve(de.Simulation(fun), method="de", x0=np.zeros(4), workers=threads, max_evals=20)
    assert (result.nfev, result.nfailed) == (1, 19)


def test_no_point_is_simulated_twice(method):
    seen = []
    simulation = de.Simulation(lambda x: seen.append(tuple(x)) or sphere(x), cache=True)
    result = de.minimize(simulation, [de.Integer(-3, 3)] * 3, method=method, max_evals=2000, seed=1)
    assert len(seen) == len(set(seen)) == result.nfev <= 343 and result.fun == 0
    assert result.status is de.Status.EXHAUSTED and result.success and "dried up" in result.message


def test_a_cache_spends_the_exact_budget_with_workers_and_resumes(workers, log, tmp_path):
    simulation = de.Simulation(lambda x: log.add(x) or sphere(x), cache=True)
    options = {"bounds": [de.Integer(0, 4)] * 3, "method": "de", "workers": workers}
    for budget in (30, 31, 90):
        result = solve(
            simulation,
            max_evals=budget,
            checkpoint=tmp_path / "run",
            log=tmp_path / "csv",
            **options,
        )
    assert len(log) == len(set(log.lines())) == 90
    assert sorted(pd.read_csv(tmp_path / "csv").id) == [*range(90)]
    assert_same(result, solve(simulation, max_evals=90, **options | {"workers": 1}))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: de.Simulation(sphere, timeout=0), "timeout .* 0"),
        (lambda: de.Simulation(sphere, retries=-1), "retries .* -1"),
        (lambda: de.Simulation(sphere, output="out"), "command"),
        (lambda: solve(de.Simulation(sphere), vectorized=True), "vectorized"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


def test_in_a_study_with_our_methods_and_the_users():
    def fun(p):
        assert p["n"] != 2
        return de.Outcome(p["n"], [1 - p["n"]])

    def solver(objective, bounds, max_evals, seed):
        assert objective([[0], [1], [2], [3]]).tolist() == [np.inf, 1, np.inf, 3]

    problem = de.problems.Problem(de.Simulation(fun, retries=1), {"n": de.Integer(0, 3)})
    study = de.run_study(problem, ["de", solver], runs=1, max_evals=50)
    assert [(run.fun, run.failure) for run in study.runs] == [(1, None)] * 2


@other_objective
@pytest.mark.parametrize("known", [None, ([[5]], [math.nan]), "log"])
def test_after_a_typo_the_same_call_starts_afresh(known, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = {"bounds": [de.Integer(1, 30)], "checkpoint": "run", "log": "log", "known": known}
    with pytest.raises(ZeroDivisionError):
        solve(de.Simulation(lambda x: 1 / 0, cache=True), x0=[1], **options)
    result = solve(de.Simulation(lambda x: x[0], cache=True), **options)
    assert (result.fun, result.nfailed) == (1, 0) and len(pd.read_csv("log")) == result.nfev


@other_objective
def test_so_it_does_where_a_known_value_has_let_the_typo_run_on(tmp_path):
    options = {
        "bounds": [de.Integer(1, 30)],
        "known": ([[5]], [5.0]),
        "checkpoint": tmp_path / "run",
    }
    broken = solve(de.Simulation(lambda x: 1 / 0, cache=True), x0=[1], **options)
    assert broken.nfailed > 0 and (broken.fun, broken.nfev) == (5, 0)
    result = solve(de.Simulation(lambda x: x[0], cache=True), **options)
    assert (result.fun, result.nfailed) == (1, 0)


@other_objective
def test_a_resume_whose_simulator_has_broken_ends_too(tmp_path):
    solve(de.Simulation(flaky), checkpoint=tmp_path / "run")
    with pytest.raises(ZeroDivisionError, match="first 30 points"):
        solve(de.Simulation(lambda x: 1 / 0), checkpoint=tmp_path / "run", max_evals=900)
