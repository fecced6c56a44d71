"""Exceptions, dead workers, Ctrl-C and time limits."""

import os
import pickle
import signal
import threading
import time
import traceback
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._evaluation.dispatcher import evaluate_chunk
from deecl_fast._objective.function import Objective
from deecl_fast._run import driver
from deecl_fast._search.bounds import parse_space

from ..support import (
    PATIENCE,
    assert_same,
    in_process,
    is_alive,
    logged_sphere,
    other_objective,
    points_of_first_batch,
    saved_count,
    solve,
    sphere,
    wait_until,
)
from .objectives import SimulationError, dies_once, fails_at, hangs_from

pytestmark = other_objective


@pytest.fixture(autouse=True)
def long_grace(monkeypatch):
    """On a loaded machine, values in flight may take longer than a failed run would wait."""
    monkeypatch.setattr(driver, "_GRACE", PATIENCE)


def test_exception_arrives_as_itself_and_the_run_resumes(workers, log, tmp_path):
    path, point = tmp_path / "run", points_of_first_batch()[5]
    with pytest.raises(SimulationError, match="step 7: diverged") as caught:
        solve(fails_at, args=(point, log), workers=workers, checkpoint=path)

    error, result = caught.value, caught.value.deecl_result
    assert error.step == 7
    assert "in fails_at" in "".join(traceback.format_exception(error))
    assert (result.status, result.success) == (de.Status.INTERRUPTED, False)
    assert saved_count(path) == result.nfev > 0
    assert_same(solve(checkpoint=path), solve())


@pytest.mark.parametrize("kind", ["threads", "processes", "builtin_map", "eager_map"])
def test_exception_loses_no_value_that_was_returned(kind, request, log):
    point = points_of_first_batch()[5]
    with pytest.raises(SimulationError) as caught:
        solve(fails_at, args=(point, log), workers=request.getfixturevalue(kind))
    result = caught.value.deecl_result
    assert (result.nfev, result.fun) == (len(log), min(map(float, log.lines())))


@pytest.mark.parametrize("kind", [StopIteration, SystemExit])
def test_exceptions_with_a_meaning_of_their_own(kind, workers, log):
    with pytest.raises(kind) as caught:
        solve(fails_at, args=(points_of_first_batch()[5], log, kind), workers=workers)
    assert caught.value.args == (7, "diverged")


def test_the_first_failure_is_the_one_raised(threads):
    first, started = points_of_first_batch()[0], threading.Barrier(3, timeout=PATIENCE)
    winding_down = threading.Event()

    def objective(x):
        started.wait()
        if np.array_equal(x, first):
            raise ArithmeticError
        winding_down.wait(PATIENCE)
        raise SystemExit

    submit = threads.submit

    def submit_and_watch(*task):
        future = submit(*task)
        future.cancel = winding_down.set
        return future

    threads.submit = submit_and_watch
    with pytest.raises(ArithmeticError):
        solve(objective, workers=threads)


def test_a_failed_run_does_not_wait_for_ever(threads, monkeypatch):
    monkeypatch.setattr(driver, "_GRACE", 0.01)
    first, release = points_of_first_batch()[0], threading.Event()

    def objective(x):
        return 1 / 0 if np.array_equal(x, first) else release.wait(PATIENCE)

    with pytest.raises(ZeroDivisionError) as caught:
        solve(objective, workers=threads)
    release.set()
    assert caught.value.deecl_result.nfev == 0


def test_bad_return_value_is_explained(workers):
    with pytest.raises(Exception, match="must return one real number, but returned None"):
        solve(lambda x: None, workers=workers)


def test_dead_worker(log, tmp_path):
    path, point = tmp_path / "run", points_of_first_batch()[7]
    with pytest.raises(BrokenExecutor) as caught:
        solve(dies_once, args=(point, tmp_path / "died", log), workers=2, checkpoint=path)
    assert not any(map(is_alive, log.lines()))
    assert saved_count(path) == caught.value.deecl_result.nfev > 0
    assert_same(solve(checkpoint=path), solve())


def solve_until_interrupted(report, *args, **options):
    try:
        solve(*args, **options)
    except KeyboardInterrupt as error:
        report.write_bytes(pickle.dumps(error.deecl_result))
        time.sleep(PATIENCE)  # the workers must not need this process's end to stop


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_no_worker_or_program_behind(name, log, tmp_path):
    path, report = tmp_path / "run", tmp_path / "report"
    options = {"args": (points_of_first_batch()[:2], log), "workers": 2, "checkpoint": path}
    with in_process(solve_until_interrupted, report, hangs_from, **options) as run:
        wait_until(lambda: len(log) == 4)
        os.kill(run.pid, getattr(signal, name))
        wait_until(lambda: report.exists() if name == "SIGINT" else not run.is_alive())
        wait_until(lambda: not any(map(is_alive, log.lines())))
    assert_same(solve(checkpoint=path), solve())


@pytest.mark.parametrize("pooled", [False, True])
def test_ctrl_c_in_mid_generation(pooled, threads, tmp_path):
    path, point, release = tmp_path / "run", points_of_first_batch()[7], threading.Event()

    def objective(x):
        time.sleep(0.05)
        if np.array_equal(x, point):
            wait_until(lambda: saved_count(path) == 7)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            release.wait(PATIENCE)
        return sphere(x)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(objective, workers=threads if pooled else 1, checkpoint=path)
    finally:
        release.set()
        signal.signal(signal.SIGUSR1, before)
    assert caught.value.deecl_result.nfev == 7
    assert caught.value.deecl_result.fun == solve(max_evals=7).fun


@pytest.mark.parametrize(("kind", "most"), [("threads", 3), ("processes", 2), ("builtin_map", 1)])
def test_max_time_starts_nothing_new_and_keeps_what_is_in_flight(kind, most, request, log):
    workers = request.getfixturevalue(kind)
    result = solve(logged_sphere, args=(log, 0.15), workers=workers, max_time=0.1)
    assert result.status is de.Status.MAX_TIME
    assert result.nfev == len(log) <= most


def test_a_chunk_ends_at_its_first_slow_value():
    def objective(x):
        time.sleep(x[0])
        return x[0]

    outcome = evaluate_chunk(
        Objective(objective, (), parse_space([(0, 1)])), np.array([[0.05], [0.0], [0.0]])
    )
    assert outcome.values == [0.05]


def test_points_left_over_from_a_chunk_are_evaluated_once(threads, log):
    def mostly_cheap(x):
        return logged_sphere(x, log, 0.045 if x[0] % 1 < 0.05 else 0.0)

    options = {"method": "de", "max_evals": 300}
    assert_same(solve(mostly_cheap, workers=threads, **options), solve(**options))
    assert len(log) == 300
